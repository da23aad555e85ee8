"""Read what each kind of leaf matches, and whole columns, from a snapshot."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np

from edge_gateway.base.arrays import Indices
from edge_gateway.base.refs import Ref
from edge_gateway.index import tree
from edge_gateway.index.columns import Column, ColumnType
from edge_gateway.index.sealed import bitsets, positions
from edge_gateway.index.sealed.matches import Constant
from edge_gateway.index.sealed.reading import Reading, together
from edge_gateway.index.sealed.segment.layout import ROW, Table, term_key
from edge_gateway.index.sealed.segment.lists import LAST_CHARACTER
from edge_gateway.index.sealed.segment.reader import Rows, Segment
from edge_gateway.index.sealed.snapshot import Snapshot
from edge_gateway.index.word_lists import Dictionary
from edge_gateway.vault.cache import Cache

Kept = TypeVar("Kept")

_MOST_KEPT = 48
_NO_DOCS = np.zeros(0, np.intp)


class Located(NamedTuple):
    doc: int
    revision: int
    length: int
    pack: int


def read_rows(snapshot: Snapshot, docs: Indices) -> Reading[Rows]:
    """`docs` are in order."""
    parts = yield from together(segment.rows(own) for segment, own in snapshot.by_segment(docs))
    return parts[0] if len(parts) == 1 else np.concatenate([np.zeros(0, ROW), *parts], dtype=ROW)


def refs_of(rows: Rows) -> list[Ref]:
    keys = rows.view(np.uint8).reshape(-1, ROW.itemsize)[:, :16].tobytes().hex(" ", 16).split()
    return list(map(Ref, keys, rows["revision"].tolist()))


def located_of(docs: Indices, rows: Rows) -> list[Located]:
    return list(
        map(Located, docs.tolist(), *(rows[name].tolist() for name in ("revision", "length", "pack")))
    )


def find_keys(snapshot: Snapshot, keys: Sequence[str]) -> Reading[tuple[Indices, Rows]]:
    """The live documents whose keys start as one of these does."""
    highs = np.sort(np.frombuffer(bytes.fromhex("".join(keys)), ">u8")[::2].astype(np.uint64))
    found = yield from together(segment.candidates(highs) for segment in snapshot.segments)
    docs = np.concatenate([_NO_DOCS, *(own + base for own, base in zip(found, snapshot.bases, strict=True))])
    docs = docs[snapshot.live[docs]]
    return docs, (yield from read_rows(snapshot, docs))


def read_set(
    snapshot: Snapshot, leaf: tree.Words | tree.Placed | tree.Prefix | tree.Between, cache: Cache
) -> Reading[Constant]:
    def holders(segment: Segment) -> Reading[Indices]:
        if isinstance(leaf, tree.Words):
            return positions.holders(segment, leaf, cache)
        if isinstance(leaf, tree.Placed):
            return positions.holders_of_pattern(segment, leaf.pattern, cache)
        if isinstance(leaf, tree.Prefix):
            return _with_prefix(segment, term_key(leaf.field, leaf.prefix))
        return _between(segment, leaf)

    found = yield from together(map(holders, snapshot.segments))
    docs = [own + base for own, base in zip(found, snapshot.bases, strict=True)]
    return Constant(bitsets.of(np.concatenate([_NO_DOCS, *docs]), snapshot.words))


def read_column(snapshot: Snapshot, kind: ColumnType) -> Reading[Column]:
    if (known := snapshot.derived.get(kind)) is not None:
        column: Column = known
        return column
    parts = yield from together(_column(segment, kind) for segment in snapshot.segments)
    column = Column.joined(parts, snapshot.bases, snapshot.size) if parts else Column.of_documents(kind, [])
    return kept_in(snapshot.derived, kind, lambda: column)


def read_dictionary(snapshot: Snapshot) -> Reading[Dictionary]:
    if (known := snapshot.derived.get(Dictionary)) is not None:
        dictionary: Dictionary = known
        return dictionary
    lists = yield from together(segment.vocabulary() for segment in snapshot.segments)
    return kept_in(snapshot.derived, Dictionary, lambda: Dictionary(lists))


def read_terms(snapshot: Snapshot, leaf: tree.Prefix) -> Reading[str]:
    """What follows the prefix in each term that has it, with a line break before and after."""
    start = term_key(leaf.field, leaf.prefix)

    def lines(segment: Segment) -> Reading[str]:
        if (known := segment.derived.get(leaf)) is not None:
            return str(known)
        terms = yield from segment.terms(Table.POSTINGS, start, start + LAST_CHARACTER)
        return kept_in(segment.derived, leaf, lambda: "".join(f"{term[len(start) :]}\n" for term in terms))

    return "\n" + "".join((yield from together(map(lines, snapshot.segments))))


def _with_prefix(segment: Segment, prefix: str) -> Reading[Indices]:
    lists = yield from segment.between(Table.POSTINGS, prefix, prefix + LAST_CHARACTER)
    return lists.values.astype(np.intp)


def _between(segment: Segment, leaf: tree.Between) -> Reading[Indices]:
    lists = yield from segment.between(
        Table.COLUMNS, *(term_key(leaf.column, end) for end in (leaf.low, leaf.high))
    )
    return lists.values.astype(np.intp)


def _column(segment: Segment, kind: ColumnType) -> Reading[Column]:
    if (known := segment.derived.get(kind)) is not None:
        column: Column = known
        return column
    prefix = term_key(kind.column, "")
    # The name's length leads, so the next name of that length is past all of this column's values.
    end = prefix.rstrip(LAST_CHARACTER)
    lists = yield from segment.between(Table.COLUMNS, prefix, end[:-1] + chr(ord(end[-1]) + 1))

    def build() -> Column:
        spellings = [term[len(prefix) :] for term in lists.terms]
        ids = np.arange(len(spellings)).repeat(lists.sizes)
        counts = 1 if lists.counts is None else lists.counts
        docs = lists.values.astype(np.intp).repeat(counts)
        return Column.of(kind, segment.documents, spellings, ids.repeat(counts), docs)

    return kept_in(segment.derived, kind, build)


def kept_in(derived: dict[Any, Any], key: object, make: Callable[[], Kept], most: int = _MOST_KEPT) -> Kept:
    """It is made once. When there are `most` of them, all are forgotten."""
    if (found := derived.get(key)) is None:
        if len(derived) >= most:
            derived.clear()
        found = derived[key] = make()
    kept: Kept = found
    return kept
