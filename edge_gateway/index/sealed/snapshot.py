"""One layer as one manifest has it: its segments side by side, in one range of document numbers."""

from bisect import bisect_right
from collections.abc import Sequence
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from edge_gateway.index.sealed import bm25
from edge_gateway.index.sealed.pages import PAGE_BYTES, Pager, pages_of, stretch
from edge_gateway.index.sealed.segment import Segment
from edge_gateway.vault.manifest import File, SegmentInfo


class Snapshot:
    def __init__(self, infos: Sequence[SegmentInfo], pager: Pager, earlier: "Snapshot | None") -> None:
        """Fetches, in one call, the headers and deletion bitmaps that `earlier` does not have."""
        self.infos = infos
        opened = {segment.file: segment for segment in earlier.segments} if earlier else {}
        bitmaps = earlier.bitmaps if earlier else {}
        wanted = [
            page for info in infos if info.file not in opened for page in pages_of(info.file, *info.header)
        ]
        spilled = [info.deleted_file for info in infos if info.deleted_file]
        wanted += [(file, number) for file in spilled if file not in bitmaps for number in range(file.pages)]
        pages = pager.read_all(wanted, [file for info in infos for file in info.files], keep=False)
        self.segments: list[Segment] = [opened.get(info.file) or Segment(info, pages) for info in infos]
        self.bitmaps: dict[File, bytes] = {
            file: bitmaps.get(file) or stretch(pages, file, 0, file.pages * PAGE_BYTES) for file in spilled
        }
        *self.bases, self.size = accumulate((info.documents for info in infos), initial=0)
        self.documents = sum(info.live_documents for info in infos)
        self.lengths = np.concatenate(
            [np.zeros(0, np.uint8), *(segment.lengths for segment in self.segments)]
        )
        average = sum(info.live_length for info in infos) / max(self.documents, 1)
        self.norms = bm25.length_norms(average)[self.lengths]
        self.identity = object()
        """Stands for it in the cache, without keeping it in memory."""
        self.live = np.ones(self.size, dtype=bool)
        for number, info in enumerate(infos):
            if info.deleted_file:
                bitmap = np.frombuffer(self.bitmaps[info.deleted_file], np.uint8)
                self.live_in(number)[:] = np.unpackbits(bitmap, count=info.documents) == 0
            self.live_in(number)[list(info.deleted)] = False

    def live_in(self, number: int) -> NDArray[np.bool_]:
        return self.live[self.bases[number] : self.bases[number] + self.infos[number].documents]

    def split(self, doc: int) -> tuple[int, int]:
        """A document's segment, and its number there."""
        number = bisect_right(self.bases, doc) - 1
        return number, doc - self.bases[number]
