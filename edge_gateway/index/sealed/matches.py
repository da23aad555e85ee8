"""The documents that one leaf of a query matches, in the forms that evaluation works on."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge_gateway.base.arrays import Indices
from edge_gateway.index.sealed import bitsets, bm25
from edge_gateway.index.sealed.bitsets import BIT, Bits, Mask

Scores = NDArray[np.float32]
Norms = Callable[[Indices], Scores]


class Probe:
    """Some documents, in order, that are being scored."""

    def __init__(self, docs: Indices, norms: Norms | None) -> None:
        self.docs = docs
        self._norms = norms

    @cached_property
    def norms(self) -> Scores:
        assert self._norms
        return self._norms(self.docs)

    @cached_property
    def blocks(self) -> Indices:
        return self.docs >> 6

    @cached_property
    def bit(self) -> Bits:
        return BIT.take(self.docs & 63)

    @cached_property
    def below(self) -> Bits:
        return self.bit - np.uint64(1)

    def among(self, bits: Bits) -> Mask:
        return (bits.take(self.blocks) & self.bit).astype(bool)


class Listed(NamedTuple):
    """A short list."""

    docs: Indices
    """In order."""
    scores: Scores

    @property
    def size(self) -> int:
        return self.docs.nbytes + self.scores.nbytes

    def as_bits(self, words: int) -> Bits:
        return bitsets.of(self.docs, words)

    def bounds(self, words: int) -> Scores:
        bounds = np.zeros(words, np.float32)
        np.maximum.at(bounds, self.docs >> 6, self.scores)
        return bounds

    def scores_of(self, probe: Probe) -> Scores:
        docs, asked = self.docs, probe.docs
        if len(docs) > len(asked):
            rows = docs.searchsorted(asked)
            found: Scores = self.scores.take(rows, mode="clip") * (docs.take(rows, mode="clip") == asked)
            return found
        places = asked.searchsorted(docs)
        is_asked = asked.take(places, mode="clip") == docs
        scores = np.zeros(len(asked), np.float32)
        scores[places[is_asked]] = self.scores[is_asked]
        return scores


class Constant(NamedTuple):
    """A set whose documents each score 1."""

    bits: Bits

    @property
    def size(self) -> int:
        return self.bits.nbytes

    def as_bits(self, words: int) -> Bits:
        return self.bits

    def bounds(self, words: int) -> Scores:
        bounds: Scores = (self.bits != 0).astype(np.float32)
        return bounds

    def scores_of(self, probe: Probe) -> Scores:
        return probe.among(self.bits).astype(np.float32)


@dataclass(frozen=True, eq=False)
class Dense:
    """A common term. Only the documents that are asked about are scored, each found by counting bits."""

    bits: Bits
    counts: NDArray[np.uint8] | NDArray[np.uint32]
    before: NDArray[np.int32]
    """For each block, how many of the documents come before it."""
    maxima: Scores
    idf: float

    @property
    def size(self) -> int:
        return self.bits.nbytes + self.counts.nbytes + self.before.nbytes + self.maxima.nbytes

    def as_bits(self, words: int) -> Bits:
        return self.bits

    def bounds(self, words: int) -> Scores:
        return self.maxima

    def scores_of(self, probe: Probe) -> Scores:
        words = self.bits.take(probe.blocks)
        ranks = self.before.take(probe.blocks) + np.bitwise_count(words & probe.below)
        counts = self.counts.take(ranks, mode="clip") * (words & probe.bit).astype(bool)
        return bm25.scores(counts, probe.norms, self.idf)


Matches = Listed | Constant | Dense
NO_MATCHES = Listed(np.zeros(0, np.intp), np.zeros(0, np.float32))
