"""A table: a sorted term dictionary with each term's list, cut into blocks.

Short lists share a block, and a long one has its own. A directory in memory says which block holds any term
or range of terms, so a list is one round trip away. The documents of a common term are stored as a bitmap,
with the best score of each 64, which a search can use without decoding the list.
"""

from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from edge_gateway.base.arrays import starts_of
from edge_gateway.index.sealed import bitsets
from edge_gateway.index.sealed.bitsets import Bits
from edge_gateway.index.sealed.segment import coding
from edge_gateway.index.sealed.segment.coding import Numbers, Planes, require
from edge_gateway.index.sealed.segment.lists import Lists

Maxima = Callable[[Numbers, Numbers], NDArray[np.uint8]]
"""From a term's documents and counts, its best score in each 64 documents."""

_BLOCK_COST = 4096
"""A number costs 1, and a term `_TERM_COST` and its length."""
_TERM_COST = 16
_LONG = 1024
_DENSE = 32
"""A long list is a bitmap if one in so many documents has its term."""


class Directory(msgspec.Struct, frozen=True, array_like=True):
    separators: list[str]
    """Block n has the terms from `separators[n]` up to the next."""
    offsets: list[int]
    """Block n lies from `offsets[n]` up to the next. It may be empty."""

    def __post_init__(self) -> None:
        require(len(self.offsets) == len(self.separators) + 1)

    def blocks(self, low: str, high: str | None) -> range:
        """Those that may hold terms from `low` up to `high`."""
        end = len(self.separators) if high is None else bisect_left(self.separators, high)
        return range(max(bisect_right(self.separators, low) - 1, 0), end)


class Sparse(NamedTuple):
    docs: Numbers
    counts: Numbers


class Bitmap(NamedTuple):
    bits: Bits
    counts: Numbers
    maxima: NDArray[np.uint8]


class _Block(msgspec.Struct, frozen=True, array_like=True):
    dictionary: bytes
    """Its terms, and the size of each list."""
    gaps: Planes
    counts: Planes | None
    """Each less 1."""
    bitmap: bytes = b""
    maxima: bytes = b""


_BLOCK = msgspec.msgpack.Decoder(_Block)
_DICTIONARY = msgspec.msgpack.Decoder(tuple[list[str], list[int]])


def write_table(
    write: Callable[[bytes], int], parts: Iterable[Lists], documents: int, maxima: Maxima | None = None
) -> Directory:
    """`write` returns the size of the file so far. Without `maxima`, no list is a bitmap."""
    separators: list[str] = []
    offsets = [write(b"")]
    last = ""
    for part in parts:
        for block, gaps in _cut(part):
            first = block.terms[0]
            is_long = block.sizes[0] >= _LONG
            separators.append(first if is_long else _separator(last, first))
            is_dense = is_long and block.sizes[0] * _DENSE >= documents
            offsets.append(write(_encode(block, gaps, documents, maxima if is_dense else None)))
            last = block.terms[-1]
            if is_long:  # So that asking for a term that is not there never fetches a long list.
                separators.append(last + "\0")
                offsets.append(offsets[-1])
    return Directory(separators, offsets)


def decode_block(data: bytes, limit: int) -> Lists:
    """Its numbers must lie below `limit`."""
    block, terms, sizes = _open(data, limit)
    total = sum(sizes)
    lengths = np.array(sizes, np.intp)
    if block.bitmap:
        values = bitsets.members(_bitmap(block, total, limit)).astype(np.uint32)
    else:
        values = np.cumsum(coding.from_planes(block.gaps, total), dtype=np.uint32)
        if len(terms) > 1:  # The sum may have wrapped, which this undoes.
            before = np.concatenate([np.zeros(1, np.uint32), values[np.cumsum(lengths[:-1]) - 1]])
            values -= np.repeat(before, lengths)
    require(values.max() < limit)
    counts = None if block.counts is None else coding.from_planes(block.counts, total) + 1
    return Lists(terms, lengths, values, counts)


def terms_of(data: bytes) -> list[str]:
    return _open(data, 1 << 32)[1]


def decode_list(data: bytes, term: str, documents: int) -> Sparse | Bitmap | None:
    """One term's documents, or `None` if the block lacks it."""
    block, terms, sizes = _open(data, documents)
    place = bisect_left(terms, term)
    if place == len(terms) or terms[place] != term:
        return None
    total = sum(sizes)
    start = sum(sizes[:place])
    rows = slice(start, start + sizes[place])
    counts = coding.from_planes(block.counts or [], total, rows)
    counts += 1
    if block.bitmap:
        require(len(terms) == 1)
        bits = _bitmap(block, total, documents)
        return Bitmap(bits, counts, np.frombuffer(coding.unsqueeze(block.maxima, len(bits)), np.uint8))
    docs = coding.from_planes(block.gaps, total, rows).cumsum(dtype=np.uint32)
    require(docs.max() < documents)
    return Sparse(docs, counts)


def _separator(last: str, first: str) -> str:
    """The shortest start of `first` that sorts after `last`, to keep the directory small."""
    shared = next(
        (n for n, pair in enumerate(zip(last, first, strict=False)) if pair[0] != pair[1]), len(last)
    )
    return first[: shared + 1]


def _cut(lists: Lists) -> Iterator[tuple[Lists, Numbers]]:
    """Each block, with the differences between the numbers of each of its lists."""
    if not lists.terms:
        return
    starts = starts_of(lists.sizes)
    gaps = np.diff(lists.values, prepend=np.uint32(0))
    gaps[starts] = lists.values[starts]
    costs = lists.sizes + _TERM_COST + np.fromiter(map(len, lists.terms), np.intp, len(lists.terms))
    is_long = lists.sizes >= _LONG
    cuts = np.flatnonzero((np.diff(starts_of(costs) // _BLOCK_COST) > 0) | is_long[1:] | is_long[:-1]) + 1
    edges = [*starts.tolist(), len(gaps)]
    for first, end in zip([0, *cuts.tolist()], [*cuts.tolist(), len(starts)], strict=True):
        rows = slice(edges[first], edges[end])
        counts = None if lists.counts is None else lists.counts[rows]
        yield Lists(lists.terms[first:end], lists.sizes[first:end], lists.values[rows], counts), gaps[rows]


def _encode(lists: Lists, gaps: Numbers, documents: int, maxima: Maxima | None) -> bytes:
    dictionary = coding.to_record((lists.terms, lists.sizes.tolist()))
    counts = None if lists.counts is None else coding.to_planes(lists.counts - 1)
    if maxima is None or lists.counts is None:
        return msgspec.msgpack.encode(_Block(dictionary, coding.to_planes(gaps), counts))
    bitmap = coding.squeeze(bitsets.of(lists.values, bitsets.words_for(documents)).tobytes())
    best = coding.squeeze(maxima(lists.values, lists.counts).tobytes())
    return msgspec.msgpack.encode(_Block(dictionary, [], counts, bitmap, best))


def _open(data: bytes, limit: int) -> tuple[_Block, list[str], list[int]]:
    block = coding.parsed(data, _BLOCK)
    terms, sizes = coding.from_record(block.dictionary, _DICTIONARY)
    require(terms and len(terms) == len(sizes) and min(sizes) > 0 and max(sizes) <= limit)
    return block, terms, sizes


def _bitmap(block: _Block, size: int, documents: int) -> Bits:
    bits = np.frombuffer(coding.unsqueeze(block.bitmap, 8 * bitsets.words_for(documents)), "<u8")
    require(bitsets.count(bits) == size)
    return bits
