"""Find collections by name: the right backend, its catalogue, and the root key that opens it."""

import threading
import time
from contextlib import suppress
from typing import Any, NamedTuple

from edge_gateway.backends.errors import BackendError
from edge_gateway.backends.protocols import Backend, BlobStore
from edge_gateway.base.children import Children
from edge_gateway.base.config import EMBEDDED
from edge_gateway.base.documents import check_name
from edge_gateway.base.errors import ConfigError, FormatError, NotFoundError, RootKeyError
from edge_gateway.base.failures import EXPECTED
from edge_gateway.base.home import Home
from edge_gateway.collection import packing
from edge_gateway.collection.collection import Collection
from edge_gateway.collection.grouping import WriteQueue
from edge_gateway.index.schemes import PLAIN, default_scheme
from edge_gateway.text import analyzer
from edge_gateway.vault.cache import Cache
from edge_gateway.vault.catalogue import (
    FULL_INDEX,
    Catalogue,
    Contents,
    MissingError,
    Retired,
    Spec,
    is_in_use,
    missing_collection,
)
from edge_gateway.vault.connecting import connect, describe
from edge_gateway.vault.freshness import Freshness
from edge_gateway.vault.key_source import KeySource
from edge_gateway.vault.replica.blobs import ReplicatedBlobs
from edge_gateway.vault.replica.copies import Copies
from edge_gateway.vault.replica.session import read_session
from edge_gateway.vault.tap import tapped

RECHECK_SECONDS = 5.0
"""How soon a search notices another gateway's migration or removal of a collection. A write does at once."""
_RELIST_SECONDS = 60
"""How often a list of collections asks backends other than the default, which may be slow to refuse."""


class CatalogueEntry(NamedTuple):
    """A collection's entry, and the catalogue that it was read from."""

    spec: Spec
    listed_on: str
    contents: Contents

    @property
    def backend(self) -> str:
        return self.backend_of(self.spec)

    def backend_of(self, spec: Spec) -> str:
        """Where a generation in this catalogue lies. Another gateway may have another name for this one."""
        return self.listed_on if spec.moved_to_id == self.contents.id else spec.moved_to or self.listed_on


def no_such_collection(name: str) -> NotFoundError:
    return NotFoundError(f"There is no collection {name!r}.")


