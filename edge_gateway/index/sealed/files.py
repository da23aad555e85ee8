"""When a file's pages may be deleted.

Before a file is uploaded, and before it is dropped from the manifest, a sealed note names it with a
deadline. The sweep deletes only files that a note names, that are past its deadline, and that the
manifest does not list and never can. So a crash leaves no page unaccounted for, a writer has hours to
commit, and a reader has time to finish.
"""

import os
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import msgspec

from edge_gateway.base.errors import IntegrityError
from edge_gateway.index.sealed.pages import Draft, Pager
from edge_gateway.vault.leases import Lease
from edge_gateway.vault.manifest import ABANDONED_SECONDS, File, Manifest, ManifestStore
from edge_gateway.vault.vault import Shelf, Vault

READER_SECONDS = 30
"""A reader that takes longer finds a page missing, reads the manifest again, and starts over."""


class _Note(msgspec.Struct, frozen=True):
    written: float
    lasts: float
    files: list[File]


class Upload(NamedTuple):
    file: File
    note: str
    started: float


class Files:
    def __init__(self, vault: Vault, pager: Pager, manifests: ManifestStore) -> None:
        self._blobs = vault.blobs
        self._pager = pager
        self._manifests = manifests
        self._shelf = Shelf(vault, "note", "n")

    def upload(self, draft: Draft, file: File) -> Upload:
        started = time.time()
        upload = Upload(file, self._note(_Note(started, ABANDONED_SECONDS, [file])), started)
        self._pager.upload(draft, file)
        return upload

    def before_commit(self, dropped: Sequence[File]) -> None:
        if dropped:
            self._note(_Note(time.time(), READER_SECONDS, list(dropped)))

    def after_commit(self, uploads: Sequence[Upload]) -> None:
        if uploads:
            self._blobs.delete([upload.note for upload in uploads])

    def discard(self, uploads: Sequence[Upload]) -> None:
        """Give up files that were never committed."""
        self.before_commit([upload.file for upload in uploads])
        self.after_commit(uploads)

    def sweep(self, lease: Lease[Manifest] | None, *, waits_for_readers: bool = True) -> None:
        labels = [listed.label for listed in self._shelf.listing()]
        notes = {}
        for label, sealed in zip(labels, self._blobs.get(labels) if labels else [], strict=True):
            with suppress(IntegrityError):  # A damaged note costs only the space of its pages.
                if sealed is not None:
                    notes[label] = msgspec.msgpack.decode(
                        self._shelf.unseal(label.encode(), sealed), type=_Note
                    )
        due = {
            label: note
            for label, note in notes.items()
            if time.time() > note.written + note.lasts
            or not (waits_for_readers or note.lasts > READER_SECONDS)
        }
        if uploads := [note.written for note in due.values() if note.lasts > READER_SECONDS]:
            self._manifests.abandon(max(uploads), lease)
        live = set(self._manifests.read().files) if due else set()
        for label, note in due.items():
            for file in set(note.files) - live:
                self._pager.delete(file)
            # While a file is listed, the swap that drops it may still be on its way.
            if live.isdisjoint(note.files) or time.time() > note.written + ABANDONED_SECONDS:
                self._blobs.delete([label])

    def _note(self, note: _Note) -> str:
        label = self._shelf.label(os.urandom(16))
        self._blobs.put({label: self._shelf.seal(label.encode(), msgspec.msgpack.encode(note))})
        return label
