"""When a file's pages may be deleted.

Before a file is uploaded, and before it is dropped from the manifest, a sealed note names it with a
deadline. The sweep deletes only files that a note names, that are past its deadline, and that the
manifest does not list. So a crash leaves no page unaccounted for, a writer has hours to commit, and a
reader has time to finish.
"""

import os
import time
from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import msgspec

from edge_gateway.errors import IntegrityError
from edge_gateway.schemes.sealed.manifest import ManifestStore
from edge_gateway.schemes.sealed.pages import Draft, File, Pager
from edge_gateway.storage.journal import ABANDONED_SECONDS, check_not_abandoned
from edge_gateway.storage.vault import Shelf, Vault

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
        upload = Upload(file, self._note([file], ABANDONED_SECONDS), time.time())
        self._pager.upload(draft, file)
        return upload

    def before_commit(self, uploads: Sequence[Upload], dropped: Sequence[File]) -> None:
        for upload in uploads:
            check_not_abandoned(upload.started)
        if dropped:
            self._note(dropped, READER_SECONDS)

    def after_commit(self, uploads: Sequence[Upload]) -> None:
        if uploads:
            self._blobs.delete([upload.note for upload in uploads])

    def discard(self, uploads: Sequence[Upload]) -> None:
        """Give files up. A swap that was refused on a retry may have won, so the sweep decides."""
        self.before_commit([], [upload.file for upload in uploads])
        self.after_commit(uploads)

    def sweep(self) -> None:
        labels = [listed.label for listed in self._shelf.listing()]
        notes = {}
        for label, sealed in zip(labels, self._blobs.get(labels) if labels else [], strict=True):
            with suppress(IntegrityError):  # A damaged note costs only the space of its pages.
                if sealed is not None:
                    notes[label] = msgspec.msgpack.decode(
                        self._shelf.unseal(label.encode(), sealed), type=_Note
                    )
        due = {label: note for label, note in notes.items() if time.time() > note.written + note.lasts}
        live = set(self._manifests.fetch().files) if due else set()
        for label, note in due.items():
            for file in set(note.files) - live:
                self._pager.delete(file)
            # While a file is listed, the swap that drops it may still be on its way.
            if live.isdisjoint(note.files) or time.time() > note.written + ABANDONED_SECONDS:
                self._blobs.delete([label])

    def _note(self, files: Sequence[File], lasts: float) -> str:
        label = self._shelf.label(os.urandom(16))
        note = msgspec.msgpack.encode(_Note(time.time(), lasts, list(files)))
        self._blobs.put({label: self._shelf.seal(label.encode(), note)})
        return label
