"""One search: the host is asked once, and every round is then answered from the candidates that it named."""

import re
from collections.abc import Iterator, Mapping, Sequence
from functools import cached_property

import numpy as np

from edge_gateway.backends.protocols import CandidateIndex
from edge_gateway.base.errors import InputError
from edge_gateway.base.refs import Ref
from edge_gateway.index import tree
from edge_gateway.index.hashing import TermHasher
from edge_gateway.index.protocol import Answer, Bags, Layer, Request
from edge_gateway.index.sealed import bitsets, bm25
from edge_gateway.index.sealed.evaluation import Evaluator
from edge_gateway.index.sealed.index import SealedIndex
from edge_gateway.index.sealed.matches import Listed
from edge_gateway.index.word_lists import Dictionary, WordLists

LENGTH = "_length"
"""Counted with the terms: the sum of all documents' lengths."""
_KEY = re.compile(r"[0-9a-f]{32}(?=-)")


class KendraView:
    def __init__(
        self,
        register: SealedIndex,
        host: CandidateIndex,
        group: str,
        hasher: TermHasher[str],
        counts: WordLists,
        bags: Bags,
    ) -> None:
        self._register = register.view()
        self._host = host
        self._group = group
        self._hasher = hasher
        self._lists = counts
        self._read_bags = bags
        self._pool: dict[Ref, Mapping[str, int]] = {}
        self._is_full: bool | None = None
        """Whether the host gave as many as it can. `None` until it has been asked."""

    def search(self, requests: Sequence[Request]) -> list[Answer]:
        """A request without words goes to the register, and is exact. No concept token matches."""
        worded = [
            one for one in requests if one.layer is Layer.WORDS and any(map(_is_word, tree.leaves(one.query)))
        ]
        if self._is_full is None and (
            open_ended := [one.query for one in worded if _keys_of(one.query) is None]
        ):
            self._admit(self._ask(open_ended))
        self._admit([key for one in worded for key in _keys_of(one.query) or ()])
        exact = iter(self._register.search([one for one in requests if one not in worded]))
        leaves = self._leaves({leaf for one in worded for leaf in tree.leaves(one.query)}) if worded else {}
        return [self._answer(one, leaves) if one in worded else next(exact) for one in requests]

    @cached_property
    def _counts(self) -> Dictionary:
        return self._lists.dictionary()

    def _idf(self, term: str) -> float:
        return bm25.idf(self._counts.count(term), self._counts.documents)

    def _ask(self, queries: Sequence[tree.Node]) -> list[str]:
        """With the heaviest terms that fit. One that no document has is not worth a place."""
        weights: dict[str, float] = {}
        for term in (term for query in queries for term in _wanted_words(query)):
            weights[term.value] = max(weights.get(term.value, 0), term.weight * self._idf(term.value))
        if not weights:
            raise InputError("On this backend, a query that excludes words must also ask for some.")
        known = sorted(filter(self._counts.count, weights), key=weights.__getitem__, reverse=True)
        tokens = sorted(self._hasher.scored[term] for term in known[: self._host.most_tokens])
        readers = {
            leaf
            for leaf in tree.leaves(queries[0])
            if isinstance(leaf, tree.Term) and leaf.field == tree.READERS
        }
        audience = sorted(self._hasher.filter((leaf.field, leaf.value)) for leaf in readers) or None
        names = self._host.propose(self._group, tokens, audience) if tokens else []
        self._is_full = len(names) >= self._host.most_results
        return [match[0] for name in names if (match := _KEY.match(name))]

    def _admit(self, keys: Sequence[str]) -> None:
        """The register has the last word, so a removed document is gone at once."""
        if new := sorted(set(keys) - {ref.key for ref in self._pool}):
            found = zip(new, self._register.locate(new, Layer.WORDS), strict=True)
            self._pool |= self._read_bags([Ref(key, located.revision) for key, located in found if located])

    def _leaves(self, leaves: set[tree.Leaf]) -> dict[tree.Leaf, Listed]:
        refs = list(self._pool)
        bags = list(self._pool.values())
        lengths = np.array([sum(bag.values()) for bag in bags], np.uint32)
        norms = bm25.length_norms(self._counts.count(LENGTH) / max(self._counts.documents, 1))[
            bm25.round_lengths(lengths)
        ]
        among = tree.Keys(tuple(ref.key for ref in refs))
        others = [leaf for leaf in leaves if not _is_word(leaf)]
        answers = self._register.search([Request(tree.all_of((among, leaf)), len(refs)) for leaf in others])
        matches = {}
        for leaf, answer in zip(others, answers, strict=True):
            docs = np.flatnonzero([ref in answer.scores for ref in refs])
            matches[leaf] = Listed(docs, np.full(len(docs), isinstance(leaf, tree.Term), np.float32))
        for leaf in leaves:
            if isinstance(leaf, tree.Term) and _is_word(leaf):
                counts = np.array([bag.get(leaf.value, 0) for bag in bags], np.uint32)
                docs = np.flatnonzero(counts)
                matches[leaf] = Listed(docs, bm25.scores(counts[docs], norms[docs], self._idf(leaf.value)))
        return matches

    def _answer(self, request: Request, leaves: Mapping[tree.Leaf, Listed]) -> Answer:
        refs = list(self._pool)
        live = bitsets.of(np.arange(len(refs)), bitsets.words_for(len(refs)))
        evaluator = Evaluator(live, leaves.__getitem__)
        matching = evaluator.matching(request.query)
        total = bitsets.count(matching)
        top = evaluator.best(request.query, matching, total, request.limit)
        scores = {refs[doc]: score for doc, score in zip(top.docs.tolist(), top.scores.tolist(), strict=True)}
        return Answer(scores, total if request.counted else None, bool(self._is_full))


def _is_word(leaf: tree.Leaf) -> bool:
    return isinstance(leaf, tree.Term) and leaf.field == tree.WORDS


def _keys_of(query: tree.Node) -> tuple[str, ...] | None:
    """The documents that it is limited to, if it is."""
    limits = query.filter if isinstance(query, tree.Bool) else ()
    return next((limit.keys for limit in limits if isinstance(limit, tree.Keys)), None)


def _wanted_words(node: tree.Node) -> Iterator[tree.Term]:
    if isinstance(node, tree.Bool):
        for child in (*node.must, *node.should, *node.filter):
            yield from _wanted_words(child)
    elif isinstance(node, tree.Term) and _is_word(node):
        yield node
