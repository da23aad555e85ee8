"""Add, replace and remove documents, in batches of bounded size."""

import dataclasses
import logging
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from functools import cache, partial
from itertools import chain
from typing import NamedTuple, TypeVar

from more_itertools import chunked

from edge_gateway.accounts.access import User
from edge_gateway.base import documents
from edge_gateway.base.batching import batches
from edge_gateway.base.children import CORES
from edge_gateway.base.documents import AddReport, Document, Problem
from edge_gateway.base.errors import GatewayError, InputError
from edge_gateway.base.seen import Seen
from edge_gateway.collection import removing
from edge_gateway.collection.collection import Collection
from edge_gateway.collection.preparing import check
from edge_gateway.collection.putting import Attempt, Outcome, Put, keyed_for, store
from edge_gateway.collection.reading import no_such_document
from edge_gateway.collection.registry import CollectionRegistry
from edge_gateway.collection.revising import Current, Decide, Decision, Revised, Revision
from edge_gateway.collection.succession import Written, write_to_current

Result = TypeVar("Result")

_BATCH_DOCUMENTS = 5000
_BATCH_BYTES = 16 << 20
_MOST_AHEAD = 8
_LARGEST_GROUPED = 256 << 10


class _Planned(NamedTuple):
    puts: list[Put]
    attempts: list[Attempt]
    """One, if it was planned ahead."""


class _Revised(NamedTuple):
    outcome: Revised | GatewayError
    written: Written[None]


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
        found = batches(self._checked(items, report), _size_of, _BATCH_BYTES, _BATCH_DOCUMENTS)
        for puts, attempts in self._planned(found):
            ids = [put.checked.document.id for put in puts]
            outcomes = dict(zip(ids, self._store(puts.copy, attempts), strict=True))
            self._on_write("write", [name for name, outcome in outcomes.items() if outcome is True])
            for name, outcome in outcomes.items():
                if isinstance(outcome, bool):
                    report.indexed += outcome
                    report.unchanged += not outcome
                else:
                    report.note(
                        outcome if isinstance(outcome, Problem) else Problem(name, "failed", str(outcome))
                    )
        return report

    def put(self, document: Document) -> bool:
        """Add one document, or raise. Return whether anything changed."""
        put = Put(check(self.collection, document), self._user)
        write = partial(self._store, planned=[])
        if _size_of(put) > _LARGEST_GROUPED:
            (outcome,) = write(lambda: [put])
        else:
            outcome = self._registry.write_queue(self._name, "put").submit(document.id, put, write)
        self._on_write("write", [document.id] if outcome is True else [])
        if isinstance(outcome, Problem):
            raise InputError(f"{outcome.name}: {outcome.reason}")
        if isinstance(outcome, GatewayError):
            raise outcome
        return outcome

    def revise(
        self, decisions: Mapping[str, Decide], action: str = "write"
    ) -> dict[str, Revised | GatewayError]:
        """Write, remove or leave each of these ids, by what is there."""
        asked = [Decision(name, decide, self._user) for name, decide in decisions.items()]
        if len(asked) == 1:
            queue = self._registry.write_queue(self._name, "revise")
            results: list[_Revised] = [queue.submit(asked[0].id, asked[0], self._revise)]
        else:
            results = self._revise(asked.copy)
        outcomes = {name: result.outcome for name, result in zip(decisions, results, strict=True)}
        made = {
            name: one
            for name, one in outcomes.items()
            if isinstance(one, Revised) and one.before != one.after
        }
        self._on_write(action, [name for name, one in made.items() if one.after])
        gone = [name for name, one in made.items() if not one.after]
        self._on_write("remove", gone)
        if gone:
            self._erase_old_copies(results[0].written, gone)
        return outcomes

    def set_readers(self, document_id: str, allow: frozenset[str]) -> None:
        def decide(_: Collection, current: Current | None) -> Document:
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

    def _checked(self, items: Iterable[Document | Problem], report: AddReport) -> Iterator[Put]:
        """Those that can be stored. The others go into the report."""
        collection = self.collection
        with closing(Seen()) as seen:
            for item in items:
                if isinstance(item, Problem):
                    report.note(item)
                    continue
                try:
                    checked = check(collection, item)
                    if not seen.is_new(checked.key):
                        raise InputError("An earlier document in this run has the same id, and was kept.")
                except InputError as error:
                    report.note(Problem(item.id[: documents.MAX_ID_BYTES], "failed", str(error)))
                    continue
                yield Put(checked, self._user)

    def _planned(self, batches: Iterable[list[Put]]) -> Iterator[_Planned]:
        """Helpers work on the next full batches while one is being committed."""
        ahead: deque[_Planned] = deque()
        for puts in batches:
            size = sum(map(_size_of, puts))
            is_full = len(puts) == _BATCH_DOCUMENTS or size >= _BATCH_BYTES
            collection = self.collection
            if collection.full_index and CORES > 1 and (is_full or ahead) and size < 2 * _BATCH_BYTES:
                attempt = Attempt(collection, keyed_for(collection, puts))
                attempt.batch.start(self._registry.helpers)
                ahead.append(_Planned(puts, [attempt]))
                if len(ahead) > min(CORES, _MOST_AHEAD):
                    yield ahead.popleft()
            else:
                ahead.append(_Planned(puts, []))
                while ahead:
                    yield ahead.popleft()
        yield from ahead

    def _store(self, take: Callable[[], Sequence[Put]], planned: list[Attempt]) -> list[Outcome]:
        results = self.in_current_generation(lambda collection: store(collection, take(), planned))
        # A write that was copied to the next generation is unchanged there, and still counts as a change.
        return [tries[-1] or True in tries for tries in zip(*results, strict=True)]

    def _revise(self, take: Callable[[], Sequence[Decision]]) -> list[_Revised]:
        revision = cache(lambda: Revision(take(), self._registry.helpers))
        written = self._write(lambda collection: revision().run(collection))
        return [_Revised(revision().outcomes[decision.id], written) for decision in take()]


def _size_of(put: Put) -> int:
    checked = put.checked
    return len(checked.text) + len(checked.metadata) + len(checked.original or b"")
