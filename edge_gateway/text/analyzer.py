"""The analyzer: split into words, fold case and accents, stem.

What it emits is part of a collection's stored format. Any change to that needs a new `VERSION`.
"""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import regex

from edge_gateway.errors import TooLargeError
from edge_gateway.memo import Memo
from models.words import STOP_WORDS, stem

VERSION = 1
MAX_TERMS = 1_000_000
"""Each costs some hundreds of bytes while its document is being indexed."""

_UNSPACED = r"\p{Han}\p{Hiragana}\p{Katakana}\p{Thai}\p{Lao}\p{Khmer}\p{Myanmar}ーｰﾞﾟ"
_LETTER = rf"[[\p{{L}}\p{{N}}]--[{_UNSPACED}ʼ]]"
_INSIDE = r"[\p{M}\u00ad\u200c\u200d\u2060]"
_WORD = regex.compile(
    r"\x1b\[[0-9;]*m(*SKIP)(*FAIL)|"  # A terminal's colour code, as in a log, is no part of a word.
    rf"(?P<unspaced>(?:[[{_UNSPACED}]--\p{{P}}]\p{{M}}*)+)"
    rf"|(?P<word>{_LETTER}(?:{_LETTER}|{_INSIDE})*)(?:['’ʼ](?P<clitic>(?i:s|t|d|m|ll|re|ve))(?!{_LETTER}))?",
    regex.V1,
)
_ASCII_WORD = re.compile(r"[a-z0-9]+")
_GRAPHEME = regex.compile(r"\X")
_INVISIBLE = re.compile("[\u0300-\u036f\u00ad\u200c\u200d\u2060]")
_SPACE = re.compile(r"\s")
_SLICE = 1 << 20
_LONGEST_STEMMED = 40

# A stop word's term has a mark, because other words can stem to the same letters: "cans", "owned".
_STOP_MARK = "_"
_STOP_TERMS = frozenset(_STOP_MARK + word for word in STOP_WORDS)


class Word(NamedTuple):
    start: int
    end: int
    folded: str
    term: str

    @property
    def is_stop(self) -> bool:
        return self.term in _STOP_TERMS


class Bag(NamedTuple):
    """A text's terms, without their order."""

    counts: Counter[str]
    stop_terms: set[str]


def fold(text: str) -> str:
    """Remove the differences of case, accent and Unicode form."""
    if text.isascii():
        return text.lower()
    decomposed = unicodedata.normalize("NFKD", unicodedata.normalize("NFKD", text).casefold())
    return unicodedata.normalize("NFC", _INVISIBLE.sub("", decomposed))


def words(text: str) -> Iterator[Word]:
    """Each word with its place in the text. Scripts without spaces give characters and their pairs."""
    for match in _WORD.finditer(text):
        if match["unspaced"]:
            yield from _characters_and_pairs(text, *match.span())
            continue
        folded = fold(match["word"])
        if match["clitic"] in ("t", "T") and folded.endswith("n"):
            yield Word(*match.span(), "not", _STOP_MARK + "not")
        else:
            yield Word(*match.span("word"), folded, _term_of[folded])


def _term(folded: str) -> str:
    if folded in STOP_WORDS:
        return _STOP_MARK + folded
    return stem(folded) if len(folded) <= _LONGEST_STEMMED and not folded.isdigit() else folded


_term_of = Memo(_term)


def content_terms(text: str) -> list[str]:
    """The terms in order, without stop words."""
    terms = chain.from_iterable(map(terms_of_run.__getitem__, text.split()))
    return [term for term in terms if term not in _STOP_TERMS]


def analyze(*texts: str) -> Bag:
    counts: Counter[str] = Counter()
    for text in texts:
        for part in _slices(text):
            counts.update(chain.from_iterable(map(terms_of_run.__getitem__, part.split())))
            if len(counts) > MAX_TERMS:
                raise TooLargeError(f"The text has more than the limit of {MAX_TERMS:,} different words.")
    stop_terms = counts.keys() & _STOP_TERMS
    for term in stop_terms:
        counts.pop(term)
    return Bag(counts, stop_terms)


def _terms_of_run(run: str) -> tuple[str, ...]:
    if run.isascii() and "'" not in run and "\x1b" not in run:  # The same result, several times sooner.
        return tuple(map(_term_of.__getitem__, _ASCII_WORD.findall(run.lower())))
    return tuple([word.term for word in words(run)])


terms_of_run = Memo(_terms_of_run)
"""The terms of a run of characters that holds no white space."""


def _characters_and_pairs(text: str, start: int, end: int) -> Iterator[Word]:
    previous = None
    for match in _GRAPHEME.finditer(text, start, end):
        folded = fold(match[0])
        if previous:
            pair = previous.folded + folded
            yield Word(previous.start, match.end(), pair, pair)
        previous = Word(*match.span(), folded, folded)
        yield previous


def _slices(text: str) -> Iterator[str]:
    """Cut a long text at white space, so that its words are never all in memory at once."""
    start = 0
    while space := _SPACE.search(text, start + _SLICE):
        yield text[start : space.start()]
        start = space.start()
    yield text[start:]
