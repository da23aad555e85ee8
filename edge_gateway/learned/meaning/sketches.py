"""A sketch: a document's most telling terms, small enough for its card.

With sketches the gateway can compare candidates word by word without fetching their text.
"""

import heapq
import math
import zlib
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge_gateway.models.encoder import Vectors
from edge_gateway.models.vocabulary import Vocabulary

_TERMS = 48
_ROW = np.dtype([("term", "<u4"), ("weight", "u1")])


class Sketches(NamedTuple):
    """Several sketches as one sparse matrix, with a unit row for each."""

    rows: NDArray[np.intp]
    terms: NDArray[np.uint32]
    weights: Vectors
    size: int


def term_id(term: str) -> int:
    """No secret: sketches are only ever stored sealed."""
    return zlib.crc32(term.encode())


def make_sketch(counts: Mapping[str, int], vocabulary: Vocabulary) -> bytes:
    weights = {term: (1 + math.log(count)) * vocabulary.tellingness(term) for term, count in counts.items()}
    best = heapq.nlargest(_TERMS, weights, key=weights.__getitem__)
    rows = [(term_id(term), max(round(255 * weights[term] / weights[best[0]]), 1)) for term in best]
    return np.array(rows, dtype=_ROW).tobytes()


def of_terms(terms: Sequence[str]) -> bytes:
    return np.array([(term_id(term), 255) for term in terms], dtype=_ROW).tobytes()


def length(sketch: bytes) -> int:
    return len(sketch) // _ROW.itemsize


def stack(sketches: Sequence[bytes]) -> Sketches:
    entries = np.frombuffer(b"".join(sketches), dtype=_ROW)
    rows = np.repeat(np.arange(len(sketches)), list(map(length, sketches)))
    weights = entries["weight"].astype(np.float32)
    weights /= np.sqrt(np.bincount(rows, weights**2))[rows]
    return Sketches(rows, entries["term"], weights, len(sketches))


def similarities(sketches: Sketches) -> Vectors:
    """The cosine of each pair. An empty sketch is like nothing, not even itself."""
    _, columns, counts = np.unique(sketches.terms, return_inverse=True, return_counts=True)
    # Only terms that two sketches share need a column.
    shared = counts[columns] > 1
    matrix = np.zeros((sketches.size, int((counts > 1).sum())), dtype=np.float32)
    matrix[sketches.rows[shared], (np.cumsum(counts > 1) - 1)[columns[shared]]] = sketches.weights[shared]
    cosines: Vectors = matrix @ matrix.T
    cosines[sketches.rows, sketches.rows] = 1
    return cosines
