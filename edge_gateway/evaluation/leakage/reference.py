"""Text of the same kind as a collection's, which a host is assumed to have."""

import heapq
from collections import Counter, defaultdict
from collections.abc import Iterable
from functools import cached_property

from edge_gateway.base.documents import Document, Problem
from edge_gateway.base.errors import InputError
from edge_gateway.text.analyzer import Analyzer

MOST_DOCUMENTS = 20_000
"""The most that are used, on either side."""


class Reference:
    def __init__(self, items: Iterable[Document | Problem], analyzer: Analyzer) -> None:
        self._analyzer = analyzer
        self._runs: Counter[str] = Counter()
        self.counts: dict[str, dict[int, int]] = defaultdict(dict)
        """How often each term is in each document that has it."""
        self.lengths: list[int] = []
        self.problems: list[Problem] = []
        for item in items:
            if isinstance(item, Problem):
                self.problems.append(item)
                continue
            counts = analyzer.analyze(item.title, item.text, seen=self._runs).counts
            for term, count in counts.items():
                self.counts[term][self.documents] = count
            self.lengths.append(counts.total())
            if self.documents == MOST_DOCUMENTS:
                break
        if not self.counts:
            cause = f" {self.problems[0].name}: {self.problems[0].reason}" if self.problems else ""
            raise InputError(f"The reference holds no text.{cause}")

    @property
    def documents(self) -> int:
        return len(self.lengths)

    @cached_property
    def spellings(self) -> dict[str, str]:
        """The commonest word of each term that is ever written as just a word."""
        words = (run.lower() for run, _ in reversed(self._runs.most_common()) if run.isalpha())
        return {terms[0]: word for word in words if len(terms := self._analyzer.content_terms(word)) == 1}

    def commonest(self, count: int, *, only_words: bool = False) -> list[str]:
        terms = (term for term in self.counts if not only_words or term in self.spellings)
        return heapq.nlargest(count, terms, key=lambda term: len(self.counts[term]))
