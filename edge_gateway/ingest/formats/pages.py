"""Join pages into one text, in which no running head, page number or line number breaks a sentence.

Those are moved to the end of the text, where they can still be found. Only sure line numbers are dropped.
"""

import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from statistics import median

from edge_gateway.ingest.formats.columns import Line

_MARGIN_ROWS = 4
_NEAR_PAGES = 2
"""Left and right pages may have different heads."""
_DIGITS = re.compile(r"\d+")
_PAGE_NUMBER = re.compile(
    r"\W*(?:p(?:age|\.)? *)?(?:\d{1,4}|[ivx]{1,5})(?: *(?:of|/) *\d+)?\W*", re.IGNORECASE
)
_LEADING_NUMBER = re.compile(r"^\s*(\d{1,4})(?:\s+|$)")
_TRAILING_NUMBER = re.compile(r"\s(\d{1,4})$")
_SPEAKER = re.compile(r"[QA][.:\s]|(?:THE|MR\.?|MS\.?) [A-Z]+:")
_SENTENCE_END = re.compile(r"[.!?:。]\W{0,2}$")
_SENTENCE = re.compile(r"[^\W\d][.?]\s")
_OPENING = 4000
_FEWEST_NUMBERED = 3
_LINES_ON_A_PAGE = range(10, 71)


def join_pages(pages: Sequence[Sequence[Line]], start: str = "") -> str:
    """`start` takes a page's number, and is put before each stretch of that page."""
    bodies, furniture = _without_furniture(pages)
    asides = dict.fromkeys(furniture, 0)
    pieces: list[str] = []
    for number, body in enumerate(bodies, 1):
        body, numbers = _without_line_numbers(body)
        if numbers and max(numbers) not in _LINES_ON_A_PAGE:  # They may number invoices, or a short list.
            asides.setdefault(" ".join(map(str, numbers)), number)
        notes = _footnotes(body) if number < len(bodies) else 0
        if notes:
            asides.setdefault(_paragraphs(body[-notes:]), number)
        if text := _paragraphs(body[: len(body) - notes]):
            pieces += (start.format(number) + text, "\n\n" if _SENTENCE_END.search(text[-3:]) else "\n")
    # A running head is on many pages, and the first stands for them.
    return "\n\n".join(
        ["".join(pieces).rstrip(), *(start.format(page or 1) + text for text, page in asides.items())]
    )


def unpaged(text: str) -> str:
    """The same for a transcript in plain text, which has numbered lines. Any other text stays as it is."""
    opening = [line for line in text[:_OPENING].splitlines() if line.strip()]
    if 2 * sum(bool(_LEADING_NUMBER.match(line)) for line in opening) <= len(opening):
        return text
    pages = [
        [
            Line(line.rstrip(), 0, -row - 1, 1, -row)
            for row, line in enumerate(page.splitlines())
            if line.strip()
        ]
        for page in text.split("\f")
    ]
    numbers = [number for page in pages[:2] for number in _without_line_numbers(page)[1]]
    return (
        join_pages(pages) if numbers and min(numbers) == 1 and _SENTENCE.search(text, 0, _OPENING) else text
    )


def _without_furniture(pages: Sequence[Sequence[Line]]) -> tuple[list[list[Line]], list[str]]:
    """Furniture is a page's number, or what stands at the same edge of a page nearby, but for its digits."""
    margins = [_margins(page) if len(pages) > 1 else [] for page in pages]
    seen = defaultdict(set)
    for number, margin in enumerate(margins):
        for is_head, line in margin:
            seen[is_head, _DIGITS.sub("0", " ".join(line.text.split()))].add(number)
    bodies = []
    asides: list[str] = []
    for number, (page, margin) in enumerate(zip(pages, margins, strict=True)):
        nearby = {*range(number - _NEAR_PAGES, number + _NEAR_PAGES + 1)} - {number}
        furniture = []
        for is_head, line in margin:
            others = seen[is_head, _DIGITS.sub("0", " ".join(line.text.split()))]
            is_repeated = not nearby.isdisjoint(others) and len(others) >= min(3, len(pages) - 1)
            if (number or not is_head) and (is_repeated or _PAGE_NUMBER.fullmatch(line.text)):
                furniture.append(line)
        if len(furniture) >= len(page) and not _PAGE_NUMBER.fullmatch(page[0].text if page else ""):
            furniture = []
        bodies.append([line for line in page if line not in furniture])
        asides += (line.text.strip() for line in furniture)
    return bodies, asides


