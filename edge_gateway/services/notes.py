"""What the home keeps about a collection for its people: saved searches, and files that were not added."""

import time
from collections.abc import Iterable
from pathlib import Path
from typing import Generic, TypeVar

import msgspec

from edge_gateway.base.database import Database
from edge_gateway.base.framing import frame
from edge_gateway.vault.catalogue import Spec
from edge_gateway.vault.crypto.keys import Prf
from edge_gateway.vault.crypto.sealing import Sealer

Note = TypeVar("Note")

_MIGRATIONS = (
    """
    CREATE TABLE notes (
        collection TEXT, kind TEXT, user TEXT, tag TEXT, sealed BLOB,
        PRIMARY KEY (collection, kind, user, tag)
    )
    """,
)


def now() -> int:
    """On the scale of documents' stamps."""
    return time.time_ns() // 1000


class NotesFile:
    def __init__(self, path: Path) -> None:
        self.db = Database(path, _MIGRATIONS)

    def forget_user(self, user: str) -> None:
        self.db.rows("DELETE FROM notes WHERE user = ?", user)
        self.db.scrub()

    def forget_collection(self, collection_id: str) -> None:
        self.db.rows("DELETE FROM notes WHERE collection = ?", collection_id)
        self.db.scrub()

    def close(self) -> None:
        self.db.close()


class Notes(Generic[Note]):
    """Those of one kind, by name. They are sealed under a key that outlasts the collection's migrations."""

    def __init__(self, file: NotesFile, spec: Spec, kind: str, shape: type[Note], user: str = "") -> None:
        self._db, self._shape, self._place = file.db, shape, (spec.id, kind, user)
        key = spec.sealing_history()
        self._sealer, self._tag = Sealer(key.derive("notes")), Prf(key.derive("note tags"), 16)
        self._context = frame(*(part.encode() for part in self._place))

    def all(self) -> list[Note]:
        sql = "SELECT sealed FROM notes WHERE collection = ? AND kind = ? AND user = ? ORDER BY rowid"
        opened = (
            self._sealer.unseal(row[0], self._context, "A note") for row in self._db.rows(sql, *self._place)
        )
        return [msgspec.msgpack.decode(data, type=self._shape) for data in opened]

    def change(self, put: dict[str, Note], deleted: Iterable[str] = ()) -> None:
        gone = [(*self._place, self._tag_of(name)) for name in deleted]
        if not (put or gone):
            return
        with self._db.transaction() as db:
            db.executemany(
                "DELETE FROM notes WHERE collection = ? AND kind = ? AND user = ? AND tag = ?", gone
            )
            db.executemany(
                "INSERT INTO notes VALUES (?, ?, ?, ?, ?) ON CONFLICT DO UPDATE SET sealed = excluded.sealed",
                [
                    (
                        *self._place,
                        self._tag_of(name),
                        self._sealer.seal(msgspec.msgpack.encode(note), self._context),
                    )
                    for name, note in put.items()
                ],
            )

    def _tag_of(self, name: str) -> str:
        return self._tag(name.encode(errors="replace"))
