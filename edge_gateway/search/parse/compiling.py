"""From a parsed query to what it matches in a collection, and what scores and marks its hits."""

from collections.abc import Callable, Iterator
from functools import cache

from edge_gateway.base.errors import TooLargeError
from edge_gateway.index import tree
from edge_gateway.search.parse import syntax
from edge_gateway.search.parse.inflecting import Inflections
from edge_gateway.search.parse.nearness import Operands
from edge_gateway.search.parse.phrase_matching import Checker, Doubt, doubt_about
from edge_gateway.search.parse.resolving import Resolver
from edge_gateway.search.parse.respelling import (
    MOST_SPELLINGS,
    Respeller,
    Spelling,
    covering,
    respelt_phrase,
    scoring,
    within,
)
from edge_gateway.search.parse.syntax import (
    AllOf,
    AnyOf,
    Clause,
    Close,
    Excluded,
    Field,
    Quoted,
    Run,
    Sequence,
)
from edge_gateway.search.query import (
    Matching,
    Query,
    StandIn,
    Wording,
    all_words,
    exact_term,
    term_of,
)
from edge_gateway.search.scope import Scope
from edge_gateway.text.analyzer import Word
from edge_gateway.text.finding import InText
from edge_gateway.text.identifiers import identifiers, reads_as_prose
from edge_gateway.text.patterns import row
from edge_gateway.text.phrases import Phrase

MAX_LEAVES = 1800
_NEAR_IDENTIFIERS = 200
_MOST_EXACT = 32
_LONGEST_LOOK_UP = 5
"""A query with more terms than this is a sentence, in which a short code is a word like any other."""

_Settle = Callable[[Doubt, bool], tree.Node]


def compile_query(text: str, scope: Scope) -> Query:
    return _Compiler(text, scope).compile()


