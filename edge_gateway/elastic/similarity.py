"""How a field scores a token: BM25 as Lucene and OpenSearch 3 have it, without the factor of `k1 + 1`."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from edge_gateway.index.sealed import bm25

Frequencies = NDArray[np.float32]


@dataclass(frozen=True)
class Similarity:
    k1: float = 1.2
    b: float = 0.75
    has_norms: bool = True
    has_frequencies: bool = True
    is_boolean: bool = False

    def scores(
        self, idf: float, frequencies: Frequencies, lengths: NDArray[np.uint8] | int, average: float
    ) -> Frequencies:
        """In 32 bits and in Lucene's order of operations, so that the same scores tie."""
        if self.is_boolean:
            return np.ones(len(frequencies), np.float32)
        k1, b, weight = np.float32(self.k1), np.float32(self.b), np.float32(idf)
        with np.errstate(divide="ignore"):
            inverses = 1 / (k1 * ((1 - b) + b * bm25.LENGTHS.astype(np.float32) / np.float32(average)))
        counted = frequencies if self.has_frequencies else np.ones_like(frequencies)
        scores: Frequencies = weight - weight / (1 + counted * inverses[lengths if self.has_norms else 1])
        return scores
