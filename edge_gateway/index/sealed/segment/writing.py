"""Write a segment's file, from its parts."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge_gateway.base.arrays import Indices, starts_of
from edge_gateway.base.compression import compress
from edge_gateway.index import tree
from edge_gateway.index.sealed import bm25
from edge_gateway.index.sealed.bitsets import words_for
from edge_gateway.index.sealed.segment import coding
from edge_gateway.index.sealed.segment.layout import (
    FORMAT,
    KEY,
    KEYS_PER_GROUP,
    NO_SPANS,
    Header,
    Part,
    Spans,
    StoredSpans,
    Table,
    term_key,
)
from edge_gateway.index.sealed.segment.lists import Lists
from edge_gateway.index.sealed.segment.tables import write_table
from edge_gateway.index.word_lists import LONGEST_WORD
from edge_gateway.text.phrases import BROKEN
from edge_gateway.vault.manifest import File, SegmentInfo

_IDENTIFIER = term_key(tree.IDENTIFIERS, "")


class Ragged(NamedTuple):
    """Something for each document."""

    sizes: Indices
    data: Iterable[bytes]


@dataclass(frozen=True)
class Parts:
    """What is large comes in pieces, so that a merge never holds a whole segment."""

    rows: NDArray[Any]
    tables: Mapping[Table, Iterable[Lists]]
    spans: Spans = NO_SPANS
    notes: Ragged | None = None
    codes: Ragged | None = None


class Outline(NamedTuple):
    """What the manifest will say of a segment, once its file has a name."""

    header: tuple[int, int]
    documents: int
    length: int
    positions: int

    def info(self, file: File) -> SegmentInfo:
        return SegmentInfo(
            file,
            self.header,
            documents=self.documents,
            live_documents=self.documents,
            live_length=self.length,
            format=FORMAT,
            positions=self.positions,
        )


def write_segment(write: Callable[[bytes], int], parts: Parts) -> Outline:
    """`write` appends to the file, and returns its size."""
    places: dict[str, tuple[int, int]] = {}

    def add(name: str, pieces: Iterable[bytes]) -> None:
        start = end = write(b"")
        for piece in pieces:
            end = write(piece)
        places[name] = start, end

    rows = parts.rows
    keys = np.empty(len(rows), KEY)
    keys["doc"] = np.argsort(rows["high"].astype(np.uint64))
    keys["high"] = rows["high"][keys["doc"]]
    add(Part.ROWS, [rows.tobytes()])
    add(Part.KEYS, [keys.tobytes()])

    length = int(rows["length"].sum())
    lengths = bm25.round_lengths(rows["length"])
    average = length / len(rows) or 1.0
    maxima = partial(bm25.block_maxima, bm25.length_norms(average)[lengths], words_for(len(rows)))
    lines: list[str] = []
    directories = {
        table: write_table(
            write, _noting_words(table, lists, lines), len(rows), maxima if table is Table.POSTINGS else None
        )
        for table, lists in parts.tables.items()
    }
    if lines:
        vocabulary = sorted(
            line for line in lines if len(line) <= LONGEST_WORD or line.index(" ") <= LONGEST_WORD
        )
        add(Part.VOCABULARY, [compress("".join(vocabulary).encode())])
    if len(parts.spans.docs):
        add(Part.SPANS, [coding.to_record(_stored(parts.spans))])
    for ragged, name, sizes in (
        (parts.notes, Part.NOTES, Part.NOTE_SIZES),
        (parts.codes, Part.CODES, Part.CODE_COUNTS),
    ):
        if ragged and ragged.sizes.any():
            add(name, ragged.data)
            add(sizes, [coding.to_record(coding.to_planes(ragged.sizes))])
    # These lie beside the header, so that opening a segment mostly brings the one for postings too.
    for table, directory in reversed(directories.items()):
        if directory.separators:
            add(table, [coding.to_record(directory)])

    header = Header(places, lengths.tobytes(), average, keys["high"][::KEYS_PER_GROUP].tolist())
    start = write(b"")
    return Outline((start, write(coding.to_record(header))), len(rows), length, parts.spans.positions)


def _noting_words(table: Table, parts: Iterable[Lists], lines: list[str]) -> Iterator[Lists]:
    for lists in parts:
        if table is Table.POSITIONS:
            # A word is listed once for each of its forms, which a reader adds up.
            bare = [term.rstrip(BROKEN + "+#") for term in lists.terms]
            lines += map("{} {}\n".format, bare, lists.sizes.tolist())
        elif table is Table.POSTINGS and (found := lists.starting_with(_IDENTIFIER)).terms:
            assert found.counts is not None
            totals = np.add.reduceat(found.counts, starts_of(found.sizes)).tolist()
            lines += map("{} {}\n".format, [term[len(_IDENTIFIER) :] for term in found.terms], totals)
        yield lists


def _stored(spans: Spans) -> StoredSpans:
    return StoredSpans(
        count=len(spans.docs),
        lengths=coding.to_planes(spans.lengths),
        doc_gaps=coding.to_planes(np.diff(spans.docs, prepend=0)),
        labels=coding.to_planes(spans.labels),
        names=spans.names,
    )
