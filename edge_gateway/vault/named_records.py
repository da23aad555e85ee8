"""Records that count only once the manifest names them: word lists, models, the layout and the like.

Each is immutable, under a random label. It is stored, then named in a commit, and deleted only after
another commit has let it go.
"""

import os
import struct
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from typing import Generic, NamedTuple, TypeVar

from edge_gateway.base.errors import ConflictError, IntegrityError
from edge_gateway.vault.commit_point import attempts, unchanged
from edge_gateway.vault.leases import Lease
from edge_gateway.vault.manifest import (
    ABANDONED_SECONDS,
    Amendment,
    Kind,
    Manifest,
    ManifestStore,
    Name,
    is_of_format_1,
)

Value = TypeVar("Value")

_TIME = struct.Struct(">d")
_ATTEMPTS = 20


class Draft(NamedTuple):
    """A record that is sealed, but not yet named."""

    name: Name
    label: str
    sealed: bytes
    written: float


class _ReplacedError(Exception):
    pass


class NamedRecords(Generic[Value]):
    def __init__(self, manifests: ManifestStore, kind: Kind, decode: Callable[[bytes], Value]) -> None:
        self._manifests = manifests
        self._blobs = manifests.blobs
        self._kind = kind
        self._decode = decode
        self._shelf = kind.shelf(manifests.vault)
        self._loaded: dict[Name, Value] = {}
        self.what = self._shelf.what

    def names(self, manifest: Manifest | None = None) -> list[Name]:
        return self._manifests.names(manifest or self._manifests.read(), self._kind)

    def read(self, manifest: Manifest | None = None) -> dict[Name, Value]:
        """All that one manifest names: that one, or a later. They are kept in memory until the next call."""
        names = self.names(manifest)
        for _ in range(_ATTEMPTS):
            found = self.fetch(names)
            if len(found) == len(names):
                self._loaded = found
                return found
            lacking = set(names) - found.keys()
            names = self.names()
            if lacking.intersection(names):
                raise IntegrityError(f"{self.what} is missing from the backend.")
        raise ConflictError(f"{self.what} kept changing while it was being read. Try again.")

    def fetch(self, names: Sequence[Name]) -> dict[Name, Value]:
        """Those that the backend has."""
        loaded = self._loaded
        found = {name: loaded[name] for name in names if name in loaded}
        labels = {self._label(name): name for name in names if name not in found}
        for label, (_, payload) in self._unsealed(list(labels)).items():
            found[labels[label]] = self._decode(payload)
        return found

    def seal(self, payload: bytes, *, coarse: bool = False) -> Draft:
        own = f"2-{os.urandom(16).hex()}"
        written = time.time()
        label = self._shelf.prefix + own
        sealed = self._shelf.seal(label.encode(), _TIME.pack(written) + payload, coarse=coarse)
        return Draft(Name(own, len(sealed)), label, sealed, written)

    def store(self, draft: Draft) -> Draft:
        """The blob is left out of what it returns, so that many drafts take little memory."""
        self._blobs.put({draft.label: draft.sealed})
        return draft._replace(sealed=b"")

    def name(self, manifest: Manifest, drafts: Sequence[Draft], in_place_of: Sequence[Name] = ()) -> None:
        """An edit of the manifest. The drafts must have been stored."""
        assert manifest.records is not None
        for draft in drafts:
            manifest.require_open(draft.written)
        kept = [name for name in self.names(manifest) if name not in in_place_of]
        manifest.records[self._kind.folder] = kept + [draft.name for draft in drafts]

    def replace(
        self,
        old: Sequence[Name],
        drafts: Sequence[Draft],
        check: Amendment = unchanged,
        *,
        alone: bool = False,
    ) -> bool:
        """Commit stored drafts, unless one of `old` has gone or, with `alone`, another has come."""

        def edit(manifest: Manifest) -> None:
            check(manifest)
            present = set(self.names(manifest))
            if not (present == set(old) if alone else present.issuperset(old)):
                raise _ReplacedError
            self.name(manifest, drafts, old)

        try:
            self._manifests.change(edit)
        except _ReplacedError:
            self._blobs.delete([draft.label for draft in drafts])
            return False
        if old:
            self._blobs.delete([self._label(name) for name in old])
        return True

    def sweep(self, lease: Lease[Manifest] | None) -> None:
        """Delete what a crash left unnamed, once no commit can name it."""
        listed = [one.label for one in self._shelf.listing()]
        abandoned = {}
        for label in set(listed).difference(map(self._label, self.names() if listed else ())):
            if is_of_format_1(label):  # Other records may share the folder.
                if not self._kind.fixed_place or label == self._shelf.label(self._kind.fixed_place):
                    abandoned[label] = 0.0
                continue
            with suppress(IntegrityError):  # A damaged one costs only its space.
                for written, _ in self._unsealed([label]).values():
                    if time.time() - written > ABANDONED_SECONDS:
                        abandoned[label] = written
        if abandoned:
            manifest = self._manifests.abandon(max(abandoned.values()), lease)
            self._blobs.delete(list(abandoned.keys() - set(map(self._label, self.names(manifest)))))

    def newest_stored(self) -> Value | None:
        """Whatever the manifest says, for when that is lost."""
        stored = self._unsealed([one.label for one in self._shelf.listing()])
        return self._decode(max(stored.values())[1]) if stored else None

    def _label(self, name: Name) -> str:
        return self._shelf.prefix + name.id

    def _unsealed(self, labels: Sequence[str]) -> dict[str, tuple[float, bytes]]:
        """When each was written, and its payload."""
        found = {}
        for label, sealed in zip(labels, self._blobs.get(labels) if labels else [], strict=True):
            if sealed is None:
                continue
            if is_of_format_1(label):
                found[label] = 0.0, self._shelf.unseal(self._kind.fixed_place or label.encode(), sealed)
            else:
                stamped = self._shelf.unseal(label.encode(), sealed)
                found[label] = _TIME.unpack_from(stamped)[0], stamped[_TIME.size :]
        return found


class NamedValue:
    """A kind of which a collection has one record, or none."""

    def __init__(self, manifests: ManifestStore, kind: Kind) -> None:
        self.records = NamedRecords(manifests, kind, bytes)
        self._title = kind.title

    def read(self, manifest: Manifest | None = None) -> bytes | None:
        return next(iter(self.records.read(manifest).values()), None)

    def change(self, edit: Callable[[bytes | None], bytes | None]) -> None:
        """`edit` is called again if another writer comes first. `None` from it changes nothing."""
        for _ in attempts(f"the {self._title}"):
            found = self.records.read()
            old = next(iter(found.values()), None)
            new = edit(old)
            if new is None or new == old:
                return
            if self.records.replace(list(found), [self.records.store(self.records.seal(new))], alone=True):
                return

    def overwrite(self, payload: bytes, lease: Lease[Manifest] | None) -> Name:
        """Without reading the old one, which may be damaged."""
        tries = attempts(f"the {self._title}")
        while True:
            next(tries)
            if lease:
                lease.keep()
            draft = self.records.store(self.records.seal(payload))
            check = lease.check if lease else unchanged
            if self.records.replace(self.records.names(), [draft], check, alone=True):
                return draft.name
