"""SSE-S (Boucenna et al. 2016): explicit semantic analysis, with the double score.

A text's primary score for a concept is how many of its terms that concept has, and the secondary is their
weight. They are two levels. The first is a whole number and the second stays below 1, so their sum orders
documents as the paper's pair does.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from edge_gateway.base.arrays import pack, unpack
from edge_gateway.index.knn.space import (
    Bag,
    Sources,
    Space,
    count_terms,
    inverse_document_frequency,
    term_frequency,
)
from edge_gateway.models.encoder import Vectors, unit

CONCEPTS = 2048
"""Ciphertext is as wide as the base. So it is capped, to the concepts that the collection uses most."""
_PER_TEXT = 100
_SECONDARY = 0.95


class SseS(Space):
    concepts: int
    starts: bytes
    """Where each term's run starts in the next two."""
    columns: bytes
    weights: bytes

    least_alone = 0.5
    """One shared concept scores 1 or more, and none scores 0. Noise cannot carry either across the middle."""
    uncertainty = 0.021

    @classmethod
    def fit(cls, bags: Sequence[Bag], sources: Sources) -> "SseS":
        terms, base = sources.concept_base()
        own, counts = count_terms(bags)
        idfs = dict(zip(own, inverse_document_frequency(counts).tolist(), strict=True))
        unseen = float(np.log1p(len(bags)))

        def over(rows: NDArray[np.intp], columns: NDArray[np.intp]) -> "SseS":
            part = base[rows][:, columns]
            kept = [terms[row] for row in rows]
            arrays = (pack(array) for array in (part.indptr, part.indices, part.data))
            return cls(kept, [idfs.get(term, unseen) for term in kept], len(columns), *arrays)

        whole = over(np.arange(len(terms)), np.arange(base.shape[1]))
        uses = np.zeros(base.shape[1])
        for bag in bags:
            uses[whole.strongest(bag, is_query=False)[0]] += 1
        chosen = np.argsort(-uses, kind="stable")[: np.clip(np.count_nonzero(uses), 1, CONCEPTS)]
        return over(np.flatnonzero(np.diff(base[:, chosen].indptr)), chosen)

    def document(self, bag: Bag) -> Vectors:
        return self._levels(*self.strongest(bag, is_query=False))

    def query(self, weights: Bag) -> Vectors:
        return self._levels(*self.strongest(weights, is_query=True))

    def strongest(self, bag: Bag, *, is_query: bool) -> tuple[NDArray[np.intp], Vectors, Vectors]:
        """The text's concepts, with their primary and secondary scores (equations 1 and 2)."""
        (numbers, values), (starts, columns, weights) = self.known(bag), self._base
        values = values if is_query else term_frequency(values) * self.idf[numbers]
        lengths = starts[1:][numbers] - starts[numbers]
        runs = np.arange(lengths.sum()) + np.repeat(starts[numbers] - (np.cumsum(lengths) - lengths), lengths)
        concepts, places, primary = np.unique(columns[runs], return_inverse=True, return_counts=True)
        secondary = np.bincount(places, weights[runs] * np.repeat(values, lengths))
        best = np.lexsort((-secondary, -primary))[:_PER_TEXT]
        return concepts[best], primary[best].astype(np.float32), secondary[best].astype(np.float32)

    def _levels(self, concepts: NDArray[np.intp], primary: Vectors, secondary: Vectors) -> Vectors:
        vector = np.zeros((2, self.concepts), np.float32)
        vector[:, concepts] = primary, _SECONDARY * unit(secondary)
        return vector

    @cached_property
    def _base(self) -> tuple[NDArray[np.intp], NDArray[np.intp], Vectors]:
        return unpack(self.starts), unpack(self.columns), unpack(self.weights)
