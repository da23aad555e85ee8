"""Read a segment of format 1, as the first release wrote it. A merge brings it to today's.

    file  = pages of rows, in order of key | blocks of postings | header
    block = zstd( terms (4 bytes) | gap width (1) | count width (1) | hashes | doc_freqs | gaps | counts )

Its terms are keyed hashes of 64 bits, and it has no other table.
"""

import msgspec
import numpy as np
from numpy.typing import NDArray

from edge_gateway.base.arrays import Indices, ranges, starts_of
from edge_gateway.index.sealed.reading import Extent, Reading
from edge_gateway.index.sealed.segment import coding
from edge_gateway.index.sealed.segment.coding import require
from edge_gateway.index.sealed.segment.layout import ROW, Header, Table
from edge_gateway.index.sealed.segment.lists import Lists
from edge_gateway.index.sealed.segment.reader import Rows, Segment, require_within
from edge_gateway.index.sealed.segment.tables import Directory, Sparse

_ROW = np.dtype([("high", ">u8"), ("low", ">u8"), ("revision", "<u8"), ("length", "<u4")])
_ROWS_PER_PAGE = 4096 // _ROW.itemsize
_HEADER = msgspec.msgpack.Decoder(tuple[bytes, bytes, bytes, bytes, bytes])


class FirstSegment(Segment):
    def rows(self, docs: Indices) -> Reading[Rows]:
        pages, places = np.divmod(docs, _ROWS_PER_PAGE)
        numbers, ranks = np.unique(pages, return_inverse=True)
        size = _ROWS_PER_PAGE * _ROW.itemsize
        starts = (numbers * self.file.page_bytes).tolist()
        data = yield [Extent(self.file, start, start + size) for start in starts]
        stored = np.frombuffer(b"".join(data), _ROW)[ranks * _ROWS_PER_PAGE + places]
        rows = np.zeros(len(docs), ROW)
        for name in _ROW.names or ():
            rows[name] = stored[name]
        return rows

    def candidates(self, highs: NDArray[np.uint64]) -> Reading[Indices]:
        fences = np.array(self._header.fences, np.uint64)
        firsts = (fences.searchsorted(highs) - 1).clip(0)
        pages = np.unique(ranges(firsts, fences.searchsorted(highs, "right") - firsts))
        docs = ranges(pages * _ROWS_PER_PAGE, np.full(len(pages), _ROWS_PER_PAGE))
        docs = docs[docs < self.documents]
        rows = yield from self.rows(docs)
        return docs[np.isin(rows["high"], highs)]

    def _read_header(self, header: bytes) -> Header:
        firsts, _, offsets, first_keys, lengths = coding.from_record(header, _HEADER)
        require(not (len(firsts) % 8 or len(offsets) % 8 or len(first_keys) % 16))
        directory = Directory(_terms(firsts), np.frombuffer(offsets, "<u8").tolist())
        require_within(directory.offsets, self.file.size)
        self._loaded[Table.POSTINGS] = directory
        return Header({}, lengths, 1.0, np.frombuffer(first_keys, ">u8")[::2].tolist())

    def _decode_list(self, data: bytes, term: str) -> Sparse | None:
        found = self._decode_block(Table.POSTINGS, data).within(term, term + "\0")
        return Sparse(found.values, found.counts) if found.terms and found.counts is not None else None

    def _decode_block(self, table: Table, data: bytes) -> Lists:
        block = coding.unpacked(data, least=6)
        terms = int.from_bytes(block[:4], "little")
        gap_width, count_width = block[4:6]
        lists = 6 + 12 * terms
        require(terms and lists <= len(block))
        sizes = np.frombuffer(block, "<u4", terms, 6 + 8 * terms).astype(np.intp)
        total = int(sizes.sum())
        require(sizes.min() > 0 and gap_width and len(block) == lists + total * (gap_width + count_width))
        planes = [block[start : start + total] for start in range(lists, len(block), total)]
        gaps = coding.from_planes(planes[:gap_width], total)
        docs = gaps.cumsum(dtype=np.uint32)
        docs -= np.repeat((docs - gaps)[starts_of(sizes)], sizes)
        require(docs.max() < self.documents)
        counts = coding.from_planes(planes[gap_width:], total) + 1
        return Lists(_terms(block[6 : 6 + 8 * terms]), sizes, docs, counts)


def _terms(hashes: bytes) -> list[str]:
    return np.frombuffer(hashes, "<u8").astype(">u8").tobytes().hex(" ", 8).split()
