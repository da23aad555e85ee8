"""The `composite` aggregation, which pages through every combination of some fields' values."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np

from edge_gateway.base.arrays import Indices
from edge_gateway.elastic import dates
from edge_gateway.elastic.aggregations.histograms import OF_STEPS, steps_of
from edge_gateway.elastic.aggregations.scope import Built, Groups, Scope, format_of
from edge_gateway.elastic.errors import (
    Json,
    choice,
    expect,
    illegal,
    listed,
    only_entry,
    options,
    truth,
    unsupported,
    whole,
)

_MOST_SOURCES = 10


class _Source:
    def __init__(self, given: Any, scope: Scope) -> None:
        self.name, spec = only_entry(given, "sources")
        kind, spec = only_entry(spec, self.name)
        if kind != "terms" and kind not in OF_STEPS:
            raise unsupported(f"the source [{kind}] in [composite]")
        self._own = own = options(
            spec, kind, ("field", "order", "missing_bucket", *OF_STEPS.get(kind, ("format",)))
        )
        self._field, self._column = scope.values(own, "keyword" if kind == "terms" else "date")
        self._steps = None if kind == "terms" else steps_of(kind, own, self._field)
        self._is_descending = choice(own.get("order", "asc"), "order", "asc", "desc") == "desc"

    def split(self, units: Indices, after: list[Any]) -> Iterator[tuple[Any, Indices]]:
        """In order, from the value in `after` on, if it has one. A missing value is the lowest."""
        groups = Groups.of(units, self._column, self._steps.keys_of if self._steps else None)
        places = groups.counts.nonzero()[0]
        keys: list[tuple[Any, int]] = list(
            zip(self._column.shown(groups.keys[places]), places.tolist(), strict=True)
        )
        lacking = np.delete(units, self._column.take(units)[0])
        keys = [(None, -1)] * bool(
            len(lacking) and truth(self._own.get("missing_bucket", False), "missing_bucket")
        ) + keys
        members = groups.members()
        for key, place in keys[:: -1 if self._is_descending else 1]:
            is_lower = bool(after) and after[0] is not None and (key is None or key < after[0])
            if not after or key == after[0] or is_lower == self._is_descending:
                yield key, lacking if key is None else members(place)

    def read(self, shown: Any) -> Any:
        if shown is None or (self._field.type == "date" and type(shown) is int):
            return shown
        if self._field.type == "date":
            return dates.parse(
                str(shown),
                format_of(self._own, self._field),
                dates.parse_zone(self._own.get("time_zone", "Z")),
            )
        return self._field.asked(shown)

    def shown(self, key: Any) -> Any:
        if key is not None and "format" in self._own:
            return dates.as_text(
                key, format_of(self._own, self._field), dates.parse_zone(self._own.get("time_zone", "Z"))
            )
        return bool(key) if key is not None and self._field.type == "boolean" else key


def composite(spec: Any, scope: Scope) -> Built:
    own = options(spec, "composite", ("sources", "size", "after"))
    if not 0 < len(given := listed(own.get("sources"))) <= _MOST_SOURCES:
        raise illegal(f"[composite] takes from 1 to [{_MOST_SOURCES}] [sources]")
    sources, bucket, size = (
        [_Source(one, scope) for one in given],
        scope.bucket(),
        whole(own.get("size", 10), "size", 1),
    )
    after = expect(own.get("after") or {}, dict, "after")
    if after and after.keys() != {source.name for source in sources}:
        raise illegal("[after] needs a value for each of the [sources]")

    def walk(units: Indices, depth: int, last: list[Any]) -> Iterator[tuple[Json, Indices]]:
        source = sources[depth]
        for key, members in source.split(units, last):
            is_level = bool(last) and key == last[0]
            inner = (
                walk(members, depth + 1, last[1:] * is_level)
                if depth + 1 < len(sources)
                else [({}, members)] * (not is_level)
            )
            yield from (({source.name: source.shown(key)} | keys, found) for keys, found in inner)

    def compute(units: Indices) -> Json:
        buckets = []
        try:
            for keys, members in islice(
                walk(units, 0, [one.read(after[one.name]) for one in sources if after]), size
            ):
                scope.shared.make_room(1)
                buckets.append({"key": keys} | bucket(members))
        except (ValueError, OverflowError) as error:
            raise illegal(f"[composite]: {error}") from None
        return ({"after_key": buckets[-1]["key"]} if buckets else {}) | {"buckets": buckets}

    return Built("composite", compute)
