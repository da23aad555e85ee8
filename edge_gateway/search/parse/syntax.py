"""Read a query's operators. No text is an error: what does not parse as an operator is words.

sequence = either*                 either = both ("OR" both)*
both     = close ("AND" close)*    close  = signed (connector signed)*
signed   = ("+" | "-" | "NOT")? (run | quoted | field | "(" sequence ")")
"""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

from edge_gateway.base.documents import utf8
from edge_gateway.base.errors import InputError, TooLargeError
from edge_gateway.models.words import STOP_WORDS
from edge_gateway.text.patterns import ANY_DISTANCE, Unit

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
    r"(?P<telephone>(?<![^\s(])\+[1-9]\d{0,2}(?=(?:[ ().-]{0,2}\d){8})(?:[ .-]? ?\(\d{1,4}\) ?\d+"
    r"|[ .-]\d+)+(?![^\s),;]))"
    rf"|(?P<sign>(?<![^\s(])[-+−－＋](?=[\w({_DOUBLE}{_SINGLE}]|[.*?]\w))"
    r"|(?P<bracket>[()])"
    rf"|(?:(?P<name>[^\W\d][\w.-]{{0,63}})[:：](?!//))?(?:(?:{_QUOTED})(?:~(?P<slop>\d{{1,4}})(?!\w))?|(?P<run>{_RUN}))"
)
_OPERATORS = ("AND", "OR", "NOT")
_CONNECTOR = re.compile(
    r"NEAR|(?i:(?:(?P<ordered>pre|onear)|w|near|within)?/(?:(?P<distance>[1-9]\d{0,3})|(?P<unit>p|para|s|sent)))"
)
_NEAR = "NEAR"
_NEAR_WORDS = 10
_UNITS: dict[str, Unit] = {"": "", "s": "sentence", "p": "paragraph"}
_MOST_CONNECTORS = 16
_SHORTEST_SENTENCE = 6
_AS_PROSE = (
    "This was read as a sentence in capitals, so {} like any other."
    " To search with operators, type the other words in small letters."
)
_AS_OPERATORS = "{}. To search for such a word itself, type it in small letters."
_SIGNS = str.maketrans("−－＋", "--+")
_GROUPED_FIELD = re.compile(r"(type|author|folder|from|to|cc|subject)[:：]", re.IGNORECASE)


@dataclass(frozen=True)
class Run:
    """Characters with no space among them: a word, a few words, an identifier or a prefix."""

    start: int
    text: str


@dataclass(frozen=True)
class Quoted:
    start: int
    text: str
    slop: int = 0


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


@dataclass(frozen=True)
class Close:
    """Two clauses within so many words of each other, or in one sentence or paragraph."""

    clauses: tuple["Clause", ...]
    distance: int
    is_ordered: bool
    unit: Unit


Clause = Run | Quoted | Field | Excluded | AllOf | AnyOf | Sequence | Close


class Parsed(NamedTuple):
    root: Sequence
    reading: str
    """Which way a query in capitals was taken, if it has a word such as AND."""


class _Token(NamedTuple):
    symbol: str
    """An operator or bracket, or empty for an operand."""
    clause: Clause
    """The token when it is taken as no operator."""

    @property
    def text(self) -> str:
        return self.clause.text if isinstance(self.clause, Run) else ""


