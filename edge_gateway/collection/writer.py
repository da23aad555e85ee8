"""Add, replace and remove documents, in batches of bounded size."""

import dataclasses
import logging
import sqlite3
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from functools import partial
from itertools import chain
from typing import TypeVar

from more_itertools import chunked

from edge_gateway.accounts.access import User, readers_of
from edge_gateway.base import documents
from edge_gateway.base.batching import batches
from edge_gateway.base.documents import AddReport, Document, Problem
from edge_gateway.base.errors import ConflictError, ForbiddenError, GatewayError, InputError, IntegrityError
from edge_gateway.collection import removing
from edge_gateway.collection.collection import Collection
from edge_gateway.collection.commit import Write
from edge_gateway.collection.inherited_readers import Readers, hidden_readers
from edge_gateway.collection.preparing import Batch, Checked, check
from edge_gateway.collection.reading import no_such_document
from edge_gateway.collection.registry import CollectionRegistry
from edge_gateway.collection.revising import Current, Decide, Revised, Revision
from edge_gateway.collection.succession import Written, write_to_current
from edge_gateway.records.cards import Card

Result = TypeVar("Result")

_BATCH_DOCUMENTS = 5000
_BATCH_BYTES = 16 << 20
_ATTEMPTS = 20
_BUSY = "Other writers kept changing the document. Try again."

_Outcome = bool | Problem | GatewayError
"""Whether a document changed, or why it was not stored."""


