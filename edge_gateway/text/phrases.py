"""Find a phrase in a text: its words in order, with nothing between them but spaces and punctuation.

Words are compared folded, but not stemmed. A full index keeps the places of the same words, so what
`split_run` and `broken_words` give is part of its stored format.
"""

import re
import unicodedata
from bisect import bisect_left, bisect_right
from collections.abc import Iterator
from functools import lru_cache
from itertools import accumulate, islice

import numpy as np
import regex
from msgspec import Struct

from edge_gateway.base.memo import Memo
from edge_gateway.text.analyzer import LETTER, UNSPACED
from edge_gateway.text.folding import HYPHENATION, fold_apart
from edge_gateway.text.proximity import near

BROKEN = "\x01"
_MOST_BREAKS = 8
_BREAK = "\x00"
"""Stands for a hyphen at a line's end, which may lie within a word or between two."""
TOKEN = regex.compile(
    rf"(?P<spaced>{LETTER}(?:{LETTER}|\p{{M}})*(?:\+\+|#(?!\w))?)|[[{UNSPACED}]--\p{{P}}]\p{{M}}*", regex.V1
)
_WILD_TOKEN = regex.compile(TOKEN.pattern.replace(LETTER, rf"[{LETTER}*?]"), regex.V1)
_ASCII_TOKEN = re.compile(r"[a-z0-9]+(?:\+\+|#(?!\w))?")
_GAP = r"[[^\p{L}\p{N}\p{M}]ʼ]"
_NOT_ASCII = regex.compile(r"[^\x00-\x7f]+")
_SYMBOL = regex.compile(rf"[\p{{So}}--[{UNSPACED}]]", regex.V1)
"""Such as ™, which is no part of a word though it folds to letters."""
_folded = Memo(lambda character: " " if _SYMBOL.match(character) else fold_apart(character), 50_000)


class Phrase(Struct, frozen=True, array_like=True):
    text: str
    is_prefix: bool = False
    """Whether its last word may go on."""
    slop: int = 0
    """By how many moves its words may be out of place, as in Lucene. Swapping two takes 2."""
    has_wildcards: bool = False
    """Whether `*` stands for any letters in a word, and `?` for one."""

    @property
    def words(self) -> list[str]:
        """Any `*` or `?` in them is a wildcard."""
        words = [_composed(token[0]) for token in _tokens(self)]
        return [*words[:-1], words[-1] + "*"] if words and self.is_prefix else words

    def is_in(self, text: str) -> bool:
        return bool(self._spans(fold_in_place(text), 1))

    def places(self, text: str, limit: int) -> list[tuple[int, int]]:
        """The start and end of its first occurrences."""
        return unfolded(self._spans(fold_in_place(text), limit), text)

    def _spans(self, folded: str, limit: int) -> list[tuple[int, int]]:
        if self.slop:
            return _near_spans(self.words, self.slop, folded, limit)
        return [match.span() for match in islice(_pattern(self, _BREAK in folded).finditer(folded), limit)]


def unfolded(spans: list[tuple[int, int]], text: str) -> list[tuple[int, int]]:
    """From places in what `fold_in_place` gave, to those in the text."""
    if not spans or text.isascii():
        return spans
    ends = list(accumulate(map(len, map(_folded.__getitem__, _mark_breaks(text)))))
    return [(bisect_right(ends, start), bisect_left(ends, end) + 1) for start, end in spans]


def word_expression(word: str, folded: str) -> regex.Pattern[str]:
    """For one of `Phrase.words`, in a text that `fold_in_place` gave."""
    return _pattern(Phrase(word, has_wildcards=True), _BREAK in folded)


def wildcard_pattern(word: str, between: str = "") -> str:
    """A regular expression for one of `Phrase.words`. It never backtracks over more than one `*`."""
    pieces = [
        between.join(rf"{LETTER}\p{{M}}*" if letter == "?" else regex.escape(letter) for letter in piece)
        for piece in word.split("*")
    ]
    if len(pieces) == 1:
        return pieces[0]
    anything = rf"(?:{between}(?:{LETTER}|\p{{M}}))*"
    middle = "".join(f"(?>{anything}?{between}{piece})" for piece in pieces[1:-1] if piece)
    return pieces[0] + middle + anything + (pieces[-1] and between + pieces[-1])


