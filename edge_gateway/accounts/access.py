"""Who may read and write what. Every interface goes by these rules, and has none of its own."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, replace
from typing import Literal, get_args

import msgspec

from edge_gateway.base.errors import ForbiddenError

Role = Literal["reader", "writer", "admin"]
ROLES: tuple[Role, ...] = get_args(Role)

ALLOW_KEY = "_allow"
"""The key under which a `_source` of the Elasticsearch API names its readers."""


@dataclass(frozen=True, slots=True)
class User:
    name: str
    role: Role = "reader"
    groups: frozenset[str] = frozenset()
    collections: frozenset[str] | None = None
    """The only ones in which the role holds. To the user, others do not exist. `None` means all."""
    via: str = ""
    """The application that is acting for the user, if one is."""

    @property
    def readers(self) -> tuple[str, ...]:
        return readers_of((*self.groups, f"user:{self.name}"))

    @property
    def manages_gateway(self) -> bool:
        return self.role == "admin" and self.collections is None

    def may_use(self, collection: str) -> bool:
        return self.collections is None or collection in self.collections

    def may_read(self, readers: Collection[str]) -> bool:
        """The check on a sealed card, which holds even if the host ignores `index.read_filter`."""
        return self.role == "admin" or not readers or not set(self.readers).isdisjoint(readers)

    def require_writer(self) -> None:
        if self.role == "reader":
            raise ForbiddenError(f"The user {self.name!r} may read, but not add or remove documents.")

    def require_admin(self, *, of_gateway: bool = False) -> None:
        if not (self.manages_gateway if of_gateway else self.role == "admin"):
            whose = " of all collections" if of_gateway else ""
            raise ForbiddenError(f"Only an administrator{whose} may do this.")

    def through(self, application: "User") -> "User":
        """This user, with no higher role and no more collections than the application has."""
        limits = [names for names in (self.collections, application.collections) if names is not None]
        return replace(
            self,
            role=min(self.role, application.role, key=ROLES.index),
            collections=frozenset.intersection(*limits) if limits else None,
            via=application.name,
        )


OWNER = User("owner", "admin")
"""Whoever holds the root key: the command line, and the sign-in link that `serve` prints."""


def readers_of(allow: Iterable[str]) -> tuple[str, ...]:
    """Groups, and users given as `user:NAME`, as a card lists them."""
    return tuple(sorted({name if ":" in name else f"group:{name}" for name in allow}))


def allow_of(readers: Iterable[str]) -> frozenset[str]:
    return frozenset(reader.removeprefix("group:") for reader in readers)


def source_with_readers(source: bytes, readers: Collection[str]) -> bytes:
    """A `_source` as it may leave: naming today's readers, so that writing it back or elsewhere keeps them.

    One that names them already keeps its very bytes, and any other keeps those of its other values.
    """
    entries = msgspec.json.decode(source, type=dict[str, msgspec.Raw])
    named = msgspec.json.decode(entries.get(ALLOW_KEY, b"null"))
    names = named if isinstance(named, list) else [] if named is None else [named]
    if all(isinstance(name, str) for name in names) and set(readers_of(names)) == set(readers):
        return source
    return msgspec.json.encode({**entries, ALLOW_KEY: sorted(allow_of(readers))})
