"""`function_score`, with weights, a field's value and decays."""

import math
import re
from collections.abc import Callable
from dataclasses import replace
from datetime import UTC
from typing import Any

import numpy as np
from numpy.typing import NDArray

from edge_gateway.base.arrays import Indices
from edge_gateway.elastic import dates
from edge_gateway.elastic.engine.hits import Hits, Query
from edge_gateway.elastic.engine.values import column_of
from edge_gateway.elastic.errors import (
    EsError,
    Json,
    choice,
    expect,
    illegal,
    listed,
    number,
    only_entry,
    options,
)
from edge_gateway.elastic.fields import Field
from edge_gateway.elastic.query.place import Place, with_boost
from edge_gateway.index.sealed.reading import Reading, together
from edge_gateway.index.source_terms import spelling

Values = NDArray[np.float64]
_Function = Callable[[Indices], Values]

_MODIFIERS: dict[str, Callable[[Values], Values]] = {
    "none": lambda x: x,
    "log": np.log10,
    "log1p": lambda x: np.log10(x + 1),
    "log2p": lambda x: np.log10(x + 2),
    "ln": np.log,
    "ln1p": np.log1p,
    "ln2p": lambda x: np.log1p(x + 1),
    "square": np.square,
    "sqrt": np.sqrt,
    "reciprocal": np.reciprocal,
}
_DECAYS: dict[str, Callable[[Values, float], Values]] = {
    "gauss": lambda scaled, decay: np.exp(scaled**2 * math.log(decay)),
    "exp": lambda scaled, decay: np.exp(scaled * math.log(decay)),
    "linear": lambda scaled, decay: (1 - scaled * (1 - decay)).clip(0),
}
_JOINS: dict[str, Callable[[Values, Values], Values]] = {
    "multiply": np.multiply,
    "sum": np.add,
    "avg": lambda one, other: (one + other) / 2,
    "max": np.maximum,
    "min": np.minimum,
    "replace": lambda one, other: other,
}
_KINDS = ("field_value_factor", *_DECAYS, "weight")


def function_score(body: Any, place: Place) -> Query:
    own = options(
        body,
        "function_score",
        ("query", "functions", "score_mode", "boost_mode", "max_boost", "min_score", "boost", *_KINDS),
    )
    mode = choice(own.get("score_mode", "multiply"), "score_mode", "first", *list(_JOINS)[:-1])
    join = _JOINS[choice(own.get("boost_mode", "multiply"), "boost_mode", *_JOINS)]
    most, least = (
        number(own.get("max_boost", 3.4e38), "max_boost"),
        number(own.get("min_score", 0), "min_score"),
    )
    alone = {kind: own[kind] for kind in _KINDS if kind in own}
    entries = [
        options(one, "functions", ("filter", *_KINDS))
        for one in [*listed(own.get("functions")), *[alone] * bool(alone)]
    ]
    functions = [(_function(entry, place), number(entry.get("weight", 1), "weight")) for entry in entries]
    unmarked = replace(place, is_wanted=False)
    queries = [
        place.clause(own.get("query", {"match_all": {}})),
        *(unmarked.filter(one.get("filter", {"match_all": {}})) for one in entries),
    ]

    def run() -> Reading[Hits]:
        found, *gates = yield from together(query() for query in queries)
        found = found.among(
            place.readable[place.corpus.level(place.nested).docs]
        )  # No other can cause an error.
        factors, weights, is_set = (
            np.ones(len(found.units)),
            np.zeros(len(found.units)),
            np.zeros(len(found.units), bool),
        )
        for (function, weight), gate in zip(functions, gates, strict=True):
            rows = (gate.mask(place.size)[found.units] & ~(is_set & (mode == "first"))).nonzero()[0]
            values = function(found.units[rows]) * weight
            factors[rows] = np.where(
                is_set[rows],
                _JOINS["sum" if mode in ("avg", "first") else mode](factors[rows], values),
                values,
            )
            weights[rows] += weight
            is_set[rows] = True
        if mode == "avg":
            factors = np.divide(factors, weights, out=np.ones_like(factors), where=weights != 0)
        scores = (
            join(found.scores.astype(np.float64), np.minimum(factors, most)) if functions else found.scores
        )
        if not (np.isfinite(scores) & (scores >= 0)).all():
            raise illegal("[function_score] gave a score that is below 0, or no number.")
        return Hits(found.units, scores.astype(np.float32)).where(
            scores.astype(np.float32) >= np.float32(least)
        )

    return with_boost(run, own)


def _function(entry: Json, place: Place) -> _Function:
    if not (given := {kind: entry[kind] for kind in _KINDS[:-1] if kind in entry}):
        return lambda units: np.ones(len(units))
    kind, spec = only_entry(given, "functions")
    return _value_factor(spec, place) if kind == "field_value_factor" else _decay(kind, spec, place)


def _lowest(field: Field | None, place: Place, units: Indices, measure: Callable[[Values], Values]) -> Values:
    """Of each unit's values, once measured. It is infinite for one that has none."""
    lowest = np.full(len(units), np.inf)
    if field:
        rows, values = column_of(place.corpus, field).take(units)
        np.minimum.at(lowest, rows, measure(values.astype(np.float64)))
    return lowest


def _value_factor(given: Any, place: Place) -> _Function:
    own = options(given, "field_value_factor", ("field", "factor", "modifier", "missing"))
    field = place.field(name := expect(own.get("field"), str, "field"))
    field = field and field.require_numbers()
    modify = _MODIFIERS[choice(own.get("modifier", "none"), "modifier", *_MODIFIERS)]
    factor = float(np.float32(number(own.get("factor", 1), "factor")))

    def function(units: Indices) -> Values:
        values = _lowest(field, place, units, np.asarray)
        if np.isinf(values).any():
            if "missing" not in own:
                raise illegal(f"Missing value for field [{name[:100]}] in [field_value_factor]")
            values[np.isinf(values)] = number(own["missing"], "missing")
        with np.errstate(all="ignore"):
            return modify(values * factor)

    return function


def _decay(kind: str, given: Any, place: Place) -> _Function:
    name, spec = only_entry(given, kind)
    own = options(spec, kind, ("origin", "scale", "offset", "decay"))
    if (field := place.field(name)) is None:
        raise EsError("parsing_exception", f"unknown field [{name[:100]}]")
    if field.require_numbers().type == "date":
        try:
            origin = float(
                dates.parse_with_math(spelling(own.get("origin", "now")), field.format, UTC, round_up=False)
            )
            scale, offset = (
                float(dates.duration(re.sub("^0$", "0d", spelling(own.get(key, 0)))))
                for key in ("scale", "offset")
            )
        except ValueError as error:
            raise field.refusal(error) from None
    else:
        origin, scale, offset = (
            number(own.get("origin"), "origin"),
            number(own.get("scale"), "scale"),
            number(own.get("offset", 0), "offset"),
        )
    if not (0 < (decay := number(own.get("decay", 0.5), "decay")) < 1 and scale > 0):
        raise illegal(f"[{kind}] needs a [scale] above 0, and a [decay] between 0 and 1")

    def function(units: Indices) -> Values:
        distances = _lowest(field, place, units, lambda values: (np.abs(values - origin) - offset).clip(0))
        return _DECAYS[kind](np.where(np.isinf(distances), 0, distances) / scale, decay)

    return function
