"""A clause's matches, and the ways to combine them."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from more_itertools import chunked
from numpy.typing import NDArray

from edge_gateway.base.arrays import Indices
from edge_gateway.index.sealed.bitsets import Mask
from edge_gateway.index.sealed.matches import Scores
from edge_gateway.index.sealed.reading import Reading, together

_AT_ONCE = 32
"""So many clauses share each round trip, and have their matches in memory together."""


class Hits(NamedTuple):
    units: Indices
    """In order: documents, or the objects of one nested field."""
    scores: Scores

    @classmethod
    def of(cls, units: Indices, score: float = 1.0) -> "Hits":
        return cls(units, np.full(len(units), score, np.float32))

    def where(self, kept: Mask | Indices) -> "Hits":
        return Hits(self.units[kept], self.scores[kept])

    def among(self, allowed: Mask) -> "Hits":
        kept = allowed.take(self.units)
        return self if kept.all() else self.where(kept.nonzero()[0])

    def mask(self, size: int) -> Mask:
        mask = np.zeros(size, bool)
        mask[self.units] = True
        return mask


Query = Callable[[], Reading[Hits]]
NO_HITS = Hits.of(np.zeros(0, np.intp))


def given(hits: Hits) -> Query:
    def run() -> Reading[Hits]:
        yield from ()
        return hits

    return run


NOTHING = given(NO_HITS)


def everything(size: int) -> Query:
    return changed(NOTHING, lambda _: Hits.of(np.arange(size)))


def changed(query: Query, change: Callable[[Hits], Hits]) -> Query:
    def run() -> Reading[Hits]:
        return change((yield from query()))

    return run


def constant(query: Query, score: float = 1.0) -> Query:
    return changed(query, lambda hits: Hits.of(hits.units, score))


def boosted(query: Query, boost: float) -> Query:
    return (
        query
        if boost == 1
        else changed(query, lambda hits: Hits(hits.units, hits.scores * np.float32(boost)))
    )


def _each(queries: Sequence[Query], use: Callable[[Hits], None]) -> Reading[None]:
    for some in chunked(queries, _AT_ONCE):
        for hits in (yield from together(query() for query in some)):
            use(hits)


def boolean(
    size: int,
    *,
    must: Sequence[Query] = (),
    should: Sequence[Query] = (),
    must_not: Sequence[Query] = (),
    minimum: int | Indices = 0,
) -> Query:
    """A filter is a clause of `must` that scores 0. `minimum` may differ from unit to unit."""
    if isinstance(minimum, int) and not must_not and len(must) + len(should) == 1 and minimum == len(should):
        return [*must, *should][0]

    def run() -> Reading[Hits]:
        totals = np.zeros(size, np.float64)
        required, optional = np.zeros(size, np.int16), np.zeros(size, np.int16)

        def count(tally: NDArray[np.int16], step: int, hits: Hits) -> None:
            tally[hits.units] += step
            totals[hits.units] += hits.scores

        tallies = ((must, required, 1), (should, optional, 1), (must_not, required, -1))
        yield from together(_each(queries, partial(count, tally, step)) for queries, tally, step in tallies)
        units = ((required == len(must)) & (optional >= minimum)).nonzero()[0]
        return Hits(units, totals.take(units).astype(np.float32))

    return run


def any_of(size: int, queries: Sequence[Query]) -> Query:
    return boolean(size, should=queries, minimum=1) if queries else NOTHING


def best_of(size: int, queries: Sequence[Query], tie_breaker: float) -> Query:
    """The best score, and a share of the others."""
    if len(queries) < 2 or tie_breaker == 1:
        return any_of(size, queries)

    def run() -> Reading[Hits]:
        best, totals = np.full(size, -1.0), np.zeros(size)

        def count(hits: Hits) -> None:
            best[hits.units] = np.maximum(best[hits.units], hits.scores)
            totals[hits.units] += hits.scores

        yield from _each(queries, count)
        units = (best >= 0).nonzero()[0]
        top = best[units]
        return Hits(units, (top + np.float32(tie_breaker) * (totals[units] - top)).astype(np.float32))

    return run


def joined(hits: Hits, parents: Indices, mode: str) -> Hits:
    """From objects to those that hold them."""
    if not len(hits.units):
        return hits
    owners = parents.take(hits.units)
    firsts = np.flatnonzero(np.diff(owners, prepend=-1))
    reduce = {"max": np.maximum, "min": np.minimum}.get(mode, np.add).reduceat
    scores = reduce(hits.scores.astype(np.float64), firsts) * (mode != "none")
    if mode == "avg":
        scores /= np.diff(firsts, append=len(owners))
    return Hits(owners[firsts], scores.astype(np.float32))


def top(hits: Hits, count: int) -> Indices:
    """The rows of the best, best first. Of equal ones, that which was written first."""
    rows = np.arange(len(hits.scores))
    if 0 < 4 * count < len(rows):
        rows = (hits.scores >= np.partition(hits.scores, -count)[-count]).nonzero()[0]
    best: Indices = rows[(-hits.scores[rows]).argsort(kind="stable")[:count]]
    return best
