"""The `terms` aggregation, and the order of buckets."""

import math
import re
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from edge_gateway.base.arrays import Indices
from edge_gateway.elastic.aggregations.scope import Built, Groups, Scope, format_of, key_of
from edge_gateway.elastic.errors import EsError, Json, choice, listed, only_entry, options, unsupported, whole
from edge_gateway.elastic.fields import FRACTIONS, Field
from edge_gateway.elastic.query import patterns

Order = list[tuple[str, bool]]
"""What to order by, and whether downwards."""

_KNOWN = (
    "field missing size order min_doc_count include exclude format shard_size execution_hint collect_mode"
).split()


def order_of(given: Any) -> Order:
    entries = (only_entry(item, "order") for item in listed(given))
    return [(by, choice(way, "order", "asc", "desc") == "desc") for by, way in entries]


def ordered(buckets: Sequence[Json], order: Order) -> list[Json]:
    """They come in the order of their keys. One without a value to order by goes last."""
    ranked = list(enumerate(buckets))
    for by, is_descending in reversed(order):
        values = {place: place if by == "_key" else _value_at(bucket, by) for place, bucket in ranked}
        ranks = {
            place: math.inf if value is None else -value if is_descending else value
            for place, value in values.items()
        }
        ranked.sort(key=lambda pair: ranks[pair[0]])
    return [bucket for _, bucket in ranked]


def _value_at(bucket: Json, path: str) -> float | None:
    found: Any = bucket
    for name in ["doc_count"] if path == "_count" else re.split("[>.]", path):
        named = (
            (value for key, value in found.items() if name in (key, key.partition("#")[2]))
            if isinstance(found, dict)
            else ()
        )
        found = next(iter(named), {})
    if isinstance(found, dict):
        found = found.get("value", found.get("doc_count", {}))
    if not isinstance(found, int | float | None):
        raise EsError("aggregation_execution_exception", f"Invalid aggregation order path [{path[:100]}].")
    return found


def _test(given: Any, field: Field) -> Callable[[Any], object]:
    if isinstance(given, list):
        return set(map(field.asked, given)).__contains__
    if not isinstance(given, str) or field.type != "keyword":
        raise unsupported("this [include] or [exclude]. Give a list, or for keywords a regular expression.")
    return patterns.regular(given)


def terms(spec: Any, scope: Scope) -> Built:
    own = options(spec, "terms", _KNOWN)
    field, column = scope.values(own, "keyword")
    size, least = whole(own.get("size", 10), "size", 1), whole(own.get("min_doc_count", 1), "min_doc_count")
    order, formats, inner = (
        order_of(own.get("order", {"_count": "desc"})),
        format_of(own, field),
        scope.read_inner(scope.path),
    )
    tests = [
        (_test(own[key], field), key == "include")
        for key in ("include", "exclude")
        if own.get(key) is not None
    ]
    is_by_inner = any(by not in ("_count", "_key") for by, _ in order)
    # Only the values of readable documents may get an empty bucket.
    possible = np.unique(column.take(scope.shared.universe.everything(scope.path))[1]) if not least else None

    def compute(units: Indices) -> Json:
        groups = Groups.of(units, column)
        places = groups.counts.nonzero()[0]
        keys, counts = groups.keys[places], groups.counts[places]
        if possible is not None:
            rows, known = possible.searchsorted(keys), (places, counts)
            keys, places, counts = possible, np.full(len(possible), -1), np.zeros(len(possible), np.intp)
            places[rows], counts[rows] = known
        rows = np.arange(len(keys))
        for test, is_wanted in tests:
            rows = rows[np.array([bool(test(key)) == is_wanted for key in column.shown(keys[rows])], bool)]
        total, rows = int(counts[rows].sum()), rows[counts[rows] >= least]
        if not is_by_inner:
            ranks = [
                (counts[rows] if by == "_count" else rows) * (-1 if is_descending else 1)
                for by, is_descending in order
            ]
            rows = rows[np.lexsort([rows, *ranks[::-1]])][:size]
        scope.shared.make_room(len(rows))
        members = groups.members()
        buckets = [
            key_of(field, key, formats)
            | {"doc_count": count}
            | (inner(members(place) if count else units[:0]) if scope.has_inner else {})
            for key, place, count in zip(
                column.shown(keys[rows]), places[rows].tolist(), counts[rows].tolist(), strict=True
            )
        ]
        buckets = ordered(buckets, order)[:size] if is_by_inner else buckets
        others = total - sum(bucket["doc_count"] for bucket in buckets)
        return {"doc_count_error_upper_bound": 0, "sum_other_doc_count": others, "buckets": buckets}

    return Built(
        "sterms" if field.type == "keyword" else "dterms" if field.type in FRACTIONS else "lterms", compute
    )
