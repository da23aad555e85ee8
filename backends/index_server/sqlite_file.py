"""A versioned SQLite file that threads and processes share. A transaction returns once it is on disk."""

import os
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..errors import BackendError
from ..sqlite_faults import explained, identity, is_damage

_LOCK_WAIT_SECONDS = 60


class SqliteFile:
    def __init__(self, path: Path, kind: str, version: int, schema: str) -> None:
        self._path = path
        self._what = f"The {kind} {path}"
        self._idle: list[tuple[int, sqlite3.Connection]] = []
        self._version = version
        if not path.exists():
            self._create(f"PRAGMA journal_mode = WAL; PRAGMA user_version = {version}; {schema}")
        # A damaged file is named by each call, so that a worker can start, and outlast it.
        with suppress(sqlite3.Error, OSError):
            self._idle.append(self._connect())

    @contextmanager
    def connection(self) -> Iterator[sqlite3.Connection]:
        try:
            taken = self._take()
            try:
                yield taken[1]
            finally:
                self._idle.append(taken)
        except (sqlite3.Error, OSError) as error:
            if is_damage(error):
                self.close()
            raise BackendError(f"{self._what} failed: {explained(error)}") from error

    @contextmanager
    def transaction(self, *, writes: bool = True) -> Iterator[sqlite3.Connection]:
        with self.connection() as db, db:
            db.execute("BEGIN IMMEDIATE" if writes else "BEGIN")
            yield db

    def close(self) -> None:
        with suppress(IndexError):
            while True:
                self._idle.pop()[1].close()

    def _take(self) -> tuple[int, sqlite3.Connection]:
        current = identity(self._path)
        with suppress(IndexError):
            while True:
                opened_as, connection = self._idle.pop()
                if opened_as == current:
                    return opened_as, connection
                connection.close()
        return self._connect()

    def _connect(self) -> tuple[int, sqlite3.Connection]:
        current = identity(self._path)
        db = sqlite3.connect(self._path, _LOCK_WAIT_SECONDS, isolation_level=None, check_same_thread=False)
        try:
            db.executescript("PRAGMA synchronous = FULL; PRAGMA cache_size = -16384;")
            if (found := db.execute("PRAGMA user_version").fetchone()[0]) != self._version:
                raise BackendError(
                    f"{self._path} has format {found}, but this version reads format {self._version}."
                )
        except BaseException:
            db.close()
            raise
        return current, db

    def _create(self, script: str) -> None:
        """Build the file aside and link it in, so that racing processes see none or all of it."""
        draft = self._path.with_name(f".{os.urandom(8).hex()}.draft")
        try:
            draft.parent.mkdir(exist_ok=True)
            db = sqlite3.connect(draft)
            db.executescript(script)
            db.close()
            self._path.hardlink_to(draft)
        except FileExistsError:
            pass
        except (OSError, sqlite3.Error) as error:
            raise BackendError(f"{self._what} cannot be made: {error}.") from error
        finally:
            draft.unlink(missing_ok=True)
