"""Writes that depend on what is there: each is decided from the current version, and needs it still."""

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

from more_itertools import divide

from edge_gateway.accounts.access import User, readers_of
from edge_gateway.base.children import CORES, Children
from edge_gateway.base.documents import Document, FileDocument
from edge_gateway.base.errors import ConflictError, ForbiddenError, GatewayError, IntegrityError
from edge_gateway.collection.batches import Batch, new_batch
from edge_gateway.collection.collection import Collection
from edge_gateway.collection.commit import Write
from edge_gateway.collection.inherited_readers import Readers, hidden_readers
from edge_gateway.collection.journal import Step
from edge_gateway.collection.preparing import check
from edge_gateway.collection.reading import read_whole
from edge_gateway.records.cards import Card, Version, revision_of

_ATTEMPTS = 20
_WORTH_A_HELPER = 1000


class Keep:
    """The decision to leave things as they are."""


class Current(NamedTuple):
    card: Card
    read: Callable[[], FileDocument]

    @property
    def version(self) -> Version:
        return self.card.version


Decide = Callable[[Collection, Current | None], Document | Keep | None]
"""Gives the new document, or `None` to remove it, or raises. A forbidden document looks absent to it."""


class Decision(NamedTuple):
    id: str
    decide: Decide
    user: User


class Revised(NamedTuple):
    before: Version | None
    after: Version | None


class _SupersededError(Exception):
    pass


class Revision:
    """One batch. It can be run again in a later generation, and then keeps what was copied there."""

    def __init__(self, decisions: Sequence[Decision], helpers: Children) -> None:
        self._helpers = helpers
        self._decisions = {decision.id: decision for decision in decisions}
        self.outcomes: dict[str, Revised | GatewayError] = {}

    def run(self, collection: Collection) -> None:
        due = {collection.key_of(document_id): document_id for document_id in self._decisions}
        earlier, self.outcomes = self.outcomes, {}
        for _ in range(_ATTEMPTS):
            shares = min(len(due) // _WORTH_A_HELPER, 2 * CORES) if collection.full_index and CORES > 1 else 1
            planned = []
            for keys in divide(max(shares, 1), due):
                batch = new_batch(collection)
                writes = self._writes(collection, batch, {key: due[key] for key in keys}, earlier)
                planned.append((batch, writes))
                if shares > 1:
                    batch.start(self._helpers)
            for batch, writes in planned:
                for (step, _, _), won in zip(writes, batch.commit(writes), strict=True):
                    if won:
                        self.outcomes[due[step.key]] = Revised(step.old, step.new)
            if not (due := {key: name for key, name in due.items() if name not in self.outcomes}):
                return
        self.outcomes |= dict.fromkeys(
            due.values(), ConflictError("Other writers kept changing the document. Try again.")
        )

    def _writes(
        self,
        collection: Collection,
        batch: Batch,
        due: Mapping[str, str],
        earlier: Mapping[str, Revised | GatewayError],
    ) -> list[Write]:
        """`due` has ids by their keys. Those that need no write get their outcome at once."""
        writes = []
        cards = collection.checked_cards(collection.current(list(due)))
        floors = collection.vault.freshness.floors(due)
        hidden = hidden_readers(collection, list(due), cards)
        for key, document_id in due.items():
            card = cards.get(key)
            made = earlier.get(document_id)
            try:
                if isinstance(card, IntegrityError):
                    raise card
                if isinstance(made, Revised) and revision_of(made.after) == revision_of(
                    card.version if card else None
                ):
                    self.outcomes[document_id] = made
                    continue
                plan = self._plan(
                    collection, batch, key, document_id, card, hidden.get(key), floors.get(key, 0)
                )
                if isinstance(plan, Write):
                    writes.append(plan)
                else:
                    self.outcomes[document_id] = plan
            except GatewayError as error:
                self.outcomes[document_id] = error
            except _SupersededError:
                continue
        return writes

    def _plan(
        self,
        collection: Collection,
        batch: Batch,
        key: str,
        document_id: str,
        card: Card | None,
        hidden: Readers | IntegrityError | None,
        floor: int,
    ) -> Write | Revised:
        _, decide, user = self._decisions[document_id]
        seen = card if card and user.may_read(card.readers) else None
        old = seen.version if seen else None
        new = decide(collection, Current(seen, partial(_read, collection, key, seen)) if seen else None)
        if isinstance(new, Keep) or not (new or old):
            return Revised(old, old)
        if new is None:
            return Write(Step(key, old, None))
        kept = hidden or (seen.readers if seen else ())
        readers = kept if new.allow is None else readers_of(new.allow)
        if isinstance(readers, IntegrityError):
            raise readers
        if (card and not seen) or (new.allow is None and not user.may_read(readers)):
            raise ForbiddenError(f"The user {user.name!r} may not write to this id.")
        return batch.write(check(collection, new), old, floor, readers)


def _read(collection: Collection, key: str, card: Card) -> FileDocument:
    if document := read_whole(collection, {key: card}).get(key):
        return document
    raise _SupersededError
