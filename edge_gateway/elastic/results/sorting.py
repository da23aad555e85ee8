"""`sort` and `search_after`, over columns."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from edge_gateway.base.arrays import Indices
from edge_gateway.elastic import dates
from edge_gateway.elastic.engine.hits import Hits, top
from edge_gateway.elastic.errors import (
    EsError,
    choice,
    expect,
    illegal,
    listed,
    only_entry,
    options,
    unsupported,
)
from edge_gateway.elastic.fields import FRACTIONS, WRITING_ORDER, Comparable, Field
from edge_gateway.elastic.results.universe import ROOT, Typed, Universe
from edge_gateway.index.columns import Column, Mask, Values

MAX_SORTS = 32
_LONG = 2**63


@dataclass(frozen=True)
class Sort:
    name: str
    field: Field | None
    column: Column | None
    is_descending: bool
    mode: str = "min"
    missing: Any = "_last"
    format: str = ""

    def shown(self, value: Comparable) -> Any:
        """A missing number is shown as the end of the scale that it sorts at."""
        if value is not None and self.format:
            return dates.as_text(value, self.format)
        if value is not None and (self.name == "_score" or (self.field and self.field.type == "float")):
            return float(str(np.float32(value)))  # With the fewest digits that tell it from its neighbours.
        if value is not None or self.field is None or self.field.type == "keyword":
            return value
        is_high = (self.missing == "_last") != self.is_descending
        if self.field.type in FRACTIONS:
            return "Infinity" if is_high else "-Infinity"
        bound = 2**31 if self.field.type in ("integer", "short", "byte", "boolean") else _LONG
        return bound - 1 if is_high else -bound

    def read(self, shown: Any) -> Comparable:
        """A value of `search_after`."""
        if (
            shown is None
            or shown in ("Infinity", "-Infinity")
            or (isinstance(shown, int | float) and (abs(shown) >= _LONG - 1 or shown == self.shown(None)))
        ):
            return None
        if self.field is None or (self.field.type in ("date", "boolean") and isinstance(shown, int)):
            if not isinstance(shown, int | float) or not math.isfinite(shown):
                raise illegal(f"[search_after] needs a number for [{self.name}]")
            return np.float32(shown) if self.name == "_score" else shown
        return replace(self.field, format=self.format or self.field.format).asked(shown)

    def key(self, hits: Hits) -> "_Key":
        size = len(hits.units)
        if self.name == "_score":
            return _Key(self, hits.scores, np.zeros(size, bool), None)
        if (column := self.column) is None:
            return _Key(self, np.zeros(size, np.int64), np.ones(size, bool), None)
        if self.field and self.missing not in ("_first", "_last"):
            column = column.filled(self.field.asked(self.missing))
        rows, values = column.take(hits.units)
        if not column.is_single and len(rows):
            firsts = np.flatnonzero(np.diff(rows, prepend=-1))
            values = {"max": np.maximum, "min": np.minimum}.get(self.mode, np.add).reduceat(values, firsts)
            if self.mode == "avg":
                means = values / np.diff(firsts, append=len(rows))
                values = means if values.dtype.kind == "f" else np.floor(means + 0.5).astype(np.int64)
            rows = rows[firsts]
            if self.field and self.field.type == "float":
                values = values.astype(np.float32).astype(np.float64)
        if len(rows) == size:
            return _Key(self, values, np.zeros(size, bool), column)
        own = np.zeros(size, values.dtype)
        own[rows] = values
        is_missing = np.ones(size, bool)
        is_missing[rows] = False
        return _Key(self, own, is_missing, column)


class _Key(NamedTuple):
    """Each match's value for one sort."""

    sort: Sort
    values: Values
    is_missing: Mask
    column: Column | None

    def ranks(self, rows: Indices) -> tuple[Mask, Values]:
        """Lower ones come first, by the first of these and then by the second."""
        values = self.values[rows]
        if self.sort.is_descending:
            values = -values if values.dtype.kind == "f" else ~values
        return self.is_missing[rows] != (self.sort.missing == "_first"), values

    def beside(self, after: Comparable) -> tuple[Mask, Mask]:
        """Which matches sort later than this value, and which level with it."""
        is_last = self.sort.missing != "_first"
        if after is None:
            return ~self.is_missing & (not is_last), self.is_missing
        if self.column and self.column.keywords is not None:
            place = bisect_left(self.column.keywords, after)
            after = place if self.column.keywords[place : place + 1] == [after] else place - 0.5
        is_later = self.values < after if self.sort.is_descending else self.values > after
        return np.where(self.is_missing, is_last, is_later), (self.values == after) & ~self.is_missing

    def shown(self, rows: Indices) -> list[Any]:
        present = self.values[rows[~self.is_missing[rows]]]
        values = iter(self.column.shown(present) if self.column else present.tolist())
        return [self.sort.shown(None if lacks else next(values)) for lacks in self.is_missing[rows].tolist()]


