"""Evaluate a query tree. Matching is done on bitmaps, and only the documents that may be among the best are
scored: block maxima rule out the rest, as in block-max MaxScore (Ding and Suel 2011).
"""

from collections.abc import Callable, Iterator
from functools import reduce
from typing import NamedTuple

import numpy as np

from edge_gateway.base.arrays import Indices
from edge_gateway.index import tree
from edge_gateway.index.sealed import bitsets
from edge_gateway.index.sealed.bitsets import Bits
from edge_gateway.index.sealed.matches import NO_MATCHES, Listed, Matches, Norms, Probe, Scores

_FEW = 2000
"""So many matches are scored sooner than they are ruled out."""
_MOST_BOUNDED = 64
"""With more scoring terms than this, their maxima add up to no useful bound."""
_LOWERING = np.float32(0.75)
_ROUNDING = np.float32(1e-6)
_KEPT_BYTES = 32 << 20


class _Scorer(NamedTuple):
    term: tree.Term
    matches: Matches
    gate: Bits | None
    """The documents that match the clauses around it. In any other, it does not count."""


def best(matches: Listed, limit: int) -> Listed:
    """The highest scores, first. Of equal ones the lower number wins, so that pages of results agree."""
    docs, scores = matches
    if 0 < 4 * limit < len(scores):
        kept = (scores >= np.partition(scores, -limit)[-limit]).nonzero()[0]
        docs, scores = docs[kept], scores[kept]
    order = (-scores).argsort(kind="stable")[:limit]
    return Listed(docs[order], scores[order])


class Evaluator:
    """It remembers what it has worked out, for the requests of one search share most of their clauses."""

    def __init__(self, live: Bits, leaf: Callable[[tree.Leaf], Matches], norms: Norms | None = None) -> None:
        """`leaf` gives unweighted scores, and may name documents that are not live. `Dense` needs `norms`."""
        self._live = live
        self._norms = norms
        self._leaf = leaf
        self._words = len(live)
        self._known: dict[int, tuple[object, Bits]] = {}

    def matching(self, node: tree.Node) -> Bits:
        return self._bits(node) & self._live

    def scores(self, node: tree.Node, docs: Indices) -> Scores:
        """`docs` are in order, and match the node."""
        return self._scored(list(self._scorers(node, None)), docs).scores

    def best(self, node: tree.Node, matching: Bits, total: int, limit: int) -> Listed:
        """`matching` are the node's documents, and `total` is their number."""
        if not (limit and total):
            return NO_MATCHES
        scorers = list(self._scorers(node, None))
        if not scorers:
            docs = _first(matching, limit)
            return Listed(docs, np.zeros(len(docs), np.float32))
        if total <= max(_FEW, 8 * limit) or len(scorers) > _MOST_BOUNDED:
            return best(self._scored(scorers, bitsets.members(matching)), limit)

        bounds = self._bounds(scorers, matching)
        guess, hopeful = bounds.guess(2 * limit)
        most = max(_FEW, 2 * limit)
        seeds = _first(hopeful, most)
        top = best(self._scored(scorers, seeds), limit)
        least = top.scores[-1]
        if least >= guess and len(seeds) < most:
            return top
        rest = hopeful if least >= guess else bounds.reaching(least)
        rest = rest & ~bitsets.of(seeds, self._words)
        later = (int(top.docs[top.scores == least].max()) >> 6) + 1
        rest[later:] *= bounds.totals[later:] > least * (1 + _ROUNDING)  # There, a tie would lose.
        if not rest.any():
            return top
        more = self._scored(scorers, bitsets.members(rest))
        docs, scores = np.concatenate([top.docs, more.docs]), np.concatenate([top.scores, more.scores])
        order = docs.argsort(kind="stable")
        return best(Listed(docs[order], scores[order]), limit)

    def _bits(self, node: tree.Node) -> Bits:
        """They are shared, and must not be changed."""
        subject = node if isinstance(node, tree.Bool) else self._leaf(node)
        if known := self._known.get(id(subject)):
            return known[1]
        bits = self._combined(subject) if isinstance(subject, tree.Bool) else subject.as_bits(self._words)
        if len(self._known) * bits.nbytes > _KEPT_BYTES:
            self._known.clear()
        self._known[id(subject)] = subject, bits  # While it is held, no other has its id.
        return bits

    def _combined(self, node: tree.Bool) -> Bits:
        bits = self._at_least(node.min_should, node.should) if node.min_should else self._live
        for child in (*node.filter, *node.must):
            bits = bits & self._bits(child)
        for child in node.must_not:
            bits = bits & ~self._bits(child)
        return bits

    def _at_least(self, needed: int, nodes: tuple[tree.Node, ...]) -> Bits:
        if needed == len(nodes):
            return self._combined(tree.Bool(filter=nodes))
        if needed == 1:
            bits = np.zeros(self._words, np.uint64)
            for node in nodes:
                bits |= self._bits(node)
            return bits
        counts = np.zeros(self._words * bitsets.BLOCK, np.uint16)
        for node in nodes if needed < len(nodes) else ():
            counts += bitsets.as_mask(self._bits(node))
        return bitsets.of_mask(counts >= min(needed, len(nodes) + 1))

    def _scorers(self, node: tree.Node, gate: Bits | None) -> Iterator[_Scorer]:
        """For a node that is known to match wherever the gate is open."""
        if isinstance(node, tree.Bool):
            for child in node.must:
                yield from self._scorers(child, gate)
            for child in node.should:
                if _binds_its_terms(child):
                    own = self._bits(child)
                    yield from self._scorers(child, own if gate is None else own & gate)
                else:
                    yield from self._scorers(child, gate)
        elif isinstance(node, tree.Term) and (matches := self._leaf(node)) is not NO_MATCHES:
            yield _Scorer(node, matches, gate)

    def _scored(self, scorers: list[_Scorer], docs: Indices) -> Listed:
        probe = Probe(docs, self._norms)
        total = np.zeros(len(docs), np.float32)
        for term, matches, gate in scorers if len(docs) else ():
            scores = matches.scores_of(probe)
            if term.weight != 1:
                scores *= np.float32(term.weight)
            if gate is not None:
                scores *= probe.among(gate)
            total += scores
        return Listed(docs, total)

    def _bounds(self, scorers: list[_Scorer], matching: Bits) -> "_Bounds":
        terms = []
        for term, matches, gate in scorers:
            bits, maxima = self._bits(term), matches.bounds(self._words)
            if gate is not None:
                bits = bits & gate
                maxima = maxima * bits.astype(bool)
            terms.append((bits, maxima if term.weight == 1 else maxima * np.float32(term.weight)))
        return _Bounds(matching, sorted(terms, key=lambda term: term[1].max()))


