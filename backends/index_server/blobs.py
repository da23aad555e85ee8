"""The blob store, on SQLite."""

import hashlib
import sqlite3
from collections.abc import Mapping, Sequence
from pathlib import Path

from more_itertools import chunked

from ..limits import LABEL, require_form, require_limit
from ..protocols import Listed, Swap
from .sqlite_file import SqliteFile

_FORMAT = 1
_SCHEMA = "CREATE TABLE blobs (label TEXT NOT NULL UNIQUE, value BLOB NOT NULL);"
_LABELS_PER_STATEMENT = 500
_UPSERT = "INSERT INTO blobs VALUES (?, ?) ON CONFLICT (label) DO UPDATE SET value = excluded.value"


class SqliteBlobs:
    """Shared safely by threads and processes. A write returns once it is on disk."""

    def __init__(self, path: Path) -> None:
        self._file = SqliteFile(path, "blob store", _FORMAT, _SCHEMA)

    def put(self, blobs: Mapping[str, bytes]) -> None:
        require_form(LABEL, blobs, "a label")
        with self._file.transaction() as db:
            db.executemany(_UPSERT, blobs.items())

    def get(self, labels: Sequence[str]) -> list[bytes | None]:
        found: dict[str, bytes] = {}
        with self._file.connection() as db:
            for part in chunked(labels, _LABELS_PER_STATEMENT):
                marks = ",".join("?" * len(part))
                sql = f"SELECT label, CAST(value AS BLOB) FROM blobs WHERE label IN ({marks})"
                found.update(db.execute(sql, part))
        return [found.get(label) for label in labels]

    def delete(self, labels: Sequence[str]) -> None:
        with self._file.transaction() as db:
            db.executemany("DELETE FROM blobs WHERE label = ?", zip(labels))

    def swap(self, swaps: Sequence[Swap]) -> list[bool]:
        require_form(LABEL, (swap.label for swap in swaps), "a label")
        with self._file.transaction() as db:
            return [_swap(db, swap) for swap in swaps]

    def list(self, prefix: str, after: str = "", limit: int = 1000) -> list[Listed]:
        require_limit(limit)
        sql = (
            "SELECT label, length(value) FROM blobs"
            " WHERE label >= ? AND label != ? AND label < ? ORDER BY label LIMIT ?"
        )
        with self._file.connection() as db:
            return [Listed(*row) for row in db.execute(sql, (max(prefix, after), after, prefix + "~", limit))]

    def close(self) -> None:
        self._file.close()


def _swap(db: sqlite3.Connection, swap: Swap) -> bool:
    row = db.execute("SELECT value FROM blobs WHERE label = ?", (swap.label,)).fetchone()
    if swap.expected == (hashlib.sha256(row[0]).digest() if row else None):
        db.execute(_UPSERT, (swap.label, swap.value))
        return True
    return bool(row and row[0] == swap.value)
