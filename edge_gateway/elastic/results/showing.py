"""What a reply shows of each hit: its source, fields, highlights and inner hits."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from edge_gateway.base.arrays import Indices
from edge_gateway.base.refs import Ref
from edge_gateway.elastic import dates
from edge_gateway.elastic.engine.hits import Hits
from edge_gateway.elastic.errors import (
    Json,
    expect,
    illegal,
    listed,
    names,
    options,
    truth,
    unsupported,
    whole,
)
from edge_gateway.elastic.fields import SEARCHABLE, Field
from edge_gateway.elastic.index import Index
from edge_gateway.elastic.query.place import Compiled, InnerHits, Mark
from edge_gateway.elastic.results.highlighting import Highlighter
from edge_gateway.elastic.results.sorting import in_order, parse_sort
from edge_gateway.elastic.results.universe import Universe
from edge_gateway.elastic.sources import SourceFilter, Stored
from edge_gateway.index.mapped.plan import CONTAINERS
from edge_gateway.index.mapped.units import Unit, items_at, units_of
from edge_gateway.records.cards import Version

SHOWN = "_source stored_fields fields docvalue_fields highlight version seq_no_primary_term".split()
MAX_INNER_WINDOW = 100


class Found(NamedTuple):
    key: str
    revision: int
    score: float | None
    sort: list[Any] | None = None
    number: int = 0
    """That of its index."""


def version_of(version: Version) -> Json:
    """A stamp rises with every write of a document, as a sequence number does."""
    return {"_version": version.serial, "_seq_no": version.stamp, "_primary_term": 1}


def rounded(scores: Any) -> list[float]:
    """Each with the fewest digits that tell it from its neighbours."""
    return [float(str(score)) for score in np.asarray(scores, np.float32)]


def found_at(
    universe: Universe, docs: Indices, scores: Sequence[float | None], sorts: Sequence[list[Any] | None]
) -> list[Found]:
    numbers, own = universe.located(docs)
    refs = {
        number: iter(index.corpus.refs(own[numbers == number]))
        for number, index in enumerate(universe.indexes)
    }
    return [
        Found(*next(refs[n]), score, sort, n)
        for n, score, sort in zip(numbers.tolist(), scores, sorts, strict=True)
    ]


def listing(hits: list[Json], total: int, best: float | None) -> Json:
    return {"total": {"value": total, "relation": "eq"}, "max_score": best, "hits": hits}


class Fields:
    """`stored_fields`, `fields` and `docvalue_fields` all read the source."""

    def __init__(self, body: Json, index: Index) -> None:
        stored = names(body.get("stored_fields"), "stored_fields")
        self.source = SourceFilter.of(body.get("_source", "stored_fields" not in body or "_source" in stored))
        self.is_bare = stored == ["_none_"]
        self._wanted: dict[Field, tuple[str, bool]] = {}
        for field in (field for name in stored if name[:1] != "_" for field in index.fields(name)):
            self._wanted |= {field: (field.format, False)} if field.is_stored else {}
        for key in ("fields", "docvalue_fields"):
            for entry in listed(body.get(key)):
                own = options(
                    entry if isinstance(entry, dict) else {"field": entry}, key, ("field", "format")
                )
                for field in index.fields(pattern := expect(own.get("field"), str, "field")):
                    if field.type in CONTAINERS or (
                        key != "fields" and "*" in pattern and field.type == "text"
                    ):
                        continue
                    try:
                        dates.check_formats(formats := expect(own.get("format", field.format), str, "format"))
                    except ValueError as error:
                        raise unsupported(f"this [format]: {error}") from None
                    self._wanted[field if key == "fields" else field.require_sortable()] = (
                        formats,
                        key != "fields",
                    )

    def apply(self, stored: Stored, content: Json | None = None, nested: tuple[str, ...] = ()) -> Json:
        found: Json = {}
        for field, (formats, is_sorted) in self._wanted.items():
            source = stored.content if content is None else content
            if field.path in ("_id", "_allow"):
                values = [stored.card.id] if field.path == "_id" else stored.readers
            elif field.nested != nested and not field.is_stored:
                raise unsupported(f"the nested field [{field.name}] in [fields]. Ask for it in [inner_hits].")
            elif field.type in SEARCHABLE:
                values = list(field.values(field.sources_in(source, "".join(nested[-1:]))))
                values = (
                    sorted(set(map(field.normalized, values)) if field.type == "keyword" else values)
                    if is_sorted
                    else values
                )
            else:
                values = [one for item in items_at(source, field.path) for one in listed(item)]
            if values:
                found[field.name] = [_as_json(field, value, formats) for value in values]
        return {"fields": found} if found else {}


def _as_json(field: Field, value: Any, formats: str) -> Any:
    if field.type == "date":
        return dates.as_text(value, formats)
    return bool(value) if field.type == "boolean" else rounded([value])[0] if field.type == "float" else value


class _Inner:
    def __init__(self, asked: InnerHits, compiled: Compiled) -> None:
        self._asked, self._index = asked, compiled.index
        own = options(asked.given, "inner_hits", ("name", "from", "size", "sort", *SHOWN[:5]))
        start = whole(own.get("from", 0), "from")
        self._page = slice(start, start + whole(own.get("size", 3), "size"))
        if self._page.stop > MAX_INNER_WINDOW:
            raise illegal(
                f"Inner result window is too large, from + size must be at most [{MAX_INNER_WINDOW}]."
            )
        self._fields = Fields(own, self._index)
        self._highlighter = (
            Highlighter(own["highlight"], self._index, compiled.marks) if "highlight" in own else None
        )
        self._sorts = parse_sort(own.get("sort"), Universe([self._index]), asked.nested[-1])

    @cached_property
    def _hits(self) -> Hits:
        return self._index.corpus.run(self._asked.query())

    def of(self, doc: int, stored: Stored) -> Json:
        nested = self._asked.nested
        first, end = self._index.corpus.level(nested).docs.searchsorted([doc, doc + 1]).tolist()
        own = self._hits.where(np.arange(*self._hits.units.searchsorted([first, end])))
        rows, values = in_order(self._sorts, own, None, self._page)
        levels = [units_of(stored.content, nested[:depth]) for depth in range(1, len(nested) + 1)]
        shown = []
        for place, score, sort in zip(
            (own.units[rows] - first).tolist(), rounded(own.scores[rows]), values, strict=True
        ):
            content = levels[-1][place].content
            hit: Json = {
                "_index": self._index.name,
                "_id": stored.card.id,
                "_nested": _identity(nested, levels, place),
            }
            hit |= {"_score": None, "sort": sort} if self._sorts else {"_score": score}
            hit |= self._fields.source.within(content, nested[-1]) | self._fields.apply(
                stored, content, nested
            )
            shown.append(hit | (self._highlighter.apply(content, nested[-1]) if self._highlighter else {}))
        return {
            "hits": listing(
                shown, len(own.units), None if self._sorts else max(rounded(own.scores), default=None)
            )
        }


def _identity(nested: Sequence[str], levels: Sequence[Sequence[Unit]], place: int) -> Json:
    inner: Json = {}
    for path, outer, units in reversed(list(zip(nested, ("", *nested), levels, strict=False))):
        parent = units[place].parent
        offset = sum(unit.parent == parent for unit in units[:place])
        inner = {"field": path.removeprefix(f"{outer}."), "offset": offset} | (
            {"_nested": inner} if inner else {}
        )
        place = parent
    return inner


class Presenter:
    """For the hits of one index."""

    def __init__(self, body: Json, index: Index, compiled: Sequence[Compiled] = ()) -> None:
        self._index = index
        self._fields = Fields(body, index)
        self._numbers = {key: truth(body.get(key, False), key) for key in ("version", "seq_no_primary_term")}
        marks: dict[str, list[Mark]] = defaultdict(list)
        for name, own in (pair for one in compiled for pair in one.marks.items()):
            marks[name] += own
        self._highlighter = Highlighter(body["highlight"], index, marks) if "highlight" in body else None
        self._inner = {name: _Inner(asked, one) for one in compiled for name, asked in one.inner_hits.items()}
        self._named = {name: query for one in compiled for name, query in one.named.items()}

    def show(self, found: Sequence[Found]) -> dict[str, Json]:
        """By key, and without those that the user may no longer read."""
        corpus, by_key = (
            self._index.corpus if self._inner or self._named else None,
            {one.key: one for one in found},
        )
        docs = corpus.run(corpus.with_keys(list(by_key))) if corpus else {}
        named = {
            name: corpus.run(query()).mask(corpus.level().size)
            for name, query in self._named.items()
            if corpus
        }
        current = set(corpus.refs(np.array(list(docs.values()), np.intp))) if corpus else set()
        shown = {}
        for key, stored in self._index.load([Ref(one.key, one.revision) for one in found]):
            hit = shown[key] = self._hit(by_key[key], stored)
            if stored.card.ref(key) in current:
                if matched := [name for name, mask in named.items() if mask[docs[key]]]:
                    hit["matched_queries"] = matched
                if self._inner:
                    hit["inner_hits"] = {
                        name: inner.of(docs[key], stored) for name, inner in self._inner.items()
                    }
            self._index.shown.append(stored.card.id)
        return shown

    def _hit(self, found: Found, stored: Stored) -> Json:
        hit: Json = {"_index": self._index.name, "_id": stored.card.id, "_score": found.score}
        if self._fields.is_bare:
            del hit["_id"]
        for name, value in version_of(stored.card.version).items():
            if self._numbers["version" if name == "_version" else "seq_no_primary_term"]:
                hit[name] = value
        hit |= self._fields.source.apply(stored) | self._fields.apply(stored)
        hit |= self._highlighter.apply(stored.content) if self._highlighter else {}
        return hit if found.sort is None else hit | {"sort": found.sort}


def show(presenters: Sequence[Presenter], found: Sequence[Found]) -> list[Json]:
    shown = [one.show([hit for hit in found if hit.number == n]) for n, one in enumerate(presenters)]
    return [shown[hit.number][hit.key] for hit in found if hit.key in shown[hit.number]]
