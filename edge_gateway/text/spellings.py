"""Other ways to write what was typed.

A notation differs only in spaces and punctuation, or in how it writes a date, and so counts even within
quotation marks. Other forms of a word do not. A collection's own words keep the candidates few.
"""

import re
from collections.abc import Iterator
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple, Protocol

from edge_gateway.models.words import STOP_WORDS
from edge_gateway.text import english
from edge_gateway.text.folding import APOSTROPHES, DASHES, fold
from edge_gateway.text.patterns import Pattern, Token, either, row

_LETTERS = re.compile(r"(?<![^\W_])[^\W\d_]{2,40}(?![^\W_])")
_PLAIN_WORD = re.compile(rf"(?<![\w.@/{APOSTROPHES}-])[^\W\d_]{{1,40}}(?![\w@/{APOSTROPHES}-]|\.\w)")
_WITH_APOSTROPHE = re.compile(rf"(?<!\w)[^\W\d_]+(?:[{APOSTROPHES}][^\W\d_]+)+(?!\w)")
_HYPHENATED = re.compile(rf"(?<![\w-])[^\W\d_]+(?:[-{DASHES}][^\W\d_]+)+(?![\w-])")
_DOTTED = re.compile(r"(?<![\w.])(?:[^\W\d_]{1,2}\.)+[^\W\d_](?!\.?\w)|(?<![\w.])(?:[A-Z]\. )+[A-Z](?=\.)")
_INITIALS = re.compile("[a-z]{2,6}")
_CONSONANTS = re.compile("[^aeiouy]{2,}")
_SHORTEST_PART = 3
_FEW = 10
STRAY = 50
"""A piece that is so many times rarer than the typed word is a stray, as "bers" is of "num- bers"."""


class Vocabulary(Protocol):
    def count(self, word: str) -> int: ...

    def between(self, first: str, end: str) -> list[str]: ...

    def ending_with(self, ending: str) -> list[str]: ...


class Respelt(NamedTuple):
    start: int
    end: int
    other: Pattern | str
    """A string is a word, in any of its forms."""


def notations(
    text: str, vocabulary: Vocabulary, *, is_quoted: bool, dots_small_words: bool
) -> Iterator[Respelt]:
    """With apostrophes and dots, or without. `dots_small_words` if "usc" may be U.S.C., as "USC" may."""
    for marked in (*_WITH_APOSTROPHE.finditer(text), *_DOTTED.finditer(text)):
        joined = "".join(
            letter for letter in fold(marked[0]) if letter.isalpha() and letter not in APOSTROPHES
        )
        if joined not in STOP_WORDS or marked[0].isupper():
            yield Respelt(*marked.span(), Token(joined) if is_quoted or joined in STOP_WORDS else joined)
    is_shouted = text.isupper() and len(text.split()) > 3
    for match in _PLAIN_WORD.finditer(text):
        word = fold(match[0])
        if word in english.CONTRACTIONS:
            yield Respelt(*match.span(), row(english.CONTRACTIONS[word]))
        elif is_quoted and len(word) > _SHORTEST_PART and word not in STOP_WORDS:
            yield from [Respelt(*match.span(), row([word[:-1], "s"]))] if word[-1] == "s" else []
            yield from [Respelt(*match.span(), row([word[0], word[1:]]))] if word[0] in "odl" else []
        is_capitals = match[0].isupper() and not is_shouted
        is_small = dots_small_words and len(word) <= 4 and word not in STOP_WORDS
        is_small = is_small and (bool(_CONSONANTS.fullmatch(word, 1)) or vocabulary.count(word) < _FEW)
        if (is_small or is_capitals) and _INITIALS.fullmatch(word):
            yield Respelt(*match.span(), row(word))


def english_forms(text: str) -> Iterator[Respelt]:
    """Irregular plurals, and British and American spellings."""
    for match in _LETTERS.finditer(text):
        yield from (Respelt(*match.span(), other) for other in _english_forms(fold(match[0])))


def compounds(text: str, vocabulary: Vocabulary) -> Iterator[Respelt]:
    """In one word, if it was typed as two. With a hyphen or a space, if it was typed as one."""
    for match in _HYPHENATED.finditer(text):
        yield Respelt(*match.span(), "".join(filter(str.isalpha, fold(match[0]))))
    matches = list(_PLAIN_WORD.finditer(text))
    for first, second in pairwise(matches):
        head, tail = fold(first[0]), fold(second[0])
        is_next = text[first.end() : second.start()] == " "
        if is_next and _are_parts(head, tail) and any(vocabulary.count(head + one) for one in _numbers(tail)):
            yield Respelt(first.start(), second.end(), head + tail)
    for match in matches:
        word = fold(match[0])
        for head, tail in _cuts(word):
            least = 0 if head in english.HYPHENATED else vocabulary.count(word) // STRAY
            if vocabulary.count(head) > least and sum(map(vocabulary.count, _numbers(tail))) > least:
                tails = [one for one in _numbers(tail) if vocabulary.count(one)]
                yield Respelt(*match.span(), row([head, either(tails)]))


@lru_cache(16384)
def _cuts(word: str) -> list[tuple[str, str]]:
    return [(word[:cut], word[cut:]) for cut in range(1, len(word) - 1) if _are_parts(word[:cut], word[cut:])]


@lru_cache(16384)
def _english_forms(word: str) -> tuple[Pattern | str, ...]:
    return tuple(dict.fromkeys([*english.by_stem(word), *map(Token, english.as_written(word))]))


def _are_parts(head: str, tail: str) -> bool:
    return (head in english.PREFIXES or _is_part(head)) and (
        (_is_part(tail) and tail.removesuffix("s") not in english.ENDINGS)
        or (tail.removesuffix("s") in english.PARTICLES and _is_part(head))
    )


def _is_part(word: str) -> bool:
    return len(word) >= _SHORTEST_PART and word not in STOP_WORDS


def _numbers(word: str) -> list[str]:
    """Its singular and plural."""
    return [word, word[:-1]] if word.endswith("s") else [word, word + "s"]
