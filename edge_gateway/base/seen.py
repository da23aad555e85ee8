"""A set of keys that may outgrow memory, to notice an id that comes twice in one run."""

import sqlite3

_MOST_IN_MEMORY = 250_000


class Seen:
    def __init__(self) -> None:
        self._recent: set[str | bytes] = set()
        self._db: sqlite3.Connection | None = None

    def is_new(self, key: str | bytes) -> bool:
        """It is not from then on."""
        if key in self._recent or (
            self._db and self._db.execute("SELECT 1 FROM seen WHERE key = ?", (key,)).fetchone()
        ):
            return False
        self._recent.add(key)
        if len(self._recent) >= _MOST_IN_MEMORY:
            self._spill()
        return True

    def close(self) -> None:
        if self._db:
            self._db.close()

    def _spill(self) -> None:
        if self._db is None:
            self._db = sqlite3.connect("")  # A temporary file.
            self._db.execute("CREATE TABLE seen (key PRIMARY KEY) WITHOUT ROWID")
        self._db.executemany("INSERT INTO seen VALUES (?)", zip(sorted(self._recent)))
        self._recent.clear()
