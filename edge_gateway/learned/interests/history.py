"""Users' search histories and trained models, sealed, in the home folder."""

import json
import sqlite3
import time
from collections.abc import Callable, Collection
from pathlib import Path
from typing import TypeVar

import msgspec
from msgspec import Struct

from edge_gateway.base.database import Database
from edge_gateway.base.framing import frame
from edge_gateway.vault.catalogue import Spec
from edge_gateway.vault.crypto.keys import Prf
from edge_gateway.vault.crypto.sealing import Sealer

Value = TypeVar("Value")

KEPT_VISITS = 500
_OPENS_PER_VISIT = 100
_MIGRATIONS = (
    """
    CREATE TABLE visits (
        number INTEGER PRIMARY KEY AUTOINCREMENT, user TEXT, collection TEXT, search TEXT UNIQUE, sealed BLOB
    );
    CREATE INDEX visits_by_user ON visits (collection, user, number);
    CREATE TABLE models (user TEXT, collection TEXT, sealed BLOB, PRIMARY KEY (user, collection));
    CREATE TABLE paused (user TEXT PRIMARY KEY)
    """,
    # `opened` finds the visits of a document by a keyed hash of its id. Earlier ones are tagged on first use.
    """
    CREATE TABLE opened (
        tag TEXT, visit INTEGER REFERENCES visits ON DELETE CASCADE, PRIMARY KEY (tag, visit)
    ) WITHOUT ROWID;
    CREATE INDEX opened_by_visit ON opened (visit);
    CREATE TABLE untagged (visit INTEGER PRIMARY KEY REFERENCES visits ON DELETE CASCADE);
    INSERT INTO untagged SELECT number FROM visits;
    CREATE TABLE checked (collection TEXT PRIMARY KEY, removals TEXT)
    """,
)


class Opened(Struct, frozen=True):
    dwell_seconds: float | None
    sketch: bytes
    """Kept in place of a topic, so that history outlasts a change of topics."""


class Visit(Struct, frozen=True):
    """A search from which something was opened."""

    time: float
    query: str
    opened: dict[str, Opened]


class TrainedModel(Struct, frozen=True):
    topics: str
    """Identifies the list of topics that it predicts."""
    last_visit: int
    arrays: list[bytes]


class HistoryFile:
    def __init__(self, path: Path) -> None:
        self.db = Database(path, _MIGRATIONS)

    def has_visits(self) -> bool:
        return bool(self.db.rows("SELECT 1 FROM visits LIMIT 1"))

    def close(self) -> None:
        self.db.close()

    def is_paused(self, user: str) -> bool:
        return bool(self.db.rows("SELECT 1 FROM paused WHERE user = ?", user))

    def set_paused(self, user: str, paused: bool) -> None:
        self.db.rows(
            "INSERT OR IGNORE INTO paused VALUES (?)" if paused else "DELETE FROM paused WHERE user = ?", user
        )

    def erase_collection(self, collection_id: str) -> None:
        with self.db.transaction() as db:
            db.execute("DELETE FROM visits WHERE collection = ?", (collection_id,))
            db.execute("DELETE FROM models WHERE collection = ?", (collection_id,))
            db.execute("DELETE FROM checked WHERE collection = ?", (collection_id,))
        self.db.scrub()

    def erase(self, user: str) -> None:
        with self.db.transaction() as db:
            db.execute("DELETE FROM visits WHERE user = ?", (user,))
            db.execute("DELETE FROM models WHERE user = ?", (user,))
        self.db.scrub()