def _margins(page: Sequence[Line]) -> list[tuple[bool, Line]]:
    """The lines that a gap parts from the rest, each with whether it is at the head."""
    downwards = sorted(page, key=lambda line: -line.top)
    found: dict[Line, bool] = {}
    for is_head, inwards in ((True, downwards), (False, downwards[::-1])):
        pairs = enumerate(pairwise(inwards[: min(_MARGIN_ROWS, (len(page) + 1) // 2) + 1]), 1)
        count = max(
            (n for n, (one, other) in pairs if abs(one.top - other.top) > 1.6 * one.height), default=0
        )
        found = dict.fromkeys(inwards[:count], is_head) | found
    return [(is_head, line) for line, is_head in found.items()]


def _without_line_numbers(lines: list[Line]) -> tuple[list[Line], list[int]]:
    """They count up in ones or fives down a margin, and unlike a list's they fall within sentences."""
    numbers: list[int] = []
    for edge, number in ((0, _LEADING_NUMBER), (-1, _TRAILING_NUMBER)):
        rows = [row for row, line in enumerate(lines) if line.text.strip()[edge].isdigit()]
        matches = [(row, number.search(lines[row].text)) for row in rows if 15 * len(rows) >= len(lines)]
        numbered = [(row, int(found[1]), found) for row, found in matches if found]
        for step in (1, 5) if len(numbered) >= _FEWEST_NUMBERED else ():
            counted = _counting(numbered, step)
            if len(counted) < _FEWEST_NUMBERED or 3 * step * len(counted) < len(lines):
                continue
            bare = [
                line._replace(text=_cut_out(counted[row])) if row in counted else line
                for row, line in enumerate(lines)
            ]
            texts = [bare[row].text for row in counted]
            is_apart = not any(texts) and step * len(counted) >= 2 * _FEWEST_NUMBERED
            carried = sum(text[:1].islower() or bool(_SPEAKER.match(text)) for text in texts)
            is_prose = sum(len(text.split()) for text in texts) >= 3 * sum(map(bool, texts))
            if is_apart or (is_prose and 5 * carried >= max(sum(map(bool, texts)), 1)):
                lines = [line for line in bare if line.text]
                numbers += (int(number[1]) for number in counted.values())
                break
    return lines, numbers


def _counting(numbered: list[tuple[int, int, re.Match[str]]], step: int) -> dict[int, re.Match[str]]:
    """By row, the numbers that are a step from the one before or after."""
    counted: dict[int, re.Match[str]] = {}
    latest: dict[int, tuple[int, re.Match[str]]] = {}
    for row, value, found in numbered:
        before = latest.get(value - step)
        least = 1 if found.string.strip().isdigit() else step - 1  # They may be drawn together, and apart.
        if before and not value % step and least <= row - before[0] <= 2 * step + 1:
            counted.update((before, (row, found)))
        latest[value] = row, found
    return counted


def _cut_out(number: re.Match[str]) -> str:
    return number.string[: number.start()] + number.string[number.end() :]


def _footnotes(body: list[Line]) -> int:
    """How many lines of smaller type stand under a sentence that goes on overleaf."""
    usual = median(line.height for line in body) if body else 0
    count = next((n for n, line in enumerate(reversed(body)) if line.height > 0.9 * usual), 0)
    return count if count and not _SENTENCE_END.search(body[-count - 1].text[-3:]) else 0


def _paragraphs(lines: list[Line]) -> str:
    """A blank line marks a wider gap than usual, or an indent after the end of a sentence."""
    steps = [one.top - other.top for one, other in pairwise(lines)]
    usual = min(sorted(steps)[len(steps) // 3], 2.5 * lines[0].height) if steps else 0
    pieces = [line.text for line in lines[:1]]
    for (one, other), step in zip(pairwise(lines), steps, strict=True):
        is_indented = other.left - one.left > 0.7 * other.height and _SENTENCE_END.search(one.text[-3:])
        is_new = (step > 1.3 * max(usual, one.height) or is_indented) and not one.text.endswith("-")
        pieces += ("\n\n" if is_new else "\n", other.text)
    return "".join(pieces)
