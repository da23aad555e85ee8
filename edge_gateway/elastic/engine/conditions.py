"""Conditions on a field's values. Each can test one value of an opened document, or a whole column."""

import math
import operator
from bisect import bisect, bisect_left, bisect_right
from collections.abc import Callable, Iterable, Sequence
from itertools import accumulate
from typing import Any

import numpy as np

from edge_gateway.index.columns import Column, Mask

BOUNDS = {"gt": operator.gt, "gte": operator.ge, "lt": operator.lt, "lte": operator.le}


class InRange:
    def __init__(self, bounds: Sequence[tuple[str, Any]]) -> None:
        """Each has a name from `BOUNDS`. With none, any value passes."""
        self._bounds = bounds

    def __call__(self, value: Any) -> bool:
        return all(BOUNDS[name](value, bound) for name, bound in self._bounds)

    def passing(self, column: Column) -> Mask:
        passing = np.ones(len(column.values), bool)
        for name, bound in self._bounds:
            rounds_up = name in ("gte", "lt")
            if column.keywords is not None:
                keywords = column.keywords
                bound = bisect_left(keywords, bound) if rounds_up else bisect_right(keywords, bound) - 1
            elif column.values.dtype.kind == "i":  # As floats, large integers would lose digits.
                bound = math.ceil(bound) if rounds_up else math.floor(bound)
            passing &= BOUNDS[name](column.values, bound)
        return passing


class OneOf:
    def __init__(self, values: Iterable[Any]) -> None:
        self._values = set(values)

    def __call__(self, value: Any) -> bool:
        return value in self._values

    def passing(self, column: Column) -> Mask:
        if (keywords := column.keywords) is not None:
            places = ((bisect_left(keywords, value), value) for value in self._values)
            wanted = [place for place, value in places if keywords[place : place + 1] == [value]]
        elif column.values.dtype.kind == "i":
            wanted = [int(value) for value in self._values if value == int(value)]
        else:
            wanted = list(self._values)
        return column.values == wanted[0] if len(wanted) == 1 else np.isin(column.values, wanted)


class InSpans:
    """For dates, each of which stands for a span, such as a whole day. Both ends count."""

    def __init__(self, spans: Iterable[tuple[int, int]]) -> None:
        ordered = sorted(spans)
        self._starts = [start for start, _ in ordered]
        self._ends = list(accumulate((end for _, end in ordered), max))

    def __call__(self, value: Any) -> bool:
        begun = bisect(self._starts, value)
        return begun > 0 and value <= self._ends[begun - 1]

    def passing(self, column: Column) -> Mask:
        begun = np.searchsorted(self._starts, column.values, "right")
        passing: Mask = (begun > 0) & (column.values <= np.array([0, *self._ends])[begun])
        return passing


class Satisfying:
    """For keywords. Each different one is tested once."""

    def __init__(self, holds: Callable[[str], object]) -> None:
        self._holds = holds

    def __call__(self, value: Any) -> bool:
        return bool(self._holds(value))

    def passing(self, column: Column) -> Mask:
        passes: Mask = np.fromiter(map(bool, map(self._holds, column.keywords or ())), bool)
        return passes[column.values]
