"""A PDF page's lines of text, upright and with their places, mended where PDFium misreads them."""

import ctypes
import math
import re
from collections.abc import Iterator
from contextlib import closing
from functools import cached_property
from itertools import accumulate, groupby, pairwise
from operator import attrgetter
from statistics import mode
from typing import NamedTuple

import pypdfium2
from pypdfium2 import raw

from edge_gateway.ingest.extraction import RAISED
from edge_gateway.ingest.formats.columns import (
    SHORTEST_COLUMN,
    Line,
    alternate,
    in_reading_order,
    is_running_text,
)

_LINE = re.compile("[^\\s\x02\ufffe](?:[^\r\n\x02\ufffe]*[^\\s\x02\ufffe])?[\x02\ufffe]?")
"""PDFium has two marks for a hyphen at a line's end, which take the line's end with them."""
_HYPHENS = "\x02\ufffe"
_SPACES = re.compile(" +")
_NUMBER_AFTER_WORD = re.compile(r"\d(?<=[^\W\d_]{3}.)\d{0,2}\b")
_LETTER_SPACED = re.compile(r" (?<=[^\W_] )(?<!\w\w )(?:[^\W_] +){2,}[^\W_](?!\w)")
_LONE_LETTER = re.compile(r"[B-HJ-Z] (?<!\S..)[^\W\d_]")
_WORD = re.compile(r"[^\W\d_]{2}")
_SHORT_LINE = 80
_LONGEST_LINE = 150
_WIDEST_SPACING = 1.5
_TRACKED = 0.08
_RIGHT_TO_LEFT = re.compile("[\u05d0-\u05ea\u0620-\u064a\u066e-\u06d3]{2,}")
_LATIN_WORDS = re.compile("[A-Za-z][A-Za-z0-9]*(?: [A-Za-z0-9]+)+")
_SIDES = attrgetter("left", "bottom", "right", "top")
_SAMPLED_LINES = 3
_WORD_GAP = 0.12
"""In heights of a letter, by how much a gap between words exceeds one between spaced letters."""
_COLUMN_GAP = 0.8


class Box(NamedTuple):
    left: float
    bottom: float
    right: float
    top: float


class PageText(NamedTuple):
    lines: list[Line]
    bounds: Box
    is_unmapped: bool
    """Whether its fonts do not say which letters they draw."""


def read_lines(page: pypdfium2.PdfPage) -> PageText:
    """PDFium orders text as the page is shown, so the page is first turned until most of that is upright."""
    with closing(page.get_textpage()) as characters:
        turn = _upright_turn(characters)
        if turn == page.get_rotation():
            return _Characters(characters, turn).read(page)
    page.set_rotation(turn)
    with closing(page.get_textpage()) as characters:
        return _Characters(characters, turn).read(page)


