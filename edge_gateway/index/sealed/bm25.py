"""BM25 as Lucene and tantivy compute it, so that every scheme ranks alike."""

import math

import numpy as np
from numpy.typing import NDArray

_K1 = 1.2
_B = 0.75

# A length is kept in a byte: exact up to 40, and then with four significant bits.
_LENGTHS = np.array([*range(32), *(24 + (8 + step << shift) for shift in range(28) for step in range(8))])


def round_lengths(lengths: NDArray[np.uint32]) -> NDArray[np.uint8]:
    return (np.searchsorted(_LENGTHS, lengths, side="right") - 1).astype(np.uint8)


def length_norms(average_length: float) -> NDArray[np.float32]:
    """The length's part of the denominator, for each rounded length."""
    norms: NDArray[np.float32] = (_K1 * (1 - _B + _B * _LENGTHS / (average_length or 1))).astype(np.float32)
    return norms


def idf(doc_freq: int, documents: int) -> float:
    return math.log(1 + (documents - doc_freq + 0.5) / (doc_freq + 0.5))


def scores(counts: NDArray[np.uint32], norms: NDArray[np.float32], idf: float) -> NDArray[np.float32]:
    """One term's score in each of the documents that hold it."""
    frequencies = counts.astype(np.float32)
    return np.float32(idf * (_K1 + 1)) * frequencies / (frequencies + norms)
