"""The audit log: who signed in, read, changed and deleted what. It holds no query.

An id is often a telling file name, so ids are sealed, by a key of the log's own that the root key wraps.
"""

import time
from collections.abc import Iterator, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Protocol

import msgspec

from edge_gateway.accounts.access import User
from edge_gateway.base.database import Database
from edge_gateway.base.framing import frame

_MIGRATIONS = (
    """
    CREATE TABLE events (
        number INTEGER PRIMARY KEY AUTOINCREMENT, time REAL NOT NULL, user TEXT NOT NULL, via TEXT NOT NULL,
        action TEXT NOT NULL, collection TEXT NOT NULL, detail TEXT NOT NULL, documents BLOB
    );
    CREATE TABLE key (one INTEGER PRIMARY KEY, wrapped BLOB NOT NULL)
    """,
)
_WHAT = "The audit log"
_PAGE = 500


class Event(msgspec.Struct, frozen=True):
    number: int
    time: datetime
    user: str
    via: str
    action: str
    collection: str
    detail: str
    """An address for a sign-in, and what was changed for an account."""
    documents: list[str]


class Sealing(Protocol):
    def seal(self, plaintext: bytes, context: bytes) -> bytes: ...

    def unseal(self, sealed: bytes, context: bytes, what: str) -> bytes: ...


class LogKeys(Protocol):
    """Makes and opens the log's key, which the log itself only ever holds wrapped."""

    def generate(self) -> bytes: ...

    def open(self, wrapped: bytes, what: str) -> Sealing: ...


class AuditLog:
    def __init__(self, path: Path, keys: LogKeys) -> None:
        self._db = Database(path, _MIGRATIONS, durable=False)
        self._keys = keys
        self._known: tuple[list[tuple[bytes]], Sealing] | None = None

    def record(
        self, user: User, action: str, collection: str = "", documents: Sequence[str] = (), detail: str = ""
    ) -> None:
        row = (user.name, user.via, action, collection)
        sealed = self._sealer.seal(msgspec.msgpack.encode(documents), _context(row)) if documents else None
        self._db.rows(
            "INSERT INTO events VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)", time.time(), *row, detail, sealed
        )

    def events(
        self, user: str | None = None, before: int = 1 << 62, document: str | None = None
    ) -> Iterator[Event]:
        """Latest first."""
        return (event for event in self._events(user, before) if not document or document in event.documents)

    def _events(self, user: str | None, before: int) -> Iterator[Event]:
        user = user and user.encode(errors="replace").decode()  # An argument need not be UTF-8.
        sql = (
            "SELECT * FROM events WHERE number < ? AND user = coalesce(?, user) ORDER BY number DESC LIMIT ?"
        )
        while rows := self._db.rows(sql, before, user, _PAGE):
            for number, when, name, via, action, collection, detail, sealed in rows:
                context = _context((name, via, action, collection))
                ids = msgspec.msgpack.decode(self._sealer.unseal(sealed, context, _WHAT)) if sealed else []
                yield Event(
                    number, datetime.fromtimestamp(int(when), UTC), name, via, action, collection, detail, ids
                )
            before = rows[-1][0]

    def last_sign_ins(self, method: str) -> dict[str, float]:
        """When each user last signed in so. One who has been removed since is left out."""
        rows = self._db.rows(
            "SELECT time, user, action, detail FROM events"
            " WHERE action = 'remove user' OR (action = 'sign in' AND detail LIKE ?) ORDER BY number",
            f"%, by {method}",
        )
        times: dict[str, float] = {}
        for when, user, action, detail in rows:
            if action == "sign in":
                times[user] = when
            else:
                times.pop(detail, None)
        return times

    def forget_before(self, moment: datetime) -> int:
        with self._db.transaction() as db:
            return db.execute("DELETE FROM events WHERE time < ?", (moment.timestamp(),)).rowcount

    def close(self) -> None:
        self._db.close()

    @property
    def _sealer(self) -> Sealing:
        """That of the file as it is now: it may have been restored or begun anew."""
        rows = self._db.rows("SELECT wrapped FROM key")
        if (known := self._known) and known[0] == rows:
            return known[1]
        if not rows:
            self._db.rows("INSERT OR IGNORE INTO key VALUES (1, ?)", self._keys.generate())
        rows = self._db.rows("SELECT wrapped FROM key")
        ((wrapped,),) = rows
        sealer = self._keys.open(wrapped, _WHAT)
        self._known = rows, sealer
        return sealer


def _context(row: Sequence[str]) -> bytes:
    return frame(*map(str.encode, row))
