"""`histogram` and `date_histogram`."""

from collections.abc import Callable
from datetime import UTC, timedelta, tzinfo
from functools import partial
from typing import Any, Protocol

import numpy as np

from edge_gateway.base.arrays import Indices
from edge_gateway.elastic import dates
from edge_gateway.elastic.aggregations.scope import Built, Groups, Scope, format_of
from edge_gateway.elastic.aggregations.terms import order_of, ordered
from edge_gateway.elastic.errors import Json, expect, illegal, number, options, truth, whole
from edge_gateway.elastic.fields import Field
from edge_gateway.index.columns import Values

OF_STEPS = {
    "histogram": ("interval", "offset"),
    "date_histogram": ("interval", "calendar_interval", "fixed_interval", "offset", "time_zone", "format"),
}
_UNITS = dict(
    zip(("second", "minute", "hour", "day", "week", "month", "quarter", "year"), "smhdwMqy", strict=True)
)
_UNITS |= {f"1{unit}": unit for unit in _UNITS.values()}


class Steps(Protocol):
    def keys_of(self, values: Values) -> Values: ...

    def following(self, key: Any) -> Any: ...

    def bound(self, given: Any) -> float: ...

    def shown(self, key: Any) -> Json: ...


class _Numbers:
    def __init__(self, own: Json) -> None:
        self._interval, self._offset = (
            number(own.get("interval"), "interval"),
            number(own.get("offset", 0), "offset"),
        )
        if self._interval <= 0:
            raise illegal("[interval] must be greater than 0")

    def keys_of(self, values: Values) -> Values:
        keys: Values = np.floor((values - self._offset) / self._interval) * self._interval + self._offset
        return keys

    def following(self, key: float) -> float:
        return float(self.keys_of(np.array([key + 1.5 * self._interval]))[0])

    def bound(self, given: Any) -> float:
        return number(given, "a bound")

    def shown(self, key: float) -> Json:
        return {"key": key}


class _Dates:
    """Each raises `ValueError`."""

    def __init__(self, own: Json, formats: str) -> None:
        given = [key for key in ("calendar_interval", "fixed_interval", "interval") if key in own]
        if len(given) != 1:
            raise illegal("[date_histogram] needs one of [calendar_interval] and [fixed_interval]")
        interval = str(own[given[0]])
        self._unit = _UNITS.get(interval, "") if given != ["fixed_interval"] else ""
        if given == ["calendar_interval"] and not self._unit:
            raise ValueError(f"[{interval[:40]}] is no calendar interval")
        self._length = 0 if self._unit else dates.duration(interval)
        if not (self._unit or self._length > 0):
            raise ValueError("an interval must be above 0")
        self._offset = (
            own["offset"] if type(own.get("offset")) is int else dates.duration(str(own.get("offset", "0s")))
        )
        self._zone: tzinfo = (
            dates.parse_zone(expect(own["time_zone"], str, "time_zone")) if "time_zone" in own else UTC
        )
        self._formats = formats

    def keys_of(self, values: Values) -> Values:
        """One bucket at a time, skipping those that no value is in."""
        distinct, starts = np.unique(values.astype(np.int64)), []
        done = 0
        while done < len(distinct):
            starts.append(self._key_of(int(distinct[done])))
            done = max(int(distinct.searchsorted(self.following(starts[-1]))), done + 1)
        keys = np.array(starts, np.int64)
        return keys[keys.searchsorted(values, "right") - 1]

    def following(self, key: int) -> int:
        if not self._unit:
            later = (self._key_of(key + self._length + slack) for slack in (0, 3_600_000, 7_200_000))
            return next((one for one in later if one > key), key + self._length)
        count, unit = (3, "M") if self._unit == "q" else (1, self._unit)
        return (
            dates.millis_of(dates.shifted(dates.moment_of(key - self._offset, self._zone), count, unit))
            + self._offset
        )

    def bound(self, given: Any) -> float:
        return (
            dates.parse_with_math(given, self._formats, self._zone, round_up=False)
            if isinstance(given, str)
            else int(number(given, "a bound"))
        )

    def shown(self, key: int) -> Json:
        return {"key_as_string": dates.as_text(key, self._formats, self._zone), "key": key}

    def _key_of(self, millis: int) -> int:
        moment = dates.moment_of(millis - self._offset, self._zone)
        if not self._unit:
            local = dates.millis_of(moment.replace(tzinfo=UTC))
            moment -= timedelta(milliseconds=local % self._length)
        elif self._unit == "q":
            moment = dates.floor(moment, "M").replace(month=moment.month - (moment.month - 1) % 3)
        else:
            moment = dates.floor(moment, self._unit)
        return dates.millis_of(moment) + int(self._offset)


def steps_of(kind: str, own: Json, field: Field) -> Steps:
    field.require_numbers()
    try:
        return _Numbers(own) if kind == "histogram" else _Dates(own, format_of(own, field))
    except ValueError as error:
        raise illegal(f"[{kind}]: {error}") from None


def _histogram(kind: str, spec: Any, scope: Scope) -> Built:
    own = options(
        spec,
        kind,
        (
            "field",
            "missing",
            "min_doc_count",
            "extended_bounds",
            "hard_bounds",
            "keyed",
            "order",
            *OF_STEPS[kind],
        ),
    )
    field, column = scope.values(own, "double" if kind == "histogram" else "date")
    steps, bucket = steps_of(kind, own, field), scope.bucket()
    least, order = whole(own.get("min_doc_count", 0), "min_doc_count"), order_of(own.get("order"))

    def bounds(name: str) -> dict[str, float]:
        given = options(own.get(name, {}), name, ("min", "max"))
        return {side: steps.bound(bound) for side, bound in given.items() if bound is not None}

    def buckets(units: Indices) -> list[Json]:
        groups, hard = Groups.of(units, column, steps.keys_of), bounds("hard_bounds")
        places = {
            key: n
            for n, key in enumerate(groups.keys.tolist())
            if hard.get("min", key) <= key <= hard.get("max", key)
        }
        keys = [key for key, place in places.items() if groups.counts[place] >= least]
        scope.shared.make_room(len(keys))
        if not least and (
            ends := [*keys, *steps.keys_of(np.array(list(bounds("extended_bounds").values()))).tolist()]
        ):
            keys, last = [min(ends)], max(ends)
            while keys[-1] < last:
                keys.append(steps.following(keys[-1]))
                scope.shared.make_room(keys[-1] not in places or keys[-1] == keys[-2])
        members = groups.members()
        return ordered(
            [steps.shown(key) | bucket(members(places[key]) if key in places else units[:0]) for key in keys],
            order,
        )

    def compute(units: Indices) -> Json:
        try:
            found = buckets(units)
        except (ValueError, OverflowError) as error:
            raise illegal(f"[{kind}]: {error}") from None
        is_keyed = truth(own.get("keyed", False), "keyed")
        return {
            "buckets": {one.get("key_as_string", str(one["key"])): one for one in found}
            if is_keyed
            else found
        }

    return Built(kind, compute)


KINDS: dict[str, Callable[[Any, Scope], Built]] = {kind: partial(_histogram, kind) for kind in OF_STEPS}
