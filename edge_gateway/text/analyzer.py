"""The analyzer: split into words, fold case and accents, stem. One serves documents and queries.

What it emits is part of a collection's stored format. Any change to that needs a new `VERSION`.
"""

import re
import threading
from collections import Counter
from collections.abc import Iterator
from functools import cache
from itertools import chain
from typing import NamedTuple

import regex
import Stemmer

from edge_gateway.base.errors import InputError, TooLargeError
from edge_gateway.base.memo import Memo
from edge_gateway.models.words import STOP_WORDS
from edge_gateway.text.folding import APOSTROPHES, HYPHENATION, fold
from edge_gateway.text.identifiers import OUTER_MARKS, whole_terms

VERSION = 2
ENGLISH = "english"
NO_STEMMER = "none"
AUTO = "auto"
"""English, and a document in another language has that one's terms as well. See `text/languages/`."""
MAX_TERMS = 1_000_000
"""Each costs some hundreds of bytes while its document is being indexed."""

UNSPACED = r"\p{Han}\p{Hiragana}\p{Katakana}\p{Hangul}\p{Thai}\p{Lao}\p{Khmer}\p{Myanmar}ーｰﾞﾟ"
"""Scripts in which spaces do not mark off words. Korean has spaces, but joins its particles on."""
LETTER = rf"[[\p{{L}}\p{{N}}]--[{UNSPACED}ʼ]]"
_INSIDE = r"[\p{M}\u00ad\u200c\u200d\u2060]"
_WORD = regex.compile(
    r"\x1b\[[0-9;]*m(*SKIP)(*FAIL)|"  # A terminal's colour code, as in a log, is no part of a word.
    rf"(?P<unspaced>(?:[[{UNSPACED}]--\p{{P}}]\p{{M}}*)+)"
    rf"|(?P<word>{LETTER}(?:{LETTER}|{_INSIDE})*)"
    rf"(?:[{APOSTROPHES}](?P<clitic>(?i:s|t|d|m|ll|re|ve))(?!{LETTER}))?",
    regex.V1,
)
_ASCII_WORD = re.compile(r"[a-z0-9]+")
_ASCII_SPECIAL = re.compile("['`\x1b]")
_GRAPHEME = regex.compile(r"\X")
_LETTERS = regex.compile(r"[\p{L}\p{M}]{1,40}")
_LETTERS_BACKWARDS = regex.compile(r"(?r)[\p{L}\p{M}]{1,40}")
_SPACE = re.compile(r"(?<![-\u2010\u00ad\s])\s")
_RESPELT_ENDING = re.compile("(?<=.)(?:[il]e|[eily])$")
"""The English stemmer writes no other letters than these: "dying" gives "die", and "ability" "abil"."""
_SLICE = 1 << 20
_LONGEST_STEMMED = 40

# Marks that no word starts with. A stop word needs one, as other words can stem to its letters: "cans".
STOP_MARK, WHOLE_MARK = _MARKS = "_", "="
LANGUAGE_MARK = "~"


class Word(NamedTuple):
    start: int
    end: int
    folded: str
    term: str
    is_part: bool = False
    """A character that is also in a pair. Documents need it, and queries do better without."""

    @property
    def is_stop(self) -> bool:
        return self.term.startswith(STOP_MARK)


class Bag(NamedTuple):
    """A text's terms, without their order."""

    counts: Counter[str]
    stop_terms: set[str]
    identifiers: set[str]

    def joined(self, other: "Bag") -> "Bag":
        counts = self.counts.copy()
        counts.update(other.counts)
        return Bag(counts, self.stop_terms | other.stop_terms, self.identifiers | other.identifiers)


