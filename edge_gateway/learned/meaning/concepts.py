"""Concept tokens: search by meaning on a backend that only matches tokens.

A vector, less the collection's mean, is projected onto random directions. The strongest few become
terms. Near vectors share many of them, as in winner-take-all hashing.
"""

import hashlib
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from edge_gateway.collection.collection import Collection
from edge_gateway.index.protocol import Layer
from edge_gateway.index.sealed.nearest import sign_codes
from edge_gateway.index.tree import CONCEPTS, Node, Term, all_of
from edge_gateway.models.encoder import Vectors
from edge_gateway.vault.crypto.keys import Key

FIRST_PASSAGE = ("passage", "first")
"""A filter term on one concept entry of each document, so that documents can be counted."""

_DIRECTIONS = 4096
_PER_PASSAGE = 32
_PER_QUERY = 64


class ConceptSpace:
    def __init__(self, key: Key, mean: Vectors) -> None:
        self._key = key
        self._mean = mean

    def codes(self, vectors: Vectors) -> bytes:
        """What a full index has in place of tokens."""
        return sign_codes(vectors - self._mean)

    @cached_property
    def _directions(self) -> Vectors:
        dimensions = len(self._mean)
        # SHAKE, as NumPy's generators do not promise the same stream in every release.
        stream = hashlib.shake_256(self._key.reveal_secret()).digest(dimensions * _DIRECTIONS // 8)
        bits = np.unpackbits(np.frombuffer(stream, dtype=np.uint8)).reshape(_DIRECTIONS, dimensions)
        return bits.astype(np.float32) * 2 - 1

    def passage_terms(self, vector: Vectors) -> dict[str, int]:
        return dict.fromkeys(self._strongest(vector, _PER_PASSAGE), 1)

    def query_terms(self, vector: Vectors) -> list[Term]:
        strongest = self._strongest(vector, _PER_QUERY)
        return [Term(CONCEPTS, name, round(strength, 1)) for name, strength in strongest.items()]

    def _strongest(self, vector: Vectors, count: int) -> dict[str, float]:
        projected = self._directions @ (vector - self._mean)
        chosen = np.argpartition(-np.abs(projected), count)[:count]
        # The sign keeps these apart from any word, which has none.
        return {
            f"{'+' if value > 0 else '-'}{direction}": abs(value)
            for direction, value in zip(chosen.tolist(), projected[chosen].tolist(), strict=True)
        }


def count_with_vectors(collection: Collection, within: Sequence[Node] = ()) -> int:
    """How many documents can be found by meaning."""
    return collection.count(all_of((Term(*FIRST_PASSAGE), *within)), Layer.CONCEPTS)
