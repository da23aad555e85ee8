"""Put the lines of a page in reading order, where it was drawn row by row across its columns."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from statistics import median
from typing import NamedTuple

_RIGHT_TO_LEFT = re.compile("[\u0590-\u06ff]")
SHORTEST_COLUMN = 12
"""In letters."""
_GUTTERS_TRIED = 6
_FEWEST_CROSSINGS = 3
_LEAP = 3.5
_NARROWEST = 6
"""A column's width, in heights of a line."""


class Line(NamedTuple):
    text: str
    left: float
    bottom: float
    right: float
    top: float

    @property
    def height(self) -> float:
        return self.top - self.bottom


def alternate(lines: Sequence[Line]) -> bool:
    """Whether one line after another lies wholly beside the last."""
    long = [line for line in lines if line.right - line.left > _NARROWEST * (line.top - line.bottom)]
    beside = [one.right < other.left or other.right < one.left for one, other in pairwise(long)]
    return sum(beside) >= _FEWEST_CROSSINGS


def in_reading_order(lines: Sequence[Line]) -> list[Line] | None:
    """`None` if they are in it already. A table stays in rows: only running text makes a column."""
    starts = Counter(round(line.left) - 1 for line in lines)
    ends = Counter(round(line.right) + 1 for line in lines if _RIGHT_TO_LEFT.search(line.text))
    edges = [edge for edge, count in (starts + ends).most_common(_GUTTERS_TRIED) if count > 1]
    for gutter in sorted(edges):
        bands = _bands(lines, gutter)
        ordered = [_by_column(band, gutter) for band in bands]
        if any(ordered):
            return [line for new, old in zip(ordered, bands, strict=True) for line in new or old]
    return None


def _bands(lines: Sequence[Line], gutter: float) -> list[list[Line]]:
    """In the order of drawing. One ends at a line that crosses the gutter, or at a leap up or down."""
    bands = [[lines[0]]]
    for one, other in pairwise(lines):
        crosses = one.left < gutter < one.right or other.left < gutter < other.right
        if crosses or abs(one.top - other.top) > _LEAP * one.height:
            bands.append([])
        bands[-1].append(other)
    return bands


def _by_column(band: list[Line], gutter: float) -> list[Line] | None:
    """Nearly every row must step across the gutter, to a line that has its edge there."""
    steps = [pair for pair in pairwise(band) if (pair[0].left >= gutter) != (pair[1].left >= gutter)]
    if len(steps) < _FEWEST_CROSSINGS:
        return None
    columns = [[line for line in band if (line.left >= gutter) == side] for side in (False, True)]
    is_leftwards = 2 * sum(bool(_RIGHT_TO_LEFT.search(line.text)) for line in band) > len(band)
    edges = [other.right if is_leftwards else other.left for _, other in steps]
    rows = min(len({round(line.bottom) for line in column}) for column in columns)
    if sum(abs(edge - gutter) < 2 * band[0].height for edge in edges) < 0.7 * rows:
        return None
    if not all(_is_wide(column) and is_running_text(column, 5) for column in columns):
        return None
    ordered = columns[::-1] if is_leftwards else columns
    return [line for column in ordered for line in in_reading_order(column) or column]


def is_running_text(lines: Sequence[Line], one_in: int = 10) -> bool:
    """Whether so many of the lines go on with the sentence of the one before, as far as capitals show."""
    if one_in * sum([line.text[0].islower() for line in lines]) >= len(lines):
        return True
    text = "".join([line.text for line in lines])
    return text == text.upper() and 2 * sum(map(str.isalpha, text)) > len(text)


def _is_wide(column: list[Line]) -> bool:
    return median((line.right - line.left) / (line.height or 1) for line in column) >= _NARROWEST
