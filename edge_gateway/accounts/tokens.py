"""API tokens, sessions and sign-in links. Only a SHA-256 is stored: 256 random bits need no slower hash."""

import hashlib
import math
import secrets
import time
from datetime import UTC, datetime
from typing import Literal

from msgspec import Struct

from edge_gateway.base.database import Database
from edge_gateway.base.documents import check_name
from edge_gateway.base.errors import NotFoundError

Kind = Literal["api", "link", "session"]
LIFETIME_SECONDS: dict[Kind, float] = {"api": math.inf, "link": 3600, "session": 12 * 3600}

_ID = "lower(hex(substr(hash, 1, 6)))"


class Token(Struct, frozen=True):
    id: str
    """Names it in lists. It is no secret."""
    user: str
    label: str
    made: datetime
    acts_for_others: bool


class Tokens:
    def __init__(self, db: Database) -> None:
        self._db = db

    def issue(self, user: str, kind: Kind, label: str = "", *, acts_for_others: bool = False) -> str:
        secret = f"eg_{secrets.token_urlsafe(32)}"
        now = time.time()
        row = (_hash(secret), kind, now + LIFETIME_SECONDS[kind], label and check_name(label, "token"), now)
        with self._db.transaction() as db:
            db.execute("DELETE FROM tokens WHERE expires <= ?", (now,))
            if not db.execute(
                "INSERT INTO tokens (hash, kind, expires, label, made, acts_for_others, user)"
                " SELECT ?, ?, ?, ?, ?, ?, name FROM users WHERE name = ?",
                (*row, acts_for_others, check_name(user, "user")),
            ).rowcount:
                raise NotFoundError(f"There is no user {user!r}.")
        return secret

    def find(self, secret: str, kind: Kind) -> Token | None:
        return next(iter(self._tokens("hash = ? AND kind = ?", _hash(secret), kind)), None)

    def of(self, user: str | None) -> list[Token]:
        """The API tokens of one user, or of all."""
        return self._tokens("kind = 'api' AND user = coalesce(?, user) ORDER BY user, made", user)

    def use_up(self, secret: str, kind: Kind) -> str | None:
        """End a token, and return whose it was."""
        sql = "DELETE FROM tokens WHERE hash = ? AND kind = ? AND expires > ? RETURNING user"
        return next((user for (user,) in self._db.rows(sql, _hash(secret), kind, time.time())), None)

    def revoke(self, token_id: str, user: str | None = None) -> str:
        """Return whose it was. With `user`, it must be theirs."""
        sql = (
            f"DELETE FROM tokens WHERE kind = 'api' AND {_ID} = ? AND user = coalesce(?, user) RETURNING user"
        )
        if rows := self._db.rows(sql, token_id, user) if token_id.isascii() else []:
            return str(rows[0][0])
        raise NotFoundError("There is no token with that id. `edge-gateway users tokens` lists them.")

    def _tokens(self, condition: str, *parameters: object) -> list[Token]:
        sql = (
            f"SELECT {_ID}, user, label, made, acts_for_others FROM tokens WHERE expires > ? AND {condition}"
        )
        return [
            Token(token_id, user, label, datetime.fromtimestamp(int(made), UTC), bool(acts))
            for token_id, user, label, made, acts in self._db.rows(sql, time.time(), *parameters)
        ]


def _hash(secret: str) -> bytes:
    return hashlib.sha256(secret.encode(errors="replace")).digest()
