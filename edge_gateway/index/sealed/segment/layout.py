"""What a segment's file holds, and where."""

from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property

import msgspec
import numpy as np
from numpy.typing import NDArray

from edge_gateway.base.arrays import Indices, starts_of
from edge_gateway.index.sealed.segment.coding import Planes

FORMAT = 3
"""Format 2 is the same without `Table.TOKENS`."""
ROW = np.dtype([("high", ">u8"), ("low", ">u8"), ("revision", "<u8"), ("pack", "<u8"), ("length", "<u4")])
"""One document. `high` and `low` are the halves of its key."""
KEY = np.dtype([("high", "<u8"), ("doc", "<u4")])
KEYS_PER_GROUP = 512
CODE_WORDS = 6


class Table(StrEnum):
    POSTINGS = "postings"
    """For each term of each field: the documents, and how often each has it."""
    POSITIONS = "positions"
    """For each word as it was written: its places among all the words of the segment."""
    COLUMNS = "columns"
    """For each value of each column: the documents."""
    TOKENS = "tokens"
    """For each token of each mapped field: its places, and how often it is at each. See `index/mapped/`."""

    @property
    def lists_positions(self) -> bool:
        return self in (Table.POSITIONS, Table.TOKENS)


class Part(StrEnum):
    ROWS = "rows"
    KEYS = "keys"
    """In order, to find a document by its key."""
    SPANS = "spans"
    VOCABULARY = "vocabulary"
    """The words and identifiers alone, for matching patterns against."""
    NOTES = "notes"
    """Bytes that are kept for each document, end to end."""
    NOTE_SIZES = "note sizes"
    CODES = "codes"
    """The sign bits of each vector, to be scanned."""
    CODE_COUNTS = "code counts"


class Header(msgspec.Struct, frozen=True):
    parts: dict[str, tuple[int, int]]
    """Where each `Part`, and the directory of each `Table`, starts and ends. Empty ones are left out."""
    lengths: bytes
    """A byte for each document, as BM25 rounds it."""
    average_length: float
    """The one that block maxima were worked out with."""
    fences: list[int]
    """The first of each group of keys."""


class StoredSpans(msgspec.Struct, frozen=True, array_like=True):
    count: int
    lengths: Planes
    doc_gaps: Planes
    labels: Planes
    names: list[tuple[str | None, bool]]


@dataclass(frozen=True, eq=False)
class Spans:
    """The texts that the positions run through, in order. One position is left free after each."""

    lengths: Indices
    """In words."""
    docs: Indices
    labels: Indices
    names: list[tuple[str | None, bool]]
    """For each label: the text's field, and whether a search that names no field looks in it."""

    @cached_property
    def starts(self) -> NDArray[np.uint32]:
        return starts_of(self.lengths + 1).astype(np.uint32)

    @property
    def positions(self) -> int:
        return int(self.lengths.sum()) + len(self.lengths)


NO_SPANS = Spans(np.zeros(0, np.intp), np.zeros(0, np.intp), np.zeros(0, np.intp), [])


def term_key(field: str, value: str) -> str:
    """A field's terms sort together, and in their own order."""
    return f"{len(field)} {field}{value}"
