"""A collection's generations in the catalogue: complete a move, and let go of those that are not wanted.

Each step that lets go is a commit under the collection's lease. Only then is anything deleted.
"""

import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass

import msgspec

from edge_gateway.backends.errors import BackendError
from edge_gateway.base.config import update_config
from edge_gateway.base.errors import ConflictError, InputError
from edge_gateway.collection.registry import (
    RECHECK_SECONDS,
    CatalogueEntry,
    CollectionRegistry,
    no_such_collection,
)
from edge_gateway.vault.catalogue import Contents, Retired, Spec
from edge_gateway.vault.leases import Lease

GRACE_SECONDS = RECHECK_SECONDS + 3
"""Searches that began in the old generation, on any gateway, are over by then."""


@dataclass(frozen=True)
class Generations:
    registry: CollectionRegistry
    name: str

    def settled(self) -> CatalogueEntry:
        """Where the collection is. If it has moved, its new backend and the configuration are told."""
        while (entry := self.registry.find(self.name)) and entry.spec.moved_to:
            self._hand_over(entry)
        if entry is None:
            raise no_such_collection(self.name)
        home = self.registry.home
        if entry.backend != home.config.backend_of(self.name):
            update_config(home.config_file, {("collections", self.name, "backend"): entry.backend})
        return entry

    @contextmanager
    def leased(
        self, entry: CatalogueEntry, activity: str
    ) -> Iterator[tuple[CatalogueEntry, Lease[Contents]]]:
        """Gives the entry again, with the catalogue as it was when the lease was granted."""

        def is_still_current(contents: Contents) -> None:
            if contents.collections.get(self.name) != entry.contents.collections.get(self.name):
                raise ConflictError(f"Another process has just migrated or dropped {self.name!r}. Try again.")

        with Lease(self.registry.catalogue(entry.listed_on), self.name, activity) as lease:
            yield entry._replace(contents=lease.acquire(is_still_current)), lease

    def cancel(self) -> bool:
        """Give up an unfinished migration. Return whether there was one."""
        with self.leased(self.settled(), f"The cancelling of the migration of {self.name!r}") as (
            entry,
            lease,
        ):
            if (begun := entry.contents.pending.get(self.name)) is None:
                return False
            contents = lease.commit(lambda contents: retire_pending(contents, self.name))
            self.purge(entry._replace(contents=contents), lease, only=begun)
            return True

    def delete_old(self) -> int:
        """Delete the generations that migrations have left behind. Return how many."""
        with self.leased(self.settled(), f"The deleting of old copies of {self.name!r}") as (entry, lease):
            retired = entry.contents.retired_of(self.name)
            latest = max((one.since for one in retired), default=0.0)
            time.sleep(min(max(latest + GRACE_SECONDS - time.time(), 0), GRACE_SECONDS))
            self.purge(entry, lease)
            return len(retired)

    def drop(self) -> str:
        """Remove the collection, with its keys and all that backends hold of it. Return its id."""
        registry = self.registry

        def let_go(contents: Contents) -> None:
            if spec := contents.collections.pop(self.name, None):
                retire_pending(contents, self.name)
                contents.dropped.append(spec.id)
                contents.retired.append(Retired(self.name, 0.0, spec.placed(entry.backend, contents.id)))

        with self.leased(self._half_dropped() or self.settled(), f"The dropping of {self.name!r}") as (
            entry,
            lease,
        ):
            spec = entry.spec
            with registry.home.lock(f"{spec.id}-writes"):
                entry = entry._replace(contents=lease.commit(let_go))
                registry.freshness.raise_floors({spec.subject: spec.generation + 1})
                registry.copies.discard(spec.id)
                registry.freshness.forget_collection(self.name, spec.id)
            self.purge(entry, lease)
        with suppress(BackendError):  # Whoever makes a collection of this name there does it too.
            registry.catalogue(registry.home.config.backend.url).unlist(self.name, spec.id)
        if self.name in registry.home.reload().collections:
            update_config(registry.home.config_file, {("collections", self.name): None})
        return spec.id

    def has_anything(self) -> bool:
        """Whether `drop` has something to do."""
        return bool(self.registry.find(self.name) or self._half_dropped())

    def _half_dropped(self) -> CatalogueEntry | None:
        """What is left of a collection whose dropping was cut off."""
        if self.registry.find(self.name) or not self.registry.keys.exists():
            return None
        backend = self.registry.home.config.backend_of(self.name)
        contents = self.registry.catalogue(backend).read()
        left = contents.retired_of(self.name)
        return (
            CatalogueEntry(left[-1].spec, backend, contents)
            if left and self.name not in contents.collections
            else None
        )

    def purge(self, entry: CatalogueEntry, lease: Lease[Contents], only: Spec | None = None) -> None:
        """Delete retired generations. A key is forgotten only after all that it sealed has been deleted."""
        deleted: list[Spec] = []
        for retired in entry.contents.retired_of(self.name):
            if only is None or retired.spec.key == only.key:
                old = self.registry.retired_generation(retired, entry)
                old.destroy()
                deleted.append(retired.spec)
                if old.where != entry.listed_on:
                    self._forget_on(old.where, deleted, entry.spec)
                lease.commit(lambda contents: contents.forget(deleted))

    def _forget_on(self, former: str, deleted: list[Spec], current: Spec) -> None:
        """A backend that the collection has left still has their keys, and that of the one it moved to."""

        def forget(contents: Contents) -> None:
            contents.forget(deleted)
            left = contents.collections.get(self.name)
            if left and left.moved_to and left.id == current.id and left.generation <= current.generation:
                contents.collections[self.name] = msgspec.structs.replace(left, key=b"", history_key=b"")

        catalogue = self.registry.catalogue(former)
        if catalogue.read().sealed:
            catalogue.change(forget)

    def _hand_over(self, entry: CatalogueEntry) -> None:
        """Complete a move that is committed. Anyone may, at any time, for it never undoes a later step."""
        spec = entry.spec
        retired = [
            msgspec.structs.replace(
                one, spec=one.spec.placed(entry.backend_of(one.spec), one.spec.moved_to_id)
            )
            for one in entry.contents.retired_of(self.name)
        ]

        def adopt(contents: Contents) -> None:
            there = contents.collections.get(self.name)
            if spec.id in contents.dropped or (there and there.id == spec.id and there.supersedes(spec)):
                return
            if there and there.id != spec.id:
                raise InputError(
                    f"{self.name!r} has moved to a backend where another collection has since taken its name."
                    " It can be used as it is. To migrate or drop it, first move or drop that other one."
                )
            contents.collections[self.name] = spec.placed()
            contents.forget([one.spec for one in retired])
            contents.retired += retired

        self.registry.unlist_if_dropped(self.name, entry.backend)
        self.registry.catalogue(entry.backend).change(adopt)


def retire_pending(contents: Contents, name: str) -> None:
    contents.builders.pop(name, None)
    if begun := contents.pending.pop(name, None):
        contents.retired.append(Retired(name, 0.0, begun))
