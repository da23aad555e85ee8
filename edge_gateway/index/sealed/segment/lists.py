"""Sorted terms, each with a rising list of numbers: its documents, or its positions."""

from bisect import bisect_left
from collections.abc import Sequence
from itertools import chain, compress
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge_gateway.base.arrays import Indices, ranges, starts_of
from edge_gateway.index.sealed.segment.coding import Numbers

LAST_CHARACTER = "\U0010ffff"
"""It is in no word, so a prefix with this after it is past all the words that start so."""


class Lists(NamedTuple):
    terms: list[str]
    sizes: Indices
    values: Numbers
    """All the lists, end to end."""
    counts: Numbers | None
    """How often the term is in each document. Positions have none."""

    def starting_with(self, prefix: str) -> "Lists":
        return self.within(prefix, prefix + LAST_CHARACTER)

    def within(self, low: str, high: str | None) -> "Lists":
        first = bisect_left(self.terms, low)
        end = len(self.terms) if high is None else bisect_left(self.terms, high)
        if end - first == len(self.terms):
            return self
        start = int(self.sizes[:first].sum())
        rows = slice(start, start + int(self.sizes[first:end].sum()))
        counts = None if self.counts is None else self.counts[rows]
        return Lists(self.terms[first:end], self.sizes[first:end], self.values[rows], counts)

    def keeping(self, kept: NDArray[np.bool_]) -> "Lists":
        """With only these of `values`, and without the terms that are then left with none."""
        if not self.terms:
            return self
        sizes = np.add.reduceat(kept, starts_of(self.sizes), dtype=np.intp)
        counts = None if self.counts is None else self.counts[kept]
        return Lists(list(compress(self.terms, sizes.tolist())), sizes[sizes > 0], self.values[kept], counts)


NO_LISTS = Lists([], np.zeros(0, np.intp), np.zeros(0, np.uint32), np.zeros(0, np.uint32))


def invert(
    terms: Sequence[str],
    ids: NDArray[np.integer[Any]],
    values: NDArray[np.integer[Any]],
    counts: Numbers | None = None,
) -> Lists:
    """From occurrences in any order: `terms[ids[n]]` has `values[n]`. Without `counts`, repeats count."""
    if not len(ids):
        return NO_LISTS
    order = sorted(np.flatnonzero(np.bincount(ids)).tolist(), key=terms.__getitem__)
    ranks = np.zeros(len(terms), np.uint64)
    ranks[order] = np.arange(len(order), dtype=np.uint64) << np.uint64(32)
    pairs = ranks[ids]
    pairs |= values.astype(np.uint32, copy=False)
    if counts is None:
        pairs.sort()
        firsts = np.flatnonzero(np.concatenate([[True], pairs[1:] != pairs[:-1]]))
        counts = np.diff(firsts, append=len(pairs)).astype(np.uint32)
        pairs = pairs[firsts]
    else:
        rows = pairs.argsort()
        pairs, counts = pairs[rows], counts[rows]
    sizes = np.diff(pairs.searchsorted(ranks[order]), append=len(pairs))
    return Lists([terms[number] for number in order], sizes, pairs.astype(np.uint32), counts)


def concatenate(parts: Sequence[Lists]) -> Lists:
    """For parts whose terms follow each other."""
    parts = [part for part in parts if part.terms]
    if len(parts) <= 1:
        return parts[0] if parts else NO_LISTS
    counts = [part.counts for part in parts if part.counts is not None]
    return Lists(
        list(chain.from_iterable(part.terms for part in parts)),
        np.concatenate([part.sizes for part in parts]),
        np.concatenate([part.values for part in parts]),
        np.concatenate(counts) if counts else None,
    )


def unite(parts: Sequence[Lists]) -> Lists:
    """A term that is in several parts gets their lists end to end, so their numbers must rise in turn."""
    whole = concatenate(parts)
    if sum(bool(part.terms) for part in parts) <= 1:
        return whole
    order = sorted(range(len(whole.terms)), key=whole.terms.__getitem__)
    terms = np.array(whole.terms, object)[order]
    firsts = np.flatnonzero(np.concatenate([[True], terms[1:] != terms[:-1]]))
    sizes = whole.sizes[order]
    rows = ranges(starts_of(whole.sizes)[order], sizes)
    counts = None if whole.counts is None else whole.counts[rows]
    return Lists(terms[firsts].tolist(), np.add.reduceat(sizes, firsts), whole.values[rows], counts)
