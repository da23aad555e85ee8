"""A collection's words: how common each is, and which are near each other in meaning."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from .encoder import Vectors, unit

_MEASURED = 256


class Vocabulary:
    def __init__(
        self,
        terms: Sequence[str],
        doc_freqs: Sequence[int],
        documents: int,
        spellings: Sequence[str],
        vectors: NDArray[np.int8],
    ) -> None:
        """`doc_freqs` count in a sample of `documents`. The first terms also have a spelling and a vector."""
        self.terms = terms
        self.spellings = spellings
        self.vectors = vectors
        self._documents = documents
        self._doc_freqs = dict(zip(terms, doc_freqs, strict=True))

    def idf(self, term: str) -> float:
        """BM25's inverse document frequency."""
        doc_freq = self._doc_freqs.get(term, 0)
        return math.log(1 + (self._documents - doc_freq + 0.5) / (doc_freq + 0.5))

    def tellingness(self, term: str) -> float:
        """The IDF, but less for a word that was seen once at most, as it links no two documents."""
        return self.idf(term) * (1.0 if self._doc_freqs.get(term, 0) > 1 else 0.4)

    def vector_of(self, spelling: str) -> Vectors | None:
        row = self._rows.get(spelling)
        return None if row is None else unit(self.vectors[row])

    def nearest(self, vector: Vectors, count: int) -> list[tuple[str, float]]:
        """The nearest spellings and their cosines, nearest first. Only those with like signs are measured."""
        rows = np.arange(len(self.vectors))
        if len(rows) > _MEASURED:
            mean, codes = self._signs
            distances = np.bitwise_count(codes ^ _sign_words(vector - mean)[:, None]).sum(0, np.uint16)
            rows = np.flatnonzero(distances <= int(np.bincount(distances).cumsum().searchsorted(_MEASURED)))
        cosines = unit(self.vectors[rows]) @ vector if len(rows) else np.zeros(0)
        return [(self.spellings[rows[n]], float(cosines[n])) for n in np.argsort(-cosines)[:count]]

    @cached_property
    def _rows(self) -> dict[str, int]:
        return {spelling: row for row, spelling in enumerate(self.spellings)}

    @cached_property
    def _signs(self) -> tuple[Vectors, NDArray[np.uint64]]:
        """The mean vector, and a column for each word that says where it lies above that."""
        vectors = unit(self.vectors)
        mean = vectors.mean(axis=0)
        return mean, _sign_words(vectors - mean).T.copy()


def _sign_words(vectors: Vectors) -> NDArray[np.uint64]:
    is_above = np.zeros((*vectors.shape[:-1], -(-vectors.shape[-1] // 64) * 64), bool)
    is_above[..., : vectors.shape[-1]] = vectors > 0
    return np.packbits(is_above, axis=-1).view(np.uint64)
