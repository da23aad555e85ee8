"""Build a collection's next generation, on any backend, under any scheme and with a new key. Then switch.

The one commit point is the change of the old backend's catalogue. Before it, all is as it was. After
it, that entry leads to the new generation, and whoever runs this next completes the rest.
"""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

import msgspec

from edge_gateway.admin.migration.copying import Copier
from edge_gateway.admin.migration.generations import Generations, retire_pending
from edge_gateway.admin.salvaging import salvaged
from edge_gateway.admin.verifying import wholly_indexed
from edge_gateway.backends.errors import BackendError, MissingIndexError
from edge_gateway.base.errors import InputError, IntegrityError
from edge_gateway.base.failures import EXPECTED
from edge_gateway.base.progress import Progress
from edge_gateway.collection.collection import Collection
from edge_gateway.collection.registry import CatalogueEntry, CollectionRegistry
from edge_gateway.index.schemes import PLAIN, default_scheme
from edge_gateway.text.analyzer import analyzer_for
from edge_gateway.vault.catalogue import Contents, Retired, Spec
from edge_gateway.vault.leases import Lease, LeaseLostError

_FEW_ENOUGH = 100
_PASSES = 10
_LAST_PASSES = 40


class Migrated(msgspec.Struct, frozen=True):
    collection: str
    backend: str
    scheme: str
    documents: int


