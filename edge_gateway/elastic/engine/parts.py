"""Where one field's tokens are: a part in each segment, and more in memory for documents that lack them."""

import threading
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from more_itertools import chunked

from edge_gateway.accounts.access import OWNER
from edge_gateway.base.arrays import Indices
from edge_gateway.base.batching import batches
from edge_gateway.elastic.engine.held import hold
from edge_gateway.elastic.loading import require_few
from edge_gateway.index import source_terms
from edge_gateway.index.mapped.plan import Indexed
from edge_gateway.index.mapped.tokens import PRESENT, token_prefix
from edge_gateway.index.sealed import bitsets
from edge_gateway.index.sealed.reading import Reading, together
from edge_gateway.index.sealed.segment.building import from_sources
from edge_gateway.index.sealed.segment.coding import Numbers
from edge_gateway.index.sealed.segment.layout import Table, term_key
from edge_gateway.index.sealed.segment.lists import LAST_CHARACTER, NO_LISTS, Lists, concatenate
from edge_gateway.index.sealed.segment.reader import Segment
from edge_gateway.index.sealed.segment.tables import Bitmap, Sparse
from edge_gateway.index.sealed.snapshot import Snapshot

if TYPE_CHECKING:
    from edge_gateway.elastic.engine.corpus import Corpus

_BATCH = 5000
_BATCH_BYTES = 16 << 20
_BLOCKS_AT_ONCE = 256
_NONE = np.zeros(0, np.uint32)
_building = threading.Lock()


class Part(NamedTuple):
    segment: Segment
    table: Table
    prefix: str
    starts: Numbers
    """Of the stretches of positions, in order. No phrase runs from one into the next."""
    units: Indices
    """Whose each stretch is, or -1 if it is another field's."""
    counts: Indices
    """That of each one's marker."""
    docs: Indices
    """Each one's document, by its number in `segment`."""

    def stretches(self, positions: Numbers) -> Indices:
        return self.starts.searchsorted(positions, "right") - 1

    def places(self, token: str) -> Reading[Sparse]:
        found = yield from self.segment.places(self.table, self.prefix + token)
        return found or Sparse(_NONE, _NONE)

    def tokens(self) -> Reading[list[str]]:
        """All of them, in order."""
        key = self.table, self.prefix
        if key not in self.segment.mapped:
            terms = yield from self.segment.terms(self.table, self.prefix, self.prefix + LAST_CHARACTER)
            self.segment.mapped[key] = [term[len(self.prefix) :] for term in terms]
        tokens: list[str] = self.segment.mapped[key]
        return tokens

    def lists(self, tokens: Sequence[str]) -> Reading[Lists]:
        """Of those of the tokens that it has. They are in order."""
        wanted = [self.prefix + token for token in tokens]
        separators = (yield from self.segment.directory(self.table)).separators
        numbers = sorted({bisect_right(separators, term) - 1 for term in wanted} - {-1})
        found = []
        for some in chunked(numbers, _BLOCKS_AT_ONCE):
            for block in (yield from self.segment.blocks(self.table, some)):
                own = set(wanted[bisect_left(wanted, block.terms[0]) : bisect_right(wanted, block.terms[-1])])
                found.append(
                    block.keeping(np.array([term in own for term in block.terms]).repeat(block.sizes))
                )
        lists = concatenate(found) if found else NO_LISTS
        return lists._replace(terms=[term[len(self.prefix) :] for term in lists.terms])


def written_parts(corpus: "Corpus", path: str) -> list[Part]:
    snapshot = corpus.snapshot
    found = corpus.run(together(segment.spans() for segment in snapshot.segments))
    parts = []
    for segment, base, spans in zip(snapshot.segments, snapshot.bases, found, strict=True):
        is_own = np.array([name == path for name, _ in spans.names], bool)[spans.labels]
        if is_own.any():
            units = np.where(is_own, spans.docs + base, -1)
            parts.append(
                Part(segment, Table.POSITIONS, "", spans.starts, units, spans.lengths + PRESENT, spans.docs)
            )
    return parts


def marked_parts(corpus: "Corpus", spec: Indexed) -> list[Part]:
    """Their units are documents, even for a nested field."""
    snapshot = corpus.snapshot
    corpus.run(together(_look(segment, spec) for segment in snapshot.segments if spec not in segment.mapped))
    parts = []
    for number, (segment, base) in enumerate(zip(snapshot.segments, snapshot.bases, strict=True)):
        own, lacking = segment.mapped[spec]
        if (lacking := lacking[snapshot.live_in(number)[lacking]]).size:
            with _building:
                own, lacking = segment.mapped[spec]
                due = snapshot.live_in(number)[lacking]
                own = [*own, *_made_now(corpus, spec, lacking[due], base)]
                segment.mapped[spec] = own, lacking[~due]
        parts += [part._replace(units=part.units + base) for part in own]
    return parts


def _look(segment: Segment, spec: Indexed) -> Reading[None]:
    """Note the segment's own part, and the documents that have a value for the field and are not in that."""
    keys = [
        term_key(term.field, term.value) for term in map(source_terms.has, spec.nested[:1] or spec.sources)
    ]
    own = yield from _part_in(segment, spec)
    is_lacking = np.zeros(segment.documents, bool)
    for found in filter(None, (yield from together(map(segment.postings, keys)))):
        is_lacking[bitsets.members(found.bits) if isinstance(found, Bitmap) else found.docs] = True
    for part in own:
        is_lacking[part.docs] = False
    segment.mapped.setdefault(spec, (own, is_lacking.nonzero()[0]))


def _part_in(segment: Segment, spec: Indexed) -> Reading[list[Part]]:
    if not (markers := (yield from segment.places(Table.TOKENS, spec.name))):
        return []
    spans = yield from segment.spans()
    docs = spans.docs[spans.starts.searchsorted(markers.docs, "right") - 1]
    return [
        Part(
            segment,
            Table.TOKENS,
            token_prefix(spec),
            markers.docs,
            docs,
            markers.counts.astype(np.intp),
            docs,
        )
    ]


def _made_now(corpus: "Corpus", spec: Indexed, docs: Indices, base: int) -> list[Part]:
    require_few(len(docs), "Some documents were not indexed under this mapping, so this")
    parts = []
    for start in range(0, len(docs), _BATCH):
        numbers = dict(
            zip(corpus.refs(docs[start : start + _BATCH] + base), docs[start:].tolist(), strict=False)
        )
        loaded = ((stored.card.ref(key), stored) for key, stored in corpus.load(list(numbers), OWNER))
        current = ((ref, stored) for ref, stored in loaded if ref in numbers)
        for batch in batches(current, lambda pair: len(pair[1].data), _BATCH_BYTES):
            batch.sort(key=lambda pair: numbers[pair[0]])
            info = hold(
                from_sources([ref for ref, _ in batch], [stored.content for _, stored in batch], [spec])
            )
            (segment,) = Snapshot([info], corpus.reader, None).segments
            originals = np.array([numbers[ref] for ref, _ in batch], np.intp)
            parts += [
                part._replace(units=originals[part.docs]) for part in corpus.run(_part_in(segment, spec))
            ]
    return parts