class _Bounds:
    def __init__(self, matching: Bits, terms: list[tuple[Bits, Scores]]) -> None:
        """Each scoring term's documents, and the most that it adds in each block. The weakest is first."""
        self._matching = matching
        self._terms = terms
        self.totals: Scores = reduce(np.add, (maxima for _, maxima in terms)) * matching.astype(bool)

    def reaching(self, least: np.float32) -> Bits:
        """The matches that may score so much."""
        if least <= 0:
            return self._matching
        blocks = (self.totals >= least * (1 - _ROUNDING)).nonzero()[0]
        bits = np.array([own.take(blocks) for own, _ in self._terms])
        maxima = np.array([own.take(blocks) for _, own in self._terms])
        totals = self.totals.take(blocks)
        # Each term that a document lacks costs it that term's maximum, and it can spare only so much.
        spare = totals * (1 + 4 * _ROUNDING) - least
        lacking = np.bitwise_or.reduce(~bits * (maxima > spare))
        # The weakest terms do not reach it even together, so one of the others is needed.
        strongest = np.bitwise_or.reduce(bits * (maxima.cumsum(axis=0) >= totals - spare))
        found = np.zeros(len(self._matching), np.uint64)
        found[blocks] = self._matching.take(blocks) & strongest & ~lacking
        return found

    def guess(self, wanted: int) -> tuple[np.float32, Bits]:
        """A score that at least so many matches may reach, and those. It starts below the best blocks'."""
        rank = min(wanted, len(self.totals))
        least = (np.partition(self.totals, -rank)[-rank] or self.totals.max()) * _LOWERING
        floor = least * np.float32(0.1)
        while least > floor:
            if bitsets.count(hopeful := self.reaching(least)) >= wanted:
                return least, hopeful
            least = least * _LOWERING
        return np.float32(0), self._matching


def _binds_its_terms(node: tree.Node) -> bool:
    """Whether a document can have one of its scoring terms and not match it."""
    if not isinstance(node, tree.Bool):
        return False
    return bool(node.must or node.must_not or node.filter or node.min_should > 1)


def _first(bits: Bits, count: int) -> Indices:
    if bitsets.count(bits) <= count:
        return bitsets.members(bits)
    end = int(np.bitwise_count(bits).cumsum(dtype=np.intp).searchsorted(count)) + 1
    return bitsets.members(bits[:end])[:count]
