"""The token index, on tantivy. Each `apply` is one tantivy commit, so it is atomic and durable."""

import os
import shutil
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import tantivy

from .. import limits
from ..errors import BackendError, MissingIndexError
from ..protocols import Change, Clustering, Match, Matches, Search
from ..query import Ids, Query
from . import tantivy_query as schema
from .shards import ShardMap

_LEAST_HEAP_BYTES, _MOST_HEAP_BYTES = 15_000_000, 128_000_000
_HEAP_BYTES_A_TOKEN = 200
_LOCK_WAIT_SECONDS = 600
_RELOADS = 100
"""An open index remembers each file that it has ever read, so after this many commits it is opened anew."""


def _opened(folder: Path) -> tantivy.Index:
    index = tantivy.Index.open(str(folder))
    index.config_reader("manual")
    return index


class _Index:
    """One tantivy index, which other processes may write to at any time."""

    def __init__(self, folder: Path) -> None:
        self._meta = folder / "meta.json"
        self._seen = b""
        self._reloading = threading.Lock()
        self._reloads = 0
        self._index = _opened(folder)
        self.shards = ShardMap(folder / "shards.msgpack")

    def searcher(self) -> tantivy.Searcher:
        """A view that holds every commit so far. tantivy's own watcher would lag by half a second."""
        with self._reloading:
            meta = self._meta.read_bytes()
            if meta != self._seen:
                self._reloads += 1
                if self._reloads % _RELOADS:
                    self._index.reload()
                else:
                    self._index = _opened(self._meta.parent)
                self._seen = meta
            return self._index.searcher()


