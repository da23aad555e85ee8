"""Phrases in one field, exact or with slop."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from edge_gateway.base.arrays import Indices
from edge_gateway.elastic.engine.hits import NO_HITS, Hits, Query
from edge_gateway.elastic.engine.parts import Part
from edge_gateway.elastic.engine.terms import TextField, summed
from edge_gateway.elastic.similarity import Frequencies
from edge_gateway.index.sealed.positions import common
from edge_gateway.index.sealed.reading import Reading, together
from edge_gateway.index.sealed.segment.coding import Numbers
from edge_gateway.text.proximity import Places, near

_APART = 34
"""Each stretch is moved so many bits from the others, so that no match lies across two."""
_NOWHERE = 1 << 62


class Slot(NamedTuple):
    offset: int
    tokens: tuple[str, ...]
    """Any of them may stand there."""


def phrase(field: TextField, slots: Sequence[Slot], slop: int) -> Query:
    def run() -> Reading[Hits]:
        tokens = [token for slot in slots for token in slot.tokens]
        distinct = list(dict.fromkeys(tokens))
        if not all(slot.tokens for slot in slots):
            return NO_HITS
        places = yield from together(
            together([field.places(part, token) for token in distinct]) for part in field.parts
        )
        found = [
            _in_part(part, slots, {token: one.docs for token, one in zip(distinct, own, strict=True)}, slop)
            for part, own in zip(field.parts, places, strict=True)
        ]
        postings = field.gathered(found)
        if not len(postings.units):
            return NO_HITS
        sizes = dict(zip(distinct, (yield from together(map(field.doc_freq, distinct))), strict=True))
        return field.scored(
            postings, sum(float(np.float32(field.idf(sizes[token]))) for token in tokens if sizes[token])
        )

    return run


def _in_part(
    part: Part, slots: Sequence[Slot], places: dict[str, Numbers], slop: int
) -> tuple[Indices, Frequencies]:
    lists = [
        places[slot.tokens[0]]
        if len(slot.tokens) == 1
        else np.unique(np.concatenate([places[one] for one in slot.tokens]))
        for slot in slots
    ]
    if not all(map(len, lists)):
        return summed(np.zeros(0, np.intp), np.zeros(0, np.float32))
    if slop:
        apart = [part.stretches(own) << _APART | own for own in lists]
        starts, distances = _sloppy(slots, apart, slop)
        return summed(starts >> _APART, (1 / (1 + distances)).astype(np.float32))
    offsets = [np.uint32(slot.offset - slots[0].offset) for slot in slots]
    rarest, *others = sorted(zip(lists, offsets, strict=True), key=lambda pair: len(pair[0]))
    firsts = rarest[0][rarest[0].searchsorted(rarest[1]) :] - rarest[1]
    for own, offset in others:
        firsts = common(firsts + offset, own) - offset
    stretches = part.stretches(firsts)
    stretches = stretches[stretches == part.stretches(firsts + offsets[-1])]
    return summed(stretches, np.ones(len(stretches), np.float32))


def placings(slots: Sequence[Slot], places: Sequence[Places], slop: int) -> Places:
    """A column for each match, with the place that each slot takes. No two alike take the same."""
    words = ["\0".join(slot.tokens) for slot in slots]
    return near(words, dict(zip(words, places, strict=True)), slop, [slot.offset for slot in slots])


def _sloppy(slots: Sequence[Slot], places: Sequence[Places], slop: int) -> tuple[Places, Places]:
    """A place in each match, and by how many moves the match is out of order."""
    offsets = [slot.offset for slot in slots]
    if len({slot.tokens for slot in slots}) < len(slots):
        chosen = np.unique(placings(slots, places, slop), axis=1)
        shifted = chosen - np.array(offsets)[:, None]
        return chosen[0], shifted.max(axis=0) - shifted.min(axis=0)
    # Lucene moves the word that is furthest behind until it passes another, and then takes the window.
    lists = [np.append(own - offset, _NOWHERE) for own, offset in zip(places, offsets, strict=True)]
    gaps = [np.minimum(np.diff(own, prepend=-_NOWHERE // 2), 1 << (_APART - 1)) for own in lists]

    def following(number: int, other: int) -> Places:
        """Of two words at one place, that which came there last moves on first."""
        here = lists[number][:-1]
        rows = lists[other].searchsorted(here)
        is_first = gaps[other][rows] < gaps[number][:-1] + (other < number)
        found: Places = lists[other][rows + ((lists[other][rows] == here) & is_first)]
        return found

    starts, distances = [], []
    for number, own in enumerate(lists):
        here = own[:-1]
        ahead = np.array([following(number, other) for other in range(len(lists)) if other != number])
        reach = ahead.max(axis=0) - here
        is_match = (own[1:] > ahead.min(axis=0)) & (reach <= slop)
        starts.append(places[number][is_match])
        distances.append(reach[is_match])
    return np.concatenate(starts), np.concatenate(distances)
