"""Resolve a parsed query against a collection: its fields, its dictionary, and the text of candidates."""

import re
from collections.abc import Callable, Iterator
from functools import cache, cached_property

from edge_gateway.base.errors import TooLargeError
from edge_gateway.index import fields, tree
from edge_gateway.index.word_lists import Dictionary
from edge_gateway.search.parse import syntax
from edge_gateway.search.parse.phrase_matching import Checker, Doubt
from edge_gateway.search.parse.prefixes import MAX_PREFIX_WORDS, Completions, complete
from edge_gateway.search.parse.syntax import AllOf, AnyOf, Clause, Excluded, Field, Quoted, Run, Sequence
from edge_gateway.search.query import Matching, Query, Wording, exact_term, telling, term_of
from edge_gateway.search.scope import Scope
from edge_gateway.text.analyzer import Word
from edge_gateway.text.folding import fold
from edge_gateway.text.identifiers import identifiers, reads_as_prose
from edge_gateway.text.phrases import Phrase

MAX_LEAVES = 1800
_ALWAYS_FIELDS = frozenset({"type", "author", "folder", "after", "before"})
_TYPE_NAMES = {"htm": "html", "markdown": "md", "text": "txt", "word": "docx", "excel": "xlsx"}
_PREFIX = re.compile(r"\W*+(\w.*?)\*++\W*+")
_NEAR_IDENTIFIERS = 200
_MOST_EXACT = 32
_LONGEST_LOOK_UP = 5
"""A query with more terms than this is a sentence, in which a short code is a word like any other."""
_LONGEST_TYPED = 12
"""One with more words than this is taken to be pasted, with its quotations."""

_Settle = Callable[[Doubt, bool], tree.Node]


def compile_query(text: str, scope: Scope) -> Query:
    return _Compiler(text, scope).compile()


