"""`sort` and `search_after`, over columns."""

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from edge_gateway.base.arrays import Indices
from edge_gateway.elastic.errors import EsError, choice, illegal, listed, only_entry, options, unsupported
from edge_gateway.elastic.fields import FRACTIONS, WRITING_ORDER, Comparable, Field
from edge_gateway.elastic.index import Index
from edge_gateway.index.columns import Column, Mask, Matched, Values

_LONG = 2**63


@dataclass(frozen=True)
class Sort:
    name: str
    field: Field | None
    is_descending: bool
    takes_largest: bool
    missing: Any

    def shown(self, value: Comparable) -> Any:
        """A missing number is shown as the end of the scale that it sorts at."""
        if value is not None and self.field and self.field.type == "float":
            return float(str(np.float32(value)))  # With the fewest digits that tell it from its neighbours.
        if value is not None or self.field is None or self.field.type == "keyword":
            return value
        is_high = (self.missing == "_last") != self.is_descending
        if self.field.type in FRACTIONS:
            return "Infinity" if is_high else "-Infinity"
        return _LONG - 1 if is_high else -_LONG

    def read(self, shown: Any) -> Comparable:
        """A value of `search_after`."""
        if (
            shown is None
            or shown in ("Infinity", "-Infinity")
            or (isinstance(shown, int | float) and abs(shown) >= _LONG - 1)
        ):
            return None
        if self.field is None or (self.field.type in ("date", "boolean") and isinstance(shown, int)):
            if not isinstance(shown, int | float) or not math.isfinite(shown):
                raise illegal(f"[search_after] needs a number for [{self.name}]")
            return shown
        return self.field.asked(shown)

    @property
    def kind(self) -> Field | None:
        """The column that it sorts by."""
        return WRITING_ORDER if self.name == "_doc" else self.field

    def key(self, matched: Matched) -> "_Key":
        size = len(matched.docs)
        if self.name == "_score":
            assert matched.scores is not None
            return _Key(self, matched.scores, np.zeros(size, bool), None)
        if self.kind is None:
            return _Key(self, np.zeros(size, np.int64), np.ones(size, bool), None)
        column = matched.columns[self.kind]
        if self.missing not in ("_first", "_last"):
            column = column.filled(self.kind.asked(self.missing))
        rows, values = column.take(matched.docs)
        if not column.is_single and len(rows):
            firsts = np.flatnonzero(np.diff(rows, prepend=-1))
            rows, values = (
                rows[firsts],
                (np.maximum if self.takes_largest else np.minimum).reduceat(values, firsts),
            )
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


def parse_sort(given: Any, index: Index) -> list[Sort]:
    sorts = []
    for item in listed(given):
        entries = (
            item.items()
            if isinstance(item, dict) and item
            else [only_entry({item: {}} if isinstance(item, str) else item, "sort")]
        )
        for name, spec in entries:
            if name in ("_script", "_geo_distance"):
                raise unsupported(f"a sort by [{name}]")
            spec = options(
                {"order": spec} if isinstance(spec, str) else spec,
                "sort",
                ("order", "mode", "missing", "unmapped_type"),
            )
            field = None if name in ("_score", "_doc") else index.field(name)
            if field is None and name not in ("_score", "_doc") and "unmapped_type" not in spec:
                raise EsError("query_shard_exception", f"No mapping found for [{name}] in order to sort on")
            is_descending = (
                choice(spec.get("order", "desc" if name == "_score" else "asc"), "order", "asc", "desc")
                == "desc"
            )
            mode = choice(spec.get("mode", "max" if is_descending else "min"), "mode", "min", "max")
            sorts.append(
                Sort(
                    name,
                    field and field.require_sortable(),
                    is_descending,
                    mode == "max",
                    spec.get("missing", "_last"),
                )
            )
    return sorts


def in_order(
    sorts: Sequence[Sort], matched: Matched, after: Sequence[Comparable] | None, page: slice
) -> tuple[Indices, list[list[Any]]]:
    """The places among the matches of one page of hits, and their sort values. Ties stay as written."""
    keys = [sort.key(matched) for sort in sorts]
    rows = np.arange(len(matched.docs))
    if after is not None:
        is_later = np.zeros(len(rows), bool)
        for key, value in reversed(list(zip(keys, after, strict=True))):
            later, level = key.beside(value)
            is_later = later | (level & is_later)
        rows = rows[is_later]
    if page.stop is not None:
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
