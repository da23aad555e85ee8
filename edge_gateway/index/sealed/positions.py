"""Find phrases, prefixes and wildcards in one segment, from the places of its words."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Callable, Sequence

import numpy as np
from more_itertools import chunked

from edge_gateway.base.arrays import Indices
from edge_gateway.index import tree
from edge_gateway.index.sealed.bitsets import Mask
from edge_gateway.index.sealed.reading import Reading, together
from edge_gateway.index.sealed.segment.coding import Numbers
from edge_gateway.index.sealed.segment.layout import Spans, Table
from edge_gateway.index.sealed.segment.lists import LAST_CHARACTER, Lists
from edge_gateway.index.sealed.segment.reader import Segment
from edge_gateway.text import patterns
from edge_gateway.text.phrases import BROKEN
from edge_gateway.text.proximity import near
from edge_gateway.vault.cache import Cache

_Places = dict[int, Numbers]
"""By how many positions each occurrence takes up: where they start, in order."""

_PAST_ENDINGS = ","
"""Sorts after a word with `BROKEN`, `++` or `#` behind it, and before any longer word."""
_BLOCKS_AT_ONCE = 256
_WORTH_CACHING = 5000
_LOPSIDED = 12
_SPARSE = 128
_STRETCH = 1 << 18


def holders(segment: Segment, wanted: tree.Words, cache: Cache) -> Reading[Indices]:
    """The documents that have the phrase. One may be named more than once."""
    words = wanted.phrase.words
    if not words or not segment.positions:
        return np.zeros(0, np.intp)
    distinct = list(dict.fromkeys(words))
    found = yield from together(_places(segment, word, cache) for word in distinct)
    if not all(found):
        return np.zeros(0, np.intp)
    spans = yield from segment.spans()
    places = dict(zip(distinct, found, strict=True))
    if len(words) > 1 and wanted.phrase.slop:
        numbers = _near(words, places, wanted.phrase.slop, spans)
    else:
        numbers = _spans_with(_in_a_row([places[word] for word in words]), spans)
    return _docs_of(numbers, spans)


def holders_of_pattern(segment: Segment, pattern: patterns.Pattern, cache: Cache) -> Reading[Indices]:
    if not segment.positions:
        return np.zeros(0, np.intp)
    words = list(dict.fromkeys(token.word for token in patterns.tokens_of(pattern)))
    found = dict(
        zip(words, (yield from together(_places(segment, word, cache) for word in words)), strict=True)
    )
    if not patterns.needs(pattern, lambda word: bool(found.get(word)), all, any):
        return np.zeros(0, np.intp)
    spans = yield from segment.spans()
    if choices := patterns.as_choices(pattern):
        starts = _in_a_row([_either([found[word] for word in choice]) for choice in choices])
        return _docs_of(_spans_with(starts, spans), spans)

    def stretches(leaf: patterns.Token | patterns.Written) -> patterns.Stretches:
        assert isinstance(leaf, patterns.Token)
        wide = {width: starts.astype(np.int64) for width, starts in found[leaf.word].items()}
        return patterns.united([patterns.Stretches(starts, starts + width) for width, starts in wide.items()])

    matches = patterns.find(pattern, stretches, lambda _: spans.starts.astype(np.int64))
    return _docs_of(_spans_with(matches.starts.astype(np.uint32), spans), spans)


def _docs_of(numbers: Indices, spans: Spans) -> Indices:
    if not len(numbers):
        return numbers
    is_wanted = [is_searched for _, is_searched in spans.names]
    docs: Indices = spans.docs[numbers[np.array(is_wanted)[spans.labels[numbers]]]]
    return docs


def _places(segment: Segment, word: str, cache: Cache) -> Reading[_Places]:
    if (known := cache.get((segment.file, word))) is not None:
        return dict(known)
    directory = yield from segment.directory(Table.POSITIONS)
    opening = word.replace("?", "*").partition("*")[0]
    is_wanted: Callable[[str], object]
    if word in (opening, opening + "*"):
        end = opening + (_PAST_ENDINGS if word == opening else LAST_CHARACTER)
        numbers: Sequence[int] = directory.blocks(opening, end)
        is_wanted = lambda term: opening <= term < end  # noqa: E731
    else:
        fitting = (yield from segment.vocabulary()).fitting(word)
        edges = [
            bisect_right(directory.separators, one + ending)
            for one in fitting
            for ending in ("", _PAST_ENDINGS)
        ]
        pairs = zip(edges[::2], edges[1::2], strict=True)
        numbers = sorted({number for first, end in pairs for number in range(max(first - 1, 0), end)})
        is_wanted = lambda term: term.rstrip(BROKEN + "+#") in fitting  # noqa: E731
    pieces: dict[int, list[Numbers]] = defaultdict(list)
    for some in chunked(numbers, _BLOCKS_AT_ONCE):
        for block in (yield from segment.blocks(Table.POSITIONS, some)):
            _sort_out(block, is_wanted, pieces)
    places = {width: _united(own) for width, own in pieces.items()}
    if (size := sum(map(len, places.values()))) >= _WORTH_CACHING:
        cache.put((segment.file, word), places, 4 * size)
    return places


def _sort_out(block: Lists, is_wanted: Callable[[str], object], pieces: dict[int, list[Numbers]]) -> None:
    ends = block.sizes.cumsum().tolist()
    for term, start, end in zip(block.terms, [0, *ends], ends, strict=False):
        if is_wanted(term):
            pieces[1 + term.count(BROKEN)].append(block.values[start:end])


def _united(pieces: Sequence[Numbers]) -> Numbers:
    if len(pieces) == 1:
        return pieces[0]
    return np.sort(np.concatenate([np.zeros(0, np.uint32), *pieces]))


def _either(words: Sequence[_Places]) -> _Places:
    widths = {width for places in words for width in places}
    return {n: _united([places[n] for places in words if n in places]) for n in widths}


def _in_a_row(words: Sequence[_Places]) -> Numbers:
    """A position within each match. The rarest word says where one may start, so that few are tried."""
    sizes = [sum(map(len, places.values())) for places in words]
    rarest = sizes.index(min(sizes))
    starts = _united(list(words[rarest].values()))
    for places in reversed(words[:rarest]):
        before = (
            common(starts[starts.searchsorted(np.uint32(n)) :] - np.uint32(n), own)
            for n, own in places.items()
        )
        starts = _united(list(before))
    if len(words) == 1 or rarest == len(words) - 1:
        return starts
    # Forward from there, for a broken word makes a match longer than its number of words.
    ends = starts
    for number, places in enumerate(words):
        is_known = number <= rarest and all(places.keys() == {1} for places in words[: rarest + 1])
        ends = _united(
            [(ends if is_known else common(ends, own)) + np.uint32(n) for n, own in places.items()]
        )
    return ends - np.uint32(1)


def common(some: Numbers, others: Numbers) -> Numbers:
    """Both are in order."""
    few, many = sorted((some, others), key=len)
    if not len(few):
        return few
    if len(few) * _LOPSIDED < len(many) or len(few) * _SPARSE < many[-1]:
        shared: Numbers = few[many.take(many.searchsorted(few), mode="clip") == few]
        return shared
    # A stretch at a time, so that the mask stays in the processor's cache.
    edges = np.arange(int(few[0]), int(few[-1]) + 1, _STRETCH).astype(np.uint32)
    is_there: Mask = np.zeros(_STRETCH, bool)
    many = many[: many.searchsorted(few[-1], "right")]
    stretches = (np.split(own, own.searchsorted(edges))[1:] for own in (few, many))
    found = []
    for edge, one, other in zip(edges, *stretches, strict=True):
        is_there[:] = False
        is_there[np.subtract(one, edge, dtype=np.intp)] = True
        found.append(other.compress(is_there.take(np.subtract(other, edge, dtype=np.intp))))
    return np.concatenate(found)


def _spans_with(positions: Numbers, spans: Spans) -> Indices:
    if len(positions) > len(spans.starts):
        return np.flatnonzero(np.diff(positions.searchsorted(spans.starts), append=len(positions)))
    return spans.starts.searchsorted(positions, "right") - 1


def _near(words: Sequence[str], places: dict[str, _Places], slop: int, spans: Spans) -> Indices:
    """Each span is moved far from the others, so that no match lies across two."""
    apart = {}
    for word, own in places.items():
        starts = np.unique(_united(list(own.values())))
        apart[word] = (spans.starts.searchsorted(starts, "right") - 1) << 33 | starts
    numbers: Indices = near(words, apart, min(slop, 1 << 31))[0] >> 33
    return numbers
