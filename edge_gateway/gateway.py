"""The public Python API. Each method only hands its arguments on to `services` or `admin`."""

import os
import warnings
from collections.abc import Iterable, Iterator, Mapping
from types import TracebackType
from typing import IO, Any, Self

from edge_gateway.accounts.access import User
from edge_gateway.admin.collections import create_collection, drop_collection
from edge_gateway.admin.status import CollectionStatus, collection_status
from edge_gateway.base.documents import DEFAULT_COLLECTION, AddReport, Document, Problem
from edge_gateway.base.home import Home
from edge_gateway.base.progress import Progress, silent
from edge_gateway.ingest.folder_rights.managing import FolderReaders
from edge_gateway.search.present.interests import Interests
from edge_gateway.search.profile import MODES, profile_for
from edge_gateway.search.request import SearchRequest
from edge_gateway.search.results import SearchResults
from edge_gateway.services.container import Services
from edge_gateway.services.files import FolderOptions
from edge_gateway.vault.crypto.root_key import Passphrase

Caller = str | User | None
"""A user's name, or the user. `None` is the owner."""


class Gateway:
    """One home folder's keys, collections and users. Threads can share one; processes each open their own.

    `user` names the account on whose behalf a call is made. Without it, the call has the owner's rights.
    """

    _profiles = MODES

    def __init__(self, home: str | os.PathLike[str] | None = None, *, passphrase: Passphrase = None) -> None:
        self._services = Services(Home(home), passphrase)

    def add(
        self,
        documents: Iterable[Document | Problem],
        collection: str = DEFAULT_COLLECTION,
        *,
        user: Caller = None,
    ) -> AddReport:
        """Add or replace documents. On return they are durable, and found by keyword."""
        return self._services.documents.add(documents, collection, self._acting(user))

    def create_collection(
        self, collection: str, *, scheme: str | None = None, stemmer: str | None = None
    ) -> None:
        """Make a collection, unless it exists as asked for. Adding to a new name also makes one."""
        create_collection(self._services, collection, scheme=scheme, stemmer=stemmer)

    def drop_collection(self, collection: str, *, user: Caller = None) -> None:
        """Delete a collection, with its keys and its users' histories. This takes an administrator."""
        drop_collection(self._services, collection, self._acting(user))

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
        options = FolderOptions(allow=allow, encoding=encoding, ocr=ocr, allow_empty=allow_empty)
        return self._services.files.add(paths, collection, options, sync=sync, progress=progress)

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
        options = FolderOptions(allow=allow, encoding=encoding, ocr=ocr, allow_empty=allow_empty)
        return self._services.files.watch(paths, collection, options)

    def read_upload(
        self, stream: IO[bytes], name: str, *, allow: Iterable[str] | None = None, encoding: str | None = None
    ) -> Iterator[Document | Problem]:
        """What a seekable file holds, ready for `add`. `name` becomes its id."""
        return self._services.files.read_upload(stream, name, allow=allow, encoding=encoding)

    def put(self, document: Document, collection: str = DEFAULT_COLLECTION, *, user: Caller = None) -> bool:
        """As `add` for one document, but raises if it cannot be added. Returns whether anything changed.

        The warnings of `check_readers` come as a `UserWarning`.
        """
        writing = self._acting(user)
        has_changed = self._services.documents.put(document, collection, writing)
        for warning in self._services.documents.check_readers(document.allow or (), collection, writing):
            warnings.warn(warning, stacklevel=2)
        return has_changed

    def get(self, document_id: str, collection: str = DEFAULT_COLLECTION, *, user: Caller = None) -> Document:
        return self._services.documents.get(document_id, collection, self._acting(user))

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
        return self._services.documents.set_readers(document_id, allow, collection, self._acting(user))

    def check_readers(
        self, allow: Iterable[str], collection: str = DEFAULT_COLLECTION, *, user: Caller = None
    ) -> list[str]:
        """A warning for each name that matches no user of the collection, nor a group of one."""
        return self._services.documents.check_readers(allow, collection, self._acting(user))

    def folder_readers(self, collection: str = DEFAULT_COLLECTION) -> list[FolderReaders]:
        """The folders that have readers of their own."""
        return self._services.files.folder_readers(collection)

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
        return self._services.files.set_folder_readers(path, allow, collection, replace_all=replace_all)

    def remove(
        self, ids: Iterable[str], collection: str = DEFAULT_COLLECTION, *, user: Caller = None
    ) -> list[str]:
        """Delete documents' records and index entries. Returns the ids that were there."""
        return self._services.documents.remove(ids, collection, self._acting(user))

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
        sort: str = "",
        senses: Mapping[str, str] | None = None,
    ) -> SearchResults:
        """`filters` are metadata values that must all match. With `search_id`, pages through that search.

        `without` are words not to add to the query. `like` is the id of a document to use in its place.
        An empty query lists all documents. `sort` may be `newest` or `oldest`. `senses` picks words' synsets.
        """
        request = SearchRequest(
            text=query,
            like=like,
            sort=sort,
            senses=senses or {},
            profile=profile_for(mode, self._profiles),
            limit=limit,
            offset=offset,
            filters=filters or {},
            search_id=search_id,
            without=frozenset(without),
            explain=explain,
            facets=facets,
            fold_copies=fold_copies,
        )
        return self._services.search.run(request, collection, self._acting(user))

    def suggest(self, text: str, collection: str = DEFAULT_COLLECTION, *, user: Caller = None) -> list[str]:
        """Queries that start so: the user's own earlier ones, then completions of the last word."""
        return self._services.search.suggest(text, collection, self._acting(user))

    def marks(self, search_id: str, text: str, *, user: Caller = None) -> list[tuple[int, int]]:
        """The start and end of each match of a search in a text."""
        return self._services.search.marks(search_id, text, self._acting(user))

    def feedback(
        self, search_id: str, document_id: str, dwell_seconds: float | None = None, *, user: Caller = None
    ) -> bool:
        """Report that the user opened a hit. Returns False if they have switched learning off."""
        return self._services.interests.feedback(search_id, document_id, dwell_seconds, self._acting(user))

    def interests(self, collection: str = DEFAULT_COLLECTION, *, user: Caller = None) -> Interests:
        return self._services.interests.summary(collection, self._acting(user))

    def enable_interests(self, enabled: bool, *, user: Caller = None) -> None:
        """While it is off, in every collection, nothing joins the history, and it affects no search."""
        self._services.interests.switch(self._acting(user), enabled=enabled)

    def erase_interests(self, *, user: Caller = None) -> None:
        """Erase the user's history, recent searches and trained models, in every collection."""
        self._services.interests.erase(self._acting(user))

    def collections(self, *, user: Caller = None) -> list[str]:
        return self._services.collections.names(self._acting(user))

    def status(self, collection: str = DEFAULT_COLLECTION, *, user: Caller = None) -> CollectionStatus:
        """Counts only the documents that the user may read."""
        return collection_status(self._services, collection, self._acting(user))

    def work(
        self,
        collection: str = DEFAULT_COLLECTION,
        *,
        refit: bool = False,
        purge: bool = False,
        progress: Progress = silent,
    ) -> None:
        """Finish the collection's background work, or wait for whoever is doing it.

        Its replica, if it has one, is then whole.

        `refit` makes its topic shards or its vector space anew, due or not.
        `purge` erases removed documents from the index now, and not within a day.
        """
        self._services.jobs.work(collection, refit=refit, purge=purge, checks_replica=True, progress=progress)

    def prepare_models(self, *, load: bool = False, progress: Progress = silent) -> None:
        """Fetch and build the public models if they are missing. Smart search and `work` need them.

        With `load`, they are read into memory now, and not by the first search.
        """
        self._services.models.prepare(progress)
        if load:
            self._services.models.load()

    def close(self) -> None:
        self._services.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self.close()

    def _acting(self, user: Caller) -> User:
        return self._services.accounts.acting(user)