def _sample(characters: pypdfium2.PdfTextPage) -> list[int]:
    count = characters.count_chars()
    return [n for n in range(0, count, count // 5 + 1) if not raw.FPDFText_IsGenerated(characters.raw, n)]


def _upright_turn(characters: pypdfium2.PdfTextPage) -> int:
    angles = [raw.FPDFText_GetCharAngle(characters.raw, n) for n in _sample(characters)]
    return int(mode([round(-2 * angle / math.pi) % 4 * 90 for angle in angles] or [0]))


def _turned(box: Box, turn: int) -> Box:
    for _ in range(turn // 90):
        box = Box(box.bottom, -box.right, box.top, -box.left)
    return box


class _Characters:
    def __init__(self, characters: pypdfium2.PdfTextPage, turn: int) -> None:
        self._characters = characters
        self._handle = characters.raw
        self._turn = turn
        self._text: str = characters.get_text_range(errors="replace")
        self._is_one_to_one = len(self._text) == characters.count_chars()
        self._rectangle = raw.FS_RECTF()
        self._pointer = ctypes.byref(self._rectangle)
        self._edits: dict[int, str] = {}

    def read(self, page: pypdfium2.PdfPage) -> PageText:
        self._mark_superscripts()
        spans = [line.span() for line in _LINE.finditer(self._text)]
        self._close_up_letters(spans)
        if not self._text.isascii():
            self._turn_ligatures()
            self._turn_latin_words(spans)
        lines = [self._line(*span) for span in spans]
        is_unbroken = len(self._text) > _LONGEST_LINE * len(lines)  # PDFium may run the rows together.
        if (is_unbroken or is_running_text(lines)) and (alternate(lines) or self._has_gutter(spans)):
            lines = self._by_columns(spans) or lines
        unmapped = [raw.FPDFText_HasUnicodeMapError(self._handle, n) == 1 for n in _sample(self._characters)]
        return PageText(lines, _turned(Box(*page.get_bbox()), self._turn), 2 * sum(unmapped) > len(unmapped))

    def _by_columns(self, spans: list[tuple[int, int]]) -> list[Line]:
        """The pieces of a line that still follow each other are one line again."""
        pieces = {self._line(*piece): (span, *piece) for span in spans for piece in self._pieces(*span)}
        joined: list[tuple[tuple[int, int], int, int]] = []
        for span, start, end in map(pieces.__getitem__, in_reading_order(list(pieces)) or ()):
            is_next = joined and joined[-1][0] == span and self._text[joined[-1][2] : start].isspace()
            joined.append((span, joined.pop()[1] if is_next else start, end))
        return [self._line(start, end) for _, start, end in joined]

    def _has_gutter(self, spans: list[tuple[int, int]]) -> bool:
        """Asking for the place of every word would double the time, so a few long lines are tried first."""
        longest = sorted(spans, key=lambda span: span[0] - span[1])[: len(spans) // 2 + 1]
        for start, end in sorted(longest)[:: len(longest) // _SAMPLED_LINES + 1]:
            edge = max((end - start) // 4, SHORTEST_COLUMN)
            for space in _SPACES.finditer(self._text, start + edge, end - edge):
                if self._gap(space.start() - 1, space.end()) > _COLUMN_GAP:
                    return True
        return False

    def _line(self, start: int, end: int) -> Line:
        text = self._text[start:end]
        if self._edits and not self._edits.keys().isdisjoint(range(start, end)):
            text = "".join([self._edits.get(place, letter) for place, letter in enumerate(text, start)])
        first, last = self._box(start), self._box(end - 1)
        tall = first if first.top - first.bottom >= last.top - last.bottom else last
        text = text[:-1] + "-" if text[-1] in _HYPHENS else text
        return Line(text, min(first.left, last.left), tall.bottom, max(first.right, last.right), tall.top)

    def _pieces(self, start: int, end: int) -> Iterator[tuple[int, int]]:
        """A line, cut at each gap that is wide enough to part two columns."""
        for space in _SPACES.finditer(self._text, start, end):
            if self._gap(space.start() - 1, space.end()) > _COLUMN_GAP and self._is_past_word(space):
                yield start, space.start()
                start = space.end()
        yield start, end

    def _is_past_word(self, space: re.Match[str]) -> bool:
        return self._edits.get(space.start()) != ""

    def _gap(self, before: int, after: int) -> float:
        one, other = self._box(before), self._box(after)
        return max(other.left - one.right, one.left - other.right) / (one.top - one.bottom or 1)

    def _box(self, place: int) -> Box:
        if not self._is_one_to_one:
            place = raw.FPDFText_GetCharIndexFromTextIndex(self._handle, self._units[place])
        raw.FPDFText_GetLooseCharBox(self._handle, place, self._pointer)
        found = self._rectangle
        box = tuple.__new__(Box, _SIDES(found))  # In half the time that its constructor takes.
        return _turned(box, self._turn) if self._turn else box

    @cached_property
    def _units(self) -> list[int] | range:
        """Where each character starts in UTF-16."""
        if max(self._text) <= "\uffff":
            return range(len(self._text))
        return list(accumulate((1 + (letter > "\uffff") for letter in self._text), initial=0))

    def _mark_superscripts(self) -> None:
        """A number that is smaller than the letter before it, and stands higher."""
        for number in _NUMBER_AFTER_WORD.finditer(self._text):
            before, own = self._box(number.start() - 1), self._box(number.start())
            height = before.top - before.bottom
            if own.top - own.bottom < 0.9 * height and own.bottom - before.bottom > 0.2 * height:
                self._edits[number.start()] = RAISED + number[0][0]

    def _close_up_letters(self, lines: list[tuple[int, int]]) -> None:
        """Letters that are set apart come as "L A S T W I L L", or if only a little, as "LAST W ILL"."""
        for run in _LETTER_SPACED.finditer(self._text):
            letters = self._text[run.start() - 1 : run.end()].replace(" ", "")
            is_list = all(ord(after) - ord(before) == 1 for before, after in pairwise(letters))
            if 2 * sum(map(str.isalpha, letters)) >= len(letters) and not is_list:
                self._close_up(run.start() - 1, run.end())
        for start, end in lines:
            if end - start < _SHORT_LINE and _LONE_LETTER.search(self._text, start, end):
                word = _WORD.search(self._text, start, end)
                if word and self._gap(word.start(), word.start() + 1) > _TRACKED:
                    self._close_up(start, end)

    def _close_up(self, start: int, end: int) -> None:
        """Only the width of the gaps tells where a word ends."""
        pairs = list(pairwise(n for n in range(start, end) if self._text[n] != " "))
        gaps = [self._gap(*pair) for pair in pairs]
        usual = sorted(gaps)[len(gaps) // 3]
        for (before, after), gap in zip(pairs, gaps, strict=True):
            if gap < min(usual + _WORD_GAP, _WIDEST_SPACING):
                self._edits |= dict.fromkeys(range(before + 1, after), "")

    def _turn_ligatures(self) -> None:
        """PDFium turns a right-to-left line round letter by letter, even where one glyph stands for two."""
        for word in _RIGHT_TO_LEFT.finditer(self._text):
            for _, group in groupby(range(*word.span()), self._box):
                if len(places := list(group)) > 1:
                    self._edits |= zip(places, map(self._text.__getitem__, reversed(places)), strict=True)

    def _turn_latin_words(self, lines: list[tuple[int, int]]) -> None:
        """It also takes the words of a name in Latin letters from the right, if its line is read so."""
        for line in lines if _RIGHT_TO_LEFT.search(self._text) else ():
            for run in _LATIN_WORDS.finditer(self._text, *line):
                if self._box(run.start()).left > self._box(run.end() - 1).left:
                    self._edits |= enumerate(" ".join(reversed(run[0].split(" "))), run.start())
