"""One text field's tokens, with the statistics that BM25 needs, worked out as Lucene does."""

from bisect import bisect_left
from collections.abc import Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge_gateway.base.arrays import Indices
from edge_gateway.elastic.engine.corpus import Corpus
from edge_gateway.elastic.engine.hits import Hits
from edge_gateway.elastic.engine.parts import Part
from edge_gateway.elastic.similarity import Frequencies, Similarity
from edge_gateway.index.mapped.plan import Indexed
from edge_gateway.index.mapped.tokens import PRESENT, surplus_marker
from edge_gateway.index.sealed import bm25
from edge_gateway.index.sealed.reading import Reading, together
from edge_gateway.index.sealed.segment.tables import Sparse
from edge_gateway.text.phrases import BROKEN

_WORTH_CACHING = 2000
_NO_UNITS = np.zeros(0, np.intp)


class Postings(NamedTuple):
    units: Indices
    frequencies: Frequencies


class _Statistics(NamedTuple):
    lengths: NDArray[np.uint8]
    units: int
    average: float


class TextField:
    def __init__(self, corpus: Corpus, spec: Indexed, similarity: Similarity) -> None:
        self.corpus = corpus
        self.parts = corpus.parts(spec)
        self.level = corpus.level(spec.nested)
        self._spec = spec
        self._similarity = similarity
        self.statistics = corpus.derived((_Statistics, spec), self._count)

    def postings(self, token: str) -> Reading[Postings]:
        """Of live units."""
        return self.gathered((yield from together(self._in_part(part, token) for part in self.parts)))

    def doc_freq(self, token: str) -> Reading[int]:
        known = self.corpus.derived(("doc_freqs", self._spec), dict[str, int])
        if token in known:
            return known[token]
        doc_freq = len((yield from self.postings(token)).units)
        if doc_freq >= _WORTH_CACHING:
            known[token] = doc_freq
        return doc_freq

    def places(self, part: Part, token: str) -> Reading[Sparse]:
        cache, key = self.corpus.collection.vault.cache, (part.segment.file.id, (Sparse, part.prefix, token))
        found: Sparse | None = cache.get(key)
        if found is None:
            positions, counts = yield from part.places(token)
            found = Sparse(
                positions,
                counts if counts.max(initial=0) > 1 else np.broadcast_to(counts[:1].copy(), counts.shape),
            )
            if len(positions) >= _WORTH_CACHING:
                cache.put(key, found, 4 * len(positions) * (1 + found.counts.flags.c_contiguous))
        return found

    def gathered(self, found: Sequence[tuple[Indices, Frequencies]]) -> Postings:
        """From the stretches of each part, with their frequencies."""
        units = np.concatenate(
            [_NO_UNITS, *(part.units.take(own) for part, (own, _) in zip(self.parts, found, strict=True))]
        )
        postings = summed(units, np.concatenate([np.zeros(0, np.float32), *(own for _, own in found)]))
        if self.corpus.has_deletions or self._spec.is_as_written:
            kept = self.level.live.take(postings.units) & (postings.units >= 0)
            return Postings(postings.units[kept], postings.frequencies[kept])
        return postings

    def idf(self, doc_freq: int) -> float:
        return bm25.idf(doc_freq, self.statistics.units)

    def scored(self, postings: Postings, idf: float) -> Hits:
        lengths, _, average = self.statistics
        return Hits(
            postings.units,
            self._similarity.scores(idf, postings.frequencies, lengths.take(postings.units), average),
        )

    def tokens(self, low: str = "", high: str | None = None) -> Reading[list[str]]:
        """In order. Some may be only in deleted documents, or in other fields."""
        found = yield from together(part.tokens() for part in self.parts)
        slices = [
            own[bisect_left(own, low) : len(own) if high is None else bisect_left(own, high)] for own in found
        ]
        tokens = slices[0] if len(slices) == 1 else list(dict.fromkeys(sorted(chain(*slices))))
        return (
            [token for token in tokens if not token.endswith(BROKEN)] if self._spec.is_as_written else tokens
        )

    def holding(self, tokens: Sequence[str]) -> Reading[Indices]:
        """The units with any of these tokens, which are in order."""
        is_held = np.zeros(self.level.size + 1, bool)
        for part in self.parts:
            is_held[part.units[part.stretches((yield from part.lists(tokens)).values)]] = True
        return is_held[:-1].nonzero()[0]

    def _in_part(self, part: Part, token: str) -> Reading[tuple[Indices, Frequencies]]:
        cache, key = self.corpus.collection.vault.cache, (part.segment.file.id, (part.prefix, token))
        found: tuple[Indices, Frequencies] | None = cache.get(key)
        if found is None:
            positions, counts = yield from self.places(part, token)
            found = summed(part.stretches(positions), counts.astype(np.float32))
            if len(positions) >= _WORTH_CACHING:
                cache.put(key, found, 12 * len(found[0]))
        return found

    def _count(self) -> _Statistics:
        """The average length counts every token, and a unit's own length only one for each position."""
        size = self.level.size
        lengths, totals = np.zeros(size + 1), np.zeros(size + 1)
        for part in self.parts:
            own = (part.counts - PRESENT).clip(0)
            lengths += np.bincount(part.units % (size + 1), own, size + 1)
            if part.prefix and (
                extra := self.corpus.run(part.segment.places(part.table, surplus_marker(self._spec)))
            ):
                np.add.at(totals, part.units[part.stretches(extra.docs)], extra.counts)
        counted = self.level.live & (lengths[:size] > 0)
        units = int(counted.sum())
        average = float((lengths + totals)[:size][counted].sum() / units) if units else 1.0
        return _Statistics(bm25.round_lengths(lengths[:size].astype(np.uint32)), units, average)


def summed(units: Indices, frequencies: Frequencies) -> Postings:
    """Each unit once, in order."""
    steps = units[1:] - units[:-1]
    if (steps > 0).all():
        return Postings(units, frequencies)
    if (steps < 0).any():
        order = units.argsort(kind="stable")
        units, frequencies = units[order], frequencies[order]
    firsts = np.flatnonzero(np.diff(units, prepend=-2))
    return Postings(units[firsts], np.add.reduceat(frequencies, firsts))
