"""Open scrolls: their hits, a page to a row."""

import os
import re
import time
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import msgspec
from more_itertools import chunked

from edge_gateway.base.database import Database
from edge_gateway.base.framing import frame
from edge_gateway.elastic.errors import EsError, illegal
from edge_gateway.elastic.results.showing import Found
from edge_gateway.vault.crypto.sealing import Sealer

MAX_OPEN = 500
"""For each user."""
_LONGEST_SECONDS = 24 * 3600
_UNITS = {"ms": 0.001, "s": 1, "m": 60, "h": 3600, "d": 86_400}


class Head(NamedTuple):
    body: bytes
    total: int
    indexes: list[str] = []  # noqa: RUF012


def seconds_of(given: object) -> float:
    if not (match := re.fullmatch(r"(\d{1,9})(ms|s|m|h|d)", str(given))):
        raise illegal("[scroll] and [keep_alive] must be a time, such as 5m")
    if (seconds := int(match[1]) * _UNITS[match[2]]) > _LONGEST_SECONDS:
        raise illegal("Keep alive for scroll is too large. It must be at most (1d).")
    return seconds


class Scrolls:
    def __init__(self, db: Database) -> None:
        self._db = db

    def open(
        self,
        user: str,
        collection: str,
        sealer: Sealer,
        head: Head,
        hits: Iterable[Found],
        size: int,
        seconds: float,
    ) -> str:
        self._db.rows("DELETE FROM scrolls WHERE expires < ?", time.time())
        if self._db.rows("SELECT count(*) FROM scrolls WHERE user = ?", user)[0][0] >= MAX_OPEN:
            raise EsError(
                "too_many_scroll_contexts_exception",
                f"A user may have [{MAX_OPEN}] open scrolls. Clear some.",
                429,
            )
        scroll = os.urandom(16).hex()
        pages = [
            sealer.seal(msgspec.json.encode(page), _context(scroll, user)) for page in chunked(hits, size)
        ]
        with self._db.transaction() as db:
            sealed = sealer.seal(msgspec.msgpack.encode(head), _context(scroll, user))
            db.execute(
                "INSERT INTO scrolls VALUES (?, ?, ?, ?, ?)",
                (scroll, user, collection, time.time() + seconds, sealed),
            )
            db.executemany(
                "INSERT INTO pages VALUES (?, ?, ?)", [(scroll, *page) for page in enumerate(pages)]
            )
        return scroll

    def collection_of(self, scroll: str, user: str) -> str:
        collection, _ = self._row(scroll, user)
        return collection

    def head(self, scroll: str, user: str, sealer: Sealer, seconds: float | None) -> Head:
        _, sealed = self._row(scroll, user)
        if sealer.names_other_key(sealed):  # The collection has migrated.
            raise missing_context()
        if seconds is not None:
            self._db.rows("UPDATE scrolls SET expires = ? WHERE id = ?", time.time() + seconds, scroll)
        return msgspec.msgpack.decode(sealer.unseal(sealed, _context(scroll, user), "A scroll"), type=Head)

    def peek(self, scroll: str, user: str, sealer: Sealer) -> tuple[int, list[Found]] | None:
        """The next page, with its number. It stays until `advance`, so a failed request loses nothing."""
        for number, sealed in self._db.rows(
            "SELECT number, sealed FROM pages WHERE scroll = ? ORDER BY number LIMIT 1", scroll
        ):
            return number, [
                Found(*row)
                for row in msgspec.json.decode(sealer.unseal(sealed, _context(scroll, user), "A scroll"))
            ]
        return None

    def advance(self, scroll: str, number: int) -> None:
        self._db.rows("DELETE FROM pages WHERE scroll = ? AND number = ?", scroll, number)

    def clear(self, scrolls: Sequence[str], user: str) -> int:
        sql = "DELETE FROM scrolls WHERE user = ? AND (id = ? OR ? = '_all') RETURNING id"
        return sum(len(self._db.rows(sql, user, scroll, scroll)) for scroll in scrolls)

    def _row(self, scroll: str, user: str) -> tuple[str, bytes]:
        sql = "SELECT collection, sealed FROM scrolls WHERE id = ? AND user = ? AND expires >= ?"
        for collection, sealed in self._db.rows(sql, scroll, user, time.time()):
            return collection, sealed
        raise missing_context()


def _context(scroll: str, user: str) -> bytes:
    return frame(b"scroll", scroll.encode(), user.encode())


def missing_context() -> EsError:
    return EsError("search_context_missing_exception", "No search context found for that id", 404)
