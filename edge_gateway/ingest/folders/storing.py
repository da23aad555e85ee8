"""Store the documents of one pass over some files, each with the readers that are decided for it."""

import dataclasses
import hashlib
from collections.abc import Iterable, Iterator
from contextlib import closing, suppress
from functools import partial
from operator import attrgetter

from msgspec.structs import replace

from edge_gateway.accounts.access import allow_of, readers_of
from edge_gateway.base.documents import (
    MAX_ID_BYTES,
    AddReport,
    Document,
    FileDocument,
    Problem,
    Source,
    check_groups,
    encode_id,
)
from edge_gateway.base.errors import ConflictError, GatewayError, InputError, IntegrityError
from edge_gateway.base.seen import Seen
from edge_gateway.collection.collection import Collection
from edge_gateway.collection.inherited_readers import hidden_readers
from edge_gateway.collection.preparing import digest_of
from edge_gateway.collection.revising import Current, Decide
from edge_gateway.collection.writer import Writer
from edge_gateway.ingest.files import Item, ReadOptions, Unread, in_batches, parse_all
from edge_gateway.ingest.folder_rights.deciding import Decision, HeldBackError
from edge_gateway.ingest.folder_rights.policy import Readers, Trace, narrowest
from edge_gateway.ingest.folder_rights.rights import Rights
from edge_gateway.ingest.folder_rights.stored import Stored


class Storing:
    def __init__(self, writer: Writer, rights: Rights, options: ReadOptions) -> None:
        self._writer = writer
        self._rights = rights
        self._options = options
        self._ids = Seen()
        self._came_from: dict[str, list[Trace]] = {}
        self.report = AddReport()
        self.written: dict[str, Source] = {}
        """By id, or for the records of a JSON Lines file by its path."""
        self.succeeded: set[str] = set()
        """The ids of restricted documents that are now stored under another."""
        self.held: dict[str, Source] = {}
        self.links: set[str] = set()

    def run(self, items: Iterable[Item | Unread]) -> None:
        report = self.report
        for problem in self._rights.problems:
            report.note(problem)
        with closing(self._ids):
            added = self._writer.add(self._decided(parse_all(self._changed(items), self._options)))
        report.indexed += added.indexed
        report.unchanged += added.unchanged
        for problem in added.problems:
            report.note(problem)
        for problem in report.problems:
            if problem.outcome != "warning":
                self.written.pop(problem.name, None)
                self._came_from.pop(problem.name, None)
        found = {trace for traces in self._came_from.values() for trace in traces}
        self.succeeded = {trace.id for trace in found}
        for problem in self._rights.finish(found):
            report.note(problem)

    def _changed(self, items: Iterable[Item | Unread]) -> Iterator[Item | Unread]:
        """So that an unchanged file is not parsed again."""
        for batch in in_batches(items):
            stored = self._look_up(item.id for item in batch if isinstance(item, Unread))
            for item in batch:
                if (
                    isinstance(item, Unread)
                    and item.id in stored
                    and self._is_unchanged(item, stored[item.id])
                ):
                    self._count_unchanged(item.id)
                else:
                    yield item

    def _is_unchanged(self, unread: Unread, stored: Stored) -> bool:
        source = unread.source
        if not _is_same_file(source, stored.source):
            return False
        try:
            decision = self._rights.decider().reconsider(stored, source)
        except HeldBackError:
            return False
        self._note_link(source, decision)
        return decision.readers == stored.readers

    def _decided(self, items: Iterable[Item | Unread]) -> Iterator[Item]:
        """Yield the new and the open documents. One that has readers is revised here."""
        for batch in in_batches(items):
            yield from (item for item in batch if isinstance(item, Problem))
            documents = [item for item in batch if isinstance(item, FileDocument)]
            found = self._look_up(document.id for document in documents)
            hidden = self._hidden(document.id for document in documents if document.id not in found)
            revisions: dict[str, Decide] = {}
            for document in documents:
                stored = found.get(document.id)
                try:
                    planned = self._plan(document, stored)
                    if planned and document.id in hidden and not self._rights.is_given(planned):
                        planned = _no_wider_than(hidden[document.id], planned)
                except InputError as error:
                    yield Problem(document.id[:MAX_ID_BYTES], "failed", str(error))
                    continue
                if planned and stored and (stored.readers or planned.allow):
                    revisions[planned.id] = partial(_unless_overtaken, planned, stored)
                elif planned and document.id in hidden:
                    yield dataclasses.replace(planned, allow=planned.allow or frozenset())
                elif planned:
                    # Without readers of its own, it keeps any that it gains before the commit.
                    yield (
                        dataclasses.replace(planned, allow=None) if planned.allow == frozenset() else planned
                    )
            self._revise(revisions)

    def _plan(self, document: FileDocument, stored: Stored | None) -> FileDocument | None:
        assert document.source
        check_groups(document.allow or ())
        key = hashlib.sha256(encode_id(document.id)).digest()[:16]
        if not self._ids.is_new(key):
            raise InputError("An earlier document in this run has the same id, and was kept.")
        line = None if document.allow is None else readers_of(document.allow)
        source = replace(document.source, line_readers=line)
        if stored is None and document.filename and not (document.text.strip() or document.title):
            return document  # The writer skips it.
        try:
            decision = self._rights.decider().decide(document, source, stored)
        except HeldBackError as error:
            self.held[source.path] = source
            if stored and (source.link or stored.source.link) and stored.source.path == source.path:
                self._rights.remember([stored])
                self.report.removed += len(self._writer.remove([stored.id]))
            raise InputError(f"It is held back. {error}") from None
        self._note_link(source, decision)
        if stored and decision.readers == stored.readers and _is_same_record(document, source, stored):
            self._count_unchanged(document.id)
            return None
        self._rights.before_writing()
        if decision.warning:
            self.report.note(Problem(document.id, "warning", decision.warning))
        self.written[document.id if source.fingerprint else source.path] = source
        if decision.came_from:
            self._came_from[document.id] = decision.came_from
        source = replace(source, link=decision.link)
        allow = allow_of(decision.readers)
        if not (allow or document.allow is not None or stored) and source == document.source:
            return document
        return dataclasses.replace(document, allow=allow, source=source)

    def _revise(self, revisions: dict[str, Decide]) -> None:
        for name, outcome in (self._writer.revise(revisions) if revisions else {}).items():
            if isinstance(outcome, GatewayError):
                self.report.note(Problem(name, "failed", str(outcome)))
            else:
                self.report.indexed += 1

    def _note_link(self, source: Source, decision: Decision) -> None:
        if source.link or decision.link:
            self.links.add(source.path)

    def _count_unchanged(self, document_id: str) -> None:
        has_new_readers = document_id in self._rights.rewritten
        self.report.indexed += has_new_readers
        self.report.unchanged += not has_new_readers

    def _look_up(self, ids: Iterable[str]) -> dict[str, Stored]:
        collection = self._writer.collection
        cards = collection.sound_cards(collection.current(list(_by_key(collection, ids))))
        return {card.id: Stored.of(key, card) for key, card in cards.items()}

    def _hidden(self, ids: Iterable[str]) -> dict[str, Readers | IntegrityError]:
        """The readers of documents that seem new, but that the host may be hiding."""
        collection = self._writer.collection
        names = _by_key(collection, ids) if collection.index.restricted else {}
        return {names[key]: readers for key, readers in hidden_readers(collection, list(names), {}).items()}


