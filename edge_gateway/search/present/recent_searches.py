"""Recent searches, kept sealed in the home folder so that any worker can page through one."""

import os
import time
from pathlib import Path

import msgspec

from edge_gateway.base.database import Database
from edge_gateway.base.errors import NotFoundError
from edge_gateway.base.framing import frame
from edge_gateway.search.rank.ranking import Ranking
from edge_gateway.vault.crypto.sealing import Sealer

_KEPT_SECONDS = 24 * 3600
_KEPT_SEARCHES = 50_000
_TRIMMED_AT_ONCE = 100
_EXPIRED = "There is no such search, or it has expired. Search again."
_MIGRATIONS = (
    """
    CREATE TABLE searches (
        number INTEGER PRIMARY KEY, id TEXT UNIQUE, user TEXT, collection TEXT, made REAL, sealed BLOB
    )
    """,
)


def new_search_id() -> str:
    return os.urandom(12).hex()


class RecentSearches:
    def __init__(self, path: Path) -> None:
        self._db = Database(path, _MIGRATIONS, durable=False)

    def save(self, search_id: str, user: str, collection: str, sealer: Sealer, ranking: Ranking) -> None:
        sealed = sealer.seal(msgspec.msgpack.encode(ranking), frame(search_id.encode(), user.encode()))
        sql = "INSERT OR REPLACE INTO searches VALUES (NULL, ?, ?, ?, ?, ?) RETURNING number"
        ((number,),) = self._db.rows(sql, search_id, user, collection, time.time(), sealed)
        if not number % _TRIMMED_AT_ONCE:
            self._db.rows("DELETE FROM searches WHERE number <= ?", number - _KEPT_SEARCHES)

    def expire(self) -> None:
        self._db.rows("DELETE FROM searches WHERE made < ?", time.time() - _KEPT_SECONDS)

    def collection_of(self, search_id: str, user: str) -> str:
        collection, _ = self._row(search_id, user)
        return collection

    def load(self, search_id: str, user: str, sealer: Sealer) -> Ranking:
        context = frame(search_id.encode(), user.encode())
        _, sealed = self._row(search_id, user)
        if sealer.names_other_key(sealed):  # The collection has migrated.
            raise NotFoundError(_EXPIRED)
        plain = sealer.unseal(sealed, context, "The search")
        try:
            return msgspec.msgpack.decode(plain, type=Ranking)
        except msgspec.ValidationError:  # Saved by another version, and not worth converting.
            raise NotFoundError(_EXPIRED) from None

    def forget(self, user: str) -> None:
        self._db.rows("DELETE FROM searches WHERE user = ?", user)
        self._db.scrub()

    def close(self) -> None:
        self._db.close()

    def _row(self, search_id: str, user: str) -> tuple[str, bytes]:
        sql = "SELECT collection, sealed FROM searches WHERE id = ? AND user = ? AND made >= ?"
        rows = self._db.rows(sql, search_id, user, time.time() - _KEPT_SECONDS) if search_id.isascii() else []
        if not rows:
            raise NotFoundError(_EXPIRED)
        ((collection, sealed),) = rows
        return collection, sealed