class Analyzer:
    def __init__(self, name: str) -> None:
        self.name = name
        self.detects = name == AUTO
        self.stemmer = stemmer = ENGLISH if self.detects else name
        self._stop_words = STOP_WORDS if stemmer in (ENGLISH, NO_STEMMER) else frozenset()
        self._snowball = None if stemmer == NO_STEMMER else Stemmer.Stemmer(stemmer, 0)
        self._stemming = threading.Lock()
        self.term_of = Memo(self._term)
        """The term of a folded word."""
        self.terms_of_run = Memo(self.split_run)
        """The terms of a run of characters that holds no white space."""

    def words(self, text: str) -> Iterator[Word]:
        """Each word with its place in the text. Scripts without spaces give characters and their pairs."""
        for match in _WORD.finditer(text):
            if match["unspaced"]:
                yield from _characters_and_pairs(text, *match.span())
                continue
            folded = fold(match["word"])
            if match["clitic"] in ("t", "T") and folded.endswith("n"):
                yield Word(*match.span(), "not", self.term_of["not"])
            elif folded[:1].isalnum():
                yield Word(*match.span("word"), folded, self.term_of[folded])

    def query_words(self, text: str) -> list[Word]:
        """As `words`, without the characters that are also in a pair."""
        return [word for word in self.words(text) if not word.is_part]

    def content_terms(self, text: str) -> list[str]:
        """The terms in order, without stop words."""
        terms = chain.from_iterable(map(self.terms_of_run.__getitem__, text.split()))
        return [term for term in terms if term[0] not in _MARKS]

    def analyze(self, *texts: str, seen: Counter[str] | None = None) -> Bag:
        """`seen` gains the texts' runs, as they were written."""
        counts: Counter[str] = Counter()
        for part in chain.from_iterable(map(slices, texts)):
            runs = part.split() + [word for _, _, word in rejoined(part)]
            counts.update(chain.from_iterable(map(self.terms_of_run.__getitem__, runs)))
            if len(counts) > MAX_TERMS:
                raise TooLargeError(f"The text has more than the limit of {MAX_TERMS:,} different words.")
            if seen is not None:
                seen.update(runs)
        bag = Bag(counts, set(), set())
        for term in [term for term in counts if term[0] in _MARKS]:
            counts.pop(term)
            if term[0] == STOP_MARK:
                bag.stop_terms.add(term)
            else:
                bag.identifiers.add(term[1:])
        return bag

    def opening_of(self, term: str) -> str:
        """Letters with which every word that has this term starts, or none if that cannot be said."""
        if self.stemmer not in (ENGLISH, NO_STEMMER) or term[0] in (*_MARKS, LANGUAGE_MARK):
            return ""
        return _RESPELT_ENDING.sub("", term)

    def _term(self, folded: str) -> str:
        if folded in self._stop_words:
            return STOP_MARK + folded
        if not self._snowball or len(folded) > _LONGEST_STEMMED or any(map(str.isdigit, folded)):
            return folded
        with self._stemming:
            return str(self._snowball.stemWord(folded)) or folded

    def split_run(self, run: str) -> tuple[str, ...]:
        # The first two ways give the same result as the last, several times sooner.
        if run.isascii() and (bare := run.strip(OUTER_MARKS)).isalnum():
            return (self.term_of[bare.lower()],)
        if run.isascii() and not _ASCII_SPECIAL.search(run):
            terms = list(map(self.term_of.__getitem__, _ASCII_WORD.findall(run.lower())))
        else:
            terms = [word.term for word in self.words(run)]
        if wholes := whole_terms(run):
            terms += [WHOLE_MARK + whole for whole in wholes]
        return tuple(terms)


@cache
def analyzer_for(stemmer: str = ENGLISH) -> Analyzer:
    if stemmer not in (known := [AUTO, *Stemmer.algorithms(), NO_STEMMER]):
        raise InputError(f"There is no stemmer {stemmer[:40]!r}. There are: {', '.join(known)}.")
    return Analyzer(stemmer)


def plain_words(text: str) -> list[str]:
    """Folded and not stemmed, as the values of filters are compared."""
    if text.isascii():
        return _ASCII_WORD.findall(text.lower())
    return [word.folded for word in analyzer_for(NO_STEMMER).words(text.translate(_NO_CLITICS))]


_NO_CLITICS = dict.fromkeys(map(ord, APOSTROPHES), " ")


def rejoined(text: str) -> Iterator[tuple[int, int, str]]:
    """The start, end and letters of each word that a hyphen breaks at a line's end."""
    for hyphen in HYPHENATION.finditer(text) if "\n" in text or "\r" in text else ():
        head = _LETTERS_BACKWARDS.match(text, 0, hyphen.start())
        tail = _LETTERS.match(text, hyphen.end())
        if head and tail:
            yield head.start(), tail.end(), head[0] + tail[0]


def _characters_and_pairs(text: str, start: int, end: int) -> Iterator[Word]:
    characters = [(*match.span(), fold(match[0])) for match in _GRAPHEME.finditer(text, start, end)]
    for number, (first, last, folded) in enumerate(characters):
        if number:
            pair = characters[number - 1][2] + folded
            yield Word(characters[number - 1][0], last, pair, pair)
        yield Word(first, last, folded, folded, is_part=len(characters) > 1)


def slices(text: str) -> Iterator[str]:
    """Cut a long text at white space, so that its words are never all in memory at once."""
    start = 0
    while len(text) > _SLICE and (space := _SPACE.search(text, start + _SLICE)):
        yield text[start : space.start()]
        start = space.start()
    yield text[start:]
