"""See that a write reaches the generation that counts, although a migration may be switching to the next.

A migration marks its lease as holding writers, copies the last changes, and switches. A writer reads the
catalogue after it has committed. So a write that saw no mark was there to be copied. One that saw it waits,
and is made again if the switch comes. If the migration falls silent, the writer revokes its lease.
"""

import time
from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

from edge_gateway.backends.errors import MissingIndexError
from edge_gateway.base.errors import ConflictError, IntegrityError
from edge_gateway.collection.collection import Collection
from edge_gateway.collection.registry import CatalogueEntry, CollectionRegistry
from edge_gateway.vault.leases import Watch

Result = TypeVar("Result")

_POLL_SECONDS = 0.1
_LONGEST_WAIT_SECONDS = 240


class Written(NamedTuple, Generic[Result]):
    results: list[Result]
    """One for each generation that was written to."""
    collection: Collection
    entry: CatalogueEntry


def write_to_current(
    registry: CollectionRegistry, name: str, write: Callable[[Collection], Result]
) -> Written[Result]:
    """Write under this home's lock. Gateways that do not share the lock meet at the commit."""
    collection = registry.open(name)
    results = []
    while True:
        try:
            with registry.home.lock(f"{collection.spec.id}-writes"):
                collection = registry.open(name)
                results.append(write(collection))
        except (IntegrityError, MissingIndexError):
            if registry.open(name, anew=True).spec.key == collection.spec.key:
                raise
            continue  # That generation has been deleted.
        committed = collection.manifests.latest
        current, entry = _once_writers_may_go_on(registry, name)
        if current.spec.key == collection.spec.key:
            if committed and (stamp := committed.stamps.get(registry.home.identity)):
                registry.freshness.note_acknowledged(entry.spec.id, entry.spec.generation, stamp)
            return Written(results, current, entry)
        collection = current


def _once_writers_may_go_on(registry: CollectionRegistry, name: str) -> tuple[Collection, CatalogueEntry]:
    deadline = time.monotonic() + _LONGEST_WAIT_SECONDS
    watches = {}
    while True:
        collection, entry = registry.reopen(name)
        grant = entry.contents.leases.get(name)
        if grant is None or not grant.holds_writers:
            return collection, entry
        if entry.listed_on not in watches:
            watches[entry.listed_on] = Watch(registry.catalogue(entry.listed_on), name)
        if watches[entry.listed_on].has_lapsed(entry.contents):
            watches[entry.listed_on].revoke(grant)
        elif time.monotonic() > deadline:
            raise ConflictError(f"The collection {name!r} is being migrated. Try again.")
        else:
            time.sleep(_POLL_SECONDS)
