"""Passwords, hashed by Argon2id, and a limit on guessing that all workers share."""

import hashlib
import hmac
import math
import os
import threading
import time
import unicodedata

from cryptography.exceptions import InvalidKey
from cryptography.hazmat.primitives.kdf.argon2 import Argon2id

from edge_gateway.base.database import Database
from edge_gateway.base.errors import InputError, NotFoundError, ThrottledError
from edge_gateway.base.framing import frame

SHORTEST, LONGEST = 12, 1024
WINDOW_SECONDS = 900
_REMEMBERED = 1000
_LOCKS = 64
_BY_USER_FROM_ADDRESS, _BY_USER, _FROM_ADDRESS = 5, 25, 100
"""Failures in one window. The first is lowest, so that one stranger cannot lock a user out."""

_hashing = threading.Semaphore(2)
"""Each hash takes 64 MiB."""


class Passwords:
    def __init__(self, db: Database) -> None:
        self._db = db
        self._pepper = os.urandom(32)
        self._proven: set[bytes] = set()
        self._turns = [threading.Lock() for _ in range(_LOCKS)]

    def set(self, user: str, password: str) -> None:
        """This ends the user's sessions and sign-in links."""
        check_strength(password)
        hashed = _hash(password)
        with self._db.transaction() as db:
            if not db.execute("UPDATE users SET password = ? WHERE name = ?", (hashed, user)).rowcount:
                raise NotFoundError(f"There is no user {user!r}.")
            db.execute("DELETE FROM tokens WHERE user = ? AND kind != 'api'", (user,))

    def has(self, user: str) -> bool:
        return self._stored(user) is not None

    def verify(self, user: str, password: str, address: str) -> bool:
        """An unknown user takes as long, and is throttled alike."""
        attempt = self._count_attempt(user, address)
        if (stored := self._stored(user)) is None:
            _hash(password)
            return False
        try:
            with _hashing:
                Argon2id.verify_phc_encoded(_typed(password), stored)
        except InvalidKey:
            return False
        self._db.rows("DELETE FROM attempts WHERE time = ? OR subject = ?", *attempt)
        return True

    def verify_often(self, user: str, password: str, address: str) -> bool:
        """For a client that sends it every time. A success is remembered until the password changes.

        Remembering spares the hash and never the throttle, or a guesser could tell the right password by it.
        """
        typed = frame(user.encode(), _typed(password), (self._stored(user) or "").encode())
        proof = hmac.digest(self._pepper, typed, "sha256")
        # In turn, so that a burst of first requests is not taken for guessing, and so that no guess
        # overtakes earlier ones before they are counted.
        with self._turns[hash(user) % _LOCKS]:
            if proof in self._proven:
                self._require_unthrottled(_limits(user, address))
            elif self.verify(user, password, address):
                self._proven = {*list(self._proven)[: _REMEMBERED - 1], proof}
            else:
                return False
        return True

    def _stored(self, user: str) -> str | None:
        return next(
            (row[0] for row in self._db.rows("SELECT password FROM users WHERE name = ?", user)), None
        )

    def _count_attempt(self, user: str, address: str) -> tuple[float, bytes]:
        """Before the check, so that guesses made at the same time all count."""
        limits = _limits(user, address)
        now = time.time()
        with self._db.transaction() as db:
            db.execute("DELETE FROM attempts WHERE time < ?", (now - WINDOW_SECONDS,))
            self._require_unthrottled(limits)
            db.executemany("INSERT INTO attempts VALUES (?, ?)", [(subject, now) for subject in limits])
        return now, next(iter(limits))

    def _require_unthrottled(self, limits: dict[bytes, int]) -> None:
        since = time.time() - WINDOW_SECONDS
        sql = "SELECT count(*), min(time) FROM attempts WHERE subject = ? AND time >= ?"
        for subject, limit in limits.items():
            ((count, first),) = self._db.rows(sql, subject, since)
            if count >= limit:
                raise ThrottledError("There have been too many failed sign-ins.", math.ceil(first - since))


def _limits(user: str, address: str) -> dict[bytes, int]:
    """By subject. Those are hashed, for people type their password into the name field."""
    return {
        hashlib.sha256(frame(name.encode(), place.encode())).digest(): limit
        for name, place, limit in (
            (user, address, _BY_USER_FROM_ADDRESS),
            (user, "*", _BY_USER),
            ("*", address, _FROM_ADDRESS),
        )
    }


def check_strength(password: str) -> None:
    if not SHORTEST <= len(password) <= LONGEST:
        raise InputError(f"A password needs from {SHORTEST} to {LONGEST:,} characters. A few words will do.")


def _hash(password: str) -> str:
    """With the second setting that RFC 9106 recommends."""
    with _hashing:
        argon2 = Argon2id(salt=os.urandom(16), length=32, iterations=3, lanes=4, memory_cost=64 << 10)
        return argon2.derive_phc_encoded(_typed(password))


def _typed(password: str) -> bytes:
    return unicodedata.normalize("NFKC", password[: LONGEST + 1]).encode(errors="replace")
