"""What a phrase cannot say: a choice of spellings, and words near each other.

A pattern is matched against the places of its words, whether a full index or a text gives them.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Literal, NamedTuple, TypeVar

import numpy as np
from msgspec import Struct

from edge_gateway.base.arrays import ranges
from edge_gateway.text.proximity import Places

Need = TypeVar("Need")
Unit = Literal["", "sentence", "paragraph"]

ANY_DISTANCE = 1 << 31


class Token(Struct, frozen=True, array_like=True, tag=0):
    word: str
    """One of `Phrase.words`, so it may have wildcards."""


class Row(Struct, frozen=True, array_like=True, tag=1):
    parts: tuple["Pattern", ...]


class Either(Struct, frozen=True, array_like=True, tag=2):
    options: tuple["Pattern", ...]


class Regrouped(Struct, frozen=True, array_like=True, tag=3):
    """A number or code, written in any of these pieces that together make it up."""

    text: str
    pieces: tuple[tuple[int, int], ...]
    """The start and end of each, in order."""


class Near(Struct, frozen=True, array_like=True, tag=4):
    left: "Pattern"
    right: "Pattern"
    distance: int
    """1 means next to each other."""
    is_ordered: bool = False
    unit: Unit = ""
    """That both must lie in. Only a text can tell."""


class Written(Struct, frozen=True, array_like=True, tag=5):
    """Words whose punctuation matters. Only a text can tell."""

    expression: str
    """For folded text. It is never a user's own."""
    words: "Pattern"


Pattern = Token | Row | Either | Regrouped | Near | Written


class Stretches(NamedTuple):
    """Of positions, in the order of their starts."""

    starts: Places
    ends: Places

    def take(self, rows: Places) -> "Stretches":
        return Stretches(self.starts[rows], self.ends[rows])


NOWHERE = Stretches(np.zeros(0, np.int64), np.zeros(0, np.int64))


def row(parts: Iterable[Pattern | str]) -> Pattern:
    """A string is a word."""
    own = tuple(Token(part) if isinstance(part, str) else part for part in parts)
    return own[0] if len(own) == 1 else Row(own)


def either(options: Iterable[Pattern | str]) -> Pattern:
    own = tuple(dict.fromkeys(Token(one) if isinstance(one, str) else one for one in options))
    return own[0] if len(own) == 1 else Either(own)


def tokens_of(pattern: Pattern) -> Iterator[Token]:
    match pattern:
        case Token():
            yield pattern
        case Regrouped(text, pieces):
            yield from (Token(text[start:end]) for start, end in pieces)
        case _:
            for inner in _inner(pattern):
                yield from tokens_of(inner)


def as_choices(pattern: Pattern) -> list[list[str]] | None:
    """The words that may stand in each place, if it is no more than that. A phrase's search then serves."""
    places = [
        part.options if isinstance(part, Either) else (part,)
        for part in (pattern.parts if isinstance(pattern, Row) else (pattern,))
    ]
    choices = [[one.word for one in options if isinstance(one, Token)] for options in places]
    return choices if list(map(len, choices)) == list(map(len, places)) else None


def loosened(pattern: Pattern) -> Pattern:
    """What the places of words can say of it. It is equal if they can say all."""
    match pattern:
        case Row() | Either():
            return type(pattern)(tuple(map(loosened, _inner(pattern))))
        case Near():
            return Near(loosened(pattern.left), loosened(pattern.right), pattern.distance, pattern.is_ordered)
        case Written():
            return pattern.words
    return pattern


def needs(
    pattern: Pattern,
    word: Callable[[str], Need],
    all_of: Callable[[Iterable[Need]], Need],
    any_of: Callable[[Iterable[Need]], Need],
) -> Need:
    """Which words a match must have, whatever their places."""
    match pattern:
        case Token():
            return word(pattern.word)
        case Regrouped(text):
            cuts = range(len(text))
            return all_of([any_of(word(text[: n + 1]) for n in cuts), any_of(word(text[n:]) for n in cuts)])
    inner = (needs(one, word, all_of, any_of) for one in _inner(pattern))
    return any_of(inner) if isinstance(pattern, Either) else all_of(inner)


