"""Store an upload from the page, which replaces a different document only when it is told to."""

import dataclasses
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import count
from pathlib import PurePosixPath
from typing import Literal, get_args

from edge_gateway.base.documents import MAX_ID_BYTES, AddReport, Document, FileDocument, Problem, encode_id
from edge_gateway.base.errors import ForbiddenError, GatewayError, InputError
from edge_gateway.collection.collection import Collection
from edge_gateway.collection.preparing import digest_of
from edge_gateway.collection.revising import Current, Keep, Revised
from edge_gateway.collection.writer import Writer
from edge_gateway.ingest.files import Item, in_batches

IfTaken = Literal["ask", "keep", "replace"]
_CHOICES: tuple[IfTaken, ...] = get_args(IfTaken)
_MOST_NAMESAKES = 1000


@dataclasses.dataclass(slots=True)
class UploadReport(AddReport):
    replaced: int = 0
    """Those of `indexed` that took the place of a different document."""
    taken: int = 0
    """Documents that were not stored, as others have their ids."""
    id: str = ""
    """Of the last document that was stored."""


class _TakenError(GatewayError):
    pass


def if_taken(choice: str) -> IfTaken:
    for known in _CHOICES:
        if choice == known:
            return known
    raise InputError(f"if_taken must be one of: {', '.join(_CHOICES)}.")


class Upload:
    """Each outcome is decided at the commit, so of two files with one name only one can find it free."""

    def __init__(self, writer: Writer, choice: IfTaken) -> None:
        self._writer = writer
        self._choice = choice
        self._report = UploadReport()
        self._replacing: set[str] = set()

    def store(self, items: Iterable[Item]) -> UploadReport:
        for batch in in_batches(self._acceptable(items)):
            due = [item for item in batch if isinstance(item, Document)]
            for number in count(1):
                due = self._attempt(due, number)
                if not due:
                    break
        return self._report

    def _acceptable(self, items: Iterable[Item]) -> Iterator[Document]:
        ids = set()
        for item in items:
            if isinstance(item, Problem):
                self._report.note(item)
            elif item.filename and not (item.text.strip() or item.title):
                self._report.note(Problem(item.id, "skipped", "The file is empty: it holds no text."))
            elif item.id in ids:
                self._fail(item.id, "An earlier document in this file has the same id, and was kept.")
            else:
                ids.add(item.id)
                yield item

    def _attempt(self, due: list[Document], number: int) -> list[Document]:
        """Try each under its `number`th name. Return those that need another."""
        named = {}
        for document in due:
            name = _numbered(document, number)
            try:
                encode_id(name)
                named[name] = document
            except InputError as error:
                self._fail(name, str(error))
        decisions = {
            name: partial(self._decide, dataclasses.replace(one, id=name)) for name, one in named.items()
        }
        again = []
        for name, outcome in (self._writer.revise(decisions) if decisions else {}).items():
            if isinstance(outcome, Revised):
                self._count(name, outcome)
            elif not isinstance(outcome, _TakenError | ForbiddenError):
                self._fail(name, str(outcome))
            elif self._choice == "ask":  # A forbidden document answers as any different one does.
                self._report.taken += 1
            elif self._choice == "keep" and number < _MOST_NAMESAKES:
                again.append(named[name])
            else:
                self._fail(name, "The name is taken. Upload it under another.")
        return again

    def _decide(self, document: Document, _: Collection, current: Current | None) -> Document | Keep:
        self._replacing.discard(document.id)
        if current is None:
            return document
        stored = current.read()
        is_same = digest_of(stored) == digest_of(document)
        is_current = is_same and _reading_of(stored) == _reading_of(document)
        if is_same or (document.filename and stored.original == document.original):
            has_same_readers = document.allow is None or document.allow == stored.allow
            return Keep() if is_current and has_same_readers else document
        if self._choice != "replace":
            raise _TakenError
        self._replacing.add(document.id)
        return document

    def _count(self, name: str, outcome: Revised) -> None:
        has_changed = outcome.before != outcome.after
        self._report.indexed += has_changed
        self._report.unchanged += not has_changed
        self._report.replaced += name in self._replacing
        self._report.id = name

    def _fail(self, name: str, reason: str) -> None:
        self._report.note(Problem(name[:MAX_ID_BYTES], "failed", reason))


def _reading_of(document: Document) -> int:
    return document.source.reading if isinstance(document, FileDocument) and document.source else 0


def _numbered(document: Document, number: int) -> str:
    """`letter.txt`, then `letter (2).txt`, and so on."""
    if number == 1:
        return document.id
    suffix = PurePosixPath(document.filename).suffix
    suffix = suffix if document.id.endswith(suffix) else ""
    return f"{document.id.removesuffix(suffix)} ({number}){suffix}"