class Writer:
    def __init__(
        self, registry: CollectionRegistry, name: str, user: User, on_write: Callable[[str, list[str]], None]
    ) -> None:
        """`on_write` is told what was done to which ids."""
        self._registry = registry
        self._name = name
        self._user = user
        self._on_write = on_write

    @property
    def collection(self) -> Collection:
        return self._registry.open(self._name)

    def add(self, items: Iterable[Document | Problem]) -> AddReport:
        """Add documents. One that cannot be added is reported, and stops no other."""
        report = AddReport()
        for batch in batches(self._checked(items, report), _size_of, _BATCH_BYTES, _BATCH_DOCUMENTS):
            for checked, outcome in zip(batch, self._store(batch), strict=True):
                if isinstance(outcome, GatewayError):
                    report.note(Problem(checked.document.id, "failed", str(outcome)))
                elif isinstance(outcome, Problem):
                    report.note(outcome)
                else:
                    report.indexed += outcome
                    report.unchanged += not outcome
        return report

    def put(self, document: Document) -> bool:
        """Add one document, or raise. Return whether anything changed."""
        (outcome,) = self._store([check(self.collection, document)])
        if isinstance(outcome, Problem):
            raise InputError(f"{outcome.name}: {outcome.reason}")
        if isinstance(outcome, GatewayError):
            raise outcome
        return outcome

    def revise(
        self, decisions: Mapping[str, Decide], action: str = "write"
    ) -> dict[str, Revised | GatewayError]:
        """Write, remove or leave each of these ids, by what is there."""
        revision = Revision(self._user, decisions)
        written = self._write(revision.run)
        made = {
            name: one
            for name, one in revision.outcomes.items()
            if isinstance(one, Revised) and one.before != one.after
        }
        self._on_write(action, [name for name, one in made.items() if one.after])
        gone = [name for name, one in made.items() if not one.after]
        self._on_write("remove", gone)
        self._erase_old_copies(written, gone)
        return revision.outcomes

    def set_readers(self, document_id: str, allow: frozenset[str]) -> None:
        def decide(current: Current | None) -> Document:
            if current is None:
                raise no_such_document(self._name, document_id)
            return dataclasses.replace(current.read(), allow=allow)

        outcome = self.revise({document_id: decide}, "set readers")[document_id]
        if isinstance(outcome, GatewayError):
            raise outcome

    def remove(self, ids: Sequence[str]) -> list[str]:
        """Remove documents. Return the ids of those that were there for this user."""
        ids = list(dict.fromkeys(ids))
        removed = []
        for document_id in ids:
            documents.encode_id(document_id)
        for part in chunked(ids, removing.BATCH):
            written = self._write(partial(removing.remove, ids=part, user=self._user))
            done = set(chain(*written.results))
            gone = [document_id for document_id in part if document_id in done]
            removed += gone
            self._on_write("remove", gone)
            # An administrator's second try completes a removal that was cut off.
            self._erase_old_copies(written, part if self._user.role == "admin" else gone)
        return removed

    def in_current_generation(self, write: Callable[[Collection], Result]) -> list[Result]:
        """Write, and once more in each generation that takes over meanwhile."""
        return self._write(write).results

    def _write(self, write: Callable[[Collection], Result]) -> Written[Result]:
        return write_to_current(self._registry, self._name, write)

    def _erase_old_copies(self, written: Written[Result], ids: Sequence[str]) -> None:
        if not ids:
            return
        copies = removing.OldCopies(self._registry, written.collection, written.entry)
        if unerased := copies.erase(ids):
            self._write(partial(removing.note_unerased, unerased))
        if warning := copies.warning():
            logging.getLogger(__name__).warning(warning)

    def _checked(self, items: Iterable[Document | Problem], report: AddReport) -> Iterator[Checked]:
        """Those that can be stored. The others go into the report."""
        collection = self.collection
        # The keys seen so far go to a temporary database, which spills to disk as it grows.
        with closing(sqlite3.connect("")) as seen:
            seen.execute("CREATE TABLE seen (key PRIMARY KEY) WITHOUT ROWID")
            for item in items:
                if isinstance(item, Problem):
                    report.note(item)
                    continue
                try:
                    checked = check(collection, item)
                    if not seen.execute("INSERT OR IGNORE INTO seen VALUES (?)", (checked.key,)).rowcount:
                        raise InputError("An earlier document in this run has the same id, and was kept.")
                except InputError as error:
                    report.note(Problem(item.id[: documents.MAX_ID_BYTES], "failed", str(error)))
                    continue
                yield checked

    def _store(self, batch: Sequence[Checked]) -> list[_Outcome]:
        def store(collection: Collection) -> list[_Outcome]:
            is_keyed = batch[0].key == collection.key_of(batch[0].document.id)
            keyed = batch if is_keyed else [check(collection, checked.document) for checked in batch]
            outcomes: dict[str, _Outcome] = {}
            for _ in range(_ATTEMPTS):
                if due := [checked for checked in keyed if checked.key not in outcomes]:
                    outcomes |= self._attempt(collection, due)
            return [outcomes.get(checked.key, ConflictError(_BUSY)) for checked in keyed]

        # A write that was copied to the next generation is unchanged there, and still counts as a change.
        outcomes = [
            tries[-1] or True in tries for tries in zip(*self.in_current_generation(store), strict=True)
        ]
        self._on_write(
            "write",
            [one.document.id for one, outcome in zip(batch, outcomes, strict=True) if outcome is True],
        )
        return outcomes

    def _attempt(self, collection: Collection, due: Sequence[Checked]) -> dict[str, _Outcome]:
        """The outcome of each document, but for those on which another writer came first."""
        keys = [checked.key for checked in due]
        batch = Batch(collection)
        previous = collection.checked_cards(collection.current(keys))
        floors = collection.vault.freshness.floors(keys)
        hidden = hidden_readers(collection, [one.key for one in due if one.document.allow is None], previous)
        plans = {
            one.key: self._plan(
                batch, one, previous.get(one.key), hidden.get(one.key), floors.get(one.key, 0)
            )
            for one in due
        }
        writes = [plan for plan in plans.values() if isinstance(plan, Write)]
        outcomes: dict[str, _Outcome] = {
            key: plan for key, plan in plans.items() if not isinstance(plan, Write)
        }
        return outcomes | {
            write.step.key: True for write, won in zip(writes, batch.commit(writes), strict=True) if won
        }

    def _plan(
        self,
        batch: Batch,
        checked: Checked,
        old: Card | IntegrityError | None,
        hidden: Readers | IntegrityError | None,
        floor: int,
    ) -> Write | _Outcome:
        document = checked.document
        if isinstance(old, IntegrityError):  # Its readers are unknown, so replacing it could expose it.
            return IntegrityError(f"{old} Remove this document, then add it again.")
        if old is None and document.filename and not (document.text.strip() or document.title):
            return Problem(document.id, "skipped", "The file is empty: it holds no text.")
        if isinstance(hidden, IntegrityError):
            return hidden
        kept = hidden or (old.readers if old else ())
        if not self._user.may_read(kept) or (old and not self._user.may_read(old.readers)):
            return ForbiddenError(f"The user {self._user.name!r} may not write to this id.")
        readers = kept if document.allow is None else readers_of(document.allow)
        if old and (old.digest, old.readers, old.source) == (checked.digest, readers, checked.source):
            return False
        try:
            return batch.write(checked, old.version if old else None, floor, readers)
        except InputError as error:
            return error


def _size_of(checked: Checked) -> int:
    return len(checked.text) + len(checked.metadata) + len(checked.original or b"")
