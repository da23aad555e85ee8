"""The nearest of an app's own vectors, exactly.

All are compared at one byte a dimension. That is wrong by no more than a known bound, so only those that the
bound leaves in doubt are compared in full.
"""

import threading
from typing import Literal, NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from edge_gateway.base.arrays import Indices
from edge_gateway.elastic.engine.corpus import Corpus
from edge_gateway.elastic.engine.hits import NO_HITS, Hits, top
from edge_gateway.elastic.engine.parts import Part
from edge_gateway.index.mapped.plan import Indexed
from edge_gateway.index.mapped.tokens import PRESENT
from edge_gateway.index.sealed.bitsets import Mask

Floats = NDArray[np.float32]
Measure = Literal["cosine", "dot", "l2"]

_NOTES_AT_ONCE = 2000
_FEW = 4000
_TINY = np.float32(1e-30)
_ROUNDING = np.float32(1e-5)
_decode = msgspec.msgpack.Decoder(dict[str, bytes]).decode
_loading = threading.Lock()


class _Rounded(NamedTuple):
    bytes: NDArray[np.int8]
    scales: Floats
    errors: Floats
    """The length of what rounding has taken from each."""

    @classmethod
    def of(cls, vectors: Floats) -> "_Rounded":
        scales = np.maximum(np.abs(vectors).max(axis=1, initial=0) / 127, _TINY)
        rounded = np.rint(vectors / scales[:, None])
        return cls(
            rounded.astype(np.int8), scales, np.linalg.norm(vectors - rounded * scales[:, None], axis=1)
        )


class _Matrix(NamedTuple):
    vectors: Floats
    norms: Floats
    rounded: _Rounded


def closeness(vectors: Floats, query: Floats, measure: Measure) -> Floats:
    """The cosine, the inner product, or the square of the distance with its sign turned."""
    differences = vectors - query if measure == "l2" else None
    found: Floats = np.vecdot(vectors, query) if differences is None else -np.vecdot(differences, differences)
    if measure == "cosine":
        found /= np.maximum(np.sqrt(np.vecdot(vectors, vectors)) * np.linalg.norm(query), _TINY)
    return found


class VectorField:
    def __init__(self, corpus: Corpus, spec: Indexed) -> None:
        self._parts = [
            (part.units[part.counts >= PRESENT], _matrix(corpus, part, spec)) for part in corpus.parts(spec)
        ]

    def compared(self, query: Floats, measure: Measure, allowed: Mask, count: int | None = None) -> Hits:
        """With `count`, enough of the allowed units to include the nearest so many."""
        found = [NO_HITS]
        for units, matrix in self._parts:
            is_allowed = allowed.take(units)
            if count and np.count_nonzero(is_allowed) > max(_FEW, 4 * count):
                is_allowed = _in_doubt(matrix, query, measure, is_allowed, count)
            rows = is_allowed.nonzero()[0]
            found += [
                Hits(units[some], closeness(matrix.vectors[some], query, measure))
                for some in np.split(rows, range(_FEW, len(rows), _FEW))
            ]
        hits = Hits(*map(np.concatenate, zip(*found, strict=True)))
        return hits.where(hits.units.argsort())

    def nearest(self, query: Floats, measure: Measure, allowed: Mask, count: int) -> Hits:
        hits = self.compared(query, measure, allowed, count)
        return hits.where(np.sort(top(hits, count)))


def _in_doubt(matrix: _Matrix, query: Floats, measure: Measure, is_allowed: Mask, count: int) -> Mask:
    import simsimd

    own, (rounded, scales, errors), norms = _Rounded.of(query[None]), matrix.rounded, matrix.norms
    guesses = np.asarray(simsimd.cdist(own.bytes, rounded, "dot"), np.float32)[0] * scales * own.scales[0]
    length = np.linalg.norm(query)
    margins = errors * (length + own.errors[0]) + norms * (own.errors[0] + _ROUNDING * length)
    if measure == "cosine":
        guesses, margins = guesses / norms, margins / norms
    elif measure == "l2":
        guesses, margins = guesses - norms * norms / 2, margins + _ROUNDING * norms * norms
    sure = np.partition(np.where(is_allowed, guesses - margins, -np.inf), -count)[-count]
    doubted: Mask = is_allowed & (guesses + margins >= sure)
    return doubted


def _matrix(corpus: Corpus, part: Part, spec: Indexed) -> _Matrix:
    key = _Matrix, spec.name
    if key not in part.segment.mapped:
        with _loading:
            if key not in part.segment.mapped:
                part.segment.mapped[key] = _load(corpus, part, spec)
    matrix: _Matrix = part.segment.mapped[key]
    return matrix


def _load(corpus: Corpus, part: Part, spec: Indexed) -> _Matrix:
    owners = part.docs[part.counts >= PRESENT]
    docs: Indices = np.unique(owners)
    size = len(owners)
    matrix = _Matrix(
        np.empty((size, spec.size), np.float32),
        np.empty(size, np.float32),
        _Rounded(
            np.empty((size, spec.size), np.int8), np.empty(size, np.float32), np.empty(size, np.float32)
        ),
    )
    done = 0
    for start in range(0, len(docs), _NOTES_AT_ONCE):
        notes = corpus.run(part.segment.notes(docs[start : start + _NOTES_AT_ONCE]))
        vectors = np.frombuffer(b"".join(_decode(note)[spec.name] for note in notes), "<f4").reshape(
            -1, spec.size
        )
        rows = slice(done, done := done + len(vectors))
        matrix.vectors[rows], matrix.norms[rows] = vectors, np.maximum(np.linalg.norm(vectors, axis=1), _TINY)
        rounded = matrix.rounded
        rounded.bytes[rows], rounded.scales[rows], rounded.errors[rows] = _Rounded.of(vectors)
    return matrix
