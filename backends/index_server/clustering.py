"""Topic shards (Woodworth and Amini Salehi 2019, 3.3): k-means over tokens, by where they occur together."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array, csr_array

ALPHA = 2.0
_ROUNDS = 5
_ABSTRACT = 10

Numbers = NDArray[np.intp]
Distances = NDArray[np.float64]


def cluster(counts: csc_array, count: int, alpha: float = ALPHA) -> tuple[Numbers, list[list[int]]]:
    """Each token's shard, and each shard's abstract. `counts` has a row for each document."""
    if not counts.nnz:
        return np.zeros(0, np.intp), []
    by_document = counts.tocsr()
    centroids = nominate(counts, count)
    room = math.ceil(alpha * counts.shape[1] / len(centroids))
    for number in range(_ROUNDS):
        away = np.array([distances(counts, by_document, centroid) for centroid in centroids])
        away[np.arange(len(centroids)), centroids] = -1e-9  # It wins any tie, so that no shard is empty.
        shards = assign(away, room)
        if number < _ROUNDS - 1:
            centroids = [_average_token(away[shard], shards == shard) for shard in range(len(away))]
    return shards, [_abstract(counts, centroid, shards == shard) for shard, centroid in enumerate(centroids)]


def nominate(counts: csc_array, count: int) -> list[int]:
    """Algorithm 1. A token that is nearly everywhere would leave nothing unique, so those are tried last."""
    holders = np.diff(counts.indptr)
    order = np.lexsort((-holders, holders > max(ALPHA * counts.shape[0] / count, 1))).tolist()
    centroids: list[int] = []
    while order and len(centroids) < count:  # Once all documents are covered, it starts afresh.
        covered = np.zeros(counts.shape[0], bool)
        for token in order:
            if len(centroids) < count and uniqueness(covered[_documents(counts, token)]) >= 1:
                centroids.append(token)
                covered[_documents(counts, token)] = True
        order = np.array(order)[~np.isin(order, centroids)].tolist()
    return centroids


def uniqueness(is_covered: NDArray[np.bool_]) -> float:
    """Equation 1. With no overlap it is infinite, where the paper has 0 and so never starts."""
    shared = int(is_covered.sum())
    return (len(is_covered) - shared) / shared if shared else math.inf


def distances(counts: csc_array, by_document: csr_array, centroid: int) -> Distances:
    """Equations 2 to 5, for every token. Smaller is closer.

    With t and c for the counts of the token and the centroid in a document, and T and C for their totals,
    the sum of (t/T) log((t/T) / ((t+c) / (T+C))) is log(1 + C/T) less that of (t/T) log(1 + c/t). So only
    the centroid's documents need reading.
    """
    totals = counts.sum(axis=0, dtype=np.float64)
    own = slice(*counts.indptr[centroid : centroid + 2])
    beside = by_document[counts.indices[own]]
    gains = beside.data * np.log1p(np.repeat(counts.data[own], np.diff(beside.indptr)) / beside.data)
    together = np.bincount(beside.indices, gains, len(totals)) / totals
    result: Distances = (np.log1p(totals[centroid] / totals) - together) / math.log(10)
    return result


def assign(away: Distances, room: int) -> Numbers:
    """Each token goes to its nearest shard. A full one turns its furthest away, to their next nearest."""
    shards = np.full(away.shape[1], -1)
    left = np.full(len(away), room)
    while len(waiting := np.flatnonzero(shards < 0)):
        open_shards = np.flatnonzero(left)
        wishes = open_shards[away[np.ix_(open_shards, waiting)].argmin(axis=0)]
        for shard in np.unique(wishes):
            asking = waiting[wishes == shard]
            taken = asking[np.argsort(away[shard, asking])[: left[shard]]]
            shards[taken] = shard
            left[shard] -= len(taken)
    return shards


def _average_token(away: Distances, is_member: NDArray[np.bool_]) -> int:
    return int(np.where(is_member, np.abs(away - away[is_member].mean()), np.inf).argmin())


def _abstract(counts: csc_array, centroid: int, is_member: NDArray[np.bool_]) -> list[int]:
    """The shard's commonest token in each of the centroid's documents, and then its commonest anywhere."""
    members = np.flatnonzero(is_member)
    own = counts[:, members]
    rows = own.tocsr()[_documents(counts, centroid)]
    votes = np.bincount(rows.argmax(axis=1)[np.diff(rows.indptr) > 0], minlength=len(members))
    return [int(token) for token in members[np.lexsort((-own.sum(axis=0), -votes))[:_ABSTRACT]]]


def _documents(counts: csc_array, token: int) -> Numbers:
    documents: Numbers = counts.indices[counts.indptr[token] : counts.indptr[token + 1]]
    return documents
