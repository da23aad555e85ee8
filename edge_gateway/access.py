"""Who may read and write what. Every door passes through these rules, and no door has its own."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Literal

from edge_gateway.errors import ForbiddenError
from edge_gateway.schemes.tree import READERS, Node, Term, any_of

Role = Literal["reader", "writer", "admin"]

_EVERYONE = "everyone"


@dataclass(frozen=True, slots=True)
class User:
    name: str
    role: Role = "reader"
    groups: frozenset[str] = frozenset()

    def may_read(self, readers: Collection[str]) -> bool:
        """The check on a sealed card, which holds even if the host ignores `read_filter`."""
        return self.role == "admin" or not readers or not set(readers_of(self.groups)).isdisjoint(readers)

    def read_filter(self) -> tuple[Node, ...]:
        """The same rule as a filter, so that forbidden documents are never candidates or counted."""
        if self.role == "admin":
            return ()
        return (any_of(Term(READERS, reader) for reader in (_EVERYONE, *readers_of(self.groups))),)

    def require_writer(self) -> None:
        if self.role == "reader":
            raise ForbiddenError(f"The user {self.name!r} may read, but not add or remove documents.")


OWNER = User("owner", "admin")
"""Whoever holds the root key: the command line, and the sign-in link that `serve` prints."""


def readers_of(groups: Iterable[str]) -> tuple[str, ...]:
    """Groups as a card lists them. The prefix leaves room for other kinds of reader."""
    return tuple(sorted(f"group:{group}" for group in groups))


def groups_of(readers: Iterable[str]) -> frozenset[str]:
    return frozenset(reader.removeprefix("group:") for reader in readers)


def reader_terms(readers: Collection[str]) -> list[tuple[str, str]]:
    return [(READERS, reader) for reader in readers or (_EVERYONE,)]