def broken_words(text: str) -> Iterator[tuple[int, str]]:
    """Each word that hyphens break at the ends of lines, with the place of its first piece among the words.

    It has a `BROKEN` after it for each further place that it takes up.
    """
    if ("\n" not in text and "\r" not in text) or len(stretches := HYPHENATION.split(text)) == 1:
        return
    place = 0
    heads: list[str] = []
    for stretch in stretches:
        runs = stretch.split()
        size = sum(map(len, map(_words_of_run.__getitem__, runs)))
        first, last = _edge_words(runs[0], runs[-1])
        joined = [head + first for head in heads[-_MOST_BREAKS:]] if first else []
        for breaks, word in enumerate(reversed(joined), 1):
            yield place - breaks, word + BROKEN * breaks
        heads = [*(joined if size == 1 else ()), last] if last else []
        place += size


def written_words(text: str) -> list[tuple[str, tuple[int, int]]]:
    """Those that a full index has positions for, each with its start and end."""
    tokens = list(TOKEN.finditer(fold_in_place(text)))
    return list(
        zip(
            (_composed(token[0]) for token in tokens),
            unfolded([one.span() for one in tokens], text),
            strict=True,
        )
    )


def _edge_words(first_run: str, last_run: str) -> tuple[str, str]:
    """The words with which a stretch starts and ends, if they are of a script that has spaces."""
    first = TOKEN.match(fold_in_place(first_run))
    ending = fold_in_place(last_run)
    last = next((token for token in TOKEN.finditer(ending) if token.end() == len(ending)), None)
    one, other = (_composed(token["spaced"] or "") if token else "" for token in (first, last))
    return one, other


def split_run(run: str) -> list[str]:
    """The words of a run of characters that holds no white space."""
    if run.isascii():  # The same result, several times sooner.
        return _ASCII_TOKEN.findall(run.lower())
    return [_composed(token[0]) for token in TOKEN.finditer(fold_in_place(run))]


_words_of_run = Memo(split_run)


def _composed(word: str) -> str:
    return unicodedata.normalize("NFC", word)


def _tokens(phrase: Phrase) -> list[regex.Match[str]]:
    return list((_WILD_TOKEN if phrase.has_wildcards else TOKEN).finditer(fold_in_place(phrase.text)))


def _near_spans(words: list[str], slop: int, folded: str, limit: int) -> list[tuple[int, int]]:
    """Those of the single words. A broken one stands at the place of its first piece."""
    tokens = list(TOKEN.finditer(folded))
    starts = [token.start() for token in tokens]
    ends: dict[str, dict[int, int]] = {}
    for word in set(words):
        found = word_expression(word, folded).finditer(folded, overlapped=True)
        ends[word] = {bisect_left(starts, match.start()): match.end() for match in found if match[0]}
    places = {word: np.array(list(own), np.int64) for word, own in ends.items()}
    chosen = near(words, places, slop)[:, :limit].tolist()
    return sorted({(starts[n], ends[word][n]) for word, own in zip(words, chosen, strict=True) for n in own})


def _mark_breaks(text: str) -> str:
    return HYPHENATION.sub(lambda hyphen: _BREAK * len(hyphen[0]), text.replace(_BREAK, " "))


def fold_in_place(text: str) -> str:
    """A character at a time, so that a place in the result leads back to one in the text."""
    marked = _mark_breaks(text)
    if marked.isascii():
        return marked.lower()
    return _NOT_ASCII.sub(lambda run: "".join(map(_folded.__getitem__, run[0])), marked).lower()


@lru_cache(maxsize=256)
def _pattern(phrase: Phrase, with_breaks: bool) -> regex.Pattern[str]:
    tokens = _tokens(phrase)
    if not tokens:
        return regex.compile("(*FAIL)")
    pattern = rf"(?<!{LETTER}|\p{{M}})" if tokens[0]["spaced"] else ""
    for number, token in enumerate(tokens):
        if number:
            pattern += _GAP + ("+" if token["spaced"] and tokens[number - 1]["spaced"] else "*")
        if token["spaced"] and token[0][0] == "*":  # It stands for a word, and not for the gap before one.
            pattern += rf"(?={LETTER})"
        pattern += wildcard_pattern(token[0], r"\x00*" if with_breaks else "")
        pattern += r"(?!\w)" if token[0].endswith("#") else ""
    if phrase.is_prefix:
        pattern += rf"(?:{LETTER}|\p{{M}})*"
    elif tokens[-1][0][-1] not in "+#":
        pattern += rf"(?!{LETTER}|\p{{M}})" if tokens[-1]["spaced"] else r"(?!\p{M})"
    return regex.compile(pattern, regex.V1)
