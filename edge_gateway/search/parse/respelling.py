"""Find which other spellings of a query the user's documents have, and what each is worth."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import nullcontext
from functools import cached_property
from itertools import islice
from typing import NamedTuple

from msgspec.structs import replace

from edge_gateway.index import tree
from edge_gateway.index.sealed.bm25 import idf
from edge_gateway.index.source_terms import ANY_DOCUMENT
from edge_gateway.index.word_lists import Dictionary
from edge_gateway.search.parse.phrase_matching import Checker, doubt_about
from edge_gateway.search.parse.syntax import Quoted, Run, in_their_places
from edge_gateway.search.query import telling_terms, term_for
from edge_gateway.search.scope import Scope
from edge_gateway.text import numerals, spellings
from edge_gateway.text.analyzer import ENGLISH
from edge_gateway.text.patterns import Pattern, Token, either, row
from edge_gateway.text.phrases import Phrase
from edge_gateway.text.spellings import Respelt
from edge_gateway.vault.tap import unrecorded

MOST_SPELLINGS = 200
_READ_WITHOUT_POSITIONS = 200
_TYPED_LEAD = 0.15
_WORD_SHARE = 0.8
_PATTERN_SHARE = 0.5
"""Of what the typed words are worth. A pattern's score does not fall in a long document, as theirs does."""


class Spelling(NamedTuple):
    start: int
    end: int
    other: Pattern | str
    typed: tuple[tree.Term, ...]
    holders: tree.Node
    rarity: float
    worths: tuple[float, ...]
    """For each typed term, the lesser of its idf and this spelling's, which is `rarity`."""


class Respeller:
    def __init__(self, scope: Scope) -> None:
        self._scope = scope
        self._analyzer = scope.collection.analyzer
        self.checker = Checker(scope, scope.within)
        self.is_cut = False

    @cached_property
    def dictionary(self) -> Dictionary:
        return (self._scope.full_view or self._scope.collection).dictionary()

    def find(self, text: str, runs: Sequence[Run], alone: Sequence[Run | Quoted]) -> list[Spelling]:
        """Neighbours among `runs` may be respelt together."""
        found = list(self._candidates(in_their_places(runs), 0, is_quoted=False))
        for leaf in alone:
            found += self._candidates(leaf.text, leaf.start, is_quoted=isinstance(leaf, Quoted))
        typed = {one: telling_terms(text[one.start : one.end], self._analyzer) for one in found}
        typed = {one: terms for one, terms in typed.items() if not self._is_same(one.other, terms)}
        if self._scope.is_exact:
            with nullcontext() if self._scope.user.role == "admin" else unrecorded():
                return self._weighed(typed)
        return [
            Spelling(*one, terms, self._term(one.other), rarity=1.0, worths=(1.0,) * len(terms))
            for one, terms in islice(typed.items(), MOST_SPELLINGS)
            if isinstance(one.other, str)
        ]

    def _candidates(self, text: str, start: int, *, is_quoted: bool) -> Iterator[Respelt]:
        found: list[Respelt] = []
        if text and self._scope.is_exact:
            found += numerals.notations(text, self.dictionary)
            # A host that sees tokens would be sent every short word letter by letter.
            found += spellings.notations(
                text, self.dictionary, is_quoted=is_quoted, dots_small_words=bool(self._scope.full_view)
            )
        if not is_quoted and self._analyzer.stemmer == ENGLISH:
            found += spellings.english_forms(text)
        if text and not is_quoted and self._scope.is_exact:
            found += (*spellings.compounds(text, self.dictionary), *numerals.affixed(text, self.dictionary))
        return (Respelt(one.start + start, one.end + start, one.other) for one in found)

    def _weighed(self, typed: dict[Respelt, tuple[tree.Term, ...]]) -> list[Spelling]:
        holders = self._holders(one.other for one in typed)
        typed = {one: terms for one, terms in typed.items() if one.other in holders}
        terms = sorted({term for own in typed.values() for term in own}, key=repr)
        asked = [tree.EVERYTHING, *terms, *holders.values()] if typed else []
        counts = dict(zip(asked, self._scope.counts(asked), strict=True))
        kept = [one for one in typed if counts[holders[one.other]]]
        self.is_cut = len(kept) > MOST_SPELLINGS
        found = []
        for one in kept[:MOST_SPELLINGS]:
            node, own, documents = holders[one.other], typed[one], counts[tree.EVERYTHING]
            rarity = idf(counts[node], documents)
            worths = (min(idf(counts[term], documents) if term.is_scored else 1.0, rarity) for term in own)
            found.append(Spelling(*one, own, node, rarity, tuple(worths)))
        return found

    def _holders(self, others: Iterable[Pattern | str]) -> dict[Pattern | str, tree.Node]:
        """Without those that no readable document can have. A text is read only if one may."""
        is_remembered = bool(self._scope.full_view)
        known_absent = self.dictionary.absent if is_remembered else set()
        doubts = {
            other: self._term(other) if isinstance(other, str) else doubt_about(other, self._scope)
            for other in sorted(others, key=repr)  # The order of typing does not leave.
            if other not in known_absent
        }
        nodes = [doubt if isinstance(doubt, tree.Term) else doubt.maybe for doubt in doubts.values()]
        counts = self._scope.counts(nodes, readable_only=not is_remembered)
        holders: dict[Pattern | str, tree.Node] = {}
        for (other, doubt), count in zip(doubts.items(), counts, strict=True):
            if not count:
                known_absent.add(other)
            elif isinstance(doubt, tree.Term):
                holders[other] = doubt
            else:
                best = None if self._scope.full_view else _READ_WITHOUT_POSITIONS
                holders[other] = self.checker.settle(doubt._replace(best=best), wanted=True)
        return holders

    def _term(self, word: str) -> tree.Term:
        return term_for(word, self._analyzer)

    def _is_same(self, other: Pattern | str, typed: tuple[tree.Term, ...]) -> bool:
        return not typed or (isinstance(other, str) and (self._term(other),) == typed)


