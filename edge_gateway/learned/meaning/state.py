"""The stored form of what has been learnt from a collection."""

import hashlib

import msgspec
from msgspec import Struct

from edge_gateway.base.versioned import decode_versioned

_FORMAT = 1


class Basis(Struct, frozen=True):
    """What cards and concept entries depend on. A new one means that all of them are redone."""

    encoder: bytes
    """The encoder's fingerprint, or empty if it is switched off."""
    mean: bytes
    documents: int
    """The collection's size when the mean was taken."""

    @property
    def id(self) -> bytes:
        return hashlib.sha256(msgspec.msgpack.encode(self)).digest()[:6]


class StoredVocabulary(Struct, frozen=True):
    terms: list[str]
    doc_freqs: list[int]
    documents: int
    spellings: list[str]
    vectors: bytes


class StoredWordVectors(Struct, frozen=True):
    base: str
    """The build of the public vectors whose space these share."""
    words: list[str]
    matrix: bytes
    shares: bytes


class Topic(Struct, frozen=True):
    field: str
    """The metadata field that names it, or empty for a cluster."""
    value: str
    terms: list[str]
    """Its most typical terms."""
    spellings: list[str]


class StoredTopics(Struct, frozen=True):
    topics: list[Topic]
    features: bytes
    log_likelihoods: bytes


class State(Struct, frozen=True):
    stamp: int
    """Microseconds since 1970, and above that of the state it replaces."""
    documents: int
    basis: Basis
    vocabulary: StoredVocabulary
    word_vectors: StoredWordVectors | None
    topics: StoredTopics | None
    format: int = _FORMAT
    is_foreign: bool = False
    """Whether the collection is not mostly English."""

    def encode(self) -> bytes:
        return msgspec.msgpack.encode(self)

    @classmethod
    def decode(cls, encoded: bytes) -> "State":
        return decode_versioned(encoded, cls, _FORMAT, "The collection's model record")