class History:
    """The part of the file that belongs to one collection."""

    def __init__(self, file: HistoryFile, spec: Spec) -> None:
        self.file = file
        self._db = file.db
        self._collection = spec.id
        self._sealer = Sealer(spec.sealing_history())
        self._tag = Prf(spec.sealing_history().derive("document tags"), 16)

    def record(self, user: str, search_id: str, query: str, document_id: str, opened: Opened) -> None:
        """Reporting a document again updates its dwell time."""
        with self._db.transaction() as db:
            row = db.execute("SELECT sealed FROM visits WHERE search = ?", (search_id,)).fetchone()
            visit = (
                self._unseal(user, search_id, row[0], _decode_visit) if row else Visit(time.time(), query, {})
            )
            if document_id in visit.opened:
                if opened.dwell_seconds is not None:
                    visit.opened[document_id] = opened
            elif len(visit.opened) < _OPENS_PER_VISIT:
                visit.opened[document_id] = opened
            ((number,),) = db.execute(
                "INSERT INTO visits VALUES (NULL, ?, ?, ?, ?)"
                " ON CONFLICT DO UPDATE SET sealed = excluded.sealed RETURNING number",
                (user, self._collection, search_id, self._seal(user, search_id, visit)),
            ).fetchall()
            self._tag_visit(db, number, visit)
            db.execute(
                "DELETE FROM visits WHERE number IN (SELECT number FROM visits"
                " WHERE collection = ? AND user = ? ORDER BY number DESC LIMIT -1 OFFSET ?)",
                (self._collection, user, KEPT_VISITS),
            )

    def visits(self, user: str, count: int = KEPT_VISITS) -> dict[int, Visit]:
        """The latest ones by their number, oldest first."""
        sql = (
            "SELECT number, search, sealed FROM visits"
            " WHERE collection = ? AND user = ? ORDER BY number DESC LIMIT ?"
        )
        rows = reversed(self._db.rows(sql, self._collection, user, count))
        return {number: self._unseal(user, search, sealed, _decode_visit) for number, search, sealed in rows}

    def erase_documents(self, ids: Collection[str]) -> None:
        """From every user's history. A search from which nothing else was opened goes too."""
        if not (ids and self.has_visits()):
            return
        erased = set(ids)
        tags = json.dumps([self._tag(one.encode()) for one in ids])
        sql = (
            "SELECT number, user, search, sealed FROM visits WHERE number IN (SELECT visit FROM untagged"
            " UNION SELECT visit FROM opened WHERE tag IN (SELECT value FROM json_each(?)))"
            " AND +collection = ?"  # The plus keeps SQLite from going through all of the collection's.
        )
        with self._db.transaction() as db:
            rows = db.execute(sql, (tags, self._collection)).fetchall()
            for number, user, search, sealed in rows:
                visit = self._unseal(user, search, sealed, _decode_visit)
                kept = {name: opened for name, opened in visit.opened.items() if name not in erased}
                if kept:
                    visit = msgspec.structs.replace(visit, opened=kept)
                    db.execute(
                        "UPDATE visits SET sealed = ? WHERE number = ?",
                        (self._seal(user, search, visit), number),
                    )
                    self._tag_visit(db, number, visit)
                else:
                    db.execute("DELETE FROM visits WHERE number = ?", (number,))
        if rows:
            self._db.scrub()

    def has_visits(self) -> bool:
        return bool(self._db.rows("SELECT 1 FROM visits WHERE collection = ? LIMIT 1", self._collection))

    def documents(self) -> set[str]:
        """The ids of all that anyone has opened."""
        visits = (visit for user in self.users_with(1) for visit in self.visits(user).values())
        return {document_id for visit in visits for document_id in visit.opened}

    def was_checked_at(self, removals: str) -> bool:
        """`removals` stands for all the removals that the collection has seen."""
        sql = "SELECT 1 FROM checked WHERE collection = ? AND removals = ?"
        return bool(self._db.rows(sql, self._collection, removals))

    def note_checked_at(self, removals: str) -> None:
        self._db.rows("INSERT OR REPLACE INTO checked VALUES (?, ?)", self._collection, removals)

    def users_with(self, visits: int) -> list[str]:
        sql = "SELECT user FROM visits WHERE collection = ? GROUP BY user HAVING count(*) >= ?"
        return [user for (user,) in self._db.rows(sql, self._collection, visits)]

    def model(self, user: str) -> TrainedModel | None:
        rows = self._db.rows(
            "SELECT sealed FROM models WHERE user = ? AND collection = ?", user, self._collection
        )
        return self._unseal(user, "model", rows[0][0], _decode_model) if rows else None

    def save_model(self, user: str, model: TrainedModel) -> None:
        """Does nothing if the history was erased while the model was being trained."""
        self._db.rows(
            "INSERT OR REPLACE INTO models SELECT ?, ?, ? FROM visits WHERE number = ?",
            *(user, self._collection, self._seal(user, "model", model), model.last_visit),
        )

    def _tag_visit(self, db: sqlite3.Connection, number: int, visit: Visit) -> None:
        db.execute("DELETE FROM untagged WHERE visit = ?", (number,))
        db.execute("DELETE FROM opened WHERE visit = ?", (number,))
        db.executemany(
            "INSERT INTO opened VALUES (?, ?)", [(self._tag(one.encode()), number) for one in visit.opened]
        )

    def _seal(self, user: str, place: str, value: Struct) -> bytes:
        return self._sealer.seal(msgspec.msgpack.encode(value), frame(user.encode(), place.encode()))

    def _unseal(self, user: str, place: str, sealed: bytes, decode: Callable[[bytes], Value]) -> Value:
        return decode(self._sealer.unseal(sealed, frame(user.encode(), place.encode()), "The search history"))


_decode_visit = msgspec.msgpack.Decoder(Visit).decode
_decode_model = msgspec.msgpack.Decoder(TrainedModel).decode
