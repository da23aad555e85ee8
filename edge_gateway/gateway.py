"""The gateway. The command line, the REST API and the page are thin doors onto this class."""

import os
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import fields
from pathlib import Path
from types import TracebackType
from typing import IO, Any, Self

from edge_gateway.access import OWNER, User, readers_of
from edge_gateway.accounts import Accounts
from edge_gateway.accounts.log import AuditLog
from edge_gateway.accounts.names import NameCheck
from edge_gateway.adding import FolderAdd
from edge_gateway.crypto.root_key import Passphrase
from edge_gateway.documents import (
    DEFAULT_COLLECTION,
    AddReport,
    Document,
    FileDocument,
    Problem,
    check_groups,
)
from edge_gateway.errors import ForbiddenError, InputError, NotFoundError
from edge_gateway.folder_rights.managing import (
    FolderReaders,
    list_folders,
    note_own_readers,
    policy_store,
    set_folder,
)
from edge_gateway.generations import Generations
from edge_gateway.home import Home
from edge_gateway.interests.feedback import Interests, describe_open, summarise
from edge_gateway.interests.history import History, HistoryFile
from edge_gateway.model_cache import ModelCache
from edge_gateway.parts import Assembler, Parts
from edge_gateway.progress import Progress, silent
from edge_gateway.query.scope import Scope, checked_filters
from edge_gateway.query.suggesting import SUGGESTIONS, complete_last_word
from edge_gateway.readers.files import Origin, ReadOptions, parse_all, split_file
from edge_gateway.readers.folders import FileWalk, root_name
from edge_gateway.schemes.registry import PLAIN
from edge_gateway.search.paging import check_page
from edge_gateway.search.pipeline import Order
from edge_gateway.search.profile import MODES
from edge_gateway.search.rankings import Rankings
from edge_gateway.search.results import SearchResults
from edge_gateway.status import CollectionStatus, status_of
from edge_gateway.storage.directory import Directory, no_such_collection
from edge_gateway.storage.reader import read_document
from edge_gateway.storage.removing import retry_erasures
from edge_gateway.storage.writer import Writer
from edge_gateway.text.analyzer import analyzer_for
from edge_gateway.text.folding import fold
from edge_gateway.watching import watch

Caller = str | User | None
"""A user's name, or what a door has made of their credentials. `None` is the owner."""


