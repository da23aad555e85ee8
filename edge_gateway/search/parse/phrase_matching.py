"""Settle phrases: by a full index, or else by reading the candidates, for it has no word order or endings."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from more_itertools import chunked

from edge_gateway.base.refs import Ref
from edge_gateway.index import tree
from edge_gateway.index.protocol import Request
from edge_gateway.search.query import term_for
from edge_gateway.search.scope import Scope
from edge_gateway.text.english import CONTRACTIONS
from edge_gateway.text.finding import InText
from edge_gateway.text.patterns import Pattern, loosened, needs, tokens_of
from edge_gateway.text.phrases import Phrase

ENOUGH = 10_000
"""No page of hits goes further."""
MAX_CHECKED_DOCUMENTS = 250_000
MAX_CHECKED_BYTES = 2 << 30
_BEST_FIRST = 2000
_BATCH = 500
_CLITICS = frozenset({"s", "t", "d", "m", "ll", "re", "ve"})
"""After an apostrophe, they are no terms."""


class Doubt(NamedTuple):
    """A clause that holds in every document of `sure`, and in those of `maybe` whose text has the phrase."""

    phrase: Phrase | InText
    maybe: tree.Node
    sure: tree.Node = tree.NOTHING
    best: int | None = None
    """If set, only so many are read, for `sure` is what was asked for, and the others are a courtesy."""

    @property
    def needs_text(self) -> bool:
        """Even under a full index, which knows nothing of punctuation."""
        return isinstance(self.phrase, InText) and loosened(self.phrase.pattern) != self.phrase.pattern

    def for_a_full_index(self, wanted: bool) -> tree.Node:
        if self.maybe == tree.NOTHING:
            return self.sure
        if self.needs_text:
            return self.at_its_kindest(wanted)
        words = tree.Words(self.phrase) if isinstance(self.phrase, Phrase) else self.maybe
        return words if self.sure == tree.NOTHING else tree.any_of((self.sure, words))

    def at_its_kindest(self, wanted: bool) -> tree.Node:
        """The reading under which the query matches the most. `wanted` is false under an exclusion."""
        return tree.any_of((self.sure, self.maybe)) if wanted else self.sure


def doubt_about(pattern: Pattern, scope: Scope, wild: Mapping[str, tree.Node] = {}) -> Doubt:
    """`wild` has the documents that may hold each word with a wildcard."""
    if scope.collection.full_index:
        return Doubt(InText(pattern), tree.Placed(loosened(pattern)))
    is_spelt_out = all(len(token.word) == 1 for token in tokens_of(pattern))

    def holders(word: str) -> tree.Node:
        if "*" in word or "?" in word or (word in _CLITICS and not is_spelt_out):
            return wild.get(word, tree.EVERYTHING)
        forms = [word.rstrip("+#"), "not"] if word + "t" in CONTRACTIONS else [word.rstrip("+#")]
        return tree.any_of(term_for(form, scope.collection.analyzer) for form in forms)

    return Doubt(InText(pattern), needs(pattern, holders, tree.all_of, tree.any_of))


@dataclass
class Checker:
    """Reads candidates for one query. A document that it does not reach is never a hit."""

    scope: Scope
    within: Sequence[tree.Node]
    stopped_early: bool = False
    _documents: int = 0
    _bytes: int = 0

    def settle(self, doubt: Doubt, wanted: bool) -> tree.Node:
        if doubt.maybe == tree.NOTHING or (self.scope.collection.full_index and not doubt.needs_text):
            return doubt.for_a_full_index(wanted)
        query = tree.Bool(must=(doubt.maybe,), must_not=(doubt.sure,), filter=tuple(self.within))
        passed: list[str] = []
        refs = self._candidates(query, doubt.best if wanted else None)
        for batch in chunked(refs, _BATCH):
            spent = self._documents >= MAX_CHECKED_DOCUMENTS or self._bytes >= MAX_CHECKED_BYTES
            if spent or len(passed) >= ENOUGH:
                self.stopped_early = True
                break
            for ref, card, text in self.scope.collection.texts(batch):
                self._documents += 1
                self._bytes += len(text)
                if any(map(doubt.phrase.is_in, filter(None, (text.decode(), *card.headings)))) == wanted:
                    passed.append(ref.key)
        keys = tree.Keys(tuple(passed))
        return tree.any_of(
            (doubt.sure, keys if wanted else tree.Bool(filter=(doubt.maybe,), must_not=(keys,)))
        )

    def _candidates(self, query: tree.Node, best: int | None) -> Iterator[Ref]:
        (answer,) = self.scope.index.search([Request(query, best or _BEST_FIRST)])
        yield from answer.scores
        if best is None and len(answer.scores) == _BEST_FIRST:
            yield from (ref for ref in self.scope.collection.index.scan(query) if ref not in answer.scores)
