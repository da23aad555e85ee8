"""A collection's words: how common each is, and which are near each other in meaning."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from .encoder import Vectors, unit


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
        return None if row is None else self._unit_vectors[row]

    def nearest(self, vector: Vectors, count: int) -> list[tuple[str, float]]:
        """The nearest spellings and their cosines, nearest first."""
        if not len(self.vectors):
            return []
        cosines = self._unit_vectors @ vector
        rows = np.argpartition(-cosines, min(count, len(cosines) - 1))[:count]
        return [(self.spellings[row], float(cosines[row])) for row in rows[np.argsort(-cosines[rows])]]

    @cached_property
    def _rows(self) -> dict[str, int]:
        return {spelling: row for row, spelling in enumerate(self.spellings)}

    @cached_property
    def _unit_vectors(self) -> Vectors:
        return unit(self.vectors)
