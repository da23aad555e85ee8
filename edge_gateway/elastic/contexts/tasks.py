"""The results of operations that a client did not want to wait for. They are done before it is answered."""

import time

import msgspec

from edge_gateway.base.database import Database
from edge_gateway.base.framing import frame
from edge_gateway.elastic.errors import EsError, Json
from edge_gateway.vault.crypto.sealing import Sealer

NODE = "edge-gateway"
_KEPT_SECONDS = 7 * 24 * 3600


class Tasks:
    def __init__(self, db: Database) -> None:
        self._db = db

    def save(self, user: str, collection: str, sealer: Sealer, result: Json) -> str:
        self._db.rows("DELETE FROM tasks WHERE made < ?", time.time() - _KEPT_SECONDS)
        sealed = sealer.seal(msgspec.json.encode(result), frame(b"task", user.encode()))
        sql = "INSERT INTO tasks VALUES (NULL, ?, ?, ?, ?) RETURNING number"
        return f"{NODE}:{self._db.rows(sql, user, collection, time.time(), sealed)[0][0]}"

    def collection_of(self, task: str, user: str) -> str:
        return self._row(task, user)[0]

    def load(self, task: str, user: str, sealer: Sealer) -> Json:
        if sealer.names_other_key(sealed := self._row(task, user)[1]):
            raise _missing(task)
        return dict(msgspec.json.decode(sealer.unseal(sealed, frame(b"task", user.encode()), "A task")))

    def _row(self, task: str, user: str) -> tuple[str, bytes]:
        sql = f"SELECT collection, sealed FROM tasks WHERE '{NODE}:' || number = ? AND user = ?"
        for collection, sealed in self._db.rows(sql, task, user):
            return collection, sealed
        raise _missing(task)


def _missing(task: str) -> EsError:
    return EsError(
        "resource_not_found_exception",
        f"task [{task[:100]}] isn't running and hasn't stored its results",
        404,
    )
