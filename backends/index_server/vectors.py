"""The vector index: a SQLite file for each, and in memory the levels that searches have asked for."""

import sqlite3
import threading
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from msgspec.structs import astuple

from .. import limits
from ..errors import MissingIndexError
from ..protocols import Match, Nearest, Probe, Vector
from . import levels
from .sqlite_file import SqliteFile

_FORMAT = 1
_SCHEMA = """
CREATE TABLE vectors (number INTEGER PRIMARY KEY AUTOINCREMENT, id TEXT UNIQUE, revision, is_bounded);
CREATE TABLE parts (vector INTEGER, level INTEGER, node INTEGER, numbers BLOB);
CREATE UNIQUE INDEX parts_by_level ON parts (level, vector);
CREATE INDEX parts_by_vector ON parts (vector);
"""
_FLOAT = np.dtype("<f4")


class _Loaded:
    """One level's nodes. A number is never used again, so catching up is reading the higher ones."""

    def __init__(self, width: int) -> None:
        self.nodes = np.zeros((0, width), _FLOAT)
        self.rows: dict[int, int] = {}
        self.vectors: list[int] = []
        self.node_of: list[int] = []

    def catch_up(self, db: sqlite3.Connection, level: int) -> None:
        sql = "SELECT vector, node, numbers FROM parts WHERE level = ? AND vector > ?"
        new = bytearray()
        for vector, node, numbers in db.execute(
            f"{sql} ORDER BY vector", (level, max(self.vectors, default=0))
        ):
            limits.require(len(numbers) == self.nodes.shape[1] * _FLOAT.itemsize, "a level's widths differ")
            if node not in self.rows:
                self.rows[node] = len(self.rows)
                new += numbers
            self.vectors.append(vector)
            self.node_of.append(self.rows[node])
        if new:
            added = np.frombuffer(new, _FLOAT).reshape(-1, self.nodes.shape[1])
            self.nodes = np.concatenate([self.nodes, added]) if len(self.nodes) else added

    def over(self, numbers: levels.Numbers) -> levels.Level:
        """For these vectors, which are in order."""
        node_of = np.full(len(numbers), -1)
        vectors = np.array(self.vectors)
        is_live = np.isin(vectors, numbers)
        node_of[np.searchsorted(numbers, vectors[is_live])] = np.array(self.node_of)[is_live]
        return levels.Level(self.nodes, node_of)


class _Index:
    def __init__(self, path: Path) -> None:
        self.file = SqliteFile(path, "vector index", _FORMAT, _SCHEMA)
        self._lock = threading.Lock()
        self._state = (0, 0)
        self._names: list[tuple[str, int]] = []
        self._numbers = np.zeros(0, np.intp)
        self._is_bounded = np.zeros(0, bool)
        self._loaded: dict[tuple[int, int], _Loaded] = {}
        self._levels: dict[tuple[int, int], levels.Level] = {}

    def search(self, probes: Sequence[Probe], limit: int) -> Nearest:
        with self._lock, self.file.transaction(writes=False) as db:
            self._refresh(db)
            questions = [self._ask(db, one) for one in probes]
            names = self._names
            is_bounded = self._is_bounded
        rows, scores, scored = levels.best(questions, is_bounded, limit)
        pairs = zip(rows.tolist(), scores.tolist(), strict=True)
        return Nearest([Match(names[row][0], names[row][1], score) for row, score in pairs], scored)

    def _refresh(self, db: sqlite3.Connection) -> None:
        """A write raises the highest number, or lowers the count."""
        sql = "SELECT (SELECT count(*) FROM vectors), (SELECT ifnull(max(number), 0) FROM vectors)"
        if (state := db.execute(sql).fetchone()) != self._state:
            rows = db.execute(
                "SELECT number, is_bounded, id, revision FROM vectors ORDER BY number"
            ).fetchall()
            self._numbers = np.array([row[0] for row in rows], np.intp)
            self._is_bounded = np.array([row[1] for row in rows], bool)
            self._names, self._levels, self._state = [row[2:] for row in rows], {}, state

    def _ask(self, db: sqlite3.Connection, probe: Probe) -> levels.Question:
        numbers = np.frombuffer(probe.numbers, _FLOAT)
        if (key := (probe.level, len(numbers))) not in self._levels:
            loaded = self._loaded.pop(key, None)
            if loaded is None or len(loaded.vectors) > 2 * len(self._numbers):  # Most of it was deleted.
                loaded = _Loaded(len(numbers))
            loaded.catch_up(db, probe.level)
            self._loaded[key], self._levels[key] = loaded, loaded.over(self._numbers)
        return levels.Question(self._levels[key], numbers, probe.bound)


class SqliteVectors:
    """Shared safely by threads and processes. The name of a dropped index is not to be used again."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._open: dict[str, _Index] = {}

    def create(self, index: str) -> None:
        _Index(self._path(index)).file.close()

    def drop(self, index: str) -> None:
        for suffix in ("-wal", "-shm", ""):
            Path(f"{self._path(index)}{suffix}").unlink(missing_ok=True)
        self._forget_dropped()

    def names(self, prefix: str) -> list[str]:
        return sorted(path.stem for path in self._folder.glob("*.sqlite") if path.stem.startswith(prefix))

    def put(self, index: str, vectors: Sequence[Vector]) -> None:
        limits.require_vectors(vectors)
        with self._index(index).file.transaction() as db:
            for name, revision, parts, is_bounded in map(astuple, vectors):
                _delete(db, name)
                sql = "INSERT INTO vectors VALUES (NULL, ?, ?, ?)"
                number = db.execute(sql, (name, revision, is_bounded)).lastrowid
                db.executemany(
                    "INSERT INTO parts VALUES (?, ?, ?, ?)", [(number, *astuple(p)) for p in parts]
                )

    def delete(self, index: str, ids: Sequence[str]) -> None:
        with self._index(index).file.transaction() as db:
            for name in ids:
                _delete(db, name)

    def revisions(self, index: str) -> dict[str, int]:
        with self._index(index).file.connection() as db:
            return dict(db.execute("SELECT id, revision FROM vectors"))

    def search(self, index: str, probes: Sequence[Probe], limit: int) -> Nearest:
        limits.require_limit(limit)
        limits.require_integers(probe.level for probe in probes)
        sizes = [len(probe.numbers) for probe in probes]
        limits.require(all(size and not size % _FLOAT.itemsize for size in sizes), "a probe is not float32")
        return self._index(index).search(probes, limit) if probes and limit else Nearest([], 0)

    def close(self) -> None:
        while self._open:
            self._open.popitem()[1].file.close()

    def _path(self, index: str) -> Path:
        limits.require_form(limits.INDEX_NAME, [index], "an index name")
        return self._folder / f"{index}.sqlite"

    def _index(self, name: str) -> _Index:
        if not self._path(name).exists():
            raise MissingIndexError(f"The vector index {name} is missing from {self._folder}.")
        if (index := self._open.get(name)) is None:
            self._forget_dropped()
            index = self._open[name] = _Index(self._path(name))
        return index

    def _forget_dropped(self) -> None:
        for name in self._open.keys() - set(self.names("")):
            if index := self._open.pop(name, None):
                index.file.close()


def _delete(db: sqlite3.Connection, name: str) -> None:
    for (number,) in db.execute("DELETE FROM vectors WHERE id = ? RETURNING number", (name,)).fetchall():
        db.execute("DELETE FROM parts WHERE vector = ?", (number,))
