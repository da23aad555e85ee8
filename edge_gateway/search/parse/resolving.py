"""Settle what only a collection can: which fields are filters, and which words a wildcard stands for."""

import re
from dataclasses import replace

from edge_gateway.index import tree
from edge_gateway.search.parse.filters import as_filter
from edge_gateway.search.parse.nearness import can_be_placed
from edge_gateway.search.parse.phrase_matching import Doubt, doubt_about
from edge_gateway.search.parse.prefixes import MAX_PREFIX_WORDS, Completions, complete
from edge_gateway.search.parse.respelling import (
    Respeller,
)
from edge_gateway.search.parse.syntax import (
    AllOf,
    Clause,
    Close,
    Excluded,
    Field,
    Quoted,
    Run,
    Sequence,
)
from edge_gateway.search.parse.wildcards import fit, wildcard_phrase
from edge_gateway.search.query import (
    all_words,
    term_for,
)
from edge_gateway.search.scope import Scope
from edge_gateway.text.folding import fold
from edge_gateway.text.patterns import Token, Written
from edge_gateway.text.phrases import Phrase

_PREFIX = re.compile(r"\W*+(\w.*?)\*++\W*+")
_WILD = re.compile(r"[*?]")
_DOTTED = re.compile(r"\.([^\W\d_][^\W_]+)[.,;:?]*")
_LONGEST_TYPED = 12
"""One with more words than this is taken to be pasted, with its quotations."""
_LONGEST_TERSE = 5


class Resolver:
    def __init__(self, text: str, typed: Sequence, scope: Scope, respeller: Respeller) -> None:
        self._text = text
        self._scope = scope
        self._respeller = respeller
        self._analyzer = scope.collection.analyzer
        self.filters: dict[Field, tree.Node] = {}
        self.completions: dict[Run | Quoted, Completions] = {}
        self.misread: list[str] = []
        runs = sum(isinstance(clause, Run) for clause in typed.clauses)
        self._is_pasted = runs > _LONGEST_TYPED
        self._is_sentence = runs > _LONGEST_TERSE
        self.root = self._resolve(_unquoted(typed) if self._is_pasted else typed)

    def _resolve(self, clause: Clause) -> Clause:
        """Decide which fields are filters, and complete the prefixes and wildcards."""
        if isinstance(clause, Field):
            if (node := as_filter(clause, self._scope, self.misread)) is None:
                return self._resolve(clause.otherwise)
            self.filters[clause] = node
        elif isinstance(clause, Run | Quoted):
            self._complete(clause)
        elif isinstance(clause, Excluded):
            return Excluded(self._resolve(clause.clause))
        else:
            clause = replace(clause, clauses=tuple(map(self._resolve, clause.clauses)))
            if isinstance(clause, Close) and not can_be_placed(clause):
                self.misread.append("Only words, phrases and OR can be near each other, so AND was used.")
                return AllOf(clause.clauses)
        return clause

    def _complete(self, leaf: Run | Quoted) -> None:
        if leaf.text.isalnum():
            return
        is_run = isinstance(leaf, Run)
        slop = leaf.slop if isinstance(leaf, Quoted) else 0
        left = MAX_PREFIX_WORDS - sum(found.size for found in self.completions.values())
        share = max(left // max(self._text.count("*", leaf.start), 1), 1)
        phrase = None if self._is_pasted and is_run else self._wildcards(leaf)
        prefix = _PREFIX.fullmatch(phrase.text if phrase else leaf.text)
        if is_run and (dotted := _DOTTED.fullmatch(leaf.text)):
            self.completions[leaf] = self._dotted(fold(dotted[1]))
        elif phrase and (not prefix or _WILD.search(phrase.text, 0, prefix.end(1)) or slop):
            phrase = Phrase(phrase.text, slop=slop, has_wildcards=True)
            self.completions[leaf] = fit(phrase, self._respeller.dictionary, self._scope, share)
        elif prefix and not (is_run and any(word.is_part for word in self._analyzer.words(prefix[1]))):
            self.completions[leaf] = complete(fold(prefix[1]), self._respeller.dictionary, self._scope, share)

    def _wildcards(self, leaf: Run | Quoted) -> Phrase | None:
        """A last `?`, or a `!` in a quotation, is punctuation unless the words find nothing as they are."""
        is_in_doubt = "!" in leaf.text if isinstance(leaf, Quoted) else leaf.text == self._text.strip()
        is_in_doubt &= "!" in leaf.text or leaf.text.endswith("?")
        is_unknown = is_in_doubt and not self._scope.counts([all_words(leaf.text, self._analyzer)])[0]
        is_exclaimed = self._is_sentence and not self._text[leaf.start + len(leaf.text) :].strip()
        truncates = is_unknown or (isinstance(leaf, Run) and not is_exclaimed)
        return wildcard_phrase(leaf.text, truncates=truncates, asks=not is_unknown)

    def _dotted(self, word: str) -> Completions:
        """`.NET` is not `net`, and only a text has the dot."""
        doubt = doubt_about(Written(rf"(?<!\.)\.{re.escape(word)}(?![^\W_])", Token(word)), self._scope)
        holders = self._respeller.checker.settle(doubt, wanted=True)
        scored = tree.Bool(must=(term_for(word, self._analyzer),), filter=(holders,))
        return Completions(Doubt(doubt.phrase, tree.NOTHING, holders), scored, 1, is_cut=False)


def _unquoted(query: Sequence) -> Sequence:
    """The quotation marks in a pasted paragraph are its author's, and ask for nothing."""
    return Sequence(tuple(Run(c.start, c.text) if isinstance(c, Quoted) else c for c in query.clauses))
