"""SMSRQE: a dictionary of TF-IDF keywords, each in a row with its synonyms, and latent semantic indexing.

The paper encrypts the rows of the rank-k matrix. Their k coordinates give the same inner products.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from edge_gateway.base.arrays import pack, unpack
from edge_gateway.index.knn.space import (
    Bag,
    Sources,
    Space,
    count_terms,
    inverse_document_frequency,
    term_frequency,
    tf_idf,
)
from edge_gateway.models.encoder import Vectors, unit
from edge_gateway.models.lexicon import Lexicon
from edge_gateway.text.analyzer import ENGLISH

_KEYWORDS = 8192
_SYNONYMS = 4
_RANK = 256


class Smsrqe(Space):
    """Its `idfs` are those of the rows."""

    rows: list[int]
    """The row of each term."""
    axes: bytes

    least_alone = 0.3

    @classmethod
    def fit(cls, bags: Sequence[Bag], sources: Sources) -> "Smsrqe":
        from sklearn.utils.extmath import randomized_svd

        terms, counts = count_terms(bags)
        keywords = [terms[number] for number in np.argsort(-tf_idf(counts).sum(axis=0), kind="stable")]
        rows = _synonym_rows(keywords, sources)
        heads, counts = count_terms([_by_row(bag, rows) for bag in bags])
        axes = np.zeros((1, 0))
        if heads:
            _, sizes, axes = randomized_svd(tf_idf(counts), min(_RANK, *counts.shape), random_state=0)
            axes = axes[sizes > 1e-4 * sizes[0]]
        numbers = {head: number for number, head in enumerate(heads)}
        idfs = inverse_document_frequency(counts).tolist()
        return cls(
            list(rows), idfs, [numbers[head] for head in rows.values()], pack(axes.T.astype(np.float16))
        )

    def document(self, bag: Bag) -> Vectors:
        """A new document is folded in by the same projection."""
        rows, counts = self._summed(bag)
        return self._projected(rows, term_frequency(counts))

    def query(self, weights: Bag) -> Vectors:
        return self._projected(*self._summed(weights))

    def _summed(self, bag: Bag) -> tuple[list[int], Vectors]:
        numbers, values = self.known(bag)
        rows, places = np.unique(np.array([self.rows[n] for n in numbers], np.intp), return_inverse=True)
        return rows.tolist(), np.bincount(places, values).astype(np.float32)

    def _projected(self, rows: list[int], values: Vectors) -> Vectors:
        return unit((values * self.idf[rows]) @ self._axes[rows])[None]

    @cached_property
    def _axes(self) -> Vectors:
        return unpack(self.axes).astype(np.float32)


def _by_row(bag: Bag, rows: dict[str, str]) -> Bag:
    summed: dict[str, float] = {}
    for term in filter(rows.__contains__, bag):
        summed[rows[term]] = summed.get(rows[term], 0) + bag[term]
    return summed


def _synonym_rows(keywords: Sequence[str], sources: Sources) -> dict[str, str]:
    """Each term's keyword. The better keyword comes first, and takes those synonyms that have no row yet."""
    spellings = sources.spellings() if sources.analyzer.stemmer == ENGLISH else {}
    rows: dict[str, str] = {}
    for keyword in keywords[:_KEYWORDS]:
        if keyword not in rows:
            synonyms = list(_synonyms(spellings[keyword], sources.lexicon())) if keyword in spellings else []
            for term in (keyword, *sources.analyzer.content_terms(" ".join(synonyms[:_SYNONYMS]))):
                rows.setdefault(term, keyword)
    return rows


def _synonyms(word: str, lexicon: Lexicon) -> Iterator[str]:
    """Words whose commonest sense is this word's too. A row has no context to choose another by."""

    def commonest(lemma: str) -> object:
        senses = lexicon.senses(lemma)
        return max(senses, key=lambda sense: sense.count).synset if senses else None

    for sense in lexicon.senses(word):
        if sense.synset == commonest(word):
            for lemma in sense.synset.lemmas:
                if lemma.isalpha() and lemma.islower() and lemma != word and commonest(lemma) == sense.synset:
                    yield lemma
