"""Warn of readers whose names match nobody, as a slip of the keyboard shuts out those who were meant."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cached_property

from edge_gateway.accounts.access import readers_of
from edge_gateway.accounts.users import Accounts
from edge_gateway.base.documents import Document, Problem, check_groups
from edge_gateway.base.errors import InputError


class NameCheck:
    """Only the collection's own users count, so its writers learn nothing of any others."""

    def __init__(self, accounts: Accounts, collection: str) -> None:
        self._accounts = accounts
        self._collection = collection
        self._told: set[str] = set()

    def warnings(self, allow: Iterable[str]) -> list[str]:
        """Each name is warned of once. It is no refusal: single sign-on may yet bring the user or group."""
        unknown = [one for one in readers_of(allow) if one not in self._known and one not in self._told]
        self._told.update(unknown)
        return [self._warning(reader) for reader in unknown]

    def noted(self, items: Iterable[Document | Problem]) -> Iterator[Document | Problem]:
        for item in items:
            if isinstance(item, Document) and item.allow:
                with suppress(InputError):  # The writer refuses it, and says why.
                    check_groups(item.allow)
                    yield from (Problem(item.id, "warning", one) for one in self.warnings(item.allow))
            yield item

    @cached_property
    def _known(self) -> set[str]:
        users = (user for user in self._accounts.all() if user.may_use(self._collection))
        return {reader for user in users for reader in user.readers}

    def _warning(self, reader: str) -> str:
        kind, _, name = reader[:140].partition(":")
        if kind == "user":
            return f"No user of this collection is called {name!r}. Check the spelling."
        advice = (
            f"For the user, write user:{name}." if f"user:{name}" in self._known else "Check the spelling."
        )
        return f"No user of this collection is in a group {name!r}. {advice}"