class CollectionRegistry:
    def __init__(self, home: Home, keys: KeySource) -> None:
        self.home = home
        self.freshness = Freshness(home)
        self.keys = keys
        self._lock = threading.RLock()
        self._backends: dict[str, Backend] = {}
        self.copies = Copies(home)
        self._replicated: dict[str, ReplicatedBlobs] = {}
        self._open: dict[str, tuple[Collection, float]] = {}
        self._listed: dict[str, float] = {}
        self._queues: dict[tuple[str, str], WriteQueue[Any, Any]] = {}
        self.helpers = Children(packing.COMMAND)
        self._cache = Cache(home.config.search.cache_megabytes << 20)

    def require_root_key(self) -> None:
        if not self.keys.exists():
            raise self._missing_key(self.home.config.backend.url)

    def ensure_root_key(self, backend: str | None) -> bool:
        """Make a root key if this is a first use, but never in place of a lost one. Return whether it did.

        `backend` is one that would hold traces of an earlier key, or `None` if it cannot be asked.
        """
        if self.keys.exists():
            return False
        if self._was_used(backend):
            if self.keys.exists():  # Another process has just made it.
                return False
            raise self._missing_key(backend)
        return self.keys.create()

    def names(self) -> list[str]:
        """While a backend is down, the collections that this home knows on it are listed all the same."""
        config = self.home.reload()
        known = {*config.collections, *self.freshness.collections()}
        specs: dict[str, Spec] = {}
        try:
            if self.keys.exists() or self._was_used(config.backend.url):
                specs = self.catalogue(config.backend.url).read().collections
        except (BackendError, MissingError):
            if not known:
                raise
            return sorted(known)
        here = {name for name, spec in specs.items() if not (spec.moved_to or self._is_far(name))}
        return sorted(name for name in {*known, *specs} if name in here or self._may_exist(name))

    def open(
        self,
        name: str,
        *,
        create: bool = False,
        scheme: str | None = None,
        stemmer: str | None = None,
        anew: bool = False,
    ) -> Collection:
        """`scheme` and `stemmer` are for one that this call makes. `anew` always asks the catalogue."""
        known, checked = self._open.get(name, (None, 0.0))
        is_recent = not anew and time.monotonic() - checked < RECHECK_SECONDS
        if known and is_recent and self.freshness.floor(known.spec.subject) <= known.spec.generation:
            return known
        asked = time.monotonic()
        return self._opened(
            name, self.find(name) or self._create(name, scheme, stemmer, wanted=create), asked
        )

    def reopen(self, name: str) -> tuple[Collection, CatalogueEntry]:
        """As the catalogue has it now."""
        asked = time.monotonic()
        entry = self.find(name) or self._create(name, None, None, wanted=False)
        return self._opened(name, entry, asked), entry

    def find(self, name: str) -> CatalogueEntry | None:
        """The collection's current generation, wherever it has moved to."""
        backend = self.home.reload().backend_of(check_name(name, "collection"))
        known_id = self.freshness.collections().get(name)
        if not self.keys.exists() and not self._was_used(backend):
            return None
        contents = self.catalogue(backend).read()
        spec = contents.collections.get(name)
        if known_id and known_id not in contents.dropped and (spec is None or spec.id != known_id):
            raise missing_collection(name, describe(backend))
        entry = self._follow(name, CatalogueEntry(spec, backend, contents)) if spec else None
        if known_id and (entry is None or entry.spec.id != known_id):
            self.copies.discard(known_id)
            self.freshness.forget_collection(name, known_id)
        if entry and entry.spec.id != known_id:
            self.freshness.remember_collection(name, entry.spec.id)
        return entry

    def unlist_if_dropped(self, name: str, backend: str) -> None:
        """Free the name on a backend that a collection moved away from before it was dropped."""
        catalogue = self.catalogue(backend)
        contents = catalogue.read()
        if (spec := contents.collections.get(name)) and not self._follow(
            name, CatalogueEntry(spec, backend, contents)
        ):
            catalogue.unlist(name, spec.id)

    def collection(self, name: str, spec: Spec, backend: str) -> Collection:
        if spec.index > FULL_INDEX:
            raise FormatError(f"The collection {name!r} has index format {spec.index}. Upgrade Edge Gateway.")
        adapter, blobs = self.backend(backend), self._blobs(backend)
        return Collection(name, spec, backend, adapter, blobs, self.freshness, self._cache, self.copies)

    def current_generation(self, name: str, entry: CatalogueEntry) -> Collection:
        collection = self.collection(name, entry.spec, entry.backend)
        collection.manifests.require_inherited()
        return collection

    def retired_generation(self, retired: Retired, entry: CatalogueEntry) -> Collection:
        """Raises if its backend's name means another place here, as `embedded` does on another machine."""
        backend = entry.backend_of(retired.spec)
        catalogue_id = retired.spec.moved_to_id
        if catalogue_id and backend != entry.listed_on:
            there = self.catalogue(backend).read()
            was_emptied = not there.sealed and self.freshness.floor(catalogue_id)
            if there.id != catalogue_id and not was_emptied:
                raise ConfigError(
                    f"An old copy of {retired.collection!r} lies on {describe(backend)} of another gateway."
                    " Run this there."
                )
        return self.collection(retired.collection, retired.spec, backend)

    def catalogue(self, backend: str) -> Catalogue:
        def expected() -> list[str]:
            config = self.home.config
            return [name for name in self.freshness.collections() if config.backend_of(name) == backend]

        self.require_root_key()
        return Catalogue(self._blobs(backend), self.keys, self.freshness, describe(backend), expected)

    def backend(self, reference: str) -> Backend:
        with self._lock:
            if reference not in self._backends:
                self._backends[reference] = tapped(connect(self.home, reference))
            return self._backends[reference]

    def write_queue(self, name: str, kind: str) -> WriteQueue[Any, Any]:
        return self._queues.setdefault((name, kind), WriteQueue())

    def close(self) -> None:
        with self._lock:
            self._open.clear()
            while self._replicated:
                self._replicated.popitem()[1].close()
            while self._backends:
                self._backends.popitem()[1].close()
            self.freshness.close()
            self.helpers.close()

    def _blobs(self, reference: str) -> BlobStore:
        config = self.home.config
        is_remote = reference != EMBEDDED and config.backend_named(reference).url != EMBEDDED
        blobs = self.backend(reference).blobs
        if config.search.replica == "off" or not (is_remote or config.search.replica == "on"):
            return blobs
        with self._lock:
            if reference not in self._replicated:
                self._replicated[reference] = ReplicatedBlobs(blobs, reference, self.copies, self._catch_up)
            return self._replicated[reference]

    def _catch_up(self) -> None:
        """When the timer has seen a change, so that the next search finds the replicas ready."""
        for collection, _ in list(self._open.values()):
            with suppress(*EXPECTED), read_session():
                collection.replica.status()

    def _follow(self, name: str, entry: CatalogueEntry) -> CatalogueEntry | None:
        """From the entry that a move left behind to the current one. `None` if it has been dropped."""
        while entry.spec.moved_to:
            spec = entry.spec
            contents = self.catalogue(entry.backend).read()
            if spec.id in contents.dropped:
                return None
            there = contents.collections.get(name)
            if there and there.id == spec.id and there.supersedes(spec):
                entry = CatalogueEntry(there, entry.backend, contents)
            elif spec.key and contents.sealed and spec.moved_to_id in ("", contents.id):
                break  # The move was cut off before that catalogue was told.
            else:
                raise missing_collection(name, describe(entry.backend))
        return entry

    def _is_far(self, name: str) -> bool:
        return self.home.config.backend_of(name) != self.home.config.backend.url

    def _may_exist(self, name: str) -> bool:
        known = self.freshness.collections()
        is_recent = time.monotonic() - self._listed.get(name, -_RELIST_SECONDS) < _RELIST_SECONDS
        if (is_recent and self._is_far(name) and name in known) or self.home.config.existing_index(name):
            return True
        try:
            return self.find(name) is not None
        except EXPECTED:  # Whoever opens it is told.
            return True
        finally:
            self._listed[name] = time.monotonic()

    def _opened(self, name: str, entry: CatalogueEntry, asked: float) -> Collection:
        if entry.spec.analyzer > analyzer.VERSION:
            raise FormatError(
                f"The collection {name!r} uses analyzer {entry.spec.analyzer}. Upgrade Edge Gateway."
            )
        if entry.spec.analyzer < analyzer.VERSION:
            raise FormatError(
                f"The collection {name!r} has an older index. `edge-gateway migrate` makes a new one."
            )
        known, _ = self._open.get(name, (None, 0.0))
        if known is None or known.spec.key != entry.spec.key:
            known = self.current_generation(name, entry)
        self._open[name] = known, asked
        return known

    def _create(self, name: str, asked: str | None, stemmer: str | None, *, wanted: bool) -> CatalogueEntry:
        """Make the index first, so that a listed collection without one is always a fault."""
        config = self.home.config
        is_plain = config.existing_index(name) is not None
        backend = config.backend_of(name)
        if not (wanted or is_plain):
            self._open.pop(name, None)
            raise no_such_collection(name)
        self.ensure_root_key(backend)

        def lay_out() -> Spec:
            scheme = (
                PLAIN
                if is_plain
                else asked or config.scheme_of(name) or default_scheme(self.backend(backend))
            )
            spec = Spec.new(scheme, analyzer.analyzer_for(stemmer or config.stemmer).name)
            self.collection(name, spec, backend).create()
            return spec

        with self.home.lock("catalogue"):
            self.unlist_if_dropped(name, backend)
            self.catalogue(backend).ensure(name, lay_out)
        if (entry := self.find(name)) is None:  # Another gateway has dropped it already.
            raise no_such_collection(name)
        return entry

    def _was_used(self, backend: str | None) -> bool:
        return bool(self.freshness.collections() or (backend and is_in_use(self.backend(backend).blobs)))

    def _missing_key(self, backend: str | None) -> RootKeyError:
        advice = "Restore it from your backup: the stored collections cannot be read without it."
        if not self._was_used(backend):
            advice = "Nothing has been added yet: `edge-gateway add` makes a key and a collection."
        return RootKeyError(f"The root key {self.home.root_key} is missing. {advice}")
