"""Read a query's operators. No text is an error: what does not parse as an operator is words.

sequence = either*                 either = both ("OR" both)*
both     = signed ("AND" signed)*  signed = ("+" | "-" | "NOT")? (run | quoted | field | "(" sequence ")")
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from edge_gateway.base.documents import utf8
from edge_gateway.base.errors import InputError, TooLargeError

MAX_QUERY_CHARACTERS = 4096
_DEEPEST = 6
"""Brackets within more than this many are ignored."""

_DOUBLE = '"“”„‟«»「」『』＂〝〞〟″'
_SINGLE = "'‘’‚‛‹›"
# An opening mark does not follow a digit, as in 5" pipe, and an apostrophe within a word is none.
_QUOTED = (
    rf"(?<![0-9A-Za-z])[{_DOUBLE}](?P<double>[^{_DOUBLE}]*)[{_DOUBLE}]"
    rf"|(?<!\w)[{_SINGLE}](?P<single>\w(?:[^{_SINGLE}]|(?<=\w)[{_SINGLE}](?=\w))*)(?<!\s)[{_SINGLE}](?!\w)"
)
_RUN = rf"[^\s(){_DOUBLE}]+"
_TOKEN = re.compile(
    rf"(?P<sign>(?<![^\s(])[-+−－＋](?=[\w({_DOUBLE}{_SINGLE}]|\.\w))"
    r"|(?P<bracket>[()])"
    rf"|(?:(?P<name>[^\W\d][\w.-]{{0,63}})[:：](?!//))?(?:{_QUOTED}|(?P<run>{_RUN}))"
)
_OPERATORS = ("AND", "OR", "NOT")
_SIGNS = str.maketrans("−－＋", "--+")
_GROUPED_FIELD = re.compile(r"(type|author|folder)[:：]", re.IGNORECASE)


@dataclass(frozen=True)
class Run:
    """Characters with no space among them: a word, a few words, an identifier or a prefix."""

    start: int
    text: str


@dataclass(frozen=True)
class Quoted:
    start: int
    text: str


@dataclass(frozen=True)
class Field:
    name: str
    value: str
    otherwise: "Clause"
    """What it is if the collection has no such field."""


@dataclass(frozen=True)
class Excluded:
    clause: "Clause"


@dataclass(frozen=True)
class AllOf:
    clauses: tuple["Clause", ...]


@dataclass(frozen=True)
class AnyOf:
    clauses: tuple["Clause", ...]


@dataclass(frozen=True)
class Sequence:
    """Clauses side by side. Its bare runs are optional, and the others are required."""

    clauses: tuple["Clause", ...]


Clause = Run | Quoted | Field | Excluded | AllOf | AnyOf | Sequence


class _Token(NamedTuple):
    symbol: str
    """An operator or bracket, or empty for an operand."""
    clause: Clause
    """The token when it is taken as no operator."""


def parse(text: str) -> Sequence:
    if len(text) > MAX_QUERY_CHARACTERS:
        raise TooLargeError(
            f"The query has {len(text):,} characters, and the limit is {MAX_QUERY_CHARACTERS:,}."
        )
    if not utf8(text, "The query", 4 * MAX_QUERY_CHARACTERS).strip():
        raise InputError("The query is empty.")
    tokens = _with_fields_spread(_with_paired_brackets(list(_tokens(text))))
    return _Parser(_with_sound_operators(tokens)).sequence()


def _tokens(text: str) -> Iterator[_Token]:
    for match in _TOKEN.finditer(text):
        whole = Run(match.start(), match[0])
        if match["sign"] or match["bracket"] or match[0] in _OPERATORS:
            yield _Token(match[0].translate(_SIGNS), whole)
        elif not any(map(str.isalnum, match[0])):
            continue
        elif (match["name"] or "").lower() == "type" and "," in (match["run"] or "").strip(","):
            kinds = filter(None, match["run"].split(","))
            yield _Token("", AnyOf(tuple(Field("type", kind, Run(whole.start, kind)) for kind in kinds)))
        elif match["run"]:
            yield _Token("", Field(match["name"], match["run"], whole) if match["name"] else whole)
        else:
            group = "single" if match["double"] is None else "double"
            quoted = Quoted(match.start(group), match[group])
            name = match["name"]
            yield _Token(
                "", Field(name, quoted.text, Sequence((Run(whole.start, name), quoted))) if name else quoted
            )


def _with_paired_brackets(tokens: list[_Token]) -> list[_Token]:
    opened: list[int] = []
    paired: list[tuple[int, int]] = []
    for place, token in enumerate(tokens):
        if token.symbol == "(":
            opened.append(place)
        elif token.symbol == ")" and opened:
            paired.append((opened.pop(), place))
    kept: set[int] = set()
    ends: list[int] = []
    for start, end in sorted(paired):
        ends = [other for other in ends if other > start]
        if len(ends) < _DEEPEST and any(not token.symbol for token in tokens[start:end]):
            kept.update((start, end))
            ends.append(end)
    return [token for place, token in enumerate(tokens) if token.symbol not in ("(", ")") or place in kept]


def _with_fields_spread(tokens: list[_Token]) -> list[_Token]:
    """`type:(pdf OR docx)` is `(type:pdf OR type:docx)`."""
    spread: list[_Token] = []
    names = [""]
    for token in tokens:
        clause = token.clause
        if token.symbol == "(" and isinstance(clause, Run):
            before = spread[-1].clause if spread else None
            field = _GROUPED_FIELD.fullmatch(before.text) if isinstance(before, Run) else None
            if field and before == Run(clause.start - len(field[0]), field[0]):
                spread.pop()
                names.append(field[1])
            else:
                names.append(names[-1])
        elif token.symbol == ")":
            names.pop()
        elif names[-1] and not token.symbol and isinstance(clause, Run | Quoted):
            token = _Token("", Field(names[-1], clause.text, clause))
        spread.append(token)
    return spread


def _with_sound_operators(tokens: list[_Token]) -> list[_Token]:
    """An operator that lacks an operand is a word, and so is the NOT of "DO NOT RESUSCITATE"."""
    sound: list[_Token] = []
    edge = _Token(")", Run(0, ""))
    for place in reversed(range(len(tokens))):
        token = tokens[place]
        after = sound[-1] if sound else edge
        before = tokens[place - 1] if place else edge._replace(symbol="(")
        if token.symbol in ("+", "-") and after.symbol not in ("", "("):
            continue
        if token.symbol == "NOT":
            is_word = after.symbol not in ("", "(") or (_is_shouted(before) and _is_shouted(after))
        else:
            is_word = token.symbol in _OPERATORS and (before.symbol not in ("", ")") or after.symbol == ")")
        sound.append(token._replace(symbol="") if is_word else token)
    return sound[::-1]


def _is_shouted(token: _Token) -> bool:
    run = token.clause
    return not token.symbol and isinstance(run, Run) and run.text.isalpha() and run.text.isupper()


class _Parser:
    def __init__(self, tokens: list[_Token]) -> None:
        self._rest = tokens[::-1]

    def sequence(self) -> Sequence:
        clauses: list[Clause] = []
        while self._rest and not self._take(")"):
            clause = self._either()
            clauses += clause.clauses if isinstance(clause, Sequence) else [clause]
        return Sequence(tuple(clauses))

    def _either(self) -> Clause:
        clauses = [self._both()]
        while self._take("OR"):
            clauses.append(self._both())
        return AnyOf(tuple(clauses)) if len(clauses) > 1 else clauses[0]

    def _both(self) -> Clause:
        clauses = [self._signed()]
        while self._take("AND"):
            clauses.append(self._signed())
        return AllOf(tuple(clauses)) if len(clauses) > 1 else clauses[0]

    def _signed(self) -> Clause:
        if self._take("+"):
            return AllOf((self._operand(),))
        return Excluded(self._operand()) if self._take("-") or self._take("NOT") else self._operand()

    def _operand(self) -> Clause:
        return self.sequence() if self._take("(") else self._rest.pop().clause

    def _take(self, symbol: str) -> bool:
        if found := bool(self._rest) and self._rest[-1].symbol == symbol:
            self._rest.pop()
        return found
