"""Points in time: the versions that an index had, and copies of those that have been replaced since.

A replaced version is erased from the backend at once. So while a point is open, a write through this API
first leaves a sealed copy in the home. Any other write leaves none, and its document drops out of the point.
"""

import json
import os
import time
from collections.abc import Sequence
from typing import NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from edge_gateway.base.arrays import Indices
from edge_gateway.base.database import Database
from edge_gateway.base.framing import frame
from edge_gateway.base.refs import Ref
from edge_gateway.elastic.contexts.scrolls import MAX_OPEN, missing_context
from edge_gateway.elastic.engine.corpus import Corpus
from edge_gateway.elastic.engine.held import hold_documents
from edge_gateway.elastic.errors import EsError, Json
from edge_gateway.elastic.index import Index
from edge_gateway.elastic.sources import Stored
from edge_gateway.index.sealed.leaves import read_rows
from edge_gateway.index.sealed.snapshot import Snapshot
from edge_gateway.records.cards import Card


class _Listing(msgspec.Struct):
    revisions: bytes
    """In the order of writing."""
    alias_filter: Json | None


class _Copy(msgspec.Struct):
    card: Card
    data: bytes
    text: str


class _AsItWas(NamedTuple):
    snapshot: Snapshot
    kept: dict[Ref, Stored]
    ordinals: Indices
    alias_filter: Json | None
    lost: int


class Points:
    def __init__(self, db: Database) -> None:
        self._db = db

    def open(self, user: str, indexes: Sequence[Index], seconds: float) -> str:
        self._expire()
        if self._db.rows("SELECT count(*) FROM points WHERE user = ? AND number = 0", user)[0][0] >= MAX_OPEN:
            raise EsError(
                "too_many_scroll_contexts_exception",
                f"A user may have [{MAX_OPEN}] open points in time.",
                429,
            )
        point = os.urandom(16).hex()
        for number, index in enumerate(indexes):  # First, so that a write from here on leaves its copy.
            self._db.rows(
                "INSERT INTO points VALUES (?, ?, ?, ?, ?)",
                point,
                number,
                user,
                index.name,
                time.time() + seconds,
            )
        for number, index in enumerate(indexes):
            revisions = _revisions(index.corpus, index.corpus.readable(index.scope.user).nonzero()[0])
            listing = msgspec.msgpack.encode(_Listing(revisions.tobytes(), index.alias_filter))
            sealed = index.searcher.sealer.seal(listing, frame(b"point", point.encode()))
            self._db.rows("INSERT INTO listings VALUES (?, ?, ?)", point, number, sealed)
        return point

    def collections_of(self, point: str, user: str, seconds: float | None) -> list[str]:
        sql = (
            "UPDATE points SET expires = coalesce(?, expires) WHERE id = ? AND user = ? AND expires >= ?"
            " RETURNING number, collection"
        )
        if not (rows := self._db.rows(sql, seconds and time.time() + seconds, point, user, time.time())):
            raise missing_context()
        return [name for _, name in sorted(rows)]

    def turn_back(self, point: str, number: int, index: Index) -> int:
        """Make the index as it was. Returns how many of its documents have been lost since."""
        corpus = index.corpus
        was = corpus.derived((_AsItWas, point), lambda: self._as_it_was(point, number, index))
        index.corpus = Corpus(index.collection, was.snapshot, corpus.reader, was.kept)
        index.ordinals, index.alias_filter = was.ordinals, was.alias_filter
        return was.lost

    def close(self, point: str, user: str) -> int:
        closed = self._db.rows("DELETE FROM points WHERE id = ? AND user = ? RETURNING number", point, user)
        self._expire()
        return len(closed)

    def are_open_on(self, collection: str) -> bool:
        ((latest,),) = self._db.rows("SELECT max(expires) FROM points WHERE collection = ?", collection)
        if latest and latest < time.time():
            self._expire()
        return bool(latest and latest >= time.time())

    def keep(self, index: Index, card: Card, data: bytes, text: str) -> None:
        sealed = index.searcher.sealer.seal(msgspec.msgpack.encode(_Copy(card, data, text)), b"kept")
        self._db.rows(
            "INSERT OR IGNORE INTO kept VALUES (?, ?, ?)", index.name, card.version.revision, sealed
        )

    def forget(self, collection: str) -> None:
        self._db.rows(
            "DELETE FROM points WHERE id IN (SELECT id FROM points WHERE collection = ?)", collection
        )
        self._expire()

    def _expire(self) -> None:
        self._db.rows("DELETE FROM points WHERE expires < ?", time.time())
        if self._db.rows(
            "DELETE FROM kept WHERE collection NOT IN (SELECT collection FROM points) RETURNING 1"
        ):
            self._db.scrub()

    def _as_it_was(self, point: str, number: int, index: Index) -> _AsItWas:
        corpus, sealer = index.corpus, index.searcher.sealer
        rows = self._db.rows("SELECT sealed FROM listings WHERE point = ? AND number = ?", point, number)
        if not rows or sealer.names_other_key(rows[0][0]):  # The collection has migrated, or is a new one.
            raise missing_context()
        listing = msgspec.msgpack.decode(
            sealer.unseal(rows[0][0], frame(b"point", point.encode()), "A point in time"), type=_Listing
        )
        wanted = np.frombuffer(listing.revisions, np.uint64)
        gone = np.setdiff1d(wanted, _revisions(corpus, corpus.snapshot.live.nonzero()[0])).tolist()
        sql = "SELECT sealed FROM kept WHERE collection = ? AND revision IN (SELECT value FROM json_each(?))"
        found = (sealed for (sealed,) in self._db.rows(sql, index.name, json.dumps(gone)))
        copies = [
            msgspec.msgpack.decode(sealer.unseal(sealed, b"kept", "A kept document"), type=_Copy)
            for sealed in found
        ]
        documents = [
            (index.collection.key_of(one.card.id), Stored(one.card, one.data), one.text) for one in copies
        ]
        held = [hold_documents(documents, index.collection.analyzer, index.plan)] if documents else []
        snapshot = Snapshot([*corpus.snapshot.infos, *held], corpus.reader, corpus.snapshot)
        docs = snapshot.live.nonzero()[0]
        revisions = _revisions(Corpus(index.collection, snapshot, corpus.reader), docs)
        snapshot.live[docs] = is_there = np.isin(revisions, wanted)
        order, ordinals = wanted.argsort(), np.zeros(snapshot.size, np.intp)
        ordinals[docs[is_there]] = order[wanted[order].searchsorted(revisions[is_there])]
        kept = {stored.card.ref(key): stored for key, stored, _ in documents}
        return _AsItWas(snapshot, kept, ordinals, listing.alias_filter, len(gone) - len(kept))


def _revisions(corpus: Corpus, docs: Indices) -> NDArray[np.uint64]:
    return corpus.run(read_rows(corpus.snapshot, docs))["revision"].astype(np.uint64)
