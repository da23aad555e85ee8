"""The newest state that this home has seen, so that the host cannot pass off an older one.

Sealing proves that a record is ours, not that it is the latest. So a sealed thing that can change
carries a rising number, and its floor here is the lowest one that may still be believed.
"""

import json
from collections.abc import Iterable, Mapping
from typing import NamedTuple

from edge_gateway.base.database import Database
from edge_gateway.base.home import Home

ROLLBACK_ADVICE = "If you restored or replaced the backend on purpose, run `edge-gateway accept-rollback`."

_RAISE = "INSERT INTO floors VALUES (?, ?) ON CONFLICT DO UPDATE SET serial = max(serial, excluded.serial)"
_MIGRATIONS = (
    """
    CREATE TABLE floors (subject TEXT PRIMARY KEY, serial INTEGER NOT NULL) WITHOUT ROWID;
    CREATE TABLE collections (name TEXT PRIMARY KEY, id TEXT NOT NULL)
    """,
)


class Position(NamedTuple):
    """How far a commit point has been seen to come."""

    serial: int
    stamps: Mapping[str, int]
    """That of each home's last commit."""


class Freshness:
    def __init__(self, home: Home) -> None:
        self.home = home
        self._db = Database(home.freshness, _MIGRATIONS)

    def position(self, subject: str) -> Position:
        sql = "SELECT substr(subject, ?), serial FROM floors WHERE subject BETWEEN ? AND ?"
        floors = dict(self._db.rows(sql, len(subject) + 2, subject, f"{subject} ~"))
        return Position(floors.pop("", 0), floors)

    def advance(self, subject: str, position: Position) -> None:
        stamps = {f"{subject} {home}": stamp for home, stamp in position.stamps.items()}
        self.raise_floors({subject: position.serial, **stamps})

    def floors(self, subjects: Iterable[str]) -> dict[str, int]:
        sql = "SELECT subject, serial FROM floors WHERE subject IN (SELECT value FROM json_each(?))"
        return dict(self._db.rows(sql, json.dumps(list(subjects))))

    def floor(self, subject: str) -> int:
        return int(self._db.rows("SELECT max(serial) FROM floors WHERE subject = ?", subject)[0][0] or 0)

    def raise_floors(self, serials: Mapping[str, int]) -> None:
        if serials:
            with self._db.transaction() as db:
                db.executemany(_RAISE, serials.items())

    def note_acknowledged(self, collection_id: str, generation: int, stamp: int) -> None:
        """This home's commits up to this stamp came before any migration's last copy."""
        self._db.unsynced(_RAISE, f"{collection_id} acknowledged {generation} {self.home.identity}", stamp)

    def acknowledged_before(self, collection_id: str, generation: int) -> dict[str, int]:
        """By identity, for this home has had another if it was moved."""
        stamps: dict[str, int] = {}
        for name, stamp in self.position(f"{collection_id} acknowledged").stamps.items():
            earlier, home = name.split()
            if int(earlier) < generation:
                stamps[home] = max(stamp, stamps.get(home, 0))
        return stamps

    def collections(self) -> dict[str, str]:
        """The id of each collection that this home has used, by name."""
        return dict(self._db.rows("SELECT name, id FROM collections"))

    def remember_collection(self, name: str, collection_id: str) -> None:
        self._db.rows("INSERT OR IGNORE INTO collections VALUES (?, ?)", name, collection_id)

    def forget_collection(self, name: str, collection_id: str) -> None:
        self._db.rows("DELETE FROM collections WHERE name = ? AND id = ?", name, collection_id)

    def forget_everything(self) -> None:
        with self._db.transaction() as db:
            db.execute("DELETE FROM floors")
            db.execute("DELETE FROM collections")

    def close(self) -> None:
        self._db.close()