def find(
    pattern: Pattern, places: Callable[[Token | Written], Stretches], units: Callable[[Unit], Places]
) -> Stretches:
    """`units` gives the positions at which each sentence, each paragraph, or else each text starts."""
    match pattern:
        case Token() | Written():
            return places(pattern)
        case Regrouped(text, pieces):
            reached: dict[int, list[Stretches]] = {}
            for start, end in pieces:
                own = places(Token(text[start:end]))
                own = _followed(united(reached.get(start, [])), own) if start else own
                reached.setdefault(end, []).append(own)
            return united(reached.get(len(text), []))
    inner = [find(one, places, units) for one in _inner(pattern)]
    if isinstance(pattern, Near):
        orders = [inner] if pattern.is_ordered else [inner, inner[::-1]]
        return united(
            [_before(*order, distance=pattern.distance, units=units(pattern.unit)) for order in orders]
        )
    return _in_a_row(inner) if isinstance(pattern, Row) else united(inner)


def united(some: Sequence[Stretches]) -> Stretches:
    if len(some := [one for one in some if len(one.starts)]) < 2:
        return some[0] if some else NOWHERE
    return _distinct(*map(np.concatenate, zip(*some, strict=True)))


def _inner(pattern: Row | Either | Near | Written) -> tuple[Pattern, ...]:
    match pattern:
        case Row(inner) | Either(inner):
            return inner
        case Near():
            return pattern.left, pattern.right
    return (pattern.words,)


def _distinct(starts: Places, ends: Places) -> Stretches:
    both = np.sort(starts << 31 | (ends - starts), kind="stable")
    both = both[np.diff(both, prepend=-1) > 0]
    return Stretches(both >> 31, (both >> 31) + (both & (1 << 31) - 1))


def _in_a_row(parts: list[Stretches]) -> Stretches:
    """Outwards from the rarest part."""
    rarest = min(range(len(parts)), key=lambda number: len(parts[number].starts))
    found = parts[rarest]
    for part in parts[rarest + 1 :]:
        found = _followed(found, part)
    for part in reversed(parts[:rarest]):
        found = _followed(part, found)
    return found


def _followed(first: Stretches, second: Stretches) -> Stretches:
    if not (len(first.starts) and len(second.starts)):
        return NOWHERE
    if len(first.starts) <= len(second.starts):
        ones, others = _equal(first.ends, second.starts)
    else:
        order = first.ends.argsort(kind="stable")
        others, ones = _equal(second.starts, first.ends[order])
        ones = order[ones]
    return _distinct(first.starts[ones], second.ends[others])


def _equal(few: Places, many: Places) -> tuple[Places, Places]:
    """The rows of each pair of equal values. `many` are in order."""
    firsts = many.searchsorted(few)
    counts = many.searchsorted(few, "right") - firsts
    return np.arange(len(few)).repeat(counts), ranges(firsts, counts)


def _before(first: Stretches, second: Stretches, *, distance: int, units: Places) -> Stretches:
    """Each with the nearest of the other kind. The result takes in both."""
    following = second.starts.searchsorted(first.starts, "right")
    preceding = first.starts.searchsorted(second.starts) - 1
    ones = np.concatenate([np.flatnonzero(following < len(second.starts)), preceding[preceding >= 0]])
    others = np.concatenate([following[following < len(second.starts)], np.flatnonzero(preceding >= 0)])
    one, other = first.take(ones), second.take(others)
    is_near = other.starts - one.ends < distance
    is_near &= units.searchsorted(one.starts, "right") == units.searchsorted(other.starts, "right")
    return _distinct(one.starts[is_near], np.maximum(one.ends, other.ends)[is_near])
