"""A query, once it has been read."""

import re
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass

from msgspec import Struct

from edge_gateway.base.errors import TooLargeError
from edge_gateway.index import tree
from edge_gateway.text.analyzer import Analyzer, Word
from edge_gateway.text.patterns import Pattern
from edge_gateway.text.phrases import Phrase

MAX_QUERY_TERMS = 512
JOINER = re.compile(r"[-_.@/+:#&]")
_EXACT_WEIGHT = 100.0
"""What holding a typed identifier whole adds to a score: more than BM25 gives."""


@dataclass(frozen=True)
class Wording:
    """The words that a query asks for, without its operators. The stages of meaning work on these."""

    text: str
    words: tuple[Word, ...]
    terms: tuple[tree.Term, ...]
    """Each is weighted by how often it was typed."""
    analyzer: Analyzer

    @classmethod
    def of(cls, text: str, analyzer: Analyzer, ignored: Collection[str] = ()) -> "Wording":
        """Stop words count only if there are no other words, as in "WHO" or "IT"."""
        words = tuple(word for word in analyzer.query_words(text) if word.term not in ignored)
        counts = Counter(map(term_of, telling(words)))
        if len(counts) > MAX_QUERY_TERMS:
            raise TooLargeError(
                f"The query has {len(counts):,} different terms, and the limit is {MAX_QUERY_TERMS}."
            )
        terms = tuple(tree.Term(term.field, term.value, float(count)) for term, count in counts.items())
        return cls(text, words, terms, analyzer)


class StandIn(Struct, frozen=True):
    """Another spelling of some typed words."""

    typed: tuple[str, ...]
    """Their terms."""
    holders: tree.Node
    marked: Pattern | str
    """A string is a term."""


class Matching(Struct, frozen=True):
    """Which documents a query matches, and what scores them. Phrases have been checked already."""

    scored: tuple[tree.Node, ...]
    anchor: tree.Node | None = None
    """What counts as holding the typed words. `None` means any of `scored`."""
    conditions: tuple[tree.Node, ...] = ()
    """These bind every hit, even one that is found by its meaning."""
    exact: tuple[tree.Term, ...] = ()
    """Identifiers. Documents that hold them come first."""
    marked_terms: tuple[str, ...] = ()
    marked_phrases: tuple[Phrase, ...] = ()
    warnings: tuple[str, ...] = ()
    marked_patterns: tuple[Pattern, ...] = ()
    """Those that every hit has."""
    stand_ins: tuple["StandIn", ...] = ()
    reading: str = ""
    ignored: tuple[str, ...] = ()
    """The terms of another language's function words."""

    @property
    def is_foreign(self) -> bool:
        """Whether the query has shown itself to be in another language than English."""
        return bool(self.ignored)

    def typed(self, within: Iterable[tree.Node], *, exact_first: bool = False) -> tree.Bool:
        """An identifier that is one word needs no more than BM25 to come first."""
        should = (*self.scored, *(term for term in self.exact if exact_first and not term.is_scored))
        if self.anchor is None:
            return tree.any_of(should, (*within, *self.conditions))
        return tree.Bool(should=should, filter=(self.anchor, *within, *self.conditions))

    def widened(self, related: tuple[tree.Node, ...], within: Iterable[tree.Node]) -> tree.Bool:
        """As `typed`, but a related word will do in place of the typed ones."""
        anchor = None if self.anchor is None else tree.any_of((self.anchor, *related))
        return Matching(self.scored + related, anchor, self.conditions).typed(within)


@dataclass(frozen=True)
class Query:
    text: str
    """As it was typed."""
    wording: Wording
    matching: Matching


def exact_term(identifier: str) -> tree.Term:
    if identifier.isalnum():
        return tree.Term(tree.WORDS, identifier)
    return tree.Term(tree.IDENTIFIERS, identifier, _EXACT_WEIGHT)


def term_of(word: Word) -> tree.Term:
    return tree.Term(tree.STOP_WORDS if word.is_stop else tree.WORDS, word.term)


def term_for(word: str, analyzer: Analyzer) -> tree.Term:
    """The term under which a word of the dictionary is indexed."""
    if JOINER.search(word):
        return tree.Term(tree.IDENTIFIERS, word)
    return term_of(Word(0, len(word), word, analyzer.term_of[word]))


def telling_terms(text: str, analyzer: Analyzer) -> tuple[tree.Term, ...]:
    words = analyzer.query_words(text)
    return tuple(dict.fromkeys(map(term_of, telling(words))))


def all_words(
    text: str, analyzer: Analyzer, holding: Callable[[tree.Term], tree.Node] = lambda term: term
) -> tree.Node:
    """`holding` may let other terms stand for each."""
    terms = tuple(map(holding, telling_terms(text, analyzer)))
    return tree.Bool(must=terms) if terms else tree.NOTHING


def telling(words: Sequence[Word]) -> Sequence[Word]:
    return [word for word in words if not word.is_stop] or words
