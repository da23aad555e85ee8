"""An open segment. Only its header is read at first, and each other part when it is first needed."""

import struct
from bisect import bisect_left, bisect_right
from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple, TypeVar

import msgspec
import numpy as np
from more_itertools import chunked
from numpy.typing import NDArray

from edge_gateway.base.arrays import Indices, ranges, starts_of
from edge_gateway.index.sealed.reading import Extent, Reading
from edge_gateway.index.sealed.segment import coding, tables
from edge_gateway.index.sealed.segment.coding import Planes, require
from edge_gateway.index.sealed.segment.layout import (
    CODE_WORDS,
    KEY,
    KEYS_PER_GROUP,
    NO_SPANS,
    ROW,
    Header,
    Part,
    Spans,
    StoredSpans,
    Table,
)
from edge_gateway.index.sealed.segment.lists import NO_LISTS, Lists, concatenate
from edge_gateway.index.sealed.segment.tables import Bitmap, Directory, Sparse
from edge_gateway.index.word_lists import WordList
from edge_gateway.vault.manifest import SegmentInfo

Loaded = TypeVar("Loaded")
Rows = NDArray[Any]

_HEADER = msgspec.msgpack.Decoder(Header)
_DIRECTORY = msgspec.msgpack.Decoder(Directory)
_SPANS = msgspec.msgpack.Decoder(StoredSpans)
_PLANES = msgspec.msgpack.Decoder(Planes)
_NO_BLOCKS = Directory([], [0])
_BLOCKS_AT_ONCE = 1024
_FEW_KEYS = 16
"""To look for more than these, all keys are loaded."""
_CODE = struct.Struct(f"<{CODE_WORDS}Q")


class Codes(NamedTuple):
    words: NDArray[np.uint64]
    """A column for each vector, so that a scan runs along whole rows."""
    docs: NDArray[np.int32]


