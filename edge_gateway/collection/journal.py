"""The journal: one sealed entry for each batch of writes, kept until all that follows from it is done.

An entry is stored before its records are, so nothing that a crash leaves behind goes unlisted. It
then serves as the job runner's queue. It lies on the backend, so that any gateway can finish it.
"""

import os
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import msgspec

from edge_gateway.base.batching import batches
from edge_gateway.base.errors import ConflictError, IntegrityError
from edge_gateway.records.cards import Version
from edge_gateway.vault.manifest import ABANDONED_SECONDS
from edge_gateway.vault.vault import Shelf, Vault, swap

_GROUP_BYTES = 64 << 10


def check_not_abandoned(started: float) -> None:
    """A writer gives up long before that. Under `s3bd`, whose commit the manifest cannot refuse, it must."""
    if time.time() - started > ABANDONED_SECONDS / 6:
        raise ConflictError("The write took over an hour, and was given up. Try again.")


class Step(msgspec.Struct, frozen=True, array_like=True):
    """One document's move from one version to the next. `None` stands for absent."""

    key: str
    old: Version | None
    new: Version | None


class _Contents(msgspec.Struct, frozen=True):
    started: float
    settled: bool
    steps: list[Step]


@dataclass(frozen=True)
class JournalEntry:
    label: str
    sealed: bytes
    started: float
    settled: bool
    """Whether every step is known to have committed, and the old versions to be gone."""
    steps: list[Step]
    fault: str = ""
    """Why the entry cannot be read, if it cannot."""


class Journal:
    def __init__(self, vault: Vault) -> None:
        self._blobs = vault.blobs
        self._shelf = Shelf(vault, "journal", "j")

    def begin(self, steps: Sequence[Step], *, settled: bool = False) -> JournalEntry:
        entry = self._sealed(self._shelf.label(os.urandom(16)), _Contents(time.time(), settled, list(steps)))
        self._blobs.put({entry.label: entry.sealed})
        return entry

    def settle(self, entry: JournalEntry, committed: Sequence[Step]) -> None:
        """Leave only the new versions in the entry, for the job runner."""
        if steps := [Step(step.key, None, step.new) for step in committed if step.new]:
            settled = self._sealed(entry.label, _Contents(entry.started, settled=True, steps=steps))
            self._blobs.swap([swap(entry.label, entry.sealed, settled.sealed)])
        else:
            self.finish([entry])

    def finish(self, entries: Sequence[JournalEntry]) -> None:
        if entries:
            self._blobs.delete([entry.label for entry in entries])

    def entries(self) -> Iterator[JournalEntry]:
        for labels in self.labels():
            yield from self.read(labels)

    def labels(self) -> list[list[str]]:
        """All entries, in groups that are small enough to read at once."""
        groups = batches(self._shelf.listing(), lambda listed: listed.size, _GROUP_BYTES)
        return [[listed.label for listed in group] for group in groups]

    def read(self, labels: Sequence[str]) -> list[JournalEntry]:
        found = zip(labels, self._blobs.get(labels), strict=True)
        return [self._unsealed(label, sealed) for label, sealed in found if sealed is not None]

    def _unsealed(self, label: str, sealed: bytes) -> JournalEntry:
        try:
            contents = msgspec.msgpack.decode(self._shelf.unseal(label.encode(), sealed), type=_Contents)
        except IntegrityError as error:
            return JournalEntry(label, sealed, started=0, settled=True, steps=[], fault=str(error))
        return JournalEntry(label, sealed, contents.started, contents.settled, contents.steps)

    def _sealed(self, label: str, contents: _Contents) -> JournalEntry:
        sealed = self._shelf.seal(label.encode(), msgspec.msgpack.encode(contents))
        return JournalEntry(label, sealed, contents.started, contents.settled, contents.steps)
