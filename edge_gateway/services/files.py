"""Add files, from folders on this machine or from an upload, and say who may read a folder's."""

import os
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from edge_gateway.accounts.access import OWNER, User, readers_of
from edge_gateway.accounts.audit_log import AuditLog
from edge_gateway.accounts.name_check import NameCheck
from edge_gateway.accounts.users import Accounts
from edge_gateway.base.documents import AddReport, Document, Problem, checked_groups
from edge_gateway.base.home import Home
from edge_gateway.base.progress import Progress, silent
from edge_gateway.ingest.files import Origin, ReadOptions, parse_all, split_file
from edge_gateway.ingest.folder_rights.managing import FolderReaders, list_folders, policy_store, set_folder
from edge_gateway.ingest.folders.adding import FolderAdd
from edge_gateway.ingest.folders.walk import FileWalk, root_name
from edge_gateway.ingest.folders.watching import watch
from edge_gateway.ingest.uploading import IfTaken, Upload, UploadReport
from edge_gateway.services.collections import OpenCollections

AnyPath = str | os.PathLike[str]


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
            return adding.sync(report, allow_empty=options.allow_empty) if sync else adding.add(report)

    def watch(self, paths: Iterable[AnyPath], collection: str, options: FolderOptions) -> Iterator[AddReport]:
        return watch(self._folder_add(paths, collection, options), allow_empty=options.allow_empty)

    def read_upload(
        self, stream: IO[bytes], name: str, *, allow: Iterable[str] | None = None, encoding: str | None = None
    ) -> Iterator[Document | Problem]:
        options = ReadOptions.checked(self._home.config.files, allow, encoding)
        return parse_all(split_file(stream, Origin(name), options), options)

    def store_upload(
        self, items: Iterable[Document | Problem], collection: str, user: User, if_taken: IfTaken
    ) -> UploadReport:
        writer = self._collections.writer(collection, user, create=True)
        return Upload(writer, if_taken).store(NameCheck(self._accounts, collection).noted(items))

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
