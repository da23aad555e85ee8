"""Did you mean: for a word that no readable document has, the nearest that one does."""

from collections import Counter
from collections.abc import Collection
from typing import NamedTuple

from more_itertools import chunked

from edge_gateway.index.word_lists import Dictionary
from edge_gateway.search.query import Query, term_for, term_of
from edge_gateway.search.scope import Scope
from edge_gateway.search.visible_words import readable_counts, visible_words
from edge_gateway.text.analyzer import Word
from edge_gateway.text.identifiers import identifiers

_SHORTEST, _LONGEST = 4, 40
_TWO_EDITS_FROM = 7
_MOST_WORDS = 4
_CHECKED_AT_ONCE = 4


class Respelling(NamedTuple):
    text: str
    replaced: list[str]
    """The terms of the words that it puts right."""


def respell(query: Query, scope: Scope, present: Collection[str]) -> Respelling | None:
    """`present` are terms that are known to be right, and need no asking about."""
    text = query.wording.text
    doubtful = [
        word for word in query.wording.words if word.term not in present and _may_be_misspelt(word, text)
    ]
    doubtful.sort(key=lambda word: word.term)  # The order of typing does not leave.
    counts = scope.counts([term_of(word) for word in doubtful])
    absent = [word for word, count in zip(doubtful, counts, strict=True) if not count]
    if not absent:
        return None
    dictionary = scope.collection.dictionary()
    better = {
        folded: _nearest(folded, dictionary, scope)
        for folded in list(dict.fromkeys(word.folded for word in absent))[:_MOST_WORDS]
    }
    respelt, replaced = query.text, []
    for word in sorted(absent, reverse=True):
        if found := better.get(word.folded):
            found = found.capitalize() if text[word.start : word.end].istitle() else found
            respelt = respelt[: word.start] + found + respelt[word.end :]
            replaced.append(word.term)
    return Respelling(respelt, replaced) if replaced else None


def near_words(word: str, dictionary: Dictionary, edits: int) -> dict[str, int]:
    """The words within so many edits, nearest and commonest first, with their distances.

    A slip in the first letter is found only if it is the only one, so that few words need comparing.
    """
    from rapidfuzz import process
    from rapidfuzz.distance import OSA

    pool = dictionary.starting_with(word[0])
    letters = {*"abcdefghijklmnopqrstuvwxyz"} if word.isascii() else _alphabet(word)
    starts = {
        word[1:],
        word[1:2] + word[0] + word[2:],
        *(c + rest for c in letters for rest in (word, word[1:])),
    }
    pool |= Counter({other: dictionary.count(other) for other in starts if other})
    found = process.extract(word, list(pool), scorer=OSA.distance, score_cutoff=edits, limit=None)
    ranked = sorted((distance, -pool[other], other) for other, distance, _ in found if other.isalnum())
    return {other: int(distance) for distance, _, other in ranked}


def _nearest(word: str, dictionary: Dictionary, scope: Scope) -> str | None:
    near = near_words(word, dictionary, 2 if len(word) >= _TWO_EDITS_FROM else 1)
    candidates = [other for other in near if other.isalpha() and other != word]
    # By the user's own counts: those of the whole collection would tell of forbidden documents.
    counts = readable_counts(scope, [term_for(other, scope.collection.analyzer) for other in candidates])
    ranked = sorted((near[other], -n, other) for other, n in zip(candidates, counts, strict=True) if n)
    for some in chunked((other for _, _, other in ranked), _CHECKED_AT_ONCE):
        if visible := visible_words(scope, some):
            return visible[0]
    return None


def _may_be_misspelt(word: Word, text: str) -> bool:
    if word.is_stop or not word.folded.isalpha() or not _SHORTEST <= len(word.folded) <= _LONGEST:
        return False
    return not identifiers(text[: word.end].split()[-1] + text[word.end :].partition(" ")[0])


def _alphabet(word: str) -> set[str]:
    """The letters that Unicode keeps near the word's own."""
    return {letter for code in range(-48, 49) if (letter := chr(max(ord(word[0]) + code, 0))).isalpha()}