class Segment:
    def __init__(self, info: SegmentInfo, header: bytes) -> None:
        self.file = info.file
        self.documents = info.documents
        self.positions = info.positions
        self.derived: dict[Any, Any] = {}
        """Columns, as their types read them."""
        self.mapped: dict[Any, Any] = {}
        """What has been read or built for the fields of a mapping."""
        self._loaded: dict[str, Any] = {}
        self._header = self._read_header(header)
        self.lengths = np.frombuffer(self._header.lengths, np.uint8)
        self.average_length = self._header.average_length
        require(len(self.lengths) == self.documents and self.average_length > 0)
        for start, end in self._header.parts.values():
            require(0 <= start <= end <= info.header[0])

    def directory(self, table: Table) -> Reading[Directory]:
        return self._part(table, self._decode_directory, _NO_BLOCKS)

    def postings(self, term: str) -> Reading[Sparse | Bitmap | None]:
        data = yield from self._block_for(Table.POSTINGS, term)
        return self._decode_list(data, term) if data else None

    def places(self, table: Table, term: str) -> Reading[Sparse | None]:
        """For a table of positions, which stand in place of the documents."""
        data = yield from self._block_for(table, term)
        found = tables.decode_list(data, term, self.positions) if data else None
        require(not isinstance(found, Bitmap))
        return found if isinstance(found, Sparse) else None

    def terms(self, table: Table, low: str, high: str) -> Reading[list[str]]:
        """Without their lists. The directory names a term whose list is long, so its block is not read."""
        directory = yield from self.directory(table)
        separators, offsets = directory.separators, directory.offsets
        terms: list[str] = []
        for numbers in chunked(directory.blocks(low, high), _BLOCKS_AT_ONCE):
            long = {
                n
                for n in numbers
                if separators[n + 1 : n + 2] == [separators[n] + "\0"] and offsets[n + 1] == offsets[n + 2]
            }
            found = yield [Extent(self.file, offsets[n], offsets[n + (n not in long)]) for n in numbers]
            for number, data in zip(numbers, found, strict=True):
                terms += [separators[number]] if number in long else tables.terms_of(data) if data else []
        return terms[bisect_left(terms, low) : bisect_left(terms, high)]

    def blocks(self, table: Table, numbers: Iterable[int]) -> Reading[list[Lists]]:
        offsets = (yield from self.directory(table)).offsets
        extents = [Extent(self.file, offsets[n], offsets[n + 1]) for n in numbers]
        found = (yield extents) if extents else []
        return [self._decode_block(table, data) for data in found if data]

    def between(self, table: Table, low: str, high: str | None) -> Reading[Lists]:
        """The terms from `low` up to `high`, with their lists."""
        directory = yield from self.directory(table)
        blocks = yield from self.blocks(table, directory.blocks(low, high))
        return concatenate([block.within(low, high) for block in blocks]) if blocks else NO_LISTS

    def rows(self, docs: Indices) -> Reading[Rows]:
        """`docs` are in order."""
        start, size = self._place(Part.ROWS, self.documents * ROW.itemsize), ROW.itemsize
        if not len(docs):
            return np.zeros(0, ROW)
        first, end = int(docs[0]), int(docs[-1]) + 1
        if (end - first) * size <= (len(docs) - 1) * self.file.page_bytes // 2:
            (data,) = yield [Extent(self.file, start + first * size, start + end * size)]
            return np.frombuffer(data, ROW)[docs - first]
        pieces = yield [Extent(self.file, place, place + size) for place in (start + docs * size).tolist()]
        return np.frombuffer(b"".join(pieces), ROW)

    def candidates(self, highs: NDArray[np.uint64]) -> Reading[Indices]:
        """In order, the documents whose keys may start so. Their rows tell."""
        start = self._place(Part.KEYS, self.documents * KEY.itemsize)
        if len(highs) > _FEW_KEYS or Part.KEYS in self._loaded or self.documents <= KEYS_PER_GROUP:
            keys, docs = yield from self._part(Part.KEYS, _decode_keys, _decode_keys(b""))
        else:
            fences = self._header.fences
            groups = {
                group
                for high in highs.tolist()
                for group in range(max(bisect_left(fences, high) - 1, 0), bisect_right(fences, high))
            }
            edges = [(n * KEYS_PER_GROUP, min((n + 1) * KEYS_PER_GROUP, self.documents)) for n in groups]
            extents = [Extent(self.file, *(start + n * KEY.itemsize for n in edge)) for edge in sorted(edges)]
            keys, docs = _decode_keys(b"".join((yield extents)))
        firsts = keys.searchsorted(highs)
        counts = keys.searchsorted(highs, "right") - firsts
        if not counts.any():  # As in all segments but one at most, for each key.
            return firsts[:0]
        found = np.unique(docs[ranges(firsts, counts)]).astype(np.intp)
        require(found[-1] < self.documents)
        return found

    def spans(self) -> Reading[Spans]:
        return self._part(Part.SPANS, self._decode_spans, NO_SPANS)

    def vocabulary(self) -> Reading[WordList]:
        def decode(data: bytes) -> WordList:
            return WordList.of_lines(coding.unpacked(data), self.documents)

        return self._part(Part.VOCABULARY, decode, WordList.of_lines(b"", self.documents))

    def note_edges(self) -> Reading[Indices]:
        """Document n's note lies from edge n up to the next."""
        if Part.NOTE_SIZES not in self._header.parts:
            return np.zeros(self.documents + 1, np.intp)
        return (yield from self._part(Part.NOTE_SIZES, self._decode_note_edges, np.zeros(0, np.intp)))

    def notes(self, docs: Indices) -> Reading[list[bytes]]:
        edges = yield from self.note_edges()
        pairs = zip(edges[docs].tolist(), edges[docs + 1].tolist(), strict=True)
        return (yield [Extent(self.file, start, end) for start, end in pairs])

    def codes(self) -> Reading[Codes]:
        if Part.CODES not in self._loaded:
            counts, data = yield [self._extent(Part.CODE_COUNTS), self._extent(Part.CODES)]
            sizes = self._decode_sizes(counts) if counts else np.zeros(self.documents, np.intp)
            require(len(data) == sizes.sum() * _CODE.size)
            words = np.frombuffer(data, "<u8").reshape(-1, CODE_WORDS).T.copy()
            self._loaded[Part.CODES] = Codes(words, np.arange(self.documents, dtype=np.int32).repeat(sizes))
        codes: Codes = self._loaded[Part.CODES]
        return codes

    def _block_for(self, table: Table, term: str) -> Reading[bytes]:
        directory = yield from self.directory(table)
        if (number := bisect_right(directory.separators, term) - 1) < 0:
            return b""
        (data,) = yield [Extent(self.file, directory.offsets[number], directory.offsets[number + 1])]
        return data

    def _read_header(self, header: bytes) -> Header:
        return coding.from_record(header, _HEADER)

    def _decode_list(self, data: bytes, term: str) -> Sparse | Bitmap | None:
        return tables.decode_list(data, term, self.documents)

    def _decode_block(self, table: Table, data: bytes) -> Lists:
        lists = tables.decode_block(data, self.positions if table.lists_positions else self.documents)
        require((lists.counts is None) == (table is Table.POSITIONS))
        return lists

    def _part(self, name: str, decode: Callable[[bytes], Loaded], otherwise: Loaded) -> Reading[Loaded]:
        if name not in self._loaded and name in self._header.parts:
            (data,) = yield [self._extent(name)]
            if name not in self._loaded:  # Another read of the same round may have come first.
                self._loaded[name] = decode(data)
        found: Loaded = self._loaded.get(name, otherwise)
        return found

    def _extent(self, name: str) -> Extent:
        return Extent(self.file, *self._header.parts.get(name, (0, 0)))

    def _place(self, name: str, size: int) -> int:
        start, end = self._header.parts.get(name, (0, 0))
        require(end - start == size)
        return start

    def _decode_directory(self, data: bytes) -> Directory:
        directory = coding.from_record(data, _DIRECTORY)
        require_within(directory.offsets, self.file.size)
        return directory

    def _decode_spans(self, data: bytes) -> Spans:
        stored = coding.from_record(data, _SPANS)
        require(0 < stored.count <= self.positions)
        lengths, gaps, labels = (
            coding.from_planes(planes, stored.count).astype(np.intp)
            for planes in (stored.lengths, stored.doc_gaps, stored.labels)
        )
        spans = Spans(lengths, gaps.cumsum(), labels, stored.names)
        require(spans.positions == self.positions)
        require(spans.docs[-1] < self.documents and labels.max() < len(stored.names))
        return spans

    def _decode_note_edges(self, data: bytes) -> Indices:
        sizes = self._decode_sizes(data)
        return self._place(Part.NOTES, int(sizes.sum())) + starts_of(np.append(sizes, 0))

    def _decode_sizes(self, data: bytes) -> Indices:
        return coding.from_planes(coding.from_record(data, _PLANES), self.documents).astype(np.intp)


def require_within(offsets: Sequence[int], size: int) -> None:
    require(offsets[0] >= 0 and offsets[-1] <= size and list(offsets) == sorted(offsets))


def _decode_keys(data: bytes) -> tuple[NDArray[np.uint64], NDArray[np.uint32]]:
    keys = np.frombuffer(data, KEY)
    return keys["high"].copy(), keys["doc"].copy()