def _by_key(collection: Collection, ids: Iterable[str]) -> dict[str, str]:
    names = {}
    for document_id in ids:
        with suppress(InputError):  # The writer reports it.
            names[collection.key_of(document_id)] = document_id
    return names


def _no_wider_than(hidden: Readers | IntegrityError, planned: FileDocument) -> FileDocument:
    readers = (
        None if isinstance(hidden, IntegrityError) else narrowest(hidden, readers_of(planned.allow or ()))
    )
    if readers is None:
        raise InputError(
            "It is held back. The backend does not show a version of it that had other readers."
            " Add the file by its own name, with --allow or --everyone."
        )
    return dataclasses.replace(planned, allow=allow_of(readers))


def _unless_overtaken(
    planned: FileDocument, seen: Stored, _: Collection, current: Current | None
) -> Document:
    """Readers that were set while the file was being read stand."""
    if current is None or current.version == seen.version:
        return planned
    readers = readers_of(current.read().allow or ())
    if readers_of(planned.allow or ()) == seen.readers:
        return dataclasses.replace(planned, allow=None)
    if readers in (seen.readers, readers_of(planned.allow or ())):
        return planned
    raise ConflictError("Its readers were changed while it was being read. Add it again.")


def _is_same_file(source: Source, stored: Source) -> bool:
    """A file that was only saved again has a new identity, and is not worth a new version."""
    compared = attrgetter("path", "fingerprint", "mount", "reading")
    return bool(compared(source) == compared(stored))


def _is_same_record(document: Document, source: Source, stored: Stored) -> bool:
    line_before = stored.source.line_readers
    if stored.source.identity is None and source.line_readers == stored.readers:
        line_before = stored.readers  # It was stored without its line's.
    return (
        _is_same_file(source, stored.source)
        and source.line_readers == line_before
        and digest_of(document) == stored.digest
    )