def parse(text: str) -> Parsed:
    if len(text) > MAX_QUERY_CHARACTERS:
        raise TooLargeError(
            f"The query has {len(text):,} characters, and the limit is {MAX_QUERY_CHARACTERS:,}."
        )
    if not utf8(text, "The query", 4 * MAX_QUERY_CHARACTERS).strip():
        raise InputError("The query is empty.")
    tokens = _with_fields_spread(_with_paired_brackets(list(_tokens(text))))
    tokens = _with_sound_operators(tokens)
    named = list(dict.fromkeys(token.text for token in tokens if token.symbol and token.text.isalpha()))
    reading = ""
    if named and _is_in_capitals(tokens):
        listed = " and ".join([", ".join(named[:-1]), named[-1]] if named[1:] else named)
        if _is_sentence(tokens):
            tokens = [token._replace(symbol="") if token.symbol.isalpha() else token for token in tokens]
            reading = _AS_PROSE.format(f"{listed} {'are words' if named[1:] else 'is a word'}")
        else:
            reading = _AS_OPERATORS.format(
                f"{listed} {'were read as operators' if named[1:] else 'was read as an operator'}"
            )
    if sum(token.symbol == _NEAR for token in tokens) > _MOST_CONNECTORS:
        raise TooLargeError(
            f"The query has more than the limit of {_MOST_CONNECTORS} connectors such as w/5."
        )
    return Parsed(_Parser(tokens).sequence(), reading)


def in_their_places(leaves: Iterable[Run | Quoted]) -> str:
    """The query with all else blanked out."""
    text = ""
    for leaf in leaves:
        text = text.ljust(leaf.start) + leaf.text
    return text


def _tokens(text: str) -> Iterator[_Token]:
    for match in _TOKEN.finditer(text):
        whole = Run(match.start(), match[0])
        if match["sign"] or match["bracket"] or match[0] in _OPERATORS:
            yield _Token(match[0].translate(_SIGNS), whole)
        elif match["telephone"]:
            yield _Token("", whole)
        elif _CONNECTOR.fullmatch(match[0]):
            yield _Token(_NEAR, whole)
        elif not any(map(str.isalnum, match[0])):
            continue
        elif (match["name"] or "").lower() == "type" and "," in (match["run"] or "").strip(","):
            kinds = filter(None, match["run"].split(","))
            yield _Token("", AnyOf(tuple(Field("type", kind, Run(whole.start, kind)) for kind in kinds)))
        elif match["run"]:
            yield _Token("", Field(match["name"], match["run"], whole) if match["name"] else whole)
        else:
            group = "single" if match["double"] is None else "double"
            quoted = Quoted(match.start(group), match[group], int(match["slop"] or 0))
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
            is_word = token.symbol.isalpha() and (before.symbol not in ("", ")") or after.symbol == ")")
        sound.append(token._replace(symbol="") if is_word else token)
    return sound[::-1]


def _is_shouted(token: _Token) -> bool:
    run = token.clause
    return not token.symbol and isinstance(run, Run) and run.text.isalpha() and run.text.isupper()


def _is_in_capitals(tokens: list[_Token]) -> bool:
    letters = "".join(token.text for token in tokens if not token.symbol)
    return sum(map(str.isupper, letters)) > 9 * sum(map(str.islower, letters))


def _is_sentence(tokens: list[_Token]) -> bool:
    """It is long, and somewhere has more words in a row than a searcher puts between operators."""
    if any(token.symbol == _NEAR and token.text != _NEAR for token in tokens):
        return False
    groups = groupby(tokens, lambda token: bool(token.text and not token.symbol))
    rows = [list(group) for are_words, group in groups if are_words]
    words = [token.text.lower() for row in rows for token in row]
    longest = max(map(len, rows), default=0)
    return len(words) >= _SHORTEST_SENTENCE and longest >= (4 if STOP_WORDS.isdisjoint(words) else 3)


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
        clauses = [self._close()]
        while self._take("AND"):
            clauses.append(self._close())
        return AllOf(tuple(clauses)) if len(clauses) > 1 else clauses[0]

    def _close(self) -> Clause:
        clause = self._signed()
        while self._rest and self._rest[-1].symbol == _NEAR:
            connector = _CONNECTOR.fullmatch(self._rest.pop().text)
            assert connector
            unit = _UNITS[(connector["unit"] or "")[:1].lower()]
            distance = ANY_DISTANCE if unit else int(connector["distance"] or _NEAR_WORDS)
            clause = Close((clause, self._signed()), distance, bool(connector["ordered"]), unit)
        return clause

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
