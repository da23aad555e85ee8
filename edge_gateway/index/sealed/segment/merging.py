"""The parts of one segment that has the live documents of several, in their order."""

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise
from typing import Any, Protocol, TypeVar

import numpy as np

from edge_gateway.base.arrays import Indices, ranges, starts_of
from edge_gateway.index.sealed.bitsets import Mask
from edge_gateway.index.sealed.reading import Reading, together
from edge_gateway.index.sealed.segment.layout import ROW, Spans, Table
from edge_gateway.index.sealed.segment.lists import Lists, unite
from edge_gateway.index.sealed.segment.reader import Segment
from edge_gateway.index.sealed.segment.writing import Parts, Ragged

Result = TypeVar("Result")

_BYTES_AT_ONCE = 1 << 20
_NOTES_AT_ONCE = 4096


class Read(Protocol):
    def __call__(self, reading: Reading[Result]) -> Result: ...


class Source:
    def __init__(self, segment: Segment, live: Mask, first_doc: int) -> None:
        self.segment = segment
        self.live = live
        self.kept = np.flatnonzero(live)
        self.numbers: Indices = live.cumsum() + (first_doc - 1)
        """The new number of each live document."""

    def renumbered(self, lists: Lists) -> Lists:
        if len(self.kept) < len(self.live):
            lists = lists.keeping(self.live[lists.values])
        return lists._replace(values=self.numbers[lists.values].astype(np.uint32))


class _Moved:
    """Where a source's positions go."""

    def __init__(self, spans: Spans, live: Mask, first_position: int) -> None:
        self._kept = live[spans.docs]
        self._starts = spans.starts
        self._first = np.uint32(first_position)
        sizes = (spans.lengths + 1) * self._kept
        self._shifts = first_position + starts_of(sizes) - self._starts
        self.end = first_position + int(sizes.sum())

    def __call__(self, lists: Lists) -> Lists:
        if self._kept.all():
            return lists._replace(values=lists.values + self._first)
        spans = self._starts.searchsorted(lists.values, "right") - 1
        moved = (lists.values + self._shifts[spans]).astype(np.uint32)
        return lists._replace(values=moved).keeping(self._kept[spans])


def merged_parts(sources: Sequence[Source], read: Read) -> Parts:
    segments = [source.segment for source in sources]
    rows = read(together(source.segment.rows(source.kept) for source in sources))
    spans = read(together(segment.spans() for segment in segments))
    moves: list[_Moved] = []
    for source, own in zip(sources, spans, strict=True):
        moves.append(_Moved(own, source.live, moves[-1].end if moves else 0))
    renumberings = [source.renumbered for source in sources]
    tables = {
        table: _merged_table(table, segments, moves if table.lists_positions else renumberings, read)
        for table in Table
    }
    return Parts(
        np.concatenate(rows, dtype=ROW),
        tables,
        _merged_spans(sources, spans),
        _merged_notes(sources, read),
        _merged_codes(sources, read),
    )


def _merged_table(
    table: Table, segments: Sequence[Segment], changes: Sequence[Callable[[Lists], Lists]], read: Read
) -> Iterator[Lists]:
    """A range of terms at a time."""
    directories = read(together(segment.directory(table) for segment in segments))
    blocks = sorted(
        (separator, end - start)
        for directory in directories
        for separator, (start, end) in zip(directory.separators, pairwise(directory.offsets), strict=True)
    )
    cuts = [""]
    size = 0
    for separator, block_bytes in blocks:
        if size >= _BYTES_AT_ONCE and separator != cuts[-1]:
            cuts.append(separator)
            size = 0
        size += block_bytes
    for low, high in zip(cuts, [*cuts[1:], None], strict=True) if blocks else ():
        found = read(together(segment.between(table, low, high) for segment in segments))
        yield unite([change(lists) for change, lists in zip(changes, found, strict=True)])


def _merged_spans(sources: Sequence[Source], spans: Sequence[Spans]) -> Spans:
    labels: dict[Any, int] = {}
    columns = []
    for source, own in zip(sources, spans, strict=True):
        kept = source.live[own.docs]
        used, ranks = np.unique(own.labels[kept], return_inverse=True)
        renamed = np.array([labels.setdefault(own.names[n], len(labels)) for n in used.tolist()], np.intp)
        columns.append((own.lengths[kept], source.numbers[own.docs[kept]], renamed[ranks]))
    lengths, docs, numbers = (np.concatenate(column) for column in zip(*columns, strict=True))
    return Spans(lengths, docs, numbers, list(labels))


def _merged_notes(sources: Sequence[Source], read: Read) -> Ragged:
    edges = read(together(source.segment.note_edges() for source in sources))
    sizes = [np.diff(own)[source.kept] for source, own in zip(sources, edges, strict=True)]
    data = (
        b"".join(read(source.segment.notes(source.kept[start : start + _NOTES_AT_ONCE])))
        for source in sources
        for start in range(0, len(source.kept), _NOTES_AT_ONCE)
    )
    return Ragged(np.concatenate(sizes), data)


def _merged_codes(sources: Sequence[Source], read: Read) -> Ragged:
    sizes, data = [], []
    for source, codes in zip(sources, read(together(one.segment.codes() for one in sources)), strict=True):
        counts = np.bincount(codes.docs, minlength=len(source.live))
        sizes.append(counts[source.kept])
        data.append(codes.words.T[ranges(starts_of(counts)[source.kept], sizes[-1])].tobytes())
    return Ragged(np.concatenate(sizes), data)