class _Compiler:
    def __init__(self, text: str, scope: Scope) -> None:
        self._text = text
        self._scope = scope
        self._analyzer = scope.collection.analyzer
        self._filters: dict[Field, tree.Node] = {}
        self._completions: dict[Run | Quoted, Completions] = {}
        self._misread: list[str] = []
        self._root = self._resolve(_with_prose_unquoted(syntax.parse(text)))

    def compile(self) -> Query:
        wanted = list(_wanted(self._root))
        wording = Wording.of(self._plain_text(wanted), self._analyzer)
        completions = [self._completions[leaf] for leaf in wanted if leaf in self._completions]
        terms = [term for term in wording.terms if term.is_scored or not completions]
        scored = (*terms, *(found.scored for found in completions))
        typed = [
            whole
            for leaf in wanted
            if leaf not in self._completions and not reads_as_prose(leaf.text)
            for whole in identifiers(leaf.text)
            if len(terms) <= _LONGEST_LOOK_UP or _is_unmistakable(whole)
        ]
        exact = tuple(map(exact_term, list(dict.fromkeys(typed))[:_MOST_EXACT]))

        is_full = self._scope.collection.full_index is not None
        anchor, conditions = self._top(Doubt.for_a_full_index if is_full else Doubt.at_its_kindest)
        widest = Matching(scored, anchor, conditions).typed(())
        if (size := sum(1 for _ in tree.leaves(widest))) > MAX_LEAVES:
            raise TooLargeError(f"The query needs {size:,} index terms, and the limit is {MAX_LEAVES:,}.")
        checker = Checker(self._scope, (widest, *self._scope.within))
        if not is_full:
            anchor, conditions = self._top(cache(checker.settle))

        phrases = [
            Phrase(leaf.text) for leaf in wanted if isinstance(leaf, Quoted) and leaf not in self._completions
        ]
        phrases += [
            *(Phrase(name) for name in typed if not name.isalnum()),
            *(found.doubt.phrase for found in completions),
        ]
        # The words of a phrase or identifier are marked where they stand together, and not elsewhere.
        loose = [leaf for leaf in wanted if isinstance(leaf, Run) and not self._is_whole(leaf)]
        marked = {word.term for leaf in loose for word in self._words(leaf)}
        matching = Matching(
            scored,
            anchor,
            conditions,
            exact,
            tuple(term.value for term in terms if term.value in marked),
            tuple(dict.fromkeys(phrases)),
            tuple(self._warnings(checker)),
        )
        return Query(self._text, wording, matching)

    def _resolve(self, clause: Clause) -> Clause:
        """Decide which fields are filters, and complete the prefixes."""
        if isinstance(clause, Field):
            if (node := self._filter(clause)) is None:
                return self._resolve(clause.otherwise)
            self._filters[clause] = node
        elif isinstance(clause, Run) and (match := _PREFIX.fullmatch(clause.text)):
            if not any(word.is_part for word in self._analyzer.words(match[1])):
                self._complete(clause, fold(match[1]))
        elif isinstance(clause, Quoted) and (match := _PREFIX.fullmatch(clause.text)):
            self._complete(clause, fold(match[1]))
        elif isinstance(clause, Excluded):
            return Excluded(self._resolve(clause.clause))
        elif isinstance(clause, AllOf | AnyOf | Sequence):
            return type(clause)(tuple(map(self._resolve, clause.clauses)))
        return clause

    def _filter(self, field: Field) -> tree.Node | None:
        name = "type" if fold(field.name) == "filetype" else fold(field.name)
        value = field.value
        if name not in _ALWAYS_FIELDS and not self._scope.counts([fields.has_field(name)])[0]:
            return None
        if name == "type":
            value = _TYPE_NAMES.get(fold(value).strip("."), value)
        if "*" in value:
            self._misread.append(f"A filter takes whole words, so the * of {field.name}: was ignored.")
        node = fields.typed_filter(name, value)
        if node is None and name in ("after", "before"):
            self._misread.append(f"{name}: takes a date such as 2024-01-31, so it was searched for as words.")
        return node

    def _complete(self, run: Run | Quoted, prefix: str) -> None:
        left = MAX_PREFIX_WORDS - sum(found.size for found in self._completions.values())
        share = max(left // max(self._text.count("*", run.start), 1), 1)
        self._completions[run] = complete(prefix, self._dictionary, self._scope, share)

    @cached_property
    def _dictionary(self) -> Dictionary:
        return self._scope.collection.dictionary()

    def _plain_text(self, wanted: list[Run | Quoted]) -> str:
        """The query with all blanked out but the words that it asks for, each in its place."""
        if isinstance(self._root, Sequence) and all(
            isinstance(clause, Run) and clause not in self._completions for clause in self._root.clauses
        ):
            return self._text
        plain = ""
        for leaf in wanted:
            if leaf not in self._completions:
                plain = plain.ljust(leaf.start) + leaf.text
        return plain

    def _top(self, settle: _Settle) -> tuple[tree.Node | None, tuple[tree.Node, ...]]:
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
        loose = [term_of(word) for word in words if not word.is_stop]
        nodes = [
            self._all_words(run)
            if loose and run not in self._completions
            else self._node(run, wanted=True, settle=settle)
            for run in special
        ]
        return tree.any_of((*loose, *nodes)), conditions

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
                content = [run for run in optional if not all(word.is_stop for word in self._words(run))]
                return tree.any_of(
                    (self._node(run, wanted, settle) for run in content or optional), conditions
                )
            case Quoted() if clause not in self._completions:
                words = self._words(clause)
                maybe = tree.Bool(must=tuple(dict.fromkeys(map(term_of, words)))) if words else tree.NOTHING
                return settle(Doubt(Phrase(clause.text), maybe), wanted)
            case Run() | Quoted() if clause in self._completions:
                return settle(self._completions[clause].doubt, wanted)
            case Run() if self._is_whole(clause):
                whole = tree.all_of(map(exact_term, identifiers(clause.text)))
                doubt = Doubt(Phrase(clause.text), self._all_words(clause), whole, _NEAR_IDENTIFIERS)
                return settle(doubt, wanted) if wanted else whole
        return self._all_words(clause)

    def _words(self, leaf: Run | Quoted) -> list[Word]:
        return [word for word in self._analyzer.words(leaf.text) if not word.is_part]

    def _all_words(self, run: Run | Quoted) -> tree.Node:
        terms = tuple(dict.fromkeys(map(term_of, telling(self._words(run)))))
        return tree.Bool(must=terms) if terms else tree.NOTHING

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
        if checker.stopped_early:
            yield "There may be more results: not every candidate was read. Add a word or a filter."


def _with_prose_unquoted(query: Sequence) -> Sequence:
    """The quotation marks in a pasted paragraph are its author's, and ask for nothing."""
    if sum(isinstance(clause, Run) for clause in query.clauses) <= _LONGEST_TYPED:
        return query
    return Sequence(tuple(Run(c.start, c.text) if isinstance(c, Quoted) else c for c in query.clauses))


def _wanted(clause: Clause, wanted: bool = True) -> Iterator[Run | Quoted]:
    """The words and phrases that are asked for, not excluded, in the order of typing."""
    if isinstance(clause, Excluded):
        yield from _wanted(clause.clause, not wanted)
    elif isinstance(clause, AllOf | AnyOf | Sequence):
        for inner in clause.clauses:
            yield from _wanted(inner, wanted)
    elif wanted and not isinstance(clause, Field):
        yield clause


def _is_unmistakable(identifier: str) -> bool:
    has_sign = any(sign in identifier for sign in ("@", "++", "#"))
    return has_sign or (len(identifier) >= 5 and sum(map(str.isdigit, identifier)) >= 3)
