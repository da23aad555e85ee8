"""Find a pattern in a text."""

import re
from functools import cache, cached_property

import numpy as np
import regex
from msgspec import Struct

from edge_gateway.text.patterns import Pattern, Stretches, Token, Unit, Written, find, needs
from edge_gateway.text.phrases import TOKEN, fold_in_place, unfolded, word_expression
from edge_gateway.text.proximity import Places

_BLANK_LINE = r"\n[^\S\n]*\n|\f|\u2029"
_TITLES = "mr|mrs|ms|dr|prof|st|no|nos|v|vs|art|sec|para|cl|cf|inc|co|corp|ltd|fig|approx|dept"
_FULL_STOP = rf"(?<!(?:^|[^\p{{L}}\d])(?:{_TITLES}|\p{{L}}))\.[\"'’”)\]]*\s|[!?][\"'’”)\]]*\s|[。！？]"
_ASCII_WORD = re.compile("[a-z0-9]+")
_WRAPPED_LINE = re.compile(r"[\w,;-] *\r?\n *[a-z]")


class InText(Struct, frozen=True):
    """A pattern, with the methods of a `Phrase`."""

    pattern: Pattern

    def is_in(self, text: str) -> bool:
        return bool(_Text(text).spans(self.pattern, 1))

    def places(self, text: str, limit: int) -> list[tuple[int, int]]:
        return unfolded(_Text(text).spans(self.pattern, limit), text)


class _Text:
    def __init__(self, text: str) -> None:
        self._text = text
        self._folded = fold_in_place(text)

    def spans(self, pattern: Pattern, limit: int) -> list[tuple[int, int]]:
        if not needs(pattern, self._has, all, any):
            return []
        found = find(pattern, cache(self._places), cache(self._units))
        starts, ends = self._tokens
        return list(
            zip(starts[found.starts[:limit]].tolist(), ends[found.ends[:limit] - 1].tolist(), strict=True)
        )

    def _has(self, word: str) -> bool:
        """A quick test, which may say yes wrongly."""
        if not (word.isascii() and word.isalnum()):
            return True
        return word in self._unbroken if "\0" in self._folded else word in self._ascii_words

    @cached_property
    def _ascii_words(self) -> set[str]:
        return set(_ASCII_WORD.findall(self._folded))

    @cached_property
    def _unbroken(self) -> str:
        return self._folded.replace("\0", "")

    @cached_property
    def _tokens(self) -> tuple[Places, Places]:
        spans = np.array([token.span() for token in TOKEN.finditer(self._folded)], np.int64).reshape(-1, 2)
        return spans[:, 0].copy(), spans[:, 1].copy()

    def _places(self, leaf: Token | Written) -> Stretches:
        if isinstance(leaf, Written):
            matches = list(regex.finditer(leaf.expression, self._folded))
        elif self._has(leaf.word):
            matches = list(word_expression(leaf.word, self._folded).finditer(self._folded, overlapped=True))
        else:
            matches = []
        spans = np.array([match.span() for match in matches if match[0]], np.int64).reshape(-1, 2)
        starts, _ = self._tokens
        return Stretches(starts.searchsorted(spans[:, 0]), starts.searchsorted(spans[:, 1]))

    def _units(self, unit: Unit) -> Places:
        """Where lines are wrapped within sentences, only a blank one ends a paragraph."""
        ending = _BLANK_LINE if _WRAPPED_LINE.search(self._text) else rf"{_BLANK_LINE}|\n"
        ending += f"|{_FULL_STOP}" if unit == "sentence" else ""
        ends = [end.end() for end in regex.finditer(ending, self._folded)] if unit else []
        return self._tokens[0].searchsorted(np.array(ends, np.int64))