@dataclass(frozen=True)
class Migration:
    registry: CollectionRegistry
    name: str
    progress: Progress

    @property
    def generations(self) -> Generations:
        return Generations(self.registry, self.name)

    def run(
        self,
        backend: str | None,
        scheme: str | None,
        stemmer: str | None,
        enrich: Callable[[Collection, Collection], None],
        *,
        from_records: bool = False,
    ) -> Migrated:
        """`enrich` gives the new generation what the old one has learnt. `from_records` ignores its index."""
        configured = self.registry.home.reload().backend_of(self.name)
        old = self.generations.settled()
        is_as_asked = backend == old.backend and (scheme or old.spec.scheme) == old.spec.scheme
        if is_as_asked and configured != old.backend:  # It was cut off after the switch.
            documents = self.registry.open(self.name, anew=True).count()
            return Migrated(self.name, old.backend, old.spec.scheme, documents)
        if PLAIN in (old.spec.scheme, scheme):
            raise InputError("A plain collection is someone else's index, so none is migrated from or to.")
        with self.generations.leased(old, f"The migration of {self.name!r}") as (old, lease):
            new = self._planned(old, lease, backend or old.backend, scheme, stemmer)
            source = self.registry.current_generation(self.name, old)
            target = self.registry.collection(self.name, new, old.backend_of(new))
            try:
                with _unless_taken_over(lease):
                    source = salvaged(source) if from_records else wholly_indexed(source)
                copier = Copier(source, target)
                self._copy(lease, copier, enrich)
                documents = self._switch(old, new, lease, copier, from_records=from_records)
            except LeaseLostError:
                self._clear_up(old, target)
                raise
            finally:
                lease.release(lambda contents: contents.builders.pop(self.name, None))
        self.generations.settled()
        return Migrated(self.name, target.where, new.scheme, documents)

    def _planned(
        self,
        old: CatalogueEntry,
        lease: Lease[Contents],
        backend: str,
        scheme: str | None,
        stemmer: str | None,
    ) -> Spec:
        """The generation that an earlier run began, if it is the one asked for, or else a new one.

        One that another home may still be writing to is never taken over, as it could not be stopped.
        """
        registry, home = self.registry, self.registry.home.identity
        scheme = scheme or default_scheme(registry.backend(backend), old.spec.scheme)
        fresh = old.spec.successor(scheme, analyzer_for(stemmer or old.spec.stemmer).name)
        registry.collection(self.name, fresh, backend)  # Refuses a scheme that the backend cannot run.
        fresh = fresh.placed(backend, self._catalogue_for(old, backend))
        begun = old.contents.pending.get(self.name)
        if begun and old.contents.builders.get(self.name, home) == home and _are_alike(begun, fresh):
            fresh = begun.placed(fresh.moved_to, fresh.moved_to_id)

        def plan(contents: Contents) -> None:
            if begun and begun.key != fresh.key:
                retire_pending(contents, self.name)
            contents.pending[self.name] = fresh
            contents.builders[self.name] = home

        planned = old._replace(contents=lease.commit(plan))
        if begun and begun.key != fresh.key:
            with suppress(BackendError):  # It stays listed for `--delete-old`.
                self.generations.purge(planned, lease, only=begun)
        return fresh

    def _catalogue_for(self, old: CatalogueEntry, backend: str) -> str:
        """The id of the catalogue on the backend to move to. It is made if there is none."""
        self.registry.unlist_if_dropped(self.name, backend)
        contents = self.registry.catalogue(backend).create()
        if (there := contents.collections.get(self.name)) and there.id != old.spec.id:
            raise InputError(f"That backend has another collection named {self.name!r}.")
        return contents.id

    def _copy(
        self,
        lease: Lease[Contents],
        copier: Copier,
        enrich: Callable[[Collection, Collection], None],
    ) -> None:
        source, target = copier.source, copier.target

        def report(done: int) -> None:
            lease.keep()
            show(done, total)

        with _unless_taken_over(lease):
            target.create()
            target.manifests.recommit()  # So that no commit of an earlier run can still arrive.
            total = source.count()
            target.require_room(total - target.count())
            for task, work in (("Copying", copier.catch_up), ("Verifying", copier.verify)):
                with self.progress(task, "documents") as show:
                    work(report)
            enrich(source, target)
            for _ in range(_PASSES):
                changes = copier.catch_up(lambda done: lease.keep())
                copier.verify(lambda done: lease.keep())
                if changes <= _FEW_ENOUGH:
                    break

    def _switch(
        self, old: CatalogueEntry, new: Spec, lease: Lease[Contents], copier: Copier, *, from_records: bool
    ) -> int:
        def switch(contents: Contents) -> None:
            del contents.pending[self.name]
            contents.collections[self.name] = new.placed() if new.moved_to_id == contents.id else new
            contents.retired.append(
                Retired(
                    self.name,
                    time.time(),
                    old.spec.placed(old.backend, contents.id),
                    has_sound_index=not from_records,
                )
            )
            lease.hold_writers(contents, holds=False)

        with self.registry.home.lock(f"{old.spec.id}-writes"):
            lease.commit(lambda contents: lease.hold_writers(contents, holds=True))
            with _unless_taken_over(lease):
                documents = _copy_the_rest(lease, copier)
                copier.target.manifests.inherit(None if from_records else copier.source.manifests)
            lease.commit(switch)
            self.registry.freshness.raise_floors({new.subject: new.generation})
        return documents

    def _clear_up(self, old: CatalogueEntry, target: Collection) -> None:
        """Whoever took over has deleted what there was, but this run may have written more since."""
        with suppress(*EXPECTED):
            contents = self.registry.catalogue(old.backend).read()
            in_use = (contents.pending.get(self.name), contents.collections.get(self.name))
            if target.spec.key not in [spec.key for spec in in_use if spec]:
                target.destroy()


@contextmanager
def _unless_taken_over(lease: Lease[Contents]) -> Iterator[None]:
    """Whoever takes over may delete either generation, and the host is then not to blame."""
    try:
        yield
    except (IntegrityError, MissingIndexError):
        lease.confirm()
        raise


def _copy_the_rest(lease: Lease[Contents], copier: Copier) -> int:
    """Each writer can still commit once, so go on until a pass finds nothing to do."""
    for _ in range(_LAST_PASSES):
        changes = copier.catch_up(lambda done: lease.keep())
        verified = copier.verify(lambda done: lease.keep())
        if not changes and verified == copier.source.count() and copier.has_all_restricted():
            return verified
    raise IntegrityError(
        "The copy does not have the documents that its source has. Nothing was switched."
        " If the index lacks some, `edge-gateway verify --rebuild` makes it anew."
    )


def _are_alike(begun: Spec, wanted: Spec) -> bool:
    is_same_backend = (
        begun.moved_to_id == wanted.moved_to_id if begun.moved_to_id else begun.moved_to == wanted.moved_to
    )
    is_same_kind = (begun.scheme, begun.index) == (wanted.scheme, wanted.index)
    return is_same_backend and is_same_kind and begun.stemmer == wanted.stemmer
