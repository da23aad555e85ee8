"""From the query DSL to a tree for the index. An unknown clause or option is refused by name."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from edge_gateway.elastic import query_string
from edge_gateway.elastic.errors import (
    EsError,
    Json,
    choice,
    expect,
    illegal,
    listed,
    malformed,
    names,
    only_entry,
    options,
    truth,
    unsupported,
    whole,
)
from edge_gateway.elastic.fields import SEARCHABLE, Field
from edge_gateway.elastic.index import Index
from edge_gateway.elastic.mapping import check_depth
from edge_gateway.elastic.post_filters import Checks
from edge_gateway.elastic.values import ValueClauses
from edge_gateway.elastic.words import Boosted, Match, WordClauses, minimum_of, scoring
from edge_gateway.index import tree
from edge_gateway.index.source_terms import NUMBER, spelling
from edge_gateway.text.phrases import Phrase

MAX_NESTING = 16
MAX_SLOP = 10_000
MAX_WILDCARD_CHARACTERS = 128
MAX_TEXT_CHARACTERS = 16_384
_OF_MATCH = (
    "query operator minimum_should_match fuzziness prefix_length"
    " max_expansions lenient zero_terms_query boost"
).split()
_KINDS = ("best_fields", "most_fields", "cross_fields", "phrase", "phrase_prefix")


@dataclass(frozen=True)
class _Place:
    """Where in the query a clause stands."""

    boost: float = 1.0
    is_scoring: bool = True
    is_wanted: bool = True
    depth: int = 0

    def boosted(self, given: Json) -> "_Place":
        return replace(self, boost=min(self.boost * _boost(given.get("boost", 1)), 1e9))


class Loose(NamedTuple):
    """A scoring clause that any one of its words satisfies. Only such a clause is widened by meaning."""

    text: str
    fields: list[Field]
    node: tree.Node


class Compiler:
    def __init__(self, index: Index) -> None:
        self._index = index
        self.checks = Checks(index)
        self.values = ValueClauses(index, self.checks)
        self.words = WordClauses(index, self.values)
        self.loose: list[Loose] = []
        self._widen: Callable[[Loose], tree.Node] | None = None

    def compile(self, query: Any, widen: Callable[[Loose], tree.Node] | None = None) -> tree.Node:
        """`widen` gives what stands in for each loose clause."""
        self._widen, self.loose, self.words.built = widen, [], 0
        return self.checks.settle(self._node({"match_all": {}} if query is None else query, _Place()))

    def _node(self, query: Any, place: _Place) -> tree.Node:
        kind, body = only_entry(query, "query")
        if (build := getattr(self, f"_on_{kind}", None)) is None:
            raise EsError("parsing_exception", f"Edge Gateway does not support the query [{kind[:60]}]")
        if place.depth > MAX_NESTING:
            raise illegal(f"The query is nested deeper than the limit of [{MAX_NESTING}].")
        node: tree.Node = build(body, replace(place, depth=place.depth + 1))
        return node

    def _on_match_all(self, body: Any, place: _Place) -> tree.Node:
        return _constant(tree.EVERYTHING, place.boosted(options(body, "match_all", ("boost",))))

    def _on_match_none(self, body: Any, place: _Place) -> tree.Node:
        options(body, "match_none", ("boost",))
        return tree.NOTHING

    def _on_bool(self, body: Any, place: _Place) -> tree.Node:
        given = options(
            body, "bool", ("must", "should", "must_not", "filter", "minimum_should_match", "boost")
        )
        place = place.boosted(given)
        unscored = replace(place, is_scoring=False)
        places = {
            "must": place,
            "should": place,
            "must_not": replace(unscored, is_wanted=not place.is_wanted),
            "filter": unscored,
        }
        must, should, must_not, filters = (
            tuple(self._node(child, inner) for child in listed(given.get(name)))
            for name, inner in places.items()
        )
        if not (must or should or must_not or filters):
            return _constant(tree.EVERYTHING, place)
        minimum = (
            0
            if given.get("minimum_should_match") is None
            else minimum_of(given["minimum_should_match"], len(should))
        )
        return tree.Bool(
            must, should, must_not, filters, max(minimum, int(bool(should) and not (must or filters)))
        )

    def _on_constant_score(self, body: Any, place: _Place) -> tree.Node:
        given = options(body, "constant_score", ("filter", "boost"))
        return _constant(
            self._node(given.get("filter"), replace(place, is_scoring=False)), place.boosted(given)
        )

    def _on_ids(self, body: Any, place: _Place) -> tree.Node:
        given = options(body, "ids", ("values", "boost"))
        return _constant(self.values.ids(listed(given.get("values"))), place.boosted(given))

    def _on_exists(self, body: Any, place: _Place) -> tree.Node:
        given = options(body, "exists", ("field", "boost"))
        fields = self._fields_named(expect(given.get("field"), str, "field"))
        return _constant(tree.any_of(map(self.values.exists, fields)), place.boosted(given))

    def _on_term(self, body: Any, place: _Place) -> tree.Node:
        field, given = self._field_and_options(body, "term", "value", ("value", "boost"))
        return self._equal(field, [given["value"]], place.boosted(given))

    def _on_terms(self, body: Any, place: _Place) -> tree.Node:
        rest = {key: value for key, value in expect(body, dict, "terms").items() if key != "boost"}
        name, values = only_entry(rest, "terms")
        if isinstance(values, dict):
            raise unsupported("a [terms] lookup")
        return self._equal(self._field(name), expect(values, list, "terms"), place.boosted(body))

    def _on_range(self, body: Any, place: _Place) -> tree.Node:
        field, given = self._field_and_options(
            body, "range", None, ("gt", "gte", "lt", "lte", "format", "time_zone", "boost")
        )
        return _constant(self.values.range(field, given), place.boosted(given)) if field else tree.NOTHING

    def _on_prefix(self, body: Any, place: _Place) -> tree.Node:
        field, given = self._field_and_options(body, "prefix", "value", ("value", "boost"))
        if field is None:
            return tree.NOTHING
        if place.is_wanted:
            self.words.marks[field.name][Phrase(_text(given["value"]), is_prefix=True)] = None
        return _constant(self.values.prefix(field, _text(given["value"])), place.boosted(given))

    def _on_wildcard(self, body: Any, place: _Place) -> tree.Node:
        field, given = self._field_and_options(body, "wildcard", "value", ("value", "boost"))
        if len(pattern := _text(given["value"])) > MAX_WILDCARD_CHARACTERS:
            raise illegal(f"A wildcard has more than the limit of [{MAX_WILDCARD_CHARACTERS}] characters.")
        if field is None:
            return tree.NOTHING
        if place.is_wanted:
            self.words.marks[field.name][Phrase(pattern, has_wildcards=True)] = None
        return _constant(self.values.wildcard(field, pattern), place.boosted(given))

    def _on_match(self, body: Any, place: _Place) -> tree.Node:
        field, given = self._field_and_options(body, "match", "query", _OF_MATCH)
        return self._matching([(field, 1.0)] if field else [], given, "best_fields", place)

    def _on_match_phrase(self, body: Any, place: _Place, kind: str = "phrase") -> tree.Node:
        field, given = self._field_and_options(body, f"match_{kind}", "query", ("query", "slop", "boost"))
        return self._matching([(field, 1.0)] if field else [], given, kind, place)

    def _on_match_phrase_prefix(self, body: Any, place: _Place) -> tree.Node:
        return self._on_match_phrase(body, place, "phrase_prefix")

    def _on_multi_match(self, body: Any, place: _Place) -> tree.Node:
        given = options(body, "multi_match", (*_OF_MATCH, "fields", "type", "slop", "tie_breaker"))
        patterns = names(given.get("fields"), "fields") or ["*"]
        kind = choice(given.get("type", _KINDS[0]), "type", *_KINDS)
        if not NUMBER.fullmatch(spelling(given.get("tie_breaker", 0))):
            raise illegal("[tie_breaker] must be a number")
        if "query" not in given:
            raise malformed("No text specified for multi_match query")
        return self._matching(self._boosted(patterns), given, kind, place, everywhere=patterns == ["*"])

    def _on_query_string(self, body: Any, place: _Place, *, is_simple: bool = False) -> tree.Node:
        known = "query fields default_operator minimum_should_match lenient analyze_wildcard boost".split()
        kind = "simple_query_string" if is_simple else "query_string"
        given = options(body, kind, known if is_simple else [*known, "default_field"])
        patterns = names(given.get("fields") or given.get("default_field"), "fields") or ["*"]
        needs_all = choice(given.get("default_operator", "or"), "default_operator", "or", "and") == "and"
        is_lenient = truth(given.get("lenient", patterns == ["*"]), "lenient")
        reader = query_string.Reader(patterns, needs_all, is_lenient, self._boosted)
        query = (reader.simple if is_simple else reader.lucene)(_text(given.get("query")))
        if "minimum_should_match" in given and (kind := next(iter(query))) in ("bool", "multi_match"):
            query[kind]["minimum_should_match"] = given["minimum_should_match"]
        return self._node(query, place.boosted(given))

    def _on_simple_query_string(self, body: Any, place: _Place) -> tree.Node:
        return self._on_query_string(body, place, is_simple=True)

    def _matching(
        self, fields: list[Boosted], given: Json, kind: str, place: _Place, *, everywhere: bool = False
    ) -> tree.Node:
        place = place.boosted(given)
        text = _text(given["query"])
        slop = whole(given.get("slop", 0), "slop")
        if slop > MAX_SLOP:
            raise illegal(f"[slop] is above the limit of [{MAX_SLOP}].")
        minimum = given.get("minimum_should_match")
        match = Match(
            text,
            choice(given.get("operator", "or"), "operator", "or", "and") == "and",
            None if minimum is None else str(minimum),
            str(given.get("fuzziness", 0)),
            whole(given.get("prefix_length", 0), "prefix_length"),
            whole(given.get("max_expansions", 50), "max_expansions", 1),
        )
        worded = [(field, boost * place.boost) for field, boost in fields if field.type == "text"]
        is_lenient = truth(given.get("lenient", everywhere), "lenient")
        nodes = [
            self._as_value(
                field,
                given["query"],
                match if not everywhere else Match(text),
                replace(place, boost=boost * place.boost),
                is_lenient,
            )
            for field, boost in fields
            if field.type != "text"
        ]
        if choice(
            given.get("zero_terms_query", "none"), "zero_terms_query", "none", "all"
        ) == "all" and not any(map(str.isalnum, text)):
            nodes += [_constant(tree.EVERYTHING, place)] if worded else []
        if kind.startswith("phrase"):
            if match.fuzziness != "0":
                raise malformed(f"Fuzziness not allowed for type [{kind}]")
            phrase = Phrase(text, kind == "phrase_prefix", slop)
            nodes += [
                self.words.phrase(field, phrase, boost, marked=place.is_wanted) for field, boost in worded
            ]
        elif worded:
            nodes.append(self._of_words(worded, match, kind, place, everywhere))
        return nodes[0] if len(nodes) == 1 else tree.any_of(nodes)

    def _of_words(
        self, fields: list[Boosted], match: Match, kind: str, place: _Place, everywhere: bool
    ) -> tree.Node:
        is_loose = not match.needs_all and match.minimum is None
        if not is_loose and kind != "cross_fields" and len(fields) > 1:  # One field must have them all.
            return tree.any_of(self.words.match([one], match, marked=place.is_wanted) for one in fields)
        # A document from another interface has words in its metadata that are no part of its text.
        anywhere = everywhere and all(field.name in self._index.declared.fields for field, _ in fields)
        anywhere = anywhere and all(field.is_indexed for field in self._index.declared.fields.values())
        node = self.words.match(fields, match, marked=place.is_wanted, anywhere=anywhere)
        if not (is_loose and place.is_scoring):
            return node
        loose = Loose(match.text, [field for field, _ in fields], node)
        self.loose.append(loose)
        return self._widen(loose) if self._widen else node

    def _as_value(self, field: Field, value: Any, match: Match, place: _Place, is_lenient: bool) -> tree.Node:
        try:
            if match.edits(match.text):
                if field.type != "keyword":
                    raise EsError(
                        "query_shard_exception",
                        f"Can only use fuzzy queries on keyword and text fields - not on [{field.name}]",
                    )
                return _constant(self.words.near_value(field, match), place)
            return self._equal(field, [value], place)
        except EsError as error:
            if is_lenient and error.kind == "query_shard_exception":
                return tree.NOTHING
            raise

    def _equal(self, field: Field | None, values: list[Any], place: _Place) -> tree.Node:
        if field is None:
            return tree.NOTHING
        node = self.values.equal(field, values)
        if place.is_wanted and field.type in ("text", "keyword"):
            self.words.marks[field.name].update(
                dict.fromkeys(Phrase(spelling(value)) for value in values[:100])
            )
        return _constant(node, place)

    def _field_and_options(
        self, body: Any, kind: str, main: str | None, known: Sequence[str]
    ) -> tuple[Field | None, Json]:
        name, given = only_entry(body, kind)
        given = options({main: given} if main and not isinstance(given, dict) else given, kind, known)
        if main and given.get(main) is None:
            raise illegal(f"[{kind}] needs a [{main}]")
        return self._field(name), given

    def _field(self, name: str) -> Field | None:
        if name in ("_index", "_routing", "_type", "_seq_no", "_version"):
            raise unsupported(f"a query on [{name}]")
        check_depth(name)
        for depth in range(name.count(".")):  # Within a field that is only stored, nothing is mapped.
            if (
                outer := self._index.declared.fields.get(name.rsplit(".", depth + 1)[0])
            ) and outer.type not in (*SEARCHABLE, "object"):
                outer.require_searchable()
        field = self._index.field(name)
        return field.require_searchable() if field and field.type != "object" else None

    def _fields_named(self, pattern: str) -> list[Field]:
        return (
            self._index.mapping.matching(pattern)
            if "*" in pattern
            else list(filter(None, [self._index.field(pattern)]))
        )

    def _boosted(self, patterns: list[str]) -> list[Boosted]:
        found: dict[Field, float] = {}
        for pattern, _, boost in (pattern.partition("^") for pattern in patterns):
            if "*" in pattern:
                fields = [
                    one
                    for one in self._index.mapping.matching(pattern)
                    if one.type in SEARCHABLE and one.is_indexed
                ]
            else:
                fields = list(filter(None, [self._field(pattern)]))
            found |= dict.fromkeys(fields, _boost(boost or 1))
        return list(found.items())


def _constant(node: tree.Node, place: _Place) -> tree.Node:
    return scoring(node, place.boost) if place.is_scoring else node


def _boost(value: Any) -> float:
    text = spelling(value)
    if not (NUMBER.fullmatch(text) and 0 <= float(text) <= 1e9):
        raise illegal("[boost] must be a number from 0 to 1e9")
    return float(text)


def _text(value: Any) -> str:
    if value is None or isinstance(value, dict | list):
        raise malformed("[query] must be a string, a number or a boolean")
    text = spelling(value)
    if len(text) > MAX_TEXT_CHARACTERS:
        raise illegal(f"A query's text has more than the limit of [{MAX_TEXT_CHARACTERS}] characters.")
    return text