class _Compiler:
    def __init__(self, text: str, scope: Scope) -> None:
        self._text = text
        self._scope = scope
        self._respeller = Respeller(scope)
        self._analyzer = scope.collection.analyzer
        typed, self._reading = syntax.parse(text)
        resolver = Resolver(text, typed, scope, self._respeller)
        self._root = resolver.root
        self._filters, self._completions, self._misread = (
            resolver.filters,
            resolver.completions,
            resolver.misread,
        )
        self._wanted = list(_wanted(self._root))
        plain, excluded = self._plain_text(), [leaf.text for leaf in _wanted(self._root, wanted=False)]
        self._inflections = Inflections(plain, excluded, scope, self._respeller)
        self._wording = Wording.of(plain, self._analyzer, self._inflections.ignored)
        self._spellings = self._respell()
        self._has_more_to_read = not scope.collection.full_index

    def compile(self) -> Query:
        wanted = self._wanted
        completions = [self._completions[leaf] for leaf in wanted if leaf in self._completions]
        terms = [term for term in self._wording.terms if term.is_scored or not completions]
        runs = [leaf for leaf in wanted if isinstance(leaf, Run)]
        others = [one for one in self._spellings if any(_overlap(one, run) for run in runs)]
        scored = (
            *self._inflections.scoring(terms),
            *(found.scored for found in completions),
            *scoring(others),
        )
        typed = [
            whole
            for leaf in wanted
            if leaf not in self._completions and not reads_as_prose(leaf.text)
            for whole in identifiers(leaf.text)
            if len(terms) <= _LONGEST_LOOK_UP or _is_unmistakable(whole)
        ]
        exact = tuple(map(exact_term, list(dict.fromkeys(typed))[:_MOST_EXACT]))

        anchor, conditions = self._top(self._unread, others)
        widest = Matching(scored, anchor, conditions).typed(())
        if (size := sum(1 for _ in tree.leaves(widest))) > MAX_LEAVES:
            raise TooLargeError(f"The query needs {size:,} index terms, and the limit is {MAX_LEAVES:,}.")
        checker = Checker(self._scope, (widest, *self._scope.within))
        if self._has_more_to_read:
            anchor, conditions = self._top(cache(checker.settle), others)

        quoted = [leaf for leaf in wanted if isinstance(leaf, Quoted) and leaf not in self._completions]
        marks = [
            *(self._quotation(leaf).phrase for leaf in quoted),
            *(Phrase(name) for name in typed if not name.isalnum()),
            *(found.doubt.phrase for found in completions),
        ]
        # The words of a phrase or identifier are marked where they stand together, and not elsewhere.
        marked = {word.term for run in runs if not self._is_whole(run) for word in self._words(run)}
        matching = Matching(
            scored,
            anchor,
            conditions,
            exact,
            marked_terms=tuple(term.value for term in terms if term.value in marked),
            marked_phrases=tuple(dict.fromkeys(mark for mark in marks if isinstance(mark, Phrase))),
            marked_patterns=tuple(dict.fromkeys(mark.pattern for mark in marks if isinstance(mark, InText))),
            warnings=tuple(self._warnings(checker)),
            stand_ins=(
                *(
                    self._stand_in(one)
                    for one in self._spellings
                    if any(_overlap(one, leaf) for leaf in wanted)
                ),
                *self._inflections.stand_ins([term for term in terms if term.value in marked]),
            ),
            reading=self._reading,
            ignored=tuple(sorted(self._inflections.ignored)),
        )
        return Query(self._text, self._wording, matching)

    def _unread(self, doubt: Doubt, wanted: bool) -> tree.Node:
        """All that can be said of it before any text is read."""
        self._has_more_to_read |= doubt.needs_text
        return (doubt.for_a_full_index if self._scope.collection.full_index else doubt.at_its_kindest)(wanted)

    def _respell(self) -> list[Spelling]:
        runs = [leaf for leaf in self._wanted if isinstance(leaf, Run) and leaf not in self._completions]
        alone = [
            leaf
            for leaf in (*self._wanted, *_wanted(self._root, wanted=False))
            if leaf not in self._completions
            and leaf not in runs
            and not (isinstance(leaf, Quoted) and leaf.slop)
        ]
        return self._respeller.find(self._text, runs, alone)

    def _stand_in(self, spelling: Spelling) -> StandIn:
        other = spelling.other
        if isinstance(other, str):
            other = self._analyzer.term_of[other] if other.isalnum() else row(Phrase(other).words)
        return StandIn(tuple(term.value for term in spelling.typed), spelling.holders, other)

    def _plain_text(self) -> str:
        """The query with all blanked out but the words that it asks for, each in its place."""
        if isinstance(self._root, Sequence) and all(
            isinstance(clause, Run) and clause not in self._completions for clause in self._root.clauses
        ):
            return self._text
        return syntax.in_their_places(leaf for leaf in self._wanted if leaf not in self._completions)

    def _top(self, settle: _Settle, others: list[Spelling]) -> tuple[tree.Node | None, tuple[tree.Node, ...]]:
        """The anchor and the conditions."""
        assert isinstance(self._root, Sequence)
        optional, conditions, has_text = self._split(self._root, wanted=True, settle=settle)
        if has_text or (conditions and not optional):
            return tree.EVERYTHING, conditions
        special = [run for run in optional if run in self._completions or self._is_whole(run)]
        if not special:
            return None, conditions
        # Beside ordinary words, an identifier's parts will do, and no text needs reading.
        words = [word for run in optional if run not in special for word in self._words(run)]
        loose = [self._inflections.holding(term_of(word)) for word in words if self._counts(word)]
        nodes = [
            all_words(run.text, self._analyzer)
            if loose and run not in self._completions
            else self._node(run, wanted=True, settle=settle)
            for run in special
        ]
        return tree.any_of(
            (
                *loose,
                *nodes,
                *(one.holders for one in others if any(covering([one], run) for run in optional)),
            )
        ), conditions

    def _split(
        self, sequence: Sequence, wanted: bool, settle: _Settle
    ) -> tuple[list[Run], tuple[tree.Node, ...], bool]:
        """The optional runs, the conditions, and whether any condition asks for words."""
        required = [clause for clause in sequence.clauses if not isinstance(clause, Run)]
        return (
            [clause for clause in sequence.clauses if isinstance(clause, Run)],
            tuple(self._node(clause, wanted, settle) for clause in required),
            any(any(_wanted(clause)) for clause in required),
        )

    def _node(self, clause: Clause, wanted: bool, settle: _Settle) -> tree.Node:
        """`wanted` is false under an odd number of exclusions."""
        match clause:
            case Field():
                return self._filters[clause]
            case Excluded():
                return tree.Bool(must_not=(self._node(clause.clause, not wanted, settle),))
            case AllOf():
                return tree.all_of(self._node(inner, wanted, settle) for inner in clause.clauses)
            case AnyOf():
                return tree.any_of(self._node(inner, wanted, settle) for inner in clause.clauses)
            case Sequence():
                optional, conditions, has_text = self._split(clause, wanted, settle)
                if has_text or not optional:
                    return tree.all_of(conditions)
                content = [run for run in optional if any(map(self._counts, self._words(run)))]
                return tree.any_of(
                    (self._node(run, wanted, settle) for run in content or optional), conditions
                )
            case Close():
                operands = Operands(self._scope, self._respeller, self._completions, self._spellings)
                return settle(operands.doubt(clause), wanted)
            case Run() | Quoted() if clause in self._completions:
                return settle(self._completions[clause].doubt, wanted)
            case Quoted():
                return settle(self._quotation(clause), wanted)
        typed = all_words(clause.text, self._analyzer, self._inflections.holding)
        if self._is_whole(clause):
            whole = tree.all_of(map(exact_term, identifiers(clause.text)))
            typed = (
                settle(Doubt(Phrase(clause.text), typed, whole, _NEAR_IDENTIFIERS), wanted)
                if wanted
                else whole
            )
        others = [one.holders for one in covering(self._spellings, clause)]
        return tree.any_of((typed, *others)) if others else typed

    def _quotation(self, quoted: Quoted) -> Doubt:
        if within(self._spellings, quoted):
            return doubt_about(respelt_phrase(quoted, self._spellings), self._scope)
        words = self._words(quoted)
        maybe = tree.Bool(must=tuple(dict.fromkeys(map(term_of, words)))) if words else tree.NOTHING
        return Doubt(Phrase(quoted.text, slop=quoted.slop), maybe)

    def _words(self, leaf: Run | Quoted) -> list[Word]:
        return self._analyzer.query_words(leaf.text)

    def _counts(self, word: Word) -> bool:
        return not word.is_stop and word.term not in self._inflections.ignored

    def _is_whole(self, run: Run) -> bool:
        """Whether it is an identifier that is more than one word."""
        found = identifiers(run.text)
        if run in self._completions or all(map(str.isalnum, found)) or reads_as_prose(run.text):
            return False
        return all(word.folded in " ".join(found) for word in self._words(run))

    def _warnings(self, checker: Checker) -> Iterator[str]:
        yield from dict.fromkeys(self._misread)
        for run, found in self._completions.items():
            if found.is_cut:
                yield f"Only the {found.size:,} commonest words were used for {run.text}. Type more of it."
        if self._respeller.is_cut:
            yield f"Only {MOST_SPELLINGS} other spellings were looked for. Use fewer words or numbers."
        if checker.stopped_early or self._respeller.checker.stopped_early:
            yield "There may be more results: not every candidate was read. Add a word or a filter."


def _wanted(clause: Clause, wanted: bool = True) -> Iterator[Run | Quoted]:
    """The words and phrases that are asked for, not excluded, in the order of typing."""
    if isinstance(clause, Excluded):
        yield from _wanted(clause.clause, not wanted)
    elif isinstance(clause, AllOf | AnyOf | Sequence | Close):
        for inner in clause.clauses:
            yield from _wanted(inner, wanted)
    elif wanted and not isinstance(clause, Field):
        yield clause


def _overlap(spelling: Spelling, leaf: Run | Quoted) -> bool:
    return spelling.start < leaf.start + len(leaf.text) and leaf.start < spelling.end


def _is_unmistakable(identifier: str) -> bool:
    has_sign = any(sign in identifier for sign in ("@", "++", "#"))
    return has_sign or (len(identifier) >= 5 and sum(map(str.isdigit, identifier)) >= 3)