def parse_sort(given: Any, universe: Universe, path: str = ROOT) -> list[Sort]:
    if len(items := listed(given)) > MAX_SORTS:
        raise illegal(f"A search may sort by [{MAX_SORTS}] keys.")
    entries = (
        item.items()
        if isinstance(item, dict) and item
        else [only_entry({item: {}} if isinstance(item, str) else item, "sort")]
        for item in items
    )
    return [_sort(name, spec, universe, path) for own in entries for name, spec in own]


def _sort(name: str, spec: Any, universe: Universe, path: str) -> Sort:
    if name in ("_script", "_geo_distance"):
        raise unsupported(f"a sort by [{name}]")
    known = "order", "mode", "missing", "unmapped_type", "nested", "format"
    own = options({"order": spec} if isinstance(spec, str) else spec, "sort", known)
    is_descending = (
        choice(own.get("order", "desc" if name == "_score" else "asc"), "order", "asc", "desc") == "desc"
    )
    if name in ("_score", "_doc", "_shard_doc"):
        return Sort(
            name, None, None if name == "_score" else _in_writing_order(universe, name, path), is_descending
        )
    is_unmapped = any(index.field(name) is None for index in universe.indexes) and name != "_index"
    if is_unmapped and "unmapped_type" not in own:
        raise EsError("query_shard_exception", f"No mapping found for [{name}] in order to sort on")
    typed = (
        _of_objects(name, own["nested"], universe, path) if "nested" in own else universe.column(name, path)
    )
    field, column = typed or (Field(name, "", str(own.get("unmapped_type"))), None)
    if field.nested and "nested" not in own and field.nested[-1] != path:
        raise EsError(
            "query_shard_exception",
            f"it is mandatory to set the [nested] option on the nested sort field: [{name}]",
        )
    mode = choice(own.get("mode", "max" if is_descending else "min"), "mode", "min", "max", "sum", "avg")
    if mode in ("sum", "avg"):
        field.require_numbers()
    try:
        dates.check_formats(formats := expect(own.get("format", "epoch_millis"), str, "format"))
    except ValueError as error:
        raise unsupported(f"this [format]: {error}") from None
    return Sort(
        name,
        field,
        column,
        is_descending,
        mode,
        own.get("missing", "_last"),
        formats if "format" in own else "",
    )


def _in_writing_order(universe: Universe, name: str, path: str) -> Column:
    """It outlasts merges, which the numbers of documents do not."""
    units = np.arange(universe.bases(path)[-1])
    if path:
        return Column(len(units), units, units, None)
    if name == "_doc":
        return universe.of_field(WRITING_ORDER)
    if any(index.ordinals is None for index in universe.indexes):
        raise illegal("[_shard_doc] sort field cannot be used without [point in time]")
    parts = [
        own + (number << 32)
        for number, index in enumerate(universe.indexes)
        if (own := index.ordinals) is not None
    ]
    return Column(len(units), units, np.concatenate([units[:0], *parts]), None)


def _of_objects(name: str, given: Any, universe: Universe, path: str) -> Typed | None:
    """The values of the objects that pass each filter, as those of the units that hold them."""
    filters = {}
    while given is not None:
        own = options(given, "nested", ("path", "filter", "nested"))
        filters[inner := expect(own.get("path"), str, "path")], given = own.get("filter"), own.get("nested")
    if (typed := universe.column(name, inner)) is None:
        return None
    column = typed.column
    kept = np.ones(len(column.docs), bool)
    for outer, query in filters.items():
        if query is not None:
            kept &= universe.matching(query, outer)[universe.holders(inner, outer)[column.docs]]
    docs = universe.holders(inner, path)[column.docs[kept]]
    return Typed(typed.field, Column(universe.bases(path)[-1], docs, column.values[kept], column.keywords))


def in_order(
    sorts: Sequence[Sort], hits: Hits, after: Sequence[Comparable] | None, page: slice
) -> tuple[Indices, list[list[Any]]]:
    """The rows of one page, and their sort values. With no sort it is by score. Ties stay as written."""
    if not sorts:
        rows = top(hits, len(hits.units) if page.stop is None else page.stop)[page]
        return rows, [[] for _ in rows]
    keys = [sort.key(hits) for sort in sorts]
    rows = np.arange(len(hits.units))
    if after is not None:
        is_later = np.zeros(len(rows), bool)
        for key, value in reversed(list(zip(keys, after, strict=True))):
            later, level = key.beside(value)
            is_later = later | (level & is_later)
        rows = rows[is_later]
    if page.stop:
        rows = _leading(keys[0], rows, page.stop)
    rows = rows[np.lexsort([rank for key in keys for rank in key.ranks(rows)][::-1])][page]
    return rows, list(map(list, zip(*(key.shown(rows) for key in keys), strict=True)))


def _leading(key: _Key, rows: Indices, count: int) -> Indices:
    """Enough of the rows for the first so many, so that few need sorting."""
    is_behind, values = key.ranks(rows)
    if is_behind.any():
        if np.count_nonzero(~is_behind) >= count:
            rows, values = rows[~is_behind], values[~is_behind]
        else:
            return rows
    if len(rows) <= count:
        return rows
    leading: Indices = rows[values <= np.partition(values, count - 1)[count - 1]]
    return leading
