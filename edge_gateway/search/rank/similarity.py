"""How near each candidate is to the query, by the sentence encoder."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from edge_gateway.collection.collection import Collection
from edge_gateway.models.encoder import Vectors, unit
from edge_gateway.records.passages import passage_count, vectors_fit_card
from edge_gateway.records.store import Part
from edge_gateway.search.retrieve.candidates import Candidate

_BEST_PASSAGE_SHARE = 0.3
"""In a short document. The rest goes to the whole. In a long one the best passage is all that counts."""
_PASSAGE_BUDGET = 20_000
"""Vectors fetched for one search, 7 MB in all. Long documents past that are judged by their mean."""


@dataclass(frozen=True)
class Nearness:
    cosines: Vectors
    """NaN for a document that has no vectors yet."""
    passages: NDArray[np.intp]
    """The number of each document's best passage."""
    documents: Vectors
    """A unit vector for each document, or zero."""


def measure(
    collection: Collection, candidates: Sequence[Candidate], query: Vectors, encoder: bytes
) -> Nearness:
    stored = {
        row: item.meaning.vectors for row, item in enumerate(candidates) if item.meaning.encoder == encoder
    }
    long = _fetch_passages(collection, candidates, list(stored))
    stored |= long
    cosines = np.full(len(candidates), np.nan, dtype=np.float32)
    passages = np.zeros(len(candidates), dtype=np.intp)
    documents = np.zeros((len(candidates), len(query)), dtype=np.float32)
    if stored:
        rows = list(stored)
        vectors = unit(np.frombuffer(b"".join(stored.values()), dtype=np.int8).reshape(-1, len(query)))
        sizes = np.array([len(data) // len(query) for data in stored.values()])
        starts = np.cumsum(sizes) - sizes
        each = vectors @ query
        best = np.maximum.reduceat(each, starts)
        sums = vectors[starts]
        for number in np.flatnonzero(sizes > 1).tolist():  # Far sooner than `reduceat`, across rows.
            sums[number] = vectors[starts[number] : starts[number] + sizes[number]].sum(axis=0)
        documents[rows] = unit(sums)
        share = np.array([1.0 if row in long else _BEST_PASSAGE_SHARE for row in rows])
        cosines[rows] = share * best + (1 - share) * (documents[rows] @ query)
        at_best = np.flatnonzero(each == np.repeat(best, sizes))
        passages[rows] = at_best[np.searchsorted(at_best, starts)] - starts
    return Nearness(cosines, passages, documents)


def _fetch_passages(
    collection: Collection, candidates: Sequence[Candidate], rows: Sequence[int]
) -> dict[int, bytes]:
    wanted, budget = [], _PASSAGE_BUDGET
    # Those without a typed word come first, as their passages are all that can speak for them.
    for row in sorted(rows, key=lambda row: candidates[row].typed_score > 0):
        size = candidates[row].meaning.text_bytes
        if not vectors_fit_card(size) and passage_count(size) <= budget:
            wanted.append(row)
            budget -= passage_count(size)
    fetched = collection.chunks(Part.VECTORS, [(candidates[row].ref, 0) for row in wanted])
    return {row: data for row, data in zip(wanted, fetched, strict=True) if data}
