"""A segment: some documents and their postings, in one immutable file.

    file = document table | blocks of postings | header

Documents are numbered in order of key. Only the header stays in memory: a byte for each document's
length, the first key of each page of the table, and the range of terms in each block. From those,
the pages for any term or key are known without a round trip.
"""

import struct
from collections.abc import Iterable, Mapping
from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from edge_gateway.base.compression import compress, decompress
from edge_gateway.index.sealed import bm25
from edge_gateway.index.sealed.pages import PAGE_BYTES, Draft, Page, pages_of, stretch
from edge_gateway.index.sealed.postings import Postings, encode_blocks
from edge_gateway.vault.manifest import SegmentInfo

ROW = np.dtype([("key", "S16"), ("revision", "<u8"), ("length", "<u4")])
_ONE_ROW = struct.Struct("<16sQI")
ROWS_PER_PAGE = PAGE_BYTES // ROW.itemsize

Rows = NDArray[Any]


def write_segment(draft: Draft, rows: Rows, parts: Iterable[Postings]) -> SegmentInfo:
    """`rows` are in order of key, and `parts` in order of term."""
    for start in range(0, len(rows), ROWS_PER_PAGE):
        draft.write(bytes(-draft.size % PAGE_BYTES) + rows[start : start + ROWS_PER_PAGE].tobytes())
    firsts, lasts, offsets = [], [], [draft.size]
    for part in parts:
        for first, last, block in encode_blocks(part):
            draft.write(block)
            firsts.append(first)
            lasts.append(last)
            offsets.append(draft.size)
    columns = [np.array(column, "<u8") for column in (firsts, lasts, offsets)]
    columns += [rows["key"][::ROWS_PER_PAGE], bm25.round_lengths(rows["length"])]
    draft.write(compress(msgspec.msgpack.encode([column.tobytes() for column in columns])))
    header = (offsets[-1], draft.size)
    return SegmentInfo(draft.finish(), header, len(rows), len(rows), int(rows["length"].sum()))


class Segment:
    """An open segment. It says which pages are needed, and reads from pages that it is given."""

    def __init__(self, info: SegmentInfo, pages: Mapping[Page, bytes]) -> None:
        self.file = info.file
        self.documents = info.documents
        columns = msgspec.msgpack.decode(decompress(stretch(pages, info.file, *info.header)))
        self.firsts, self.lasts, offsets = (np.frombuffer(column, "<u8") for column in columns[:3])
        self._offsets = offsets.astype(np.int64)
        self._first_keys = np.frombuffer(columns[3], "S16")
        self.lengths = np.frombuffer(columns[4], np.uint8)

    def block_for(self, term: int) -> int | None:
        number = int(self.lasts.searchsorted(np.uint64(term)))
        return number if number < len(self.lasts) and int(self.firsts[number]) <= term else None

    def block_pages(self, first: int, end: int) -> list[Page]:
        return pages_of(self.file, int(self._offsets[first]), int(self._offsets[end])) if first < end else []

    def block(self, pages: Mapping[Page, bytes], number: int) -> bytes:
        return stretch(pages, self.file, int(self._offsets[number]), int(self._offsets[number + 1]))

    def table_pages_for(self, keys: NDArray[np.bytes_]) -> list[int]:
        """The pages on which these keys would be."""
        numbers = self._first_keys.searchsorted(keys, side="right") - 1
        return sorted(set(numbers[numbers >= 0].tolist()))

    def rows(self, pages: Mapping[Page, bytes], numbers: list[int]) -> tuple[NDArray[np.int64], Rows]:
        """All rows of these pages of the table, which are in order, with their document numbers."""
        docs = (np.array(numbers, dtype=np.int64)[:, None] * ROWS_PER_PAGE + np.arange(ROWS_PER_PAGE)).ravel()
        docs = docs[docs < self.documents]
        data = b"".join([pages[self.file, number][: ROWS_PER_PAGE * ROW.itemsize] for number in numbers])
        return docs, np.frombuffer(data, ROW, len(docs))

    def row(self, pages: Mapping[Page, bytes], doc: int) -> tuple[str, int, int]:
        """One document's key, revision and length."""
        number, place = divmod(doc, ROWS_PER_PAGE)
        key, revision, length = _ONE_ROW.unpack_from(pages[self.file, number], place * ROW.itemsize)
        return key.hex(), revision, length
