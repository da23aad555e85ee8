"""A full index in memory, for a collection whose scheme stores none. It follows the collection's changes."""

import threading
from collections.abc import Sequence
from weakref import WeakKeyDictionary

import msgspec
import numpy as np
from more_itertools import chunked

from edge_gateway.accounts.access import OWNER
from edge_gateway.base.arrays import Indices
from edge_gateway.base.refs import Ref
from edge_gateway.collection.collection import Collection
from edge_gateway.elastic.engine.held import Reader, hold, hold_documents
from edge_gateway.elastic.loading import load, require_few
from edge_gateway.index import tree
from edge_gateway.index.mapped.plan import Indexed
from edge_gateway.index.sealed import merge_policy
from edge_gateway.index.sealed.leaves import read_rows
from edge_gateway.index.sealed.segment.building import build
from edge_gateway.index.sealed.segment.merging import Source, merged_parts
from edge_gateway.index.sealed.snapshot import Snapshot
from edge_gateway.records.cards import card_batches
from edge_gateway.vault.manifest import SegmentInfo

_BATCH = 5000
_BATCH_BYTES = 16 << 20
_READER = Reader()


class _Mirror:
    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.snapshot = Snapshot((), _READER, None)
        self._manifest = b""

    def follow(self, collection: Collection, plan: Sequence[Indexed]) -> None:
        manifest = collection.manifests.read().sealed
        if manifest and manifest == self._manifest:
            return
        # Under `s3bd` a write changes the manifest just before the host's index.
        is_quiet = all(entry.settled for entry in collection.journal.entries())
        current = {ref.revision: ref for ref in collection.index.scan(tree.EVERYTHING)}
        require_few(len(current), f"The scheme {collection.scheme} keeps no index by field, so this")
        docs = self.snapshot.live.nonzero()[0]
        revisions = _READER.run(read_rows(self.snapshot, docs))["revision"].tolist()
        gone = docs[np.array([current.pop(revision, None) is None for revision in revisions], bool)]
        infos = [*self._without(gone), *_indexed(collection, list(current.values()), plan)]
        self.snapshot = Snapshot(infos, _READER, self.snapshot)
        while picked := merge_policy.backlog(self.snapshot.infos):
            self._merge(picked)
        self._manifest = manifest if is_quiet else b""

    def _without(self, gone: Indices) -> list[SegmentInfo]:
        deleted = {segment.file: docs.tolist() for segment, docs in self.snapshot.by_segment(gone)}
        infos = (
            msgspec.structs.replace(
                info,
                deleted=(*info.deleted, *deleted.get(info.file, ())),
                live_documents=info.live_documents - len(deleted.get(info.file, ())),
            )
            for info in self.snapshot.infos
        )
        return [info for info in infos if info.live_documents]

    def _merge(self, picked: Sequence[SegmentInfo]) -> None:
        snapshot = self.snapshot
        first = snapshot.infos.index(picked[0])
        sources, documents = [], 0
        for number, info in enumerate(picked, first):
            sources.append(Source(snapshot.segments[number], snapshot.live_in(number), documents))
            documents += info.live_documents
        infos = list(snapshot.infos)
        infos[first : first + len(picked)] = [hold(build(merged_parts(sources, _READER.run)))]
        self.snapshot = Snapshot(infos, _READER, snapshot)


_mirrors: WeakKeyDictionary[Collection, _Mirror] = WeakKeyDictionary()


def mirror_of(collection: Collection, plan: Sequence[Indexed]) -> Snapshot:
    mirror = _mirrors.setdefault(collection, _Mirror())
    with mirror.lock:
        mirror.follow(collection, plan)
        return mirror.snapshot


def _indexed(collection: Collection, refs: Sequence[Ref], plan: Sequence[Indexed]) -> list[SegmentInfo]:
    """In the order of their writing."""
    cards = {key: card for some in chunked(refs, _BATCH) for key, card in collection.cards(some).items()}
    infos = []
    for keys in chunked(sorted(cards, key=lambda key: cards[key].version.stamp), _BATCH):
        for some in card_batches(
            {key: cards[key] for key in keys}, lambda card: card.version.text_bytes, _BATCH_BYTES
        ):
            wanted = [card.ref(key) for key, card in some.items()]
            texts = {ref: text.decode() for ref, _, text in collection.texts(wanted)}
            loaded = load(collection, wanted, OWNER)
            if documents := [
                (key, one, texts[one.card.ref(key)]) for key, one in loaded if one.card.ref(key) in texts
            ]:
                infos.append(hold_documents(documents, collection.analyzer, plan))
    return infos
