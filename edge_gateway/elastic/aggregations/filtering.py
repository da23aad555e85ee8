"""Aggregations whose buckets are given: by a query, a range, or a level of nesting."""

import math
from collections.abc import Callable
from datetime import UTC
from functools import partial
from typing import Any

import numpy as np

from edge_gateway.base.arrays import Indices, ranges
from edge_gateway.elastic import dates
from edge_gateway.elastic.aggregations.scope import Built, Scope, format_of
from edge_gateway.elastic.errors import Json, expect, illegal, listed, number, options, truth
from edge_gateway.elastic.results.universe import ROOT

MAX_FILTERS = 1024


def _filter(spec: Any, scope: Scope) -> Built:
    mask, bucket = scope.shared.universe.matching(spec, scope.path), scope.bucket()
    return Built("filter", lambda units: bucket(units[mask.take(units)]))


def _filters(spec: Any, scope: Scope) -> Built:
    own = options(spec, "filters", ("filters", "other_bucket", "other_bucket_key"))
    given, bucket = own.get("filters"), scope.bucket()
    named = (
        dict(enumerate(given))
        if isinstance(given, list)
        else dict(sorted(expect(given, dict, "filters").items()))
    )
    if not 0 < len(named) <= MAX_FILTERS:
        raise illegal(f"[filters] takes from 1 to [{MAX_FILTERS}] filters")
    masks: dict[Any, Any] = {
        name: scope.shared.universe.matching(query, scope.path) for name, query in named.items()
    }
    if truth(own.get("other_bucket", "other_bucket_key" in own), "other_bucket"):
        masks[str(own.get("other_bucket_key", "_other_"))] = ~np.logical_or.reduce(list(masks.values()))

    def compute(units: Indices) -> Json:
        scope.shared.make_room(len(masks))
        buckets = {name: bucket(units[mask.take(units)]) for name, mask in masks.items()}
        return {"buckets": list(buckets.values()) if isinstance(given, list) else buckets}

    return Built("filters", compute)


def _global(spec: Any, scope: Scope) -> Built:
    options(spec, "global", ())
    bucket = scope.bucket()
    return Built("global", lambda _: bucket(scope.shared.universe.everything()))


def _missing(spec: Any, scope: Scope) -> Built:
    (_, column), bucket = scope.values(options(spec, "missing", ("field",))), scope.bucket()
    return Built("missing", lambda units: bucket(np.delete(units, column.take(units)[0])))


def _nested(spec: Any, scope: Scope) -> Built:
    path = expect(options(spec, "nested", ("path",)).get("path"), str, "path")
    if path in (ROOT, scope.path):
        raise illegal(f"[nested] needs a [path] within [{scope.path}]")
    holders, bucket = scope.shared.universe.holders(path, scope.path), scope.bucket(path)

    def compute(units: Indices) -> Json:
        firsts = holders.searchsorted(units)
        return bucket(ranges(firsts, holders.searchsorted(units, "right") - firsts))

    return Built("nested", compute)


def _reverse_nested(spec: Any, scope: Scope) -> Built:
    path = expect(options(spec, "reverse_nested", ("path",)).get("path", ROOT), str, "path")
    if scope.path == ROOT:
        raise illegal("[reverse_nested] can only be used inside a [nested] aggregation")
    holders, bucket = scope.shared.universe.holders(scope.path, path), scope.bucket(path)
    return Built("reverse_nested", lambda units: bucket(np.unique(holders[units])))


def _range(kind: str, spec: Any, scope: Scope) -> Built:
    own = options(spec, kind, ("field", "missing", "ranges", "keyed", "format", "time_zone"))
    field, column = scope.values(own, "date" if kind == "date_range" else "double")
    formats, bucket = format_of(own, field.require_numbers()), scope.bucket()
    entries = []
    try:
        zone = dates.parse_zone(expect(own["time_zone"], str, "time_zone")) if "time_zone" in own else UTC
        for one in (options(one, "ranges", ("from", "to", "key")) for one in listed(own.get("ranges"))):
            ends: Json = {}
            for side in (side for side in ("from", "to") if one.get(side) is not None):
                is_date = field.type == "date" and isinstance(one[side], str)
                ends[side] = (
                    float(dates.parse_with_math(one[side], formats, zone, round_up=False))
                    if is_date
                    else number(one[side], side)
                )
                if field.type == "date":
                    ends[f"{side}_as_string"] = dates.as_text(int(ends[side]), formats, zone)
            names = (
                ends.get(f"{side}_as_string") or (_as_in_java(ends[side]) if side in ends else "*")
                for side in ("from", "to")
            )
            entries.append({"key": str(one.get("key", "-".join(names)))} | ends)
    except ValueError as error:
        raise field.refusal(error) from None
    if not entries:
        raise illegal(f"No [ranges] specified for the [{kind}] aggregation")
    entries.sort(key=lambda one: (one.get("from", -math.inf), one.get("to", math.inf)))

    def compute(units: Indices) -> Json:
        scope.shared.make_room(len(entries))
        (rows, values), buckets = column.take(units), []
        for entry in entries:
            low, high = entry.get("from", -math.inf), entry.get("to", math.inf)
            low, high = (
                np.clip([low, high], -3.4e38, 3.4e38).astype(np.float32)
                if field.type == "float"
                else (low, high)
            )
            inside = units.take(rows[(values >= low) & (values < high)])
            buckets.append(entry | bucket(inside if column.is_single else np.unique(inside)))
        return {
            "buckets": {one.pop("key"): one for one in buckets}
            if truth(own.get("keyed", False), "keyed")
            else buckets
        }

    return Built(kind, compute)


def _as_in_java(value: float) -> str:
    if value == 0 or 1e-3 <= abs(value) < 1e7:
        return str(value)
    digits, exponent = np.format_float_scientific(value, trim="0").split("e")
    return f"{digits}E{int(exponent)}"


KINDS: dict[str, Callable[[Any, Scope], Built]] = {
    "filter": _filter,
    "filters": _filters,
    "global": _global,
    "missing": _missing,
    "nested": _nested,
    "reverse_nested": _reverse_nested,
    "range": partial(_range, "range"),
    "date_range": partial(_range, "date_range"),
}
