"""Clauses on the words of text fields: `match` and its relatives."""

import re
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from edge_gateway.elastic.conditions import Satisfying
from edge_gateway.elastic.errors import illegal
from edge_gateway.elastic.fields import Field
from edge_gateway.elastic.index import Index
from edge_gateway.elastic.post_filters import MAX_CLAUSES, too_many_clauses
from edge_gateway.elastic.values import ValueClauses
from edge_gateway.index import tree
from edge_gateway.index.source_terms import ANY_DOCUMENT, has_word
from edge_gateway.search.parse.fuzzy import near_terms
from edge_gateway.search.query import term_of
from edge_gateway.text.analyzer import Word
from edge_gateway.text.phrases import Phrase

_STOP_WEIGHT = 0.01
_SLIP_WEIGHT = 0.3
_FLOOR = 0.01
"""What a word scores in a field that is no part of the document's text, where BM25 does not see it."""

Boosted = tuple[Field, float]


@dataclass(frozen=True)
class Match:
    text: str
    needs_all: bool = False
    minimum: str | None = None
    fuzziness: str = "0"
    prefix_length: int = 0
    max_expansions: int = 50

    def edits(self, word: str) -> int:
        if auto := re.fullmatch(r"AUTO(?::(\d{1,3}),(\d{1,3}))?", self.fuzziness.upper()):
            return (len(word) >= int(auto[1] or 3)) + (len(word) >= int(auto[2] or 6))
        if self.fuzziness not in ("0", "1", "2"):
            raise illegal("[fuzziness] must be 0, 1, 2 or AUTO")
        return int(self.fuzziness)

    def required(self, count: int) -> int:
        if self.needs_all:
            return count
        return 1 if self.minimum is None or count == 1 else max(minimum_of(self.minimum, count), 1)


def minimum_of(given: Any, count: int) -> int:
    """`minimum_should_match`, such as 2, -1, 75% or `3<90%`."""
    text = re.sub(r"\s*<\s*", "<", str(given).strip())
    needed = count
    for rule in text.split() or [""]:
        if not (match := re.fullmatch(r"(?:(\d{1,6})<)?(-?\d{1,6})(%?)", rule, re.ASCII)):
            raise illegal("[minimum_should_match] must be like 2, -1, 75% or 3<90%")
        if match[1] and count <= int(match[1]):
            break
        amount = abs(int(match[2])) * count // 100 if match[3] else abs(int(match[2]))
        needed = count - amount if int(match[2]) < 0 else amount
    return max(needed, 0)


def scoring(node: tree.Node, score: float) -> tree.Bool:
    """The node's matches, each with this score."""
    return tree.Bool(must=(tree.Term(ANY_DOCUMENT.field, ANY_DOCUMENT.value, score),), filter=(node,))


class WordClauses:
    def __init__(self, index: Index, values: ValueClauses) -> None:
        self._scope = index.scope
        self._collection = index.collection
        self._values = values
        self._near: dict[tuple[str, Match], dict[tree.Term, float]] = {}
        self.marks: dict[str, dict[str | Phrase, None]] = defaultdict(dict)
        """The terms and phrases that were asked for in each field, to highlight."""
        self.built = 0
        """The index terms so far, so that a huge query is refused before all of it is built."""

    def match(
        self, fields: Sequence[Boosted], match: Match, *, marked: bool, anywhere: bool = False
    ) -> tree.Node:
        """Each word may be in any of the fields. `anywhere` says that there are no other text fields."""
        clauses = []
        for word in self._words(match.text):
            variants = self._variants(word, match)
            self._count(len(variants) * (1 if anywhere else len(fields)))
            for field, _ in fields if marked else ():
                self.marks[field.name].update(dict.fromkeys(term.value for term in variants))
            if anywhere:
                clauses.append(
                    tree.any_of(_weighted(term, fields[0][1] * share) for term, share in variants.items())
                )
            else:
                clauses.append(tree.any_of(_in_field(field, variants, boost) for field, boost in fields))
        return (
            tree.Bool(should=tuple(clauses), min_should=match.required(len(clauses)))
            if clauses
            else tree.NOTHING
        )

    def phrase(self, field: Field, phrase: Phrase, boost: float, *, marked: bool) -> tree.Node:
        if not (words := self._words(phrase.text)):
            return tree.NOTHING
        if marked:
            self.marks[field.name][phrase] = None
        terms = list(dict.fromkeys(map(term_of, words[:-1] if phrase.is_prefix else words)))
        self._count(len(terms))
        holders = self._values.phrase(
            field, phrase, tree.all_of(has_word(field.path, term) for term in terms)
        )
        return tree.Bool((scoring(holders, boost * _FLOOR),), tuple(_weighted(term, boost) for term in terms))

    def near_value(self, field: Field, match: Match) -> tree.Node:
        from rapidfuzz.distance import OSA

        edits = match.edits(match.text)
        start = match.text[: match.prefix_length]
        return self._values.where(
            field,
            Satisfying(
                lambda value: (
                    value.startswith(start) and OSA.distance(value, match.text, score_cutoff=edits) <= edits
                )
            ),
        )

    def _count(self, terms: int) -> None:
        self.built += terms
        if self.built > MAX_CLAUSES:
            raise too_many_clauses(self.built)

    def _words(self, text: str) -> list[Word]:
        return self._collection.analyzer.query_words(text)

    def _variants(self, word: Word, match: Match) -> dict[tree.Term, float]:
        """The word's term and those of the words within reach of it, each with its share of the weight."""
        if not (edits := match.edits(word.folded)):
            return {term_of(word): 1.0}
        if (word.folded, match) not in self._near:
            near = near_terms(
                word.folded,
                self._dictionary,
                self._scope,
                edits=edits,
                prefix_length=match.prefix_length,
                limit=match.max_expansions,
            )
            shares = {term: _SLIP_WEIGHT**distance for term, distance in near.items()}
            self._near[word.folded, match] = shares | {term_of(word): 1.0}
        return self._near[word.folded, match]

    @cached_property
    def _dictionary(self) -> list[str]:
        return self._collection.dictionary().words


def _weighted(term: tree.Term, weight: float) -> tree.Term:
    return tree.Term(term.field, term.value, weight * (1 if term.is_scored else _STOP_WEIGHT))


def _in_field(field: Field, variants: dict[tree.Term, float], boost: float) -> tree.Node:
    """BM25 is that of the whole document."""
    holders = [has_word(field.path, term) for term in variants]
    floor = scoring(holders[0] if len(holders) == 1 else tree.any_of(holders), boost * _FLOOR)
    return tree.Bool(
        floor.must,
        tuple(_weighted(term, boost * share) for term, share in variants.items()),
        filter=floor.filter,
    )