def scoring(found: Sequence[Spelling]) -> list[tree.Node]:
    """In a document that lacks a typed term, another spelling scores in its place, and somewhat less."""
    nodes: list[tree.Node] = []
    leads: dict[tuple[tree.Term, ...], tree.Term] = {}
    patterns: dict[tree.Term, dict[tree.Node, float]] = {}
    for one in found:
        for term, worth in zip(one.typed, one.worths, strict=True):
            if isinstance(other := one.holders, tree.Term):
                weight = _WORD_SHARE * worth / (one.rarity if other.is_scored else 1)
                nodes.append(tree.Bool(must=(replace(other, weight=round(weight, 4)),), must_not=(term,)))
            else:
                patterns.setdefault(term, {})[other] = worth
    for one in found:  # A shorter spelling may have most of the typed terms, and gain by its shortness.
        if len(one.typed) > 1 and not isinstance(one.holders, tree.Term):
            leads[one.typed] = replace(ANY_DOCUMENT, weight=round(_TYPED_LEAD * sum(one.worths), 4))
    nodes += (tree.Bool(must=(lead,), filter=terms) for terms, lead in leads.items())
    for term, worths in patterns.items():
        score = replace(ANY_DOCUMENT, weight=round(_PATTERN_SHARE * min(worths.values()), 4))
        nodes.append(tree.Bool(must=(score,), filter=(tree.any_of(worths),), must_not=(term,)))
    return list(dict.fromkeys(nodes))


def within(found: Iterable[Spelling], leaf: Run | Quoted) -> list[Spelling]:
    return [one for one in found if leaf.start <= one.start and one.end <= leaf.start + len(leaf.text)]


def covering(found: Iterable[Spelling], run: Run) -> list[Spelling]:
    """Those that stand for all of it."""
    places = [run.start + place for place, letter in enumerate(run.text) if letter.isalnum()]
    return [one for one in found if places and one.start <= places[0] and places[-1] < one.end]


def as_pattern(other: Pattern | str) -> Pattern:
    return Token(other) if isinstance(other, str) else other


def respelt_phrase(quoted: Quoted, found: Iterable[Spelling]) -> Pattern:
    """Where two stretches overlap, the one that was found first is respelt."""
    others: dict[tuple[int, int], list[Pattern]] = {}
    for one in within(found, quoted):
        span = one.start - quoted.start, one.end - quoted.start
        if span in others or all(span[1] <= start or end <= span[0] for start, end in others):
            others.setdefault(span, []).append(as_pattern(one.other))
    parts: list[Pattern | str] = []
    done = 0
    for start, end in sorted(others):
        typed = row(Phrase(quoted.text[start:end]).words)
        parts += (*Phrase(quoted.text[done:start]).words, either([typed, *others[start, end]]))
        done = end
    return row([*parts, *Phrase(quoted.text[done:]).words])
