"""BM25 as Lucene and tantivy compute it, so that every scheme ranks alike."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

_K1 = 1.2
_B = 0.75

# A length is kept in a byte: exact up to 40, and then with four significant bits.
LENGTHS = np.array([*range(32), *(24 + (8 + step << shift) for shift in range(28) for step in range(8))])
_SHARES = np.arange(256, dtype=np.float32) / 255
_TINY = np.float32(1e-30)
ROUNDING = 1.0001


def round_lengths(lengths: NDArray[np.uint32]) -> NDArray[np.uint8]:
    return (np.searchsorted(LENGTHS, lengths, side="right") - 1).astype(np.uint8)


def length_norms(average_length: float) -> NDArray[np.float32]:
    """The length's part of the denominator, for each rounded length."""
    norms: NDArray[np.float32] = (_K1 * (1 - _B + _B * LENGTHS / (average_length or 1))).astype(np.float32)
    return norms


def idf(doc_freq: int, documents: int) -> float:
    return math.log(1 + (documents - doc_freq + 0.5) / (doc_freq + 0.5))


def scores(counts: NDArray[np.integer[Any]], norms: NDArray[np.float32], idf: float) -> NDArray[np.float32]:
    """One term's score in each of the documents that hold it."""
    frequencies = counts.astype(np.float32)
    return np.float32(idf * (_K1 + 1)) * frequencies / (frequencies + norms)


def block_maxima(
    norms: NDArray[np.float32], blocks: int, docs: NDArray[np.uint32], counts: NDArray[np.uint32]
) -> NDArray[np.uint8]:
    """For each 64 documents, the most that a term's count saturates there, in 255ths and rounded up."""
    frequencies = counts.astype(np.float32)
    shares = 255 * frequencies / (frequencies + norms.take(docs))
    best = np.zeros(blocks, np.float32)
    np.maximum.at(best, docs >> 6, shares)
    return np.ceil(best).astype(np.uint8)


def ceilings(average_then: float, average_now: float) -> NDArray[np.float32]:
    """The most that each block maximum can score for an `idf` of 1, now that the average length is another.

    A longer average shrinks no norm by more than the ratio of the two.
    """
    shrunk = min(average_then / (average_now or 1), 1.0)
    bounds = _SHARES / (_SHARES + np.float32(shrunk) * (1 - _SHARES) + _TINY)
    return (bounds * ((_K1 + 1) * ROUNDING)).astype(np.float32)
