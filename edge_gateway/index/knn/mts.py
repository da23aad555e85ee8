"""MTS (Sun et al. 2013): the cosine of term frequencies, with the dictionary cut into levels.

Only the levels that hold a query's words are sent. So the host learns which those are, and which documents
have a word of each level.
"""

import math
from collections.abc import Sequence

import numpy as np

from edge_gateway.index.knn.space import (
    Bag,
    Sources,
    Space,
    count_terms,
    inverse_document_frequency,
    term_frequency,
)
from edge_gateway.models.encoder import Vectors, unit

_TERMS = 16_384
_WIDTH = 32


class Mts(Space):
    least_alone = math.inf
    is_dense = False

    @classmethod
    def fit(cls, bags: Sequence[Bag], sources: Sources) -> "Mts":
        """The commonest terms come first, so that most queries need few levels."""
        terms, counts = count_terms(bags)
        idfs = inverse_document_frequency(counts)
        kept = np.argsort(idfs, kind="stable")[:_TERMS]
        return cls([terms[number] for number in kept], idfs[kept].tolist())

    def document(self, bag: Bag) -> Vectors:
        numbers, counts = self.known(bag)
        return self._levelled(numbers, term_frequency(counts))

    def query(self, weights: Bag) -> Vectors:
        numbers, values = self.known(weights)
        return self._levelled(numbers, values * self.idf[numbers])

    def _levelled(self, numbers: list[int], values: Vectors) -> Vectors:
        vector = np.zeros((len(self.terms) // _WIDTH + 1, _WIDTH), np.float32)
        vector.flat[numbers] = unit(values)
        return vector
