"""Add files, from folders on this machine or from an upload, and say who may read a folder's."""

import os
import threading
from collections.abc import Iterable, Iterator
from contextlib import closing, suppress
from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import IO

from edge_gateway.accounts.access import OWNER, User, readers_of
from edge_gateway.accounts.audit_log import AuditLog
from edge_gateway.accounts.name_check import NameCheck
from edge_gateway.accounts.users import Accounts
from edge_gateway.base.documents import AddReport, Document, Problem, checked_groups
from edge_gateway.base.errors import InputError, NotFoundError
from edge_gateway.base.home import Home
from edge_gateway.base.progress import Progress, silent
from edge_gateway.ingest.extraction import PICTURE, Job
from edge_gateway.ingest.files import Origin, ReadOptions, parse_all, split_file
from edge_gateway.ingest.folder_rights.managing import FolderReaders, list_folders, policy_store, set_folder
from edge_gateway.ingest.folder_rights.stored import Holdings
from edge_gateway.ingest.folders.adding import FolderAdd
from edge_gateway.ingest.folders.walk import FileWalk, root_name
from edge_gateway.ingest.folders.watching import watch
from edge_gateway.ingest.isolation import Parsers
from edge_gateway.ingest.uploading import IfTaken, Upload, UploadReport
from edge_gateway.services.collections import OpenCollections
from edge_gateway.services.notes import NotesFile
from edge_gateway.services.unsearchable import Unsearchable

AnyPath = str | os.PathLike[str]

_MOST_MARKED = 200
_DRAWING_SECONDS = 30
_drawing = threading.BoundedSemaphore(2)


@dataclass(frozen=True, kw_only=True)
class FolderOptions:
    allow: Iterable[str] | None = None
    encoding: str | None = None
    ocr: bool | None = None
    allow_empty: bool = False
    """Lets a sync remove the documents of a folder that looks like an unmounted share."""


@dataclass(frozen=True)
class FileService:
    _home: Home
    _collections: OpenCollections
    _accounts: Accounts
    _audit_log: AuditLog
    _notes: NotesFile

    def add(
        self,
        paths: Iterable[AnyPath],
        collection: str,
        options: FolderOptions,
        *,
        sync: bool = False,
        progress: Progress = silent,
    ) -> AddReport:
        adding = self._folder_add(paths, collection, options)
        with progress("Adding", "bytes") as report:
            added = adding.sync(report, allow_empty=options.allow_empty) if sync else adding.add(report)
        Unsearchable(self._notes, adding.writer.collection).note(added.problems, adding.walk.roots)
        return added

    def watch(self, paths: Iterable[AnyPath], collection: str, options: FolderOptions) -> Iterator[AddReport]:
        adding = self._folder_add(paths, collection, options)

        def noted(report: AddReport) -> AddReport:
            self.note_problems(report.problems, collection, OWNER)
            return report

        return map(noted, watch(adding, allow_empty=options.allow_empty))

    def stored_within(self, folder: AnyPath, collection: str) -> list[str]:
        """The ids of the documents that were read from files in it."""
        start, holdings = (
            f"{root_name(Path(folder))}/",
            Holdings(self._collections.get(collection).collection),
        )
        return [one.id for one in holdings.everything if one.source.path.startswith(start)]

    def note_problems(self, problems: Iterable[Problem], collection: str, user: User) -> None:
        """For the list of what is not searchable."""
        with suppress(NotFoundError):
            Unsearchable(self._notes, self._collections.open(collection, user).collection).note(problems)

    def picture(self, document: Document, page: int, marked: Iterable[str] = ()) -> bytes:
        """A page of a PDF, as PNG. It is drawn in a process of its own, under the readers' limits."""
        if (
            document.metadata.get("type") != "pdf"
            or b"%PDF-" not in (original := document.original or b"")[:2048]
        ):
            raise InputError("Only a PDF has pages to show.")
        job = Job(document.filename, PICTURE, page=page, marked=tuple(dict.fromkeys(marked))[:_MOST_MARKED])
        with _drawing, closing(Parsers(min(self._home.config.files.seconds, _DRAWING_SECONDS))) as parsers:
            drawn = parsers.submit(original, job).result()
        if isinstance(drawn, InputError):
            raise drawn
        return drawn.picture

    def read_upload(
        self,
        stream: IO[bytes],
        name: str,
        *,
        allow: Iterable[str] | None = None,
        encoding: str | None = None,
        modified: date | None = None,
    ) -> Iterator[Document | Problem]:
        options = ReadOptions.checked(self._home.config.files, allow, encoding)
        return parse_all(split_file(stream, Origin(name, modified=modified), options), options)

    def store_upload(
        self, items: Iterable[Document | Problem], collection: str, user: User, if_taken: IfTaken
    ) -> UploadReport:
        writer = self._collections.writer(collection, user, create=True)
        report = Upload(writer, if_taken).store(NameCheck(self._accounts, collection).noted(items))
        Unsearchable(self._notes, writer.collection).note(report.problems)
        return report

    def folder_readers(self, collection: str) -> list[FolderReaders]:
        writer = self._collections.writer(collection, OWNER)
        return list_folders(policy_store(writer, self._audit_log))

    def set_folder_readers(
        self, path: AnyPath, allow: Iterable[str], collection: str, *, replace_all: bool = False
    ) -> AddReport:
        names = checked_groups(allow)
        writer = self._collections.writer(collection, OWNER)
        folder = root_name(Path(path))
        store = policy_store(writer, self._audit_log)
        report = set_folder(writer, store, folder, readers_of(names), overrides_own=replace_all)
        warnings = NameCheck(self._accounts, collection).warnings(names)
        report.problems += [Problem(folder, "warning", warning) for warning in warnings]
        return report

    def _folder_add(self, paths: Iterable[AnyPath], collection: str, options: FolderOptions) -> FolderAdd:
        reading = ReadOptions.checked(self._home.config.files, options.allow, options.encoding, options.ocr)
        walk = FileWalk(map(Path, paths), private=[self._home.path, self._home.cache])
        writer = self._collections.writer(collection, OWNER, create=True)
        return FolderAdd(writer, policy_store(writer, self._audit_log), self._accounts, walk, reading)
