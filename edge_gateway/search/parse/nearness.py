"""`lease w/5 forfeiture`: the pattern for clauses that must be near each other."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import reduce

from edge_gateway.index import tree
from edge_gateway.search.parse import syntax
from edge_gateway.search.parse.phrase_matching import Doubt, doubt_about
from edge_gateway.search.parse.prefixes import Completions
from edge_gateway.search.parse.respelling import Respeller, Spelling, covering, respelt_phrase
from edge_gateway.search.parse.syntax import AnyOf, Clause, Close, Quoted, Run
from edge_gateway.search.scope import Scope
from edge_gateway.text.finding import InText
from edge_gateway.text.patterns import Near, Pattern, Token, either, row
from edge_gateway.text.phrases import Phrase


def can_be_placed(clause: Clause) -> bool:
    if isinstance(clause, AnyOf | Close | syntax.Sequence):
        return bool(clause.clauses) and all(map(can_be_placed, clause.clauses))
    return isinstance(clause, Run | Quoted) and bool(Phrase(clause.text).words)


@dataclass
class Operands:
    scope: Scope
    respeller: Respeller
    completions: Mapping[Run | Quoted, Completions]
    spellings: Sequence[Spelling]
    _wild: dict[str, tree.Node] = field(default_factory=dict)

    def doubt(self, clause: Close) -> Doubt:
        return doubt_about(self._pattern(clause), self.scope, self._wild)

    def _pattern(self, clause: Clause) -> Pattern:
        if isinstance(clause, Close):
            left, right = map(self._pattern, clause.clauses)
            return Near(left, right, clause.distance, clause.is_ordered, clause.unit)
        if isinstance(clause, AnyOf | syntax.Sequence):
            return either(map(self._pattern, clause.clauses))
        assert isinstance(clause, Run | Quoted)
        if clause in self.completions:
            return self._completed(self.completions[clause].doubt)
        if isinstance(clause, Quoted):
            return (
                _of_phrase(Phrase(clause.text, slop=clause.slop))
                if clause.slop
                else respelt_phrase(clause, self.spellings)
            )
        *before, last = Phrase(clause.text).words
        others = [one.other for one in covering(self.spellings, clause)]
        forms = [self._forms(other) if isinstance(other, str) else other for other in others]
        return either([row([*before, self._forms(last)]), *forms])

    def _completed(self, doubt: Doubt) -> Pattern:
        if isinstance(doubt.phrase, InText):
            return doubt.phrase.pattern
        for word in doubt.phrase.words:
            holders = doubt.at_its_kindest(wanted=True)
            self._wild[word] = tree.any_of((self._wild[word], holders)) if word in self._wild else holders
        return _of_phrase(doubt.phrase)

    def _forms(self, word: str) -> Pattern:
        """As anywhere outside quotation marks, a word is found in all its forms."""
        analyzer = self.scope.collection.analyzer
        term = analyzer.term_of[word]
        opening = analyzer.opening_of(term) or word[: max(len(term) - 2, 2)]
        alike = [
            one for one in self.respeller.dictionary.starting_with(opening) if analyzer.term_of[one] == term
        ]
        return either([word, *sorted(alike)])


def _of_phrase(phrase: Phrase) -> Pattern:
    tokens: list[Pattern] = list(map(Token, phrase.words))
    return (
        reduce(lambda left, right: Near(left, right, phrase.slop + 1), tokens) if phrase.slop else row(tokens)
    )
