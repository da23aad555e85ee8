"""Build a new segment in memory. It needs no key, so any process can do it."""

import io
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from itertools import count
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge_gateway.base.arrays import Indices
from edge_gateway.base.errors import TooLargeError
from edge_gateway.base.refs import Ref
from edge_gateway.index import tree
from edge_gateway.index.content import Content
from edge_gateway.index.mapped.plan import Indexed
from edge_gateway.index.mapped.tokens import MappedTokens
from edge_gateway.index.protocol import Entry
from edge_gateway.index.sealed.segment.inverting import invert_texts
from edge_gateway.index.sealed.segment.layout import CODE_WORDS, ROW, Spans, Table, term_key
from edge_gateway.index.sealed.segment.lists import Lists, invert, unite
from edge_gateway.index.sealed.segment.writing import Outline, Parts, Ragged, write_segment
from edge_gateway.text.analyzer import Analyzer

Pair = tuple[str, str]

_MOST_POSITIONS = 1 << 31


class Built(NamedTuple):
    data: bytes
    outline: Outline
    lengths: list[int]
    """That of each document."""


def from_contents(
    refs: Sequence[Ref],
    packs: Sequence[int],
    contents: Sequence[Content],
    analyzer: Analyzer,
    plan: Sequence[Indexed] = (),
) -> Built:
    mapped = MappedTokens([content.source for content in contents], plan)
    inverted = invert_texts([content.texts for content in contents], analyzer, mapped.widths)
    filters = _of_pairs((content.filters for content in contents), term_key)
    tables = {
        Table.POSTINGS: [unite([*inverted.postings, filters])],
        Table.POSITIONS: [inverted.positions],
        Table.COLUMNS: [_of_pairs((content.values for content in contents), term_key)],
    }
    return build(_with_tokens(Parts(_rows(refs, packs, inverted.lengths), tables, inverted.spans), mapped))


def from_sources(refs: Sequence[Ref], sources: Sequence[Any], plan: Sequence[Indexed]) -> Built:
    """With nothing but the tokens of these fields."""
    mapped, nothing = MappedTokens(sources, plan), np.zeros(len(refs), np.intp)
    spans = Spans(mapped.widths, np.arange(len(refs)), nothing, [(None, False)])
    return build(_with_tokens(Parts(_rows(refs, [0] * len(refs), nothing), {}, spans), mapped))


def _with_tokens(parts: Parts, mapped: MappedTokens) -> Parts:
    if not mapped.widths.any():
        return parts
    if parts.spans.positions > _MOST_POSITIONS:
        raise TooLargeError("These documents have too many values and tokens to be indexed together.")
    lasts = parts.spans.docs.searchsorted(np.arange(len(parts.rows)), "right") - 1
    tables = {**parts.tables, Table.TOKENS: [mapped.lists(parts.spans.starts[lasts].astype(np.intp))]}
    notes = mapped.notes()
    return replace(parts, tables=tables, notes=Ragged(_sizes(notes), notes))


def from_entries(refs: Sequence[Ref], entries: Sequence[Entry], key_of: Callable[[str, str], str]) -> Built:
    """For bags of terms, without positions or columns."""
    terms = _of_pairs(
        ([*((tree.WORDS, term) for term in entry.counts), *set(entry.filters)] for entry in entries),
        key_of,
        [n for entry in entries for n in (*entry.counts.values(), *[1] * len(set(entry.filters)))],
    )
    lengths = np.array([sum(entry.counts.values()) for entry in entries])
    notes = [entry.note for entry in entries]
    codes = [entry.codes for entry in entries]
    return build(
        Parts(
            _rows(refs, [0] * len(refs), lengths),
            {Table.POSTINGS: [terms]},
            notes=Ragged(_sizes(notes), notes),
            codes=Ragged(_sizes(codes) // (8 * CODE_WORDS), codes),
        )
    )


def _of_pairs(
    documents: Iterable[Sequence[Pair]], key_of: Callable[[str, str], str], counts: Sequence[int] = ()
) -> Lists:
    """With `counts`, a document has each pair once, and so often."""
    numbers: dict[Pair, int] = defaultdict(count().__next__)
    ids: list[int] = []
    sizes = []
    for pairs in documents:
        ids += map(numbers.__getitem__, pairs)
        sizes.append(len(pairs))
    terms = [key_of(*pair) for pair in numbers]
    docs = np.arange(len(sizes), dtype=np.uint32).repeat(sizes)
    return invert(terms, np.array(ids, np.intp), docs, np.array(counts, np.uint32) if counts else None)


def _rows(refs: Sequence[Ref], packs: Sequence[int], lengths: Indices) -> NDArray[Any]:
    rows = np.zeros(len(refs), ROW)
    keys = np.frombuffer(bytes.fromhex("".join([ref.key for ref in refs])), ">u8")
    rows["high"], rows["low"] = keys[::2], keys[1::2]
    rows["revision"] = [ref.revision for ref in refs]
    rows["pack"] = packs
    rows["length"] = lengths
    return rows


def _sizes(pieces: Sequence[bytes]) -> Indices:
    return np.fromiter(map(len, pieces), np.intp, len(pieces))


def build(parts: Parts) -> Built:
    file = io.BytesIO()

    def write(data: bytes) -> int:
        file.write(data)
        return file.tell()

    outline = write_segment(write, parts)
    return Built(file.getvalue(), outline, parts.rows["length"].tolist())
