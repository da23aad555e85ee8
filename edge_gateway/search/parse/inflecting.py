"""A query's words in the collection's other languages: their stems, compounds and function words."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import nullcontext
from functools import cached_property

from msgspec.structs import replace

from edge_gateway.index import tree
from edge_gateway.search.parse.census import Census, census_of, marker
from edge_gateway.search.parse.respelling import Respeller
from edge_gateway.search.query import StandIn, term_of
from edge_gateway.search.scope import Scope
from edge_gateway.text.analyzer import Word
from edge_gateway.text.folding import fold
from edge_gateway.text.languages import terms
from edge_gateway.text.languages.rules import LANGUAGES, Language, spelt_out
from edge_gateway.vault.tap import unrecorded

_STEM_SHARE = 0.7
"""Of a word's weight, in a document of the language. The rest goes to the form that was typed."""
_CLUE = 0.35
_RESPELT = 0.9
_IN_COMPOUND = 0.5
_MOST_WORDS = 48
_SHORTEST_PART = 4
_COMPOUNDS_ASKED, _COMPOUNDS_KEPT = 400, 120
"""For a whole query."""


class Inflections:
    """In a collection that has only English, it leaves every term as it is."""

    def __init__(self, text: str, others: Sequence[str], scope: Scope, respeller: Respeller) -> None:
        """`text` has the words that are asked for, and `others` those that are excluded."""
        self._scope, self._respeller, self._analyzer = scope, respeller, scope.collection.analyzer
        self.ignored: set[str] = set()
        """The terms of function words."""
        self._not_in: dict[str, list[tree.Term]] = defaultdict(list)
        self._stems: dict[str, dict[tree.Term, float]] = defaultdict(dict)
        self._lesser: dict[str, dict[tree.Term, float]] = defaultdict(dict)
        self._clues: list[tree.Term] = []
        if scope.is_exact and scope.collection.has_languages:
            with nullcontext() if scope.user.role == "admin" else unrecorded():
                self._read(text, others)

    def holding(self, term: tree.Term) -> tree.Node:
        others = (*self._stems.get(term.value, ()), *self._lesser.get(term.value, ()))
        return tree.any_of((term, *others)) if others else term

    def scoring(self, typed: Sequence[tree.Term]) -> list[tree.Node]:
        nodes = [node for term in typed for node in self._scoring(term)]
        return (
            [*nodes, tree.Bool(should=tuple(self._clues), filter=(tree.any_of(nodes),))]
            if self._clues
            else nodes
        )

    def stand_ins(self, typed: Sequence[tree.Term]) -> Iterator[StandIn]:
        for term in typed:
            for other in (*self._stems.get(term.value, ()), *self._lesser.get(term.value, ())):
                yield StandIn((term.value,), other, other.value)

    def _scoring(self, term: tree.Term) -> Iterator[tree.Node]:
        stems, lesser = self._stems.get(term.value, {}), self._lesser.get(term.value, {})
        if unless := (*stems, *self._not_in.get(term.value, ())):
            yield tree.Bool(must=(term,), must_not=unless)
        else:
            yield term
        if stems:
            rest = replace(term, weight=term.weight * (1 - _STEM_SHARE))
            yield tree.Bool(must=(tree.any_of(_weighed(stems, term.weight * _STEM_SHARE)),), should=(rest,))
        if lesser:
            yield tree.Bool(must=(tree.any_of(_weighed(lesser, term.weight)),), must_not=(term, *stems))

    def _read(self, text: str, others: Sequence[str]) -> None:
        codes = self._census.readable_codes(self._scope)
        if not codes and text.isascii():
            return
        languages = [LANGUAGES[code] for code in codes if code in LANGUAGES]
        words = self._analyzer.query_words(text)
        self._find_function_words(text, words, languages)
        wanted = [word for word in words if word.term not in self.ignored and not word.is_stop][:_MOST_WORDS]
        self._propose(text, wanted, languages)
        for other in others[:_MOST_WORDS]:
            self._propose(other, self._analyzer.query_words(other)[:_MOST_WORDS], languages)
        kept = [" "] * len(text)
        for word in wanted:
            kept[word.start : word.end] = text[word.start : word.end]
        found = (
            one for language in languages for one in terms.clues("".join(kept), language, self._analyzer)
        )
        self._clues = [tree.Term(tree.WORDS, one, _CLUE) for one in sorted(set(found))]
        self._keep_what_is_there()

    @cached_property
    def _census(self) -> Census:
        return census_of(self._scope, self._respeller.dictionary)

    def _find_function_words(self, text: str, words: Sequence[Word], languages: Sequence[Language]) -> None:
        """One counts only in other languages' documents, and not if the query is plainly in its own."""
        for language in languages:
            own = {word.term for word in _function_words(text, words, language)}
            if len(own) > 1 + sum(word.is_stop and word.term not in own for word in words):
                self.ignored |= own
            for term in own:
                self._not_in[term].append(marker(language.code))
        asked = sorted(self._not_in.keys() - self.ignored)
        nodes = [
            tree.Bool(filter=(tree.Term(tree.WORDS, t),), must_not=tuple(self._not_in[t])) for t in asked
        ]
        self.ignored |= {
            term for term, count in zip(asked, self._scope.counts(nodes), strict=True) if not count
        }
        if all(word.is_stop or word.term in self.ignored for word in words):
            self.ignored, self._not_in = set(), {}

    def _propose(self, text: str, words: Sequence[Word], languages: Sequence[Language]) -> None:
        at = {(word.start, word.end): word for word in words if term_of(word).is_scored}
        for language in languages:
            found = defaultdict(list)
            for start, end, stem in terms.stems(text, language, self._analyzer):
                if word := at.get((start, end)):
                    found[word].append(tree.Term(tree.WORDS, stem))
            for word, stems in found.items():
                self._stems[word.term] |= dict.fromkeys(stems, 1 / len(stems))
                if language.has_compounds:
                    compounds = self._compounds(text[word.start : word.end], language, len(found))
                    self._lesser[word.term] |= dict.fromkeys(compounds, _IN_COMPOUND)
        for word in at.values():
            plain = self._analyzer.term_of[spelt_out(text[word.start : word.end])]
            for other in {terms.stem_term(terms.SPELT_OUT, plain), plain} - {word.term}:
                self._lesser[word.term][tree.Term(tree.WORDS, other)] = _RESPELT

    def _compounds(self, word: str, language: Language, sharing: int) -> Iterator[tree.Term]:
        """The stems of the collection's words that start or end with this one, shortest first."""
        (stem,) = language.stems[word]
        part = stem if len(stem) >= _SHORTEST_PART else fold(word)
        if len(part) < _SHORTEST_PART or not (
            part.isalpha() and self._census.may_have_within(language.code, stem)
        ):
            return
        for other in sorted(self._respeller.dictionary.containing(part), key=len)[
            : _COMPOUNDS_ASKED // sharing
        ]:
            before, _, after = other.partition(part)
            is_head = len(before) >= _SHORTEST_PART - 1 and language.stems[part + after] == (stem,)
            if other.isalpha() and (is_head or (not before and len(other) >= len(word) + _SHORTEST_PART)):
                yield from (
                    tree.Term(tree.WORDS, terms.stem_term(language.code, s)) for s in language.stems[other]
                )

    def _keep_what_is_there(self) -> None:
        tables = [*self._stems.values(), *self._lesser.values()]
        proposed = {*self._clues, *(term for table in tables for term in table)}
        asked = sorted(
            (term for term in proposed if self._census.may_have(term.value)), key=lambda t: t.value
        )
        counts = dict.fromkeys(proposed, 0) | dict(zip(asked, self._scope.counts(asked), strict=True))
        self._clues = [term for term in self._clues if counts[term]]
        most = max(_COMPOUNDS_KEPT // max(len(self._lesser), 1), 1)
        for table in tables:
            kept = sorted(
                (term for term in table if counts[term]), key=lambda t: (-table[t], -counts[t], t.value)
            )
            for term in table.keys() - set(kept[:most] if table in self._lesser.values() else kept):
                del table[term]


def _weighed(shares: dict[tree.Term, float], weight: float) -> Iterator[tree.Term]:
    return (replace(term, weight=round(weight * share, 4)) for term, share in shares.items())


def _function_words(text: str, words: Sequence[Word], language: Language) -> list[Word]:
    if language.code not in ("zh", "th"):
        return [
            word for word in words if language.lower(text[word.start : word.end]) in language.function_words
        ]
    longest_first = sorted(language.function_words, key=len, reverse=True)
    spans = [match.span() for match in re.finditer("|".join(longest_first), text)]
    return [word for word in words if any(start < word.end and word.start < end for start, end in spans)]