class TantivyTokens:
    """Shared safely by threads and processes."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._open: dict[str, _Index] = {}

    def create(self, index: str) -> None:
        with self._errors(index), self._writer_lock(index):
            target, draft = self._folder / index, self._folder / f"{index}.draft"
            if not target.exists():
                shutil.rmtree(draft, ignore_errors=True)
                draft.mkdir()
                tantivy.Index(schema.SCHEMA, str(draft))
                draft.rename(target)
                _sync_folder(self._folder)

    def drop(self, index: str) -> None:
        with self._errors(index), self._writer_lock(index):
            self._open.pop(index, None)
            if (self._folder / index).exists():
                draft = self._folder / f"{index}.draft"
                shutil.rmtree(draft, ignore_errors=True)
                shutil.rmtree((self._folder / index).rename(draft))

    def apply(self, index: str, changes: Sequence[Change]) -> list[bool]:
        limits.require_changes(changes)
        with self._errors(index), self._writer_lock(index):
            current = self.lookup(index, [change.id for change in changes])
            pairs = list(zip(changes, current, strict=True))
            if due := [change for change, now in pairs if now == change.expected != change.revision]:
                self._commit(index, due)
            return [now in (change.expected, change.revision) for change, now in pairs]

    def lookup(self, index: str, ids: Sequence[str]) -> list[int | None]:
        with self._errors(index):
            searcher = self._index(index).searcher()
            hits = searcher.search(schema.translate(Ids(tuple(ids))), len(ids) or 1, count=False).hits
            revisions = {match.id: match.revision for match in _matches(searcher, hits)}
        return [revisions.get(entry_id) for entry_id in ids]

    def search(self, searches: Sequence[Search]) -> list[Matches]:
        answers = []
        searchers: dict[str, tantivy.Searcher] = {}
        for search in searches:
            limits.require_limit(search.limit)
            with self._errors(search.index):
                if search.index not in searchers:
                    searchers[search.index] = self._index(search.index).searcher()
                searcher = searchers[search.index]
                query = self._index(search.index).shards.pruned(search.query, search.pruning)
                found: Any = searcher.search(schema.translate(query), search.limit or 1, search.count)
                answers.append(Matches(_matches(searcher, found.hits[: search.limit]), found.count))
        return answers

    def scan(self, index: str, query: Query, after: str = "", limit: int = 1000) -> list[Match]:
        limits.require_limit(limit)
        with self._errors(index):
            translated = schema.translate(query)
            if after:
                limits.require_form(limits.ENTRY_ID, [after], "a cursor")
                translated = schema.from_id(translated, after)
            searcher = self._index(index).searcher()
            # Only the id's first half sorts, so read a few more in case several entries share one.
            hits = searcher.search(
                translated, limit + 16, count=False, order_by_field=schema.HIGH, order=tantivy.Order.Asc
            ).hits
            matches = _matches(searcher, [(0.0, address) for _, address in hits])
        return sorted((match for match in matches if match.id > after), key=lambda match: match.id)[:limit]

    def commonest(self, index: str, limit: int) -> list[str]:
        limits.require_limit(limit)
        with self._errors(index):
            counted = self._index(index).searcher().terms_with_prefix(schema.SCORED, "", limit=limit)
        return [token for token, _ in counted]

    def cluster(self, index: str, count: int) -> Clustering:
        from . import clustering, counts  # They import SciPy.

        limits.require(1 <= count <= limits.MAX_SHARDS, f"there can be 1 to {limits.MAX_SHARDS} shards")
        with self._errors(index):
            tokens, matrix = counts.read(self._index(index).searcher())
            return self._index(index).shards.replace(tokens, *clustering.cluster(matrix, count))

    def close(self) -> None:
        self._open.clear()

    def _commit(self, index: str, changes: Sequence[Change]) -> None:
        # tantivy sizes its tables by the heap, and freed ones linger in each thread's arena.
        wanted = _HEAP_BYTES_A_TOKEN * sum(len(change.scored) + len(change.filters) for change in changes)
        # It reads which files are tantivy's to delete as it opens, and other processes add to those.
        writer = _opened(self._folder / index).writer(min(_LEAST_HEAP_BYTES + wanted, _MOST_HEAP_BYTES), 1)
        try:
            for change in changes:
                if change.expected is not None:
                    writer.delete_documents_by_term(schema.ID, change.id)
                if change.revision is not None:
                    writer.add_document(schema.entry(change, change.revision))
            writer.commit()
        finally:
            writer.wait_merging_threads()  # This also frees tantivy's own lock.
        _sync_folder(self._folder / index)

    def _index(self, name: str) -> _Index:
        if not (self._folder / name).is_dir():
            self._open.pop(name, None)
            raise MissingIndexError(f"The token index {name} is missing from {self._folder}.")
        if (index := self._open.get(name)) is None:
            index = self._open[name] = _Index(self._folder / name)
        return index

    @contextmanager
    def _writer_lock(self, index: str) -> Iterator[None]:
        """tantivy allows one writer and fails a second at once, so writers queue here."""
        from filelock import FileLock  # Slow to import, and searches do not need it.

        self._folder.mkdir(exist_ok=True)
        with FileLock(self._folder / f"{index}.lock").acquire(_LOCK_WAIT_SECONDS, poll_interval=0.005):
            yield

    @contextmanager
    def _errors(self, index: str) -> Iterator[None]:
        limits.require_form(limits.INDEX_NAME, [index], "an index name")
        try:
            yield
        except BaseException as error:
            # tantivy raises ValueError for its faults, but a damaged file can also make it panic.
            if not isinstance(error, OSError | ValueError) and type(error).__name__ != "PanicException":
                raise
            self._open.pop(index, None)  # Or it would keep reading a file that has since been restored.
            raise BackendError(f"The token index {self._folder / index} failed: {error}") from error


def _matches(searcher: tantivy.Searcher, hits: list[tuple[Any, tantivy.DocAddress]]) -> list[Match]:
    addresses = [address for _, address in hits]
    columns: list[Any] = [
        searcher.fast_field_values(name, addresses) for name in (schema.HIGH, schema.LOW, schema.REVISION)
    ]
    return [
        Match(f"{high:016x}{low:016x}", revision, score)
        for (score, _), high, low, revision in zip(hits, *columns, strict=True)
    ]


def _sync_folder(folder: Path) -> None:
    """A rename is durable only once its folder is."""
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
