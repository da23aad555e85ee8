"""One layer as one manifest has it: its segments side by side, in one range of document numbers."""

from bisect import bisect_right
from collections.abc import Sequence
from functools import cached_property
from itertools import accumulate
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from edge_gateway.base.arrays import Indices
from edge_gateway.base.errors import FormatError
from edge_gateway.index.sealed import bitsets, bm25
from edge_gateway.index.sealed.bitsets import BLOCK, Bits, Mask
from edge_gateway.index.sealed.reading import Extent, Reading, Result
from edge_gateway.index.sealed.segment.format_1 import FirstSegment
from edge_gateway.index.sealed.segment.layout import FORMAT
from edge_gateway.index.sealed.segment.reader import Segment
from edge_gateway.vault.manifest import File, SegmentInfo


class Runner(Protocol):
    def run(self, reading: Reading[Result], known: Sequence[File]) -> Result: ...


class Snapshot:
    """Each segment starts at a multiple of 64, so that their bitmaps lie end to end."""

    def __init__(self, infos: Sequence[SegmentInfo], pager: Runner, earlier: "Snapshot | None") -> None:
        """Fetches, in one call, the headers and deletion bitmaps that `earlier` does not have."""
        self.infos = infos
        self.segments: list[Segment] = []
        self.bitmaps: dict[File, bytes] = {}
        pager.run(self._open(earlier), [file for info in infos for file in info.files])
        sizes = (bitsets.words_for(info.documents) * BLOCK for info in infos)
        *self.bases, self.size = accumulate(sizes, initial=0)
        self.words = self.size // BLOCK
        self.documents = sum(info.live_documents for info in infos)
        self.has_deletions = any(info.live_documents < info.documents for info in infos)
        self.average_length = sum(info.live_length for info in infos) / max(self.documents, 1)
        self.identity = object()
        """Stands for it in the cache, without keeping it in memory."""
        self.derived: dict[Any, Any] = {}
        """What is too slow to make again for each search, however small the cache."""
        self.mapped: dict[Any, Any] = {}
        """The same, for the fields of a mapping."""
        self.live = np.zeros(self.size, dtype=bool)
        for number, info in enumerate(infos):
            live = self.live_in(number)
            live[:] = True
            if info.deleted_file:
                bitmap = np.frombuffer(self.bitmaps[info.deleted_file], np.uint8)
                live[:] = np.unpackbits(bitmap, count=info.documents) == 0
            if info.deleted:
                live[list(info.deleted)] = False

    @cached_property
    def live_bits(self) -> Bits:
        return bitsets.of_mask(self.live)

    def live_in(self, number: int) -> Mask:
        return self.live[self.bases[number] : self.bases[number] + self.infos[number].documents]

    def norms(self, docs: Indices) -> NDArray[np.float32]:
        return self._norms.take(self._lengths.take(docs))

    def split(self, doc: int) -> tuple[int, int]:
        """A document's segment, and its number there."""
        number = bisect_right(self.bases, doc) - 1
        return number, doc - self.bases[number]

    def by_segment(self, docs: Indices) -> list[tuple[Segment, Indices]]:
        """`docs` are in order. Each comes back with its number in its segment."""
        edges = docs.searchsorted([*self.bases, self.size]).tolist()
        parts = zip(self.segments, self.bases, edges, edges[1:], strict=False)
        return [(segment, docs[start:end] - base) for segment, base, start, end in parts if start < end]

    @cached_property
    def _norms(self) -> NDArray[np.float32]:
        return bm25.length_norms(self.average_length)

    @cached_property
    def _lengths(self) -> NDArray[np.uint8]:
        lengths = np.zeros(self.size, np.uint8)
        for segment, base in zip(self.segments, self.bases, strict=True):
            lengths[base : base + segment.documents] = segment.lengths
        return lengths

    def _open(self, earlier: "Snapshot | None") -> Reading[None]:
        opened = {segment.file: segment for segment in earlier.segments} if earlier else {}
        bitmaps = earlier.bitmaps if earlier else {}
        spilled = [info.deleted_file for info in self.infos if info.deleted_file]
        wanted = [Extent(info.file, *info.header) for info in self.infos if info.file not in opened]
        wanted += [Extent(file, 0, file.size) for file in spilled if file not in bitmaps]
        data = dict(zip((extent.file for extent in wanted), (yield wanted), strict=True))
        self.segments = [opened.get(info.file) or open_segment(info, data[info.file]) for info in self.infos]
        self.bitmaps = {file: bitmaps.get(file) or data[file] for file in spilled}


def open_segment(info: SegmentInfo, header: bytes) -> Segment:
    if info.format > FORMAT:
        raise FormatError(f"A segment of the index has format {info.format}. Upgrade Edge Gateway.")
    return (FirstSegment if info.format == 1 else Segment)(info, header)
