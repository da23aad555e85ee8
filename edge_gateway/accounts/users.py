"""Users. Nothing here is cached, so a right that is taken away is gone by the next request."""

import json
import sqlite3
from collections.abc import Collection
from pathlib import Path

from edge_gateway.accounts.access import OWNER, ROLES, Role, User
from edge_gateway.accounts.passwords import Passwords
from edge_gateway.accounts.tokens import Tokens
from edge_gateway.accounts.vouching import UNRECORDED, Vouching
from edge_gateway.base.database import Database
from edge_gateway.base.documents import MAX_GROUPS, check_name
from edge_gateway.base.errors import InputError, NotFoundError, TooLargeError

_MIGRATIONS = (
    """
    CREATE TABLE users (name TEXT PRIMARY KEY, role TEXT NOT NULL, groups TEXT NOT NULL);
    CREATE TABLE tokens (
        hash BLOB PRIMARY KEY, kind TEXT NOT NULL, expires REAL NOT NULL,
        user TEXT NOT NULL REFERENCES users ON DELETE CASCADE
    );
    INSERT INTO users VALUES ('owner', 'admin', '[]')
    """,
    """
    ALTER TABLE users ADD collections TEXT NOT NULL DEFAULT 'null';
    ALTER TABLE users ADD password TEXT;
    ALTER TABLE tokens ADD label TEXT NOT NULL DEFAULT '';
    ALTER TABLE tokens ADD made REAL NOT NULL DEFAULT 0;
    ALTER TABLE tokens ADD acts_for_others INTEGER NOT NULL DEFAULT 0;
    CREATE TABLE attempts (subject BLOB NOT NULL, time REAL NOT NULL);
    CREATE INDEX attempts_by_subject ON attempts (subject, time)
    """,
    f"""
    ALTER TABLE users ADD vouched REAL;
    UPDATE users SET vouched = {UNRECORDED} WHERE name != 'owner'
    """,
)


class Accounts:
    def __init__(self, path: Path) -> None:
        self._db = Database(path, _MIGRATIONS)
        self.tokens = Tokens(self._db)
        self.passwords = Passwords(self._db)
        self.vouching = Vouching(self._db)

    def add(
        self, name: str, role: Role, groups: Collection[str], collections: Collection[str] | None = None
    ) -> None:
        with self._db.transaction() as db:
            try:
                db.execute(
                    "INSERT INTO users (role, groups, collections, name) VALUES (?, ?, ?, ?)",
                    _row(name, role, groups, collections),
                )
            except sqlite3.IntegrityError:
                raise InputError(
                    f"The user {name!r} exists. `edge-gateway users token` gives them a token."
                ) from None

    def update(
        self, name: str, role: Role, groups: Collection[str], collections: Collection[str] | None
    ) -> None:
        self.check_changeable(name)
        sql = "UPDATE users SET role = ?, groups = ?, collections = ? WHERE name = ?"
        self._db.rows(sql, *_row(name, role, groups, collections))

    def check_changeable(self, name: str) -> None:
        if self.get(name) == OWNER:
            raise InputError("The owner is built in, and cannot be changed or removed.")

    def remove(self, name: str) -> None:
        self.check_changeable(name)
        self._db.rows("DELETE FROM users WHERE name = ?", name)

    def acting(self, user: str | User | None) -> User:
        """The user for whom a call is made. Without one, it is the owner."""
        return self.get(user) if isinstance(user, str) else user or OWNER

    def get(self, name: str) -> User:
        if user := self.find(check_name(name, "user")):
            return user
        raise NotFoundError(f"There is no user {name!r}.")

    def find(self, name: str) -> User | None:
        return next(iter(self._users("WHERE name = ?", name)), None)

    def all(self) -> list[User]:
        return self._users("ORDER BY name")

    def close(self) -> None:
        self._db.close()

    def _users(self, clause: str, *parameters: object) -> list[User]:
        rows = self._db.rows(f"SELECT name, role, groups, collections FROM users {clause}", *parameters)
        return [
            User(
                name,
                role,
                frozenset(json.loads(groups)),
                None if only == "null" else frozenset(json.loads(only)),
            )
            for name, role, groups, only in rows
        ]


def _row(
    name: str, role: Role, groups: Collection[str], collections: Collection[str] | None
) -> tuple[str, ...]:
    if role not in ROLES:
        raise InputError(f"There is no role {role[:40]!r}. There are: {', '.join(ROLES)}.")
    if len(groups) > MAX_GROUPS:
        raise TooLargeError(f"There are {len(groups):,} groups, and the limit is {MAX_GROUPS}.")
    only = None if collections is None else sorted({check_name(one, "collection") for one in collections})
    checked = sorted({check_name(group, "group") for group in groups})
    return role, json.dumps(checked), json.dumps(only), check_name(name, "user")
