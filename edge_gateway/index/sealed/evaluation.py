"""Evaluate a query tree over posting lists, with NumPy."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge_gateway.index import tree

Docs = NDArray[np.intp]
Scores = NDArray[np.float32]
Mask = NDArray[np.bool_]


class Matches(NamedTuple):
    docs: Docs
    """In order."""
    scores: Scores


def best(matches: Matches, limit: int) -> Matches:
    """The highest scores, first. Of equal ones the lower number wins, so that pages of results agree."""
    docs, scores = matches
    for step in (32, 1):  # The k-th best of a sample is a floor for the k-th best of all, and cheaper.
        sample = scores[::step]
        if 0 < limit < len(sample):
            kept = np.flatnonzero(scores >= np.partition(sample, -limit)[-limit])
            docs, scores = docs[kept], scores[kept]
    order = np.argsort(-scores, kind="stable")[:limit] if limit else np.zeros(0, np.intp)
    return Matches(docs[order], scores[order])


class Evaluator:
    def __init__(self, live: Mask, leaf: Callable[[tree.Term | tree.Keys], Matches | Mask]) -> None:
        """`leaf` gives the live documents that a leaf matches, with unweighted scores. A mask scores 1."""
        self._live = live
        self._leaf = leaf

    def run(self, node: tree.Node) -> Matches:
        """A query that is limited to given keys is worked out over those documents alone."""
        filters = node.filter if isinstance(node, tree.Bool) else ()
        if (limit := next((child for child in filters if isinstance(child, tree.Keys)), None)) is None:
            return self._evaluate(node, None)
        among = self._evaluate(limit, None).docs
        places, scores = self._evaluate(node, among)
        return Matches(among[places], scores)

    def _evaluate(self, node: tree.Node, among: Docs | None) -> Matches:
        """With `among`, documents are given as places in it."""
        if isinstance(node, tree.Bool):
            total = np.zeros(len(self._live if among is None else among), np.float32)
            docs = self._combine(node, among, total).nonzero()[0]
            return Matches(docs, total.take(docs))
        found = self._leaf(node)
        if isinstance(found, Matches):
            docs, scores = found
            if among is not None and len(docs):
                rows = np.minimum(docs.searchsorted(among), len(docs) - 1)
                places = (docs[rows] == among).nonzero()[0]
                docs, scores = places, scores[rows[places]]
        else:
            docs = (found if among is None else found[among]).nonzero()[0]
            scores = np.ones(len(docs), np.float32)
        weight = node.weight if isinstance(node, tree.Term) else 1
        return Matches(docs, scores if weight == 1 else scores * np.float32(weight))

    def _mask(self, node: tree.Node, among: Docs | None, total: Scores | None) -> Mask:
        """Which documents match. Their scores are added to `total`, if there is one."""
        if total is None:
            if isinstance(node, tree.Bool):
                return self._combine(node, among, None)
            found = self._leaf(node)
            if not isinstance(found, Matches):
                return found if among is None else found[among]
        docs, scores = self._evaluate(node, among)
        mask = np.zeros(len(self._live if among is None else among), bool)
        mask[docs] = True
        if total is not None:
            np.add.at(total, docs, scores)
        return mask

    def _combine(self, node: tree.Bool, among: Docs | None, total: Scores | None) -> Mask:
        matching = self._live.copy() if among is None else np.ones(len(among), bool)
        if node.min_should or total is not None:
            counts = np.zeros(len(matching), np.uint16 if node.min_should > 1 else bool)
            for child in node.should:
                if total is None or node.min_should > 1:
                    counts += self._mask(child, among, total)
                else:  # The usual case, without a mask for each child.
                    docs, scores = self._evaluate(child, among)
                    counts[docs] = True
                    np.add.at(total, docs, scores)
            if node.min_should:
                matching &= counts >= node.min_should if node.min_should > 1 else counts
        for child in node.must:
            matching &= self._mask(child, among, total)
        for child in node.filter:
            matching &= self._mask(child, among, None)
        for child in node.must_not:
            matching &= ~self._mask(child, among, None)
        return matching
