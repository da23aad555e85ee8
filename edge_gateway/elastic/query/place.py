"""Where a clause stands in its query, and what compiling the whole query has come upon."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from edge_gateway.elastic.engine.corpus import Corpus
from edge_gateway.elastic.engine.hits import NO_HITS, Query, boosted, given
from edge_gateway.elastic.engine.terms import TextField
from edge_gateway.elastic.errors import (
    EsError,
    Json,
    illegal,
    malformed,
    number,
    only_entry,
    options,
    unsupported,
)
from edge_gateway.elastic.fields import SEARCHABLE, Field, check_depth
from edge_gateway.elastic.index import Index
from edge_gateway.index.mapped.plan import CONTAINERS
from edge_gateway.index.sealed.bitsets import Mask
from edge_gateway.index.source_terms import spelling
from edge_gateway.text.analysis.parts import Token

MAX_CLAUSES = 4096
MAX_TEXT_CHARACTERS = 16_384

Mark = Callable[[Sequence[Token]], Iterable[Token]]
"""Picks from a text's tokens those that a clause matched."""
Boosted = tuple[Field, float]

DROPPED = given(NO_HITS)
"""A part of a query string that has no tokens, such as a stop word. The rest is read without it."""


class Loose(NamedTuple):
    """A scoring clause that any one of its words satisfies. Only such a clause is widened by meaning."""

    text: str
    fields: list[Field]
    query: Query


class InnerHits(NamedTuple):
    nested: tuple[str, ...]
    query: Query
    given: Json


@dataclass
class Compiled:
    index: Index
    clause: Callable[[Any, "Place"], Query]
    widen: Callable[[Loose], Query] | None
    marks: dict[str, list[Mark]] = field(default_factory=lambda: defaultdict(list))
    named: dict[str, Query] = field(default_factory=dict)
    inner_hits: dict[str, InnerHits] = field(default_factory=dict)
    loose: list[Loose] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    has_vectors: bool = False
    clauses: int = 0


@dataclass(frozen=True)
class Place:
    compiled: Compiled
    nested: tuple[str, ...] = ()
    is_scoring: bool = True
    is_wanted: bool = True
    depth: int = 0

    @property
    def index(self) -> Index:
        return self.compiled.index

    @property
    def corpus(self) -> Corpus:
        return self.index.corpus

    @property
    def size(self) -> int:
        return self.corpus.level(self.nested).size

    @property
    def readable(self) -> Mask:
        return self.corpus.readable(self.index.scope.user)

    def clause(self, query: Any) -> Query:
        return self.compiled.clause(query, self)

    def filter(self, query: Any, *, is_negated: bool = False) -> Query:
        place = replace(self, is_scoring=False, is_wanted=self.is_wanted != is_negated)
        return query if (query := place.clause(query)) is DROPPED else boosted(query, 0)

    def count(self, clauses: int) -> None:
        self.compiled.clauses += clauses
        if self.compiled.clauses > MAX_CLAUSES:
            raise EsError(
                "too_many_clauses", f"The query has more than the limit of {MAX_CLAUSES} clauses and words."
            )

    def mark(self, field: Field, mark: Mark) -> None:
        if self.is_wanted:
            self.compiled.marks[field.name].append(mark)

    def mark_where(self, field: Field, holds: Callable[[str], object]) -> None:
        self.mark(field, lambda tokens: [token for token in tokens if holds(token.text)])

    def text_field(self, field: Field) -> TextField:
        assert field.indexed
        if field.unknown_similarity and self.is_scoring:
            self.compiled.warnings.append(
                f"The similarity [{field.unknown_similarity}] is not supported. BM25 was used."
            )
        return TextField(self.corpus, field.indexed, field.similarity)

    def field(self, name: str) -> Field | None:
        """`None` if it is not mapped, or is at another level of nesting."""
        if name in ("_routing", "_type", "_seq_no", "_version"):
            raise unsupported(f"a query on [{name}]")
        check_depth(name)
        found = self.index.field(name)
        for depth in (
            () if found else range(name.count("."))
        ):  # Within a field that is only stored, nothing is mapped.
            outer = self.index.declared.fields.get(name.rsplit(".", depth + 1)[0])
            if outer and outer.declared == "search_as_you_type":
                raise unsupported(f"a query on [{name}]")
            if outer and outer.type not in (*SEARCHABLE, *CONTAINERS):
                outer.require_searchable()
        if found is None or found.type in CONTAINERS or found.nested != self.nested:
            return None
        return found.require_searchable()

    def fields(self, patterns: Sequence[str]) -> list[Boosted]:
        found: dict[Field, float] = {}
        for pattern, _, boost in (pattern.partition("^") for pattern in patterns):
            if "*" in pattern:
                matching = self.index.mapping.matching(pattern)
                fields = [one for one in matching if one.is_searchable and one.nested == self.nested]
            else:
                fields = list(filter(None, [self.field(pattern)]))
            found |= {one: found.get(one, 1.0) * boost_of({"boost": boost or 1}) for one in fields}
        return list(found.items())

    def one_field(
        self, body: Any, kind: str, main: str | None, known: Sequence[str]
    ) -> tuple[Field | None, Json]:
        name, own = only_entry(body, kind)
        own = options(
            {main: own} if main and not isinstance(own, dict) else own, kind, (*known, main or "", "boost")
        )
        if main and own.get(main) is None:
            raise illegal(f"[{kind}] needs a [{main}]")
        return self.field(name), own


def boost_of(own: Json) -> float:
    if not 0 <= (boost := number(own.get("boost", 1), "boost")) <= 1e9:
        raise illegal("[boost] must be a number from 0 to 1e9")
    return boost


def with_boost(query: Query, own: Json) -> Query:
    return query if query is DROPPED else boosted(query, boost_of(own))


def text_of(value: Any) -> str:
    if value is None or isinstance(value, dict | list):
        raise malformed("[query] must be a string, a number or a boolean")
    if len(text := spelling(value)) > MAX_TEXT_CHARACTERS:
        raise illegal(f"A query's text has more than the limit of [{MAX_TEXT_CHARACTERS}] characters.")
    return text
