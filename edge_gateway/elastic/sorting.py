"""`sort`, at the gateway."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cmp_to_key
from typing import Any

import numpy as np

from edge_gateway.elastic.errors import EsError, choice, illegal, listed, only_entry, options, unsupported
from edge_gateway.elastic.fields import FRACTIONS, Comparable, Field
from edge_gateway.elastic.index import Index
from edge_gateway.elastic.sources import Stored

_LONG = 2**63


@dataclass(frozen=True)
class Sort:
    name: str
    field: Field | None
    is_descending: bool
    takes_largest: bool
    missing: Any

    def value(self, stored: Stored, score: float) -> Comparable:
        if self.name in ("_score", "_doc", "_id"):
            return {"_score": score, "_doc": stored.card.version.stamp, "_id": stored.card.id}[self.name]
        found = (max if self.takes_largest else min)(
            self.field.values(stored.held) if self.field else (), default=None
        )
        if found is None and self.field and self.missing not in ("_first", "_last"):
            return self.field.asked(self.missing)
        return found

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

    def compare(self, one: Comparable, other: Comparable) -> int:
        if one is None or other is None:
            return ((one is None) - (other is None)) * (-1 if self.missing == "_first" else 1)
        return int((one > other) - (one < other)) * (-1 if self.is_descending else 1)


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


def compare(sorts: Sequence[Sort], one: Sequence[Comparable], other: Sequence[Comparable]) -> int:
    return next(filter(None, map(Sort.compare, sorts, one, other)), 0)


def sort_key(sorts: Sequence[Sort]) -> Any:
    return cmp_to_key(lambda one, other: compare(sorts, one, other))
