"""Search by meaning: scan the sign codes of a layer's vectors.

A code is one bit for each of 384 dimensions: whether the vector lies above the collection's mean there. All
codes are compared with the query's signs, and the closest then with the query itself.
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from edge_gateway.base.arrays import Indices
from edge_gateway.index.sealed.bitsets import Mask
from edge_gateway.index.sealed.evaluation import best
from edge_gateway.index.sealed.matches import NO_MATCHES, Listed
from edge_gateway.index.sealed.segment.layout import CODE_WORDS
from edge_gateway.index.sealed.segment.reader import Codes

Vectors = NDArray[np.float32]

_DIMENSIONS = 64 * CODE_WORDS
_CLOSEST = 16
"""So many codes for each document that is asked for are compared with the query itself."""
_CHUNK = 1 << 15
_BITS_OF_A_BYTE = np.unpackbits(np.arange(256, dtype=np.uint8)[None], axis=0).astype(np.float32)
_TABLE_STARTS = 256 * np.arange(_DIMENSIONS // 8)


def folded(vectors: Vectors) -> Vectors:
    """In 384 dimensions, whatever the encoder has. More are added onto them, and fewer are repeated."""
    dimensions = vectors.shape[-1]
    if dimensions <= _DIMENSIONS:
        return vectors[..., np.arange(_DIMENSIONS) % dimensions]
    padded = np.pad(vectors, [(0, 0)] * (vectors.ndim - 1) + [(0, -dimensions % _DIMENSIONS)])
    summed: Vectors = padded.reshape(*vectors.shape[:-1], -1, _DIMENSIONS).sum(axis=-2)
    return summed


def sign_codes(centred: Vectors) -> bytes:
    return np.packbits(folded(centred) > 0, axis=-1).tobytes()


def nearest(
    codes: Sequence[Codes], bases: Sequence[int], allowed: Mask | None, query: Vectors, limit: int
) -> Listed:
    """The documents with the nearest vectors, first. `query` is folded. The scores only order them."""
    signs = np.packbits(query > 0).view("<u8")
    words, docs = [], []
    for own, base in zip(codes, bases, strict=True):
        is_allowed = None if allowed is None else allowed[base:].take(own.docs)
        rows = _closest(own.words, signs, is_allowed, _CLOSEST * limit)
        words.append(own.words[:, rows].T)
        docs.append(own.docs[rows].astype(np.intp) + base)
    if not sum(map(len, docs)):
        return NO_MATCHES
    table = (query.reshape(-1, 8) @ _BITS_OF_A_BYTE).ravel()
    scores = table.take(np.ascontiguousarray(np.concatenate(words)).view(np.uint8) + _TABLE_STARTS).sum(
        axis=1
    )
    owners = np.concatenate(docs)
    firsts = np.flatnonzero(np.diff(owners, prepend=-1))
    return best(Listed(owners[firsts], np.maximum.reduceat(scores, firsts)), limit)


def _closest(
    words: NDArray[np.uint64], signs: NDArray[np.uint64], is_allowed: Mask | None, count: int
) -> Indices:
    """By Hamming distance, and in their own order."""
    size = words.shape[1]
    if (size if is_allowed is None else np.count_nonzero(is_allowed)) <= count:
        return np.arange(size) if is_allowed is None else is_allowed.nonzero()[0]
    distances = np.empty(size, np.uint16)
    for start in range(0, size, _CHUNK):  # So that what is in between stays in the processor's cache.
        counts = np.bitwise_count(words[:, start : start + _CHUNK] ^ signs[:, None])
        distances[start : start + _CHUNK] = counts.sum(axis=0, dtype=np.uint16)
    if is_allowed is not None:
        distances[~is_allowed] = _DIMENSIONS + 1
    return np.flatnonzero(distances <= int(np.bincount(distances).cumsum().searchsorted(count)))