class Gateway:
    """One home folder's keys, collections and users. Threads can share one; processes each open their own.

    `user` names the account on whose behalf a call is made. Without it, the call has the owner's rights.
    """

    _profiles = MODES

    def __init__(self, home: str | os.PathLike[str] | None = None, *, passphrase: Passphrase = None) -> None:
        self._home = Home(home)
        self._directory = Directory(self._home, passphrase)
        self._accounts = Accounts(self._home.accounts)
        self._log = AuditLog(self._home.audit_log, self._directory.keys)
        self._rankings = Rankings(self._home.searches)
        self._histories = HistoryFile(self._home.history)
        self._models = ModelCache(self._home)
        self._assembler = Assembler(
            self._home, self._directory, self._models, self._rankings, self._histories
        )
        self._opened: dict[str, Parts] = {}

    def add(
        self,
        documents: Iterable[Document | Problem],
        collection: str = DEFAULT_COLLECTION,
        *,
        user: Caller = None,
    ) -> AddReport:
        """Add or replace documents. On return they are durable, and found by keyword."""
        names = NameCheck(self._accounts, collection)
        return self._writer(collection, user, create=True).add(names.noted(documents))

    def create_collection(
        self, collection: str, *, scheme: str | None = None, stemmer: str | None = None
    ) -> None:
        """Make a collection, unless it exists as asked for. Adding to a new name also makes one."""
        analyzer_for(stemmer or self._home.config.stemmer)
        if scheme == PLAIN:
            raise InputError("A plain collection is made by `edge-gateway attach`.")
        spec = self._directory.open(collection, create=True, scheme=scheme, stemmer=stemmer).spec
        for what, asked, has in (("scheme", scheme, spec.scheme), ("stemmer", stemmer, spec.stemmer)):
            if asked not in (None, has):
                raise InputError(f"The collection {collection!r} exists, and has the {what} {has}.")

    def drop_collection(self, collection: str, *, user: Caller = None) -> None:
        """Delete a collection, with its keys and its users' histories. This takes an administrator."""
        dropping = self._user(user)
        if not (dropping.may_use(collection) and Generations(self._directory, collection).has_anything()):
            self._open(collection, dropping)
        dropping.require_admin()
        self._drop(collection, dropping)

    def add_files(
        self,
        paths: Iterable[str | os.PathLike[str]],
        collection: str = DEFAULT_COLLECTION,
        *,
        allow: Iterable[str] | None = None,
        encoding: str | None = None,
        ocr: bool | None = None,
        sync: bool = False,
        allow_empty: bool = False,
        progress: Progress = silent,
    ) -> AddReport:
        """As `add`, for files and folders. `encoding` is that of any file that is not Unicode.

        `allow` becomes the readers of these paths, and so of the files that come to them later.
        `sync` also removes the documents of files that have left them. Unless `allow_empty`, it keeps
        them where that looks like an unmounted share.
        """
        adding = self._folder_add(paths, collection, allow, encoding, ocr)
        with progress("Adding", "bytes") as report:
            added = adding.sync(report, allow_empty=allow_empty) if sync else adding.add(report)
        adding.writer.collection.merge_segments()
        return added

    def watch_files(
        self,
        paths: Iterable[str | os.PathLike[str]],
        collection: str = DEFAULT_COLLECTION,
        *,
        allow: Iterable[str] | None = None,
        encoding: str | None = None,
        ocr: bool | None = None,
        allow_empty: bool = False,
    ) -> Iterator[AddReport]:
        """As `add_files` with `sync`, now and after each change. A pass that fails is tried again."""
        return watch(self._folder_add(paths, collection, allow, encoding, ocr), allow_empty=allow_empty)

    def read_upload(
        self, stream: IO[bytes], name: str, *, allow: Iterable[str] | None = None, encoding: str | None = None
    ) -> Iterator[Document | Problem]:
        """What a seekable file holds, ready for `add`. `name` becomes its id."""
        options = ReadOptions.checked(self._home.config.files, allow, encoding)
        return parse_all(split_file(stream, Origin(name), options), options)

    def put(self, document: Document, collection: str = DEFAULT_COLLECTION, *, user: Caller = None) -> bool:
        """As `add` for one document, but raises if it cannot be added. Returns whether anything changed.

        The warnings of `check_readers` come as a `UserWarning`.
        """
        has_changed = self._writer(collection, user, create=True).put(document)
        for warning in NameCheck(self._accounts, collection).warnings(document.allow or ()):
            warnings.warn(warning, stacklevel=2)
        return has_changed

    def get(self, document_id: str, collection: str = DEFAULT_COLLECTION, *, user: Caller = None) -> Document:
        stored = self._read(document_id, collection, user)
        return Document(**{field.name: getattr(stored, field.name) for field in fields(Document)})

    def set_readers(
        self,
        document_id: str,
        allow: Iterable[str],
        collection: str = DEFAULT_COLLECTION,
        *,
        user: Caller = None,
    ) -> list[str]:
        """Limit a document to these groups and `user:NAME`s, or with none, open it to every user.

        Returns the warnings of `check_readers`.
        """
        check_groups(readers := allow if isinstance(allow, str) else frozenset(allow))
        self._writer(collection, user, create=False).set_readers(document_id, frozenset(readers))
        return self.check_readers(readers, collection, user=user)

    def check_readers(
        self, allow: Iterable[str], collection: str = DEFAULT_COLLECTION, *, user: Caller = None
    ) -> list[str]:
        """A warning for each name that matches no user of the collection, nor a group of one."""
        asking = self._user(user)
        asking.require_writer()
        if not asking.may_use(collection):
            self._open(collection, asking)
        check_groups(readers := allow if isinstance(allow, str) else frozenset(allow))
        return NameCheck(self._accounts, collection).warnings(readers)

    def folder_readers(self, collection: str = DEFAULT_COLLECTION) -> list[FolderReaders]:
        """The folders that have readers of their own."""
        return list_folders(policy_store(self._writer(collection, None, create=False), self._log))

    def set_folder_readers(
        self,
        path: str | os.PathLike[str],
        allow: Iterable[str],
        collection: str = DEFAULT_COLLECTION,
        *,
        replace_all: bool = False,
    ) -> AddReport:
        """As `set_readers`, for a folder. `indexed` counts the documents that changed. No file is read.

        Subfolders and documents with readers of their own are at most narrowed, unless `replace_all`.
        """
        check_groups(names := allow if isinstance(allow, str) else frozenset(allow))
        writer, folder = self._writer(collection, None, create=False), root_name(Path(path))
        store = policy_store(writer, self._log)
        report = set_folder(writer, store, folder, readers_of(names), overrides_own=replace_all)
        report.problems += [Problem(folder, "warning", one) for one in self.check_readers(names, collection)]
        return report

    def remove(
        self, ids: Iterable[str], collection: str = DEFAULT_COLLECTION, *, user: Caller = None
    ) -> list[str]:
        """Delete documents' records and index entries. Returns the ids that were there."""
        writer, ids = (
            self._writer(collection, user, create=False),
            [ids] if isinstance(ids, str) else list(ids),
        )
        note_own_readers(writer, policy_store(writer, self._log), ids, self._user(user))
        return writer.remove(ids)

    def search(
        self,
        query: str = "",
        collection: str = DEFAULT_COLLECTION,
        *,
        user: Caller = None,
        mode: str = "smart",
        limit: int = 10,
        offset: int = 0,
        filters: Mapping[str, Any] | None = None,
        search_id: str | None = None,
        explain: bool = False,
        facets: bool = False,
        fold_copies: bool = False,
        without: Iterable[str] = (),
        like: str | None = None,
    ) -> SearchResults:
        """`filters` are metadata values that must all match. With `search_id`, pages through that search.

        `without` are words not to add to the query. `like` is the id of a document to use in its place.
        """
        check_page(limit, offset)
        if mode not in self._profiles:
            raise InputError(f"There is no mode {mode[:40]!r}. Use smart or keyword.")
        if like and query:
            raise InputError("Give a query or a document to find more like, and not both.")
        page = slice(offset, offset + limit)
        order = Order(
            query, self._profiles[mode], page, like, frozenset(without), explain, fold_copies, facets
        )
        if search_id:
            reader, parts = self._open_search(search_id, user)
            results = parts.searcher.resume(search_id, order, Scope(parts.collection, reader))
        else:
            reader, parts = self._open(collection, user)
            results = parts.searcher.search(
                order, Scope(parts.collection, reader, checked_filters(filters or {}))
            )
        if like and not search_id:
            self._log.record(reader, "read", parts.collection.name, [like], "to find more like it")
        self._log.record(reader, "search", parts.collection.name, [hit.id for hit in results.hits])
        return results

    def suggest(self, text: str, collection: str = DEFAULT_COLLECTION, *, user: Caller = None) -> list[str]:
        """Queries that start so: the user's own earlier ones, then completions of the last word."""
        reader, parts = self._open(collection, user)
        visits = {} if self._histories.is_paused(reader.name) else parts.history.visits(reader.name, 100)
        earlier = [
            v.query for v in reversed(visits.values()) if text and fold(v.query).startswith(fold(text))
        ]
        completed = complete_last_word(text, Scope(parts.collection, reader))
        self._log.record(reader, "suggest", collection)
        return list(dict.fromkeys([*list(dict.fromkeys(earlier))[:3], *completed]))[:SUGGESTIONS]

    def marks(self, search_id: str, text: str, *, user: Caller = None) -> list[tuple[int, int]]:
        """The start and end of each match of a search in a text."""
        reader, parts = self._open_search(search_id, user)
        return parts.searcher.marks(search_id, text, Scope(parts.collection, reader))

    def feedback(
        self, search_id: str, document_id: str, dwell_seconds: float | None = None, *, user: Caller = None
    ) -> bool:
        """Report that the user opened a hit. Returns False if they have switched learning off."""
        reader, parts = self._open_search(search_id, user)
        opened = describe_open(parts.collection, parts.store.current(), reader, document_id, dwell_seconds)
        if self._histories.is_paused(reader.name):
            return False
        query = self._rankings.load(search_id, reader.name, parts.searcher.sealer).query
        parts.history.record(reader.name, search_id, query, document_id, opened)
        self._home.signal_work()
        return True

    def interests(self, collection: str = DEFAULT_COLLECTION, *, user: Caller = None) -> Interests:
        reader, parts = self._open(collection, user)
        summary = summarise(parts.collection, parts.store.current(), parts.history, reader)
        titled = {document.id for search in summary.history for document in search.opened}
        self._log.record(reader, "read interests", collection, sorted(titled))
        return summary

    def enable_interests(self, enabled: bool, *, user: Caller = None) -> None:
        """While it is off, in every collection, nothing joins the history, and it affects no search."""
        self._histories.set_paused(self._user(user).name, not enabled)

    def erase_interests(self, *, user: Caller = None) -> None:
        """Erase the user's history, recent searches and trained models, in every collection."""
        name = self._user(user).name
        self._rankings.forget(name)
        self._histories.erase(name)

    def collections(self, *, user: Caller = None) -> list[str]:
        return list(filter(self._user(user).may_use, self._directory.names()))

    def status(self, collection: str = DEFAULT_COLLECTION, *, user: Caller = None) -> CollectionStatus:
        """Counts only the documents that the user may read."""
        reader, parts = self._open(collection, user)
        existing = self._home.config.existing_index(collection)
        where = existing.backend if existing else parts.collection.where
        status = status_of(parts.collection, reader, where if reader.role == "admin" else "")
        if reader != OWNER:  # The command line asks for its own progress reports.
            self._log.record(reader, "read status", collection)
        return status

    def work(
        self, collection: str = DEFAULT_COLLECTION, *, refit: bool = False, progress: Progress = silent
    ) -> None:
        """Finish the collection's background work, or wait for whoever is doing it.

        `refit` makes its topic shards or its vector space anew, due or not.
        """
        parts = self._parts(collection)
        if parts.searcher.upstream:
            parts.searcher.upstream.tend()
        retry_erasures(self._directory, parts.collection)
        parts.forgetting.run()
        parts.work(self._home, progress, refit=refit)
        self._rankings.expire()

    def prepare_models(self, *, load: bool = False, progress: Progress = silent) -> None:
        """Fetch and build the public models if they are missing. Smart search and `work` need them.

        With `load`, they are read into memory now, and not by the first search.
        """
        self._models.prepare(progress)
        if load:
            self._models.load()

    def close(self) -> None:
        self._opened.clear()
        for part in (self._directory, self._accounts, self._log, self._rankings, self._histories.db):
            part.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self.close()

    def _user(self, user: Caller) -> User:
        return self._accounts.get(user) if isinstance(user, str) else user or OWNER

    def _open(self, name: str, user: Caller) -> tuple[User, Parts]:
        """A collection that is closed to the user answers just as a missing one does."""
        reader = self._user(user)
        with suppress(NotFoundError):
            if reader.may_use(name):
                return reader, self._parts(name)
        others = ", ".join(self.collections(user=reader))
        hint = f"There is: {others}." if others else "Add documents to make it."
        raise NotFoundError(f"{no_such_collection(name[:140])} {hint}")

    def _read(self, document_id: str, collection: str, user: Caller) -> FileDocument:
        reader, parts = self._open(collection, user)
        if parts.searcher.upstream:
            parts.searcher.upstream.refresh(document_id)
        _, document = read_document(parts.collection, reader, document_id)
        self._log.record(reader, "read", collection, [document_id])
        return document

    def _drop(self, collection: str, user: User) -> None:
        self._histories.erase_collection(Generations(self._directory, collection).drop())
        self._log.record(user, "drop collection", collection)

    def _open_search(self, search_id: str, user: Caller) -> tuple[User, Parts]:
        reader = self._user(user)
        return self._open(self._rankings.collection_of(search_id, reader.name), reader)

    def _folder_add(
        self,
        paths: Iterable[str | os.PathLike[str]],
        collection: str,
        allow: Iterable[str] | None,
        encoding: str | None,
        ocr: bool | None,
    ) -> FolderAdd:
        options = ReadOptions.checked(self._home.config.files, allow, encoding, ocr)
        walk = FileWalk(map(Path, paths), private=[self._home.path, self._home.cache])
        writer = self._writer(collection, None, create=True)
        return FolderAdd(writer, policy_store(writer, self._log), self._accounts, walk, options)

    def _writer(self, name: str, user: Caller, *, create: bool) -> Writer:
        writing = self._user(user)
        writing.require_writer()
        if create and not writing.may_use(name):
            raise ForbiddenError(f"The user {writing.name!r} may not write to a collection of that name.")
        collection = (
            self._directory.open(name, create=True) if create else self._open(name, writing)[1].collection
        )
        if collection.scheme == PLAIN:
            raise InputError(
                f"The collection {name!r} is an existing index (scheme plain), which is only read."
            )

        def on_write(action: str, ids: list[str]) -> None:
            if ids:
                self._log.record(writing, action, name, ids)
                if action == "remove":
                    History(self._histories, collection.spec).erase_documents(ids)
                self._home.signal_work()

        return Writer(self._directory, name, writing, on_write)

    def _parts(self, name: str) -> Parts:
        collection = self._directory.open(name)
        if (parts := self._opened.get(name)) is None or parts.collection is not collection:
            parts = self._opened[name] = self._assembler.assemble(collection)
        return parts
