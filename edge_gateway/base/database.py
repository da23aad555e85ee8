"""A SQLite file in the home folder, shared by the command line and all workers."""

import os
import sqlite3
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from edge_gateway.backends.sqlite_faults import explained, identity, is_damage
from edge_gateway.base.errors import FormatError, StorageError

_LOCK_WAIT_SECONDS = 30


class Database:
    def __init__(self, path: Path, migrations: Sequence[str], *, durable: bool = True) -> None:
        """`migrations[n]` takes the file from format n to n + 1. Only ever append to them.

        A database that is not `durable` can lose its last writes to a power cut, but stays sound.
        A file that cannot be opened now is named by each use, until it can.
        """
        self._path = path
        self._migrations = migrations
        self._is_durable = durable
        self._lock = threading.RLock()
        self._db = sqlite3.connect(":memory:", check_same_thread=False)
        self._opened: int | None = None
        with suppress(StorageError), self._guarded():
            pass

    def rows(self, sql: str, *parameters: object) -> list[Any]:
        with self._guarded():
            return self._db.execute(sql, parameters).fetchall()

    @contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        with self._guarded(), self._db:
            self._db.execute("BEGIN IMMEDIATE")
            yield self._db

    def unsynced(self, sql: str, *parameters: object) -> None:
        """A write that a power cut may undo."""
        with self._guarded():
            self._db.execute("PRAGMA synchronous = NORMAL")
            try:
                self._db.execute(sql, parameters)
            finally:
                self._set_durability()

    def scrub(self) -> None:
        """Overwritten pages linger in the write-ahead log, so empty it."""
        self.rows("PRAGMA wal_checkpoint(TRUNCATE)")

    def close(self) -> None:
        with self._lock:
            self._db.close()

    def _open(self) -> None:
        self._db.close()
        self._opened = None
        if not self._path.exists():  # Closing a descriptor would drop this process's SQLite locks.
            os.close(os.open(self._path, os.O_CREAT | os.O_RDWR, 0o600))
        opened = identity(self._path)
        self._db = sqlite3.connect(
            self._path, _LOCK_WAIT_SECONDS, isolation_level=None, check_same_thread=False
        )
        self._set_durability()
        self._db.execute("PRAGMA secure_delete = ON")
        self._db.execute("PRAGMA foreign_keys = ON")
        if self._format() != len(self._migrations):
            self._migrate(self._migrations)
        self._opened = opened

    def _set_durability(self) -> None:
        self._db.execute(f"PRAGMA synchronous = {'FULL' if self._is_durable else 'NORMAL'}")

    def _is_current(self) -> bool:
        """A restored backup may have put an earlier format into the same file."""
        try:
            return identity(self._path) == self._opened and self._format() == len(self._migrations)
        except FileNotFoundError:
            return False

    def _format(self) -> int:
        return int(self._db.execute("PRAGMA user_version").fetchone()[0])

    def _migrate(self, migrations: Sequence[str]) -> None:
        self._enable_wal()
        with self._db as db:
            db.execute("BEGIN IMMEDIATE")
            if (found := self._format()) > len(migrations):
                raise FormatError(
                    f"{self._path} has format {found}, from a later version. Upgrade Edge Gateway."
                )
            for migration in migrations[found:]:
                for statement in migration.split(";"):
                    db.execute(statement)
            db.execute(f"PRAGMA user_version = {len(migrations)}")

    def _enable_wal(self) -> None:
        """SQLite does not wait for the lock that this needs, and first runs can race."""
        deadline = time.monotonic() + _LOCK_WAIT_SECONDS
        while True:
            try:
                self._db.execute("PRAGMA journal_mode = WAL")
                return
            except sqlite3.OperationalError as error:
                if error.sqlite_errorcode != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                    raise
                time.sleep(0.01)

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        with self._lock:
            try:
                if not self._is_current():
                    self._open()
                yield
            except (sqlite3.Error, OSError) as error:
                if is_damage(error):
                    self._db.close()
                    self._opened = None
                raise StorageError(f"The database {self._path} cannot be used: {explained(error)}") from error
