"""What the three schemes differ in: how words become a vector."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np
from msgspec import Struct

from edge_gateway.base.refs import Ref
from edge_gateway.models.encoder import Vectors
from edge_gateway.models.lexicon import Lexicon
from edge_gateway.text.analyzer import Analyzer

if TYPE_CHECKING:
    from scipy.sparse import csr_array

Bag = Mapping[str, float]


class Sources(NamedTuple):
    """What a space is fitted on."""

    analyzer: Analyzer
    bags: Callable[[Sequence[Ref]], Mapping[Ref, Bag]]
    spellings: Callable[[], Mapping[str, str]]
    lexicon: Callable[[], Lexicon]
    concept_base: Callable[[], tuple[list[str], "csr_array"]]
    """The terms, and their weights with a term to a row and a concept to a column."""


class Space(Struct, dict=True, tag=True):
    terms: list[str]
    idfs: list[float]

    least_alone: ClassVar[float]
    """The score that shows a document with none of the typed words."""
    uncertainty: ClassVar[float] = 1e-3
    """The most by which the host's score differs from the true one, if that can decide on such a document."""
    is_dense: ClassVar[bool] = True
    """Whether a document has numbers at every level."""

    @classmethod
    def fit(cls, bags: Sequence[Bag], sources: Sources) -> "Space":
        raise NotImplementedError

    def document(self, bag: Bag) -> Vectors:
        """A row for each level."""
        raise NotImplementedError

    def query(self, weights: Bag) -> Vectors:
        raise NotImplementedError

    def known(self, bag: Bag) -> tuple[list[int], Vectors]:
        """The numbers of the terms that are in the dictionary, and their values."""
        pairs = [(self._numbers[term], value) for term, value in bag.items() if term in self._numbers]
        return [number for number, _ in pairs], np.array([value for _, value in pairs], np.float32)

    @cached_property
    def idf(self) -> Vectors:
        return np.array(self.idfs, np.float32)

    @cached_property
    def _numbers(self) -> dict[str, int]:
        return {term: number for number, term in enumerate(self.terms)}


def term_frequency(counts: Vectors) -> Vectors:
    """SMSRQE prints log(TF), which is 0 for one occurrence."""
    return np.where(counts > 0, 1 + np.log(np.maximum(counts, 1)), 0).astype(np.float32)


def inverse_document_frequency(counts: "csr_array") -> Vectors:
    holders = np.bincount(counts.indices, minlength=counts.shape[1])
    return np.asarray(np.log1p(counts.shape[0] / np.maximum(holders, 1)), np.float32)


def count_terms(bags: Sequence[Bag]) -> tuple[list[str], "csr_array"]:
    """The terms, and their counts with a bag to a row."""
    from scipy.sparse import csr_array

    numbers: dict[str, int] = {}
    columns = [numbers.setdefault(term, len(numbers)) for bag in bags for term in bag]
    counts = np.array([count for bag in bags for count in bag.values()], np.float32)
    starts = np.cumsum([0, *map(len, bags)])
    return list(numbers), csr_array((counts, np.array(columns, np.intp), starts), (len(bags), len(numbers)))


def tf_idf(counts: "csr_array") -> "csr_array":
    """Each row has length 1."""
    weights = counts.copy()
    weights.data = term_frequency(counts.data) * inverse_document_frequency(counts)[counts.indices]
    weights.data /= np.repeat(np.sqrt(weights.power(2).sum(axis=1)), np.diff(weights.indptr))
    return weights
