"""The documents of one index at one moment, numbered, with what a query needs to know of them."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from edge_gateway.accounts.access import User
from edge_gateway.base.arrays import Indices
from edge_gateway.base.refs import Ref
from edge_gateway.collection.collection import Collection
from edge_gateway.elastic.engine.held import Reader
from edge_gateway.elastic.engine.parts import Part, marked_parts, written_parts
from edge_gateway.elastic.loading import load
from edge_gateway.elastic.sources import Stored
from edge_gateway.index import tree
from edge_gateway.index.mapped.plan import Indexed, objects_at
from edge_gateway.index.read_filter import read_filter
from edge_gateway.index.sealed import bitsets, leaves
from edge_gateway.index.sealed.bitsets import Mask
from edge_gateway.index.sealed.postings import read_term
from edge_gateway.index.sealed.reading import Reading, Result, together
from edge_gateway.index.sealed.segment.layout import term_key
from edge_gateway.index.sealed.snapshot import Snapshot

_MOST_DERIVED = 256


class Level(NamedTuple):
    """The documents, or the objects at one nested path. Each array has an entry for each of them."""

    docs: Indices
    parents: Indices
    """In the level above."""
    live: Mask

    @property
    def size(self) -> int:
        return len(self.docs)


class Corpus:
    """For one request. What it works out is kept with the snapshot, for later ones."""

    def __init__(
        self, collection: Collection, snapshot: Snapshot, reader: Reader, kept: Mapping[Ref, Stored] = {}
    ) -> None:
        """`kept` are versions that the collection no longer has, in a point in time."""
        self.collection = collection
        self.snapshot = snapshot
        self.reader = reader
        self.kept = kept

    def run(self, reading: Reading[Result]) -> Result:
        return self.reader.run(reading)

    def derived(self, key: Hashable, make: Callable[[], Result]) -> Result:
        return leaves.kept_in(self.snapshot.mapped, key, make, _MOST_DERIVED)

    def level(self, nested: tuple[str, ...] = ()) -> Level:
        return self.derived((Level, nested), lambda: self._level(nested))

    def holders(self, nested: tuple[str, ...], outer: tuple[str, ...]) -> Indices:
        """For each unit of one level, the one that holds it in a level above."""
        if not outer:
            return self.level(nested).docs
        units = np.arange(self.level(nested).size)
        for depth in range(len(nested), len(outer), -1):
            units = self.level(nested[:depth]).parents[units]
        return units

    def parts(self, spec: Indexed) -> list[Part]:
        """Their units are numbered as the level's are."""

        def parts() -> list[Part]:
            if spec.is_as_written:
                return written_parts(self, spec.sources[0])
            found = marked_parts(self, spec)
            if not spec.nested:
                return found
            docs = self.level(spec.nested).docs
            return [
                part._replace(units=docs.searchsorted(part.units) + _places(part.units)) for part in found
            ]

        return self.derived(spec, parts)

    def readable(self, user: User) -> Mask:
        """The live documents that the user may read."""

        def mask() -> Mask:
            terms = [
                leaf
                for node in read_filter(user)
                for leaf in tree.leaves(node)
                if isinstance(leaf, tree.Term)
            ]
            return self.snapshot.live & self.having(terms)

        return self.snapshot.live if user.role == "admin" else self.derived(user.readers, mask)

    def having(self, terms: Iterable[tree.Term]) -> Mask:
        """The documents with any of these filter terms."""
        snapshot = self.snapshot
        keys = (term_key(term.field, term.value) for term in terms)
        bits = np.zeros(snapshot.words, np.uint64)
        for matches in self.run(together(read_term(snapshot, key, is_scored=False) for key in keys)):
            bits |= matches.as_bits(snapshot.words)
        return bitsets.as_mask(bits)

    def with_keys(self, keys: Sequence[str]) -> Reading[dict[str, int]]:
        """The number of each that is there."""
        if not keys:
            return {}
        docs, rows = yield from leaves.find_keys(self.snapshot, keys)
        found = zip((ref.key for ref in leaves.refs_of(rows)), docs.tolist(), strict=True)
        wanted = set(keys)
        return {key: doc for key, doc in found if key in wanted}

    def refs(self, docs: Indices) -> list[Ref]:
        ordered, ranks = np.unique(docs, return_inverse=True)
        rows = self.run(leaves.read_rows(self.snapshot, ordered))[ranks]
        refs = leaves.refs_of(rows)
        if self.collection.full_index:
            packs = zip(refs, rows["pack"].tolist(), strict=True)
            self.collection.full_index.remember_packs({ref: pack for ref, pack in packs if pack})
        return refs

    def load(self, refs: Sequence[Ref], user: User) -> Iterator[tuple[str, Stored]]:
        """By key. A kept version is shown only to one who may also read what has taken its place."""
        yield from load(self.collection, [ref for ref in refs if ref not in self.kept], user)
        if kept := {ref.key: self.kept[ref] for ref in refs if ref in self.kept}:
            now = self.collection.cards(self.collection.current(list(kept)))
            for key, stored in kept.items():
                if user.may_read(stored.card.readers) and user.may_read(now.get(key, stored.card).readers):
                    yield key, stored

    @cached_property
    def has_deletions(self) -> bool:
        return self.derived(
            "deletions", lambda: int(self.snapshot.live.sum()) < sum(i.documents for i in self.snapshot.infos)
        )

    def _level(self, nested: tuple[str, ...]) -> Level:
        live = self.snapshot.live
        if not nested:
            docs = np.arange(self.snapshot.size)
            return Level(docs, docs, live)
        parts = marked_parts(self, objects_at(nested))
        docs, places = (
            np.concatenate([np.zeros(0, np.intp), *own])
            for own in ([p.units for p in parts], [p.counts for p in parts])
        )
        order = docs.argsort(kind="stable")
        docs = docs[order]
        return Level(docs, self.level(nested[:-1]).docs.searchsorted(docs) + places[order] - 1, live[docs])


def _places(docs: Indices) -> Indices:
    """That of each among those of the same document. They are in order."""
    places: Indices = np.arange(len(docs)) - docs.searchsorted(docs)
    return places
