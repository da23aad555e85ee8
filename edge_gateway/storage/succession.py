"""See that a write reaches the generation that counts, although a migration may be switching to the next.

A migration marks its lease as holding writers, copies the last changes, and switches. A writer reads the
catalogue after it has committed. So a write that saw no mark was there to be copied. One that saw it waits,
and is made again if the switch comes. If the migration falls silent, the writer revokes its lease.
"""

import time
from collections.abc import Callable
from typing import Generic, NamedTuple, TypeVar

from backends.errors import MissingIndexError
from edge_gateway.errors import ConflictError, IntegrityError
from edge_gateway.storage.collection import Collection
from edge_gateway.storage.directory import Directory, Entry
from edge_gateway.storage.leases import Watch

Result = TypeVar("Result")

_POLL_SECONDS = 0.1
_LONGEST_WAIT_SECONDS = 240


class Written(NamedTuple, Generic[Result]):
    results: list[Result]
    """One for each generation that was written to."""
    collection: Collection
    entry: Entry


def write_to_current(
    directory: Directory, name: str, write: Callable[[Collection], Result]
) -> Written[Result]:
    """Write under this home's lock. Gateways that do not share the lock meet at the commit."""
    collection, results = directory.open(name), []
    while True:
        try:
            with directory.home.lock(f"{collection.spec.id}-writes"):
                collection = directory.open(name)
                results.append(write(collection))
        except (IntegrityError, MissingIndexError):
            if directory.open(name, anew=True).spec.key == collection.spec.key:
                raise
            continue  # That generation has been deleted.
        committed = collection.manifests.latest
        current, entry = _once_writers_may_go_on(directory, name)
        if current.spec.key == collection.spec.key:
            if committed and (stamp := committed.stamps.get(directory.home.identity)):
                directory.freshness.note_acknowledged(entry.spec.id, entry.spec.generation, stamp)
            return Written(results, current, entry)
        collection = current


def _once_writers_may_go_on(directory: Directory, name: str) -> tuple[Collection, Entry]:
    deadline = time.monotonic() + _LONGEST_WAIT_SECONDS
    watches = {}
    while True:
        collection, entry = directory.reopen(name)
        grant = entry.contents.leases.get(name)
        if grant is None or not grant.holds_writers:
            return collection, entry
        if entry.listed_on not in watches:
            watches[entry.listed_on] = Watch(directory.catalogue(entry.listed_on), name)
        if watches[entry.listed_on].has_lapsed(entry.contents):
            watches[entry.listed_on].revoke(grant)
        elif time.monotonic() > deadline:
            raise ConflictError(f"The collection {name!r} is being migrated. Try again.")
        else:
            time.sleep(_POLL_SECONDS)
