"""One term's matches, from its lists in all segments."""

from collections.abc import Sequence

import numpy as np

from edge_gateway.index.sealed import bitsets, bm25
from edge_gateway.index.sealed.matches import NO_MATCHES, Constant, Dense, Listed, Matches
from edge_gateway.index.sealed.reading import Reading, together
from edge_gateway.index.sealed.segment.tables import Bitmap, Sparse
from edge_gateway.index.sealed.snapshot import Snapshot


def read_term(snapshot: Snapshot, key: str, *, is_scored: bool) -> Reading[Matches]:
    """Deleted documents never count in a score."""
    lists = yield from together(segment.postings(key) for segment in snapshot.segments)
    if any(isinstance(found, Bitmap) for found in lists):
        return _dense(snapshot, lists, is_scored=is_scored)
    parts = [
        (np.add(found.docs, base, dtype=np.intp), found.counts)
        for found, base in zip(lists, snapshot.bases, strict=True)
        if isinstance(found, Sparse)
    ]
    if not parts:
        return NO_MATCHES
    docs, counts = parts[0] if len(parts) == 1 else map(np.concatenate, zip(*parts, strict=True))
    if not is_scored:
        is_short = len(docs) < snapshot.words
        return (
            Listed(docs, np.ones(len(docs), np.float32))
            if is_short
            else Constant(bitsets.of(docs, snapshot.words))
        )
    doc_freq = np.count_nonzero(snapshot.live.take(docs)) if snapshot.has_deletions else len(docs)
    return Listed(
        docs, bm25.scores(counts, snapshot.norms(docs), bm25.idf(int(doc_freq), snapshot.documents))
    )


def _dense(snapshot: Snapshot, lists: Sequence[Sparse | Bitmap | None], *, is_scored: bool) -> Matches:
    bits = np.zeros(snapshot.words, np.uint64)
    maxima = np.zeros(snapshot.words, np.float32)
    for found, segment, base in zip(lists, snapshot.segments, snapshot.bases, strict=True):
        words = bitsets.words_for(segment.documents)
        own = slice(base >> 6, (base >> 6) + words)
        if isinstance(found, Bitmap):
            bits[own] = found.bits
            if is_scored:
                maxima[own] = bm25.ceilings(segment.average_length, snapshot.average_length).take(
                    found.maxima
                )
        elif found:
            docs = found.docs.astype(np.intp)
            bits[own] = bitsets.of(docs, words)
            if is_scored:
                scores = bm25.scores(found.counts, snapshot.norms(docs + base), bm25.ROUNDING)
                np.maximum.at(maxima[own], docs >> 6, scores)
    if not is_scored:
        return Constant(bits)
    counts = np.concatenate([found.counts for found in lists if found])
    sizes = np.bitwise_count(bits)
    doc_freq = bitsets.count(bits & snapshot.live_bits) if snapshot.has_deletions else len(counts)
    idf = bm25.idf(doc_freq, snapshot.documents)
    return Dense(
        bits=bits,
        counts=counts.astype(np.uint8) if counts.max() < 256 else counts,
        before=sizes.cumsum(dtype=np.int32) - sizes,
        maxima=maxima * np.float32(idf),
        idf=idf,
    )
