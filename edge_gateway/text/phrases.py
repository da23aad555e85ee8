"""Find a phrase in a text: its words in order, with nothing between them but spaces and punctuation.

Words are compared folded, but not stemmed.
"""

from bisect import bisect_left, bisect_right
from functools import lru_cache
from itertools import accumulate, islice

import regex
from msgspec import Struct

from edge_gateway.base.memo import Memo
from edge_gateway.text.analyzer import LETTER, UNSPACED
from edge_gateway.text.folding import HYPHENATION, fold_apart

_BREAK = "\x00"
"""Stands for a hyphen at a line's end, which may lie within a word or between two."""
_TOKEN = regex.compile(
    rf"(?P<spaced>{LETTER}(?:{LETTER}|\p{{M}})*(?:\+\+|#(?!\w))?)|[[{UNSPACED}]--\p{{P}}]\p{{M}}*", regex.V1
)
_GAP = r"[[^\p{L}\p{N}\p{M}]ʼ]"
_NOT_ASCII = regex.compile(r"[^\x00-\x7f]+")
_SYMBOL = regex.compile(rf"[\p{{So}}--[{UNSPACED}]]", regex.V1)
"""Such as ™, which is no part of a word though it folds to letters."""
_folded = Memo(lambda character: " " if _SYMBOL.match(character) else fold_apart(character), 50_000)


class Phrase(Struct, frozen=True, array_like=True):
    text: str
    is_prefix: bool = False
    """Whether its last word may go on."""

    def is_in(self, text: str) -> bool:
        folded = _fold(text)
        return _pattern(self, _BREAK in folded).search(folded) is not None

    def places(self, text: str, limit: int) -> list[tuple[int, int]]:
        """The start and end of its first occurrences."""
        folded = _fold(text)
        spans = [match.span() for match in islice(_pattern(self, _BREAK in folded).finditer(folded), limit)]
        if not spans or text.isascii():
            return spans
        ends = list(accumulate(map(len, map(_folded.__getitem__, _mark_breaks(text)))))
        return [(bisect_right(ends, start), bisect_left(ends, end) + 1) for start, end in spans]


def _mark_breaks(text: str) -> str:
    return HYPHENATION.sub(lambda hyphen: _BREAK * len(hyphen[0]), text.replace(_BREAK, " "))


def _fold(text: str) -> str:
    """A character at a time, so that a place in the result leads back to one in the text."""
    marked = _mark_breaks(text)
    if marked.isascii():
        return marked.lower()
    return _NOT_ASCII.sub(lambda run: "".join(map(_folded.__getitem__, run[0])), marked).lower()


@lru_cache(maxsize=256)
def _pattern(phrase: Phrase, with_breaks: bool) -> regex.Pattern[str]:
    tokens = list(_TOKEN.finditer(_fold(phrase.text)))
    if not tokens:
        return regex.compile("(*FAIL)")
    pattern = rf"(?<!{LETTER}|\p{{M}})" if tokens[0]["spaced"] else ""
    for number, token in enumerate(tokens):
        if number:
            pattern += _GAP + ("+" if token["spaced"] and tokens[number - 1]["spaced"] else "*")
        pattern += (r"\x00*" if with_breaks else "").join(map(regex.escape, token[0]))
    if phrase.is_prefix:
        pattern += rf"(?:{LETTER}|\p{{M}})*"
    elif tokens[-1][0][-1] not in "+#":
        pattern += rf"(?!{LETTER}|\p{{M}})" if tokens[-1]["spaced"] else r"(?!\p{M})"
    return regex.compile(pattern, regex.V1)
