"""Users and their tokens. Only a token's SHA-256 is stored: 256 random bits need no slower hash."""

import hashlib
import json
import math
import secrets
import sqlite3
import time
from collections.abc import Collection
from pathlib import Path
from typing import Literal

from edge_gateway.access import OWNER, Role, User
from edge_gateway.database import Database
from edge_gateway.documents import check_groups, check_name
from edge_gateway.errors import InputError, NotFoundError

Kind = Literal["api", "link", "session"]

LIFETIME_SECONDS: dict[Kind, float] = {"api": math.inf, "link": 3600, "session": 12 * 3600}
_MIGRATIONS = (
    """
    CREATE TABLE users (name TEXT PRIMARY KEY, role TEXT NOT NULL, groups TEXT NOT NULL);
    CREATE TABLE tokens (
        hash BLOB PRIMARY KEY, kind TEXT NOT NULL, expires REAL NOT NULL,
        user TEXT NOT NULL REFERENCES users ON DELETE CASCADE
    );
    INSERT INTO users VALUES ('owner', 'admin', '[]')
    """,
)


class Accounts:
    def __init__(self, path: Path) -> None:
        self._db = Database(path, _MIGRATIONS)

    def add(self, name: str, role: Role, groups: Collection[str]) -> str:
        """Return the new user's API token. The owner is always there, but has none until added."""
        check_groups(groups)
        row = (check_name(name, "user"), role, json.dumps(sorted(set(groups))))
        with self._db.transaction() as db:
            is_new = db.execute("INSERT OR IGNORE INTO users VALUES (?, ?, ?)", row).rowcount
            has_token = db.execute("SELECT 1 FROM tokens WHERE user = ? AND kind = 'api'", (name,)).fetchone()
            if not (is_new or (name == OWNER.name and role == OWNER.role and not has_token)):
                raise InputError(
                    f"The user {name!r} exists. `edge-gateway users token` replaces a lost token."
                )
            return _issue(db, name, "api")

    def check_removable(self, name: str) -> None:
        if self.get(name) == OWNER:
            raise InputError("The owner cannot be removed.")

    def remove(self, name: str) -> None:
        self.check_removable(name)
        self._db.rows("DELETE FROM users WHERE name = ?", name)

    def get(self, name: str) -> User:
        if users := self._users("WHERE name = ?", check_name(name, "user")):
            return users[0]
        raise NotFoundError(f"There is no user {name!r}.")

    def all(self) -> list[User]:
        return self._users("ORDER BY name")

    def issue(self, name: str, kind: Kind) -> str:
        """A new API token ends the user's earlier one."""
        self.get(name)
        with self._db.transaction() as db:
            if kind == "api":
                db.execute("DELETE FROM tokens WHERE user = ? AND kind = 'api'", (name,))
            return _issue(db, name, kind)

    def authenticate(self, token: str, kind: Kind) -> User | None:
        where = "JOIN tokens ON user = name WHERE hash = ? AND kind = ? AND expires > ?"
        return next(iter(self._users(where, _hash(token), kind, time.time())), None)

    def redeem_link(self, code: str) -> str | None:
        """Exchange a sign-in link's code for a session token, once."""
        with self._db.transaction() as db:
            sql = "DELETE FROM tokens WHERE hash = ? AND kind = 'link' AND expires > ? RETURNING user"
            rows = db.execute(sql, (_hash(code), time.time())).fetchall()
            return _issue(db, rows[0][0], "session") if rows else None

    def close(self) -> None:
        self._db.close()

    def _users(self, clause: str, *parameters: object) -> list[User]:
        rows = self._db.rows(f"SELECT name, role, groups FROM users {clause}", *parameters)
        return [User(name, role, frozenset(json.loads(groups))) for name, role, groups in rows]


def _issue(db: sqlite3.Connection, name: str, kind: Kind) -> str:
    token, now = f"eg_{secrets.token_urlsafe(32)}", time.time()
    db.execute("DELETE FROM tokens WHERE expires <= ?", (now,))
    db.execute(
        "INSERT INTO tokens VALUES (?, ?, ?, ?)", (_hash(token), kind, now + LIFETIME_SECONDS[kind], name)
    )
    return token


def _hash(token: str) -> bytes:
    return hashlib.sha256(token.encode(errors="replace")).digest()
