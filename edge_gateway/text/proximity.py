"""Words that stand near each other, by Lucene's rule for a phrase with slop."""

from collections.abc import Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

Places = NDArray[np.int64]

_NOWHERE = 1 << 62


def near(
    words: Sequence[str], places: Mapping[str, Places], slop: int, offsets: Sequence[int] = ()
) -> Places:
    """A column for each match, with a row for each word: the place that it takes. Each word's are in order.

    Take from each place its word's offset (or number). In a match, those differ by `slop` at most, and
    a word that is repeated takes a place of its own each time.
    """
    if not words or not all(len(places[word]) for word in words):
        return np.zeros((len(words), 0), np.int64)
    rarest = min(places.values(), key=len)
    offsets = offsets or range(len(words))
    reach = slop + offsets[-1] + 1
    close = {word: np.append(_within(own, rarest, reach), _NOWHERE) for word, own in places.items()}
    starts = np.unique(
        np.concatenate([close[word][:-1] - number for number, word in zip(offsets, words, strict=True)])
    )
    chosen: list[Places] = []
    for number, word in zip(offsets, words, strict=True):
        earliest = starts + number
        if earlier := [own for own, other in zip(chosen, words, strict=False) if other == word]:
            earliest = np.maximum(earliest, earlier[-1] + 1)
        taken = close[word][close[word].searchsorted(earliest)]
        fits = taken - number <= starts + slop
        starts = starts[fits]
        chosen = [own[fits] for own in (*chosen, taken)]
    return np.stack(chosen)


def _within(places: Places, others: Places, reach: int) -> Places:
    following = np.append(others, _NOWHERE)[others.searchsorted(places - reach)]
    return places[following <= places + reach]
