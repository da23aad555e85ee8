"""Aggregations that give numbers, and `top_hits`."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from edge_gateway.base.arrays import Indices
from edge_gateway.elastic import dates
from edge_gateway.elastic.aggregations.scope import Built, Scope, format_of
from edge_gateway.elastic.engine.hits import Hits
from edge_gateway.elastic.errors import Json, illegal, listed, number, options, truth, unsupported, whole
from edge_gateway.elastic.results.showing import (
    MAX_INNER_WINDOW,
    SHOWN,
    Presenter,
    found_at,
    listing,
    rounded,
    show,
)
from edge_gateway.elastic.results.sorting import in_order, parse_sort
from edge_gateway.index.columns import Values

_SINGLE: dict[str, Callable[[Values], float | None]] = {
    "min": lambda values: float(values.min()) if len(values) else None,
    "max": lambda values: float(values.max()) if len(values) else None,
    "avg": lambda values: float(values.sum(dtype=np.float64)) / len(values) if len(values) else None,
    "sum": lambda values: float(values.sum(dtype=np.float64)),
}
_COUNTS: dict[str, Callable[[Values], int]] = {
    "value_count": len,
    "cardinality": lambda values: len(np.unique(values)),
}
_PERCENTS = [1, 5, 25, 50, 75, 95, 99]


def _count(kind: str, spec: Any, scope: Scope) -> Built:
    _, column = scope.values(options(spec, kind, ("field", "missing", "precision_threshold")))
    return Built(kind, lambda units: {"value": _COUNTS[kind](column.take(units)[1])})


def _numbers(kind: str, spec: Any, scope: Scope) -> Built:
    own = options(spec, kind, ("field", "missing", "format", *["sigma"] * (kind == "extended_stats")))
    field, column = scope.values(own)
    formats, sigma = format_of(own, field.require_numbers()), number(own.get("sigma", 2), "sigma")

    def compute(units: Indices) -> Json:
        _, values = column.take(units)
        found: Json = (
            {"value": _SINGLE[kind](values)}
            if kind in _SINGLE
            else {name: one(values) for name, one in _SINGLE.items()}
        )
        if field.type == "date" and len(values):
            found |= {
                f"{name}_as_string": dates.as_text(int(value), formats) for name, value in found.items()
            }
        found |= {} if kind in _SINGLE else {"count": len(values)}
        return found | _spread(values.astype(np.float64), sigma) if kind == "extended_stats" else found

    return Built(kind, compute)


def _spread(values: Values, sigma: float) -> Json:
    size = len(values)
    mean, variance = (float(values.mean()), float(values.var())) if size else (0.0, 0.0)
    variances = {
        "": variance,
        "_population": variance,
        "_sampling": variance * size / (size - 1) if size > 1 else None,
    }
    found: Json = {"sum_of_squares": float(values @ values) if size else None, "std_deviation_bounds": {}}
    for ending, own in variances.items():
        deviation = math.sqrt(own) if size and own is not None else None
        found |= {f"variance{ending}": own if size else None, f"std_deviation{ending}": deviation}
        for side, sign in (("upper", 1), ("lower", -1)):
            found["std_deviation_bounds"][side + ending] = (
                None if deviation is None else mean + sign * sigma * deviation
            )
    return found


def _percentiles(spec: Any, scope: Scope) -> Built:
    own = options(spec, "percentiles", ("field", "missing", "percents", "keyed"))
    field, column = scope.values(own)
    field.require_numbers()
    percents = sorted(number(one, "percents") for one in listed(own.get("percents", _PERCENTS)))
    if not (percents and percents[0] >= 0 and percents[-1] <= 100):
        raise illegal("[percents] must be numbers from 0 to 100")

    def compute(units: Indices) -> Json:
        scope.shared.make_room(len(percents))
        _, values = column.take(units)
        found = zip(
            percents,
            np.percentile(values, percents).tolist() if len(values) else [None] * len(percents),
            strict=True,
        )
        if truth(own.get("keyed", True), "keyed"):
            return {"values": {str(percent): value for percent, value in found}}
        return {"values": [{"key": percent, "value": value} for percent, value in found]}

    return Built("tdigest_percentiles", compute)


def _top_hits(spec: Any, scope: Scope) -> Built:
    own = options(spec, "top_hits", ("from", "size", "sort", *SHOWN))
    shared, start = scope.shared, whole(own.get("from", 0), "from")
    page = slice(start, start + whole(own.get("size", 3), "size", 1))
    if scope.path:
        raise unsupported("[top_hits] within [nested]. Put [reverse_nested] between them.")
    if page.stop > MAX_INNER_WINDOW:
        raise illegal(
            f"Top hits result window is too large, from + size must be at most [{MAX_INNER_WINDOW}]."
        )
    sorts = parse_sort(own.get("sort"), shared.universe)
    presenters = [
        Presenter(own, *pair) for pair in zip(shared.universe.indexes, shared.compiled, strict=True)
    ]
    scores = np.ones(shared.universe.bases()[-1], np.float32)
    scores[shared.hits.units] = shared.hits.scores

    def compute(units: Indices) -> Json:
        hits = Hits(units, scores[units])
        rows, values = in_order(sorts, hits, None, page)
        shared.make_room(len(rows))
        nothing = [None] * len(rows)
        is_scored = not sorts or any(sort.name == "_score" for sort in sorts)
        found = found_at(
            shared.universe,
            units[rows],
            rounded(hits.scores[rows]) if is_scored else nothing,
            values if sorts else nothing,
        )
        best = rounded([hits.scores.max()])[0] if len(units) and not sorts else None
        return {"hits": listing(show(presenters, found), len(units), best)}

    return Built("top_hits", compute)


KINDS: dict[str, Callable[[Any, Scope], Built]] = {
    **{kind: partial(_count, kind) for kind in _COUNTS},
    **{kind: partial(_numbers, kind) for kind in (*_SINGLE, "stats", "extended_stats")},
    "percentiles": _percentiles,
    "top_hits": _top_hits,
}
