"""Match opaque tokens to words by frequency and co-occurrence. Nothing here has a key.

Each round solves a linear assignment. A token suits a word if it occurs about as often, and if it goes
with the other tokens as the word goes with their last round's guesses.
"""

from collections.abc import Sequence
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import linear_sum_assignment
from scipy.sparse import csr_matrix

_ROUNDS = 40
_FREQUENCY_WEIGHT = 0.5

_Matrix = NDArray[np.float64]


def guess_words(
    tokens: Sequence[Sequence[int]], documents: int, words: Sequence[Sequence[int]], references: int
) -> list[int]:
    """For each token, the number of its likeliest word. Both are given as the documents that hold them.

    There must be at least as many words as tokens.
    """
    (token_rates, token_links), (word_rates, word_links) = (
        _profile(tokens, documents),
        _profile(words, references),
    )
    by_frequency = (token_rates[:, None] - word_rates) ** 2
    # With no guesses yet, compare how strongly each goes with others, whichever those are.
    strongest = min(50, len(tokens))
    shapes = (np.sort(links, axis=1)[:, -strongest:] for links in (token_links, word_links[:, : len(tokens)]))
    guesses = linear_sum_assignment(_distances(*shapes) + by_frequency)[1]
    for _ in range(_ROUNDS):
        cost = _distances(token_links, word_links[:, guesses]) + _FREQUENCY_WEIGHT * by_frequency
        guesses, before = linear_sum_assignment(cost)[1], guesses
        if np.array_equal(guesses, before):
            break
    return [int(guess) for guess in guesses]


def _profile(lists: Sequence[Sequence[int]], documents: int) -> tuple[_Matrix, _Matrix]:
    """Each item's log odds of being in a document, and the correlation of each pair."""
    rows = np.repeat(np.arange(len(lists)), [len(docs) for docs in lists])
    columns = np.fromiter(chain.from_iterable(lists), np.intp)
    documents = max(documents, 1)
    present: Any = csr_matrix((np.ones(len(rows)), (rows, columns)), (len(lists), documents))
    together = (present @ present.T).toarray() / documents
    rates = (together.diagonal() * documents + 0.5) / (documents + 1)
    spread = np.sqrt(rates * (1 - rates))
    links = (together - np.outer(rates, rates)) / np.outer(spread, spread)
    np.fill_diagonal(links, 0)
    return np.log(rates / (1 - rates)), links


def _distances(left: _Matrix, right: _Matrix) -> _Matrix:
    squares: _Matrix = (left**2).sum(axis=1)[:, None] + (right**2).sum(axis=1) - 2 * left @ right.T
    return squares
