"""Posting lists, and the compressed blocks that they are stored in.

    block = zstd( terms (4 bytes) | gap width (1) | count width (1) | hashes | doc_freqs | gaps | counts )

Gaps between document numbers, and counts, are stored a byte plane at a time, so that zstd's entropy coder
does the work of a variable-length code, and NumPy decodes a list without a loop.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge_gateway.base.compression import compress, decompress

Hashes = NDArray[np.uint64]
Numbers = NDArray[np.uint32]

_BLOCK_COST = 1024
"""About a third of a page. A posting costs 1, and a term 6."""
_TERM_COST = 6


class Postings(NamedTuple):
    """The lists of several terms, in order of hash, and each in order of document."""

    terms: Hashes
    doc_freqs: Numbers
    docs: Numbers
    counts: Numbers


def invert(terms: Hashes, docs: Numbers, counts: Numbers) -> Postings:
    """From a row for each posting, in any order."""
    distinct, ranks, doc_freqs = np.unique(terms, return_inverse=True, return_counts=True)
    order = np.argsort(ranks.astype(np.int64) << 32 | docs)
    return Postings(distinct, doc_freqs.astype(np.uint32), docs[order], counts[order])


def concatenate(parts: Sequence[Postings]) -> Postings:
    terms, doc_freqs, docs, counts = (np.concatenate(column) for column in zip(*parts, strict=True))
    return Postings(terms, doc_freqs, docs, counts)


def encode_blocks(postings: Postings) -> Iterator[tuple[int, int, bytes]]:
    """Each block with its first and last term. A long list has a block to itself, and short ones share."""
    if not len(postings.terms):
        return
    ends = np.cumsum(postings.doc_freqs, dtype=np.int64)
    starts = ends - postings.doc_freqs
    gaps = np.diff(postings.docs, prepend=np.uint32(0))
    gaps[starts] = postings.docs[starts]
    stretches = (ends + _TERM_COST * np.arange(len(ends))) // _BLOCK_COST
    long = postings.doc_freqs >= _BLOCK_COST // 2
    cuts = (np.flatnonzero((np.diff(stretches) > 0) | long[1:] | long[:-1]) + 1).tolist()
    for first, end in zip([0, *cuts], [*cuts, len(ends)], strict=True):
        rows = slice(starts[first], ends[end - 1])
        (gap_width, gap_planes), (count_width, count_planes) = (
            _planes(gaps[rows]),
            _planes(postings.counts[rows] - 1),
        )
        head = (end - first).to_bytes(4, "little") + bytes([gap_width, count_width])
        lists = (
            postings.terms[first:end].astype("<u8").tobytes()
            + postings.doc_freqs[first:end].astype("<u4").tobytes()
        )
        yield (
            int(postings.terms[first]),
            int(postings.terms[end - 1]),
            compress(head + lists + gap_planes + count_planes),
        )


def decode_block(block: bytes) -> Postings:
    terms, doc_freqs, gap_planes, count_planes = _open(block)
    running = np.cumsum(_joined(gap_planes), dtype=np.uint32)  # It may wrap, which the subtraction undoes.
    ends = np.cumsum(doc_freqs, dtype=np.int64)
    before = np.concatenate([np.zeros(1, np.uint32), running[ends[:-1] - 1]])
    return Postings(terms, doc_freqs, running - np.repeat(before, doc_freqs), _joined(count_planes) + 1)


def decode_list(block: bytes, term: int) -> tuple[Numbers, Numbers] | None:
    """One term's documents and counts, or `None` if the block lacks it."""
    terms, doc_freqs, gap_planes, count_planes = _open(block)
    place = int(terms.searchsorted(np.uint64(term)))
    if place == len(terms) or int(terms[place]) != term:
        return None
    start = int(doc_freqs[:place].sum())
    rows = slice(start, start + int(doc_freqs[place]))
    return np.cumsum(_joined(gap_planes[:, rows]), dtype=np.uint32), _joined(count_planes[:, rows]) + 1


def _open(block: bytes) -> tuple[Hashes, Numbers, NDArray[np.uint8], NDArray[np.uint8]]:
    data = decompress(block)
    size = int.from_bytes(data[:4], "little")
    gap_width = data[4]
    planes = np.frombuffer(data, np.uint8, offset=6 + 12 * size).reshape(gap_width + data[5], -1)
    terms = np.frombuffer(data, "<u8", size, 6)
    doc_freqs = np.frombuffer(data, "<u4", size, 6 + 8 * size)
    return terms, doc_freqs, planes[:gap_width], planes[gap_width:]


def _planes(values: Numbers) -> tuple[int, bytes]:
    width = max((int(values.max()).bit_length() + 7) // 8, 1)
    return width, values.astype("<u4").view(np.uint8).reshape(-1, 4).T[:width].tobytes()


def _joined(planes: NDArray[np.uint8]) -> Numbers:
    values: Numbers = planes[0].astype(np.uint32)
    for number in range(1, len(planes)):
        values |= planes[number].astype(np.uint32) << (8 * number)
    return values
