"""Writes that replace a document whatever it held: each is planned from its card, and needs that still."""

from collections.abc import Sequence
from typing import NamedTuple

from edge_gateway.accounts.access import User, readers_of
from edge_gateway.base.documents import Problem
from edge_gateway.base.errors import ConflictError, ForbiddenError, GatewayError, InputError, IntegrityError
from edge_gateway.collection.batches import new_batch
from edge_gateway.collection.collection import Collection
from edge_gateway.collection.commit import Write
from edge_gateway.collection.inherited_readers import Readers, hidden_readers
from edge_gateway.collection.preparing import Checked, check
from edge_gateway.records.cards import Card

_ATTEMPTS = 20
_BUSY = "Other writers kept changing the document. Try again."

Outcome = bool | Problem | GatewayError
"""Whether a document changed, or why it was not stored."""


class Put(NamedTuple):
    checked: Checked
    user: User


class Attempt:
    """One try at a batch. It is planned at once, and can be committed later."""

    def __init__(self, collection: Collection, puts: Sequence[Put]) -> None:
        self._collection = collection
        self.batch = new_batch(collection)
        self._keys = [put.checked.key for put in puts]
        self._floors = collection.vault.freshness.floors(self._keys)
        previous = collection.checked_cards(collection.current(self._keys))
        inheriting = [put.checked.key for put in puts if put.checked.document.allow is None]
        hidden = hidden_readers(collection, inheriting, previous)
        self._plans = {
            key: self._plan(put, previous.get(key), hidden.get(key), self._floors.get(key, 0))
            for key, put in zip(self._keys, puts, strict=True)
        }

    def still_stands(self, collection: Collection) -> bool:
        """Its versions must be later than any that this home has retired since."""
        return (
            collection is self._collection and collection.vault.freshness.floors(self._keys) == self._floors
        )

    def commit(self) -> dict[str, Outcome]:
        """The outcome of each document, but for those on which another writer came first."""
        writes = [plan for plan in self._plans.values() if isinstance(plan, Write)]
        outcomes: dict[str, Outcome] = {
            key: plan for key, plan in self._plans.items() if not isinstance(plan, Write)
        }
        made = zip(writes, self.batch.commit(writes), strict=True)
        return outcomes | {write.step.key: True for write, won in made if won}

    def _plan(
        self, put: Put, old: Card | IntegrityError | None, hidden: Readers | IntegrityError | None, floor: int
    ) -> Write | Outcome:
        checked, user = put
        document = checked.document
        if isinstance(old, IntegrityError):  # Its readers are unknown, so replacing it could expose it.
            return IntegrityError(f"{old} Remove this document, then add it again.")
        if old is None and document.filename and not (document.text.strip() or document.title):
            return Problem(document.id, "skipped", "The file is empty: it holds no text.")
        if isinstance(hidden, IntegrityError):
            return hidden
        kept = hidden or (old.readers if old else ())
        if not user.may_read(kept) or (old and not user.may_read(old.readers)):
            return ForbiddenError(f"The user {user.name!r} may not write to this id.")
        readers = kept if document.allow is None else readers_of(document.allow)
        if old and (old.digest, old.readers, old.source) == (checked.digest, readers, checked.source):
            return False
        try:
            return self.batch.write(checked, old.version if old else None, floor, readers)
        except InputError as error:
            return error


def keyed_for(collection: Collection, puts: Sequence[Put]) -> Sequence[Put]:
    """Each generation has keys of its own."""
    return [
        put
        if put.checked.keyed_by == collection.vault.prefix
        else Put(check(collection, put.checked.document), put.user)
        for put in puts
    ]


def store(collection: Collection, puts: Sequence[Put], planned: list[Attempt]) -> list[Outcome]:
    """An attempt that was `planned` ahead is used up."""
    puts = keyed_for(collection, puts)
    outcomes: dict[str, Outcome] = {}
    if planned and (attempt := planned.pop()).still_stands(collection):
        outcomes = attempt.commit()
    for _ in range(_ATTEMPTS):
        if not (due := [put for put in puts if put.checked.key not in outcomes]):
            break
        outcomes |= Attempt(collection, due).commit()
    return [outcomes[key] if (key := put.checked.key) in outcomes else ConflictError(_BUSY) for put in puts]
