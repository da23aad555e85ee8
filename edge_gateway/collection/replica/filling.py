"""Bring into the replica all that a manifest leads to, and erase what it no longer does.

What is fetched, and in which order, follows from the manifests alone. Each blob is read by the code that a
search would read it with, and so is checked as the backend's always are.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from functools import partial
from typing import TypeVar, cast

import numpy as np
from more_itertools import chunked

from edge_gateway.backends.protocols import BlobStore
from edge_gateway.base.errors import IntegrityError
from edge_gateway.base.refs import Ref
from edge_gateway.index.protocol import Layer
from edge_gateway.index.sealed.bitsets import Mask
from edge_gateway.index.sealed.differences import Versions, differences
from edge_gateway.index.sealed.pages import MissingPageError, Pager
from edge_gateway.records.cards import Card, decode_meaning
from edge_gateway.records.packs import PackedRecords
from edge_gateway.records.passages import vectors_fit_card
from edge_gateway.records.store import Part, chunk_count
from edge_gateway.vault.manifest import File, Kind, Manifest, ManifestStore
from edge_gateway.vault.named_records import NamedRecords
from edge_gateway.vault.replica.blobs import NAMED, PAGES, VECTORS
from edge_gateway.vault.replica.copies import Copy
from edge_gateway.vault.replica.files import BlobFiles
from edge_gateway.vault.vault import Vault

Item = TypeVar("Item")
Value = TypeVar("Value")

_CHUNKS_AT_ONCE = 128
_PAGES_AT_ONCE = 512


class LackingError(IntegrityError):
    """The backend lacks a record that the manifest names. Only a newer manifest can excuse that."""


class _ReadThrough:
    """Stands for a blob store. It gives what the replica has, and fetches and keeps the rest."""

    def __init__(self, backend: BlobStore, copy: Copy, files: BlobFiles, step: Callable[[int], None]) -> None:
        self._backend = backend
        self._copy = copy
        self._files = files
        self._step = step
        self.asked: list[str] = []
        self.is_doubted = False
        """Whether to fetch even what the replica has."""

    def get(self, labels: Sequence[str]) -> list[bytes | None]:
        self.asked += labels
        found = dict(zip(labels, self._files.get(labels), strict=True))
        if lacking := sorted(label for label, blob in found.items() if blob is None or self.is_doubted):
            found.update(zip(lacking, self._backend.get(lacking), strict=True))
            self._copy.keep({label: blob for label in lacking if (blob := found[label]) is not None})
        self._step(sum(len(blob) for blob in found.values() if blob))
        return [found[label] for label in labels]


class Filler:
    """For one run. `step` is told of each batch's bytes, and may end the run by raising."""

    def __init__(
        self, vault: Vault, backend: BlobStore, copy: Copy, files: BlobFiles, step: Callable[[int], None]
    ) -> None:
        self._copy = copy
        self._files = files
        self._store = _ReadThrough(backend, copy, files, step)
        self._vault = vault.over(cast(BlobStore, self._store))
        self._pager = Pager(self._vault)
        self._records = PackedRecords(self._vault, lambda refs: {}, lambda pack: False)
        kept = vault.over(cast(BlobStore, files))
        self._kept_pager = Pager(kept)
        self._kept_records = PackedRecords(kept, lambda refs: {}, lambda pack: True)
        self.lacking: list[Ref] = []
        """The versions of which the backend lacks a record. They may have been replaced since."""
        self.is_tidy = True
        """False if what was removed could not be told, and so may still be there."""

    def follow(self, old: Manifest, new: Manifest) -> None:
        """The replica is whole for `old`. The work is in proportion to what differs."""
        self._bring_named(new, old)
        self._bring_pages(set(new.files).difference(old.files))
        gone, come = self._differences(old, new, Layer.WORDS)
        self._bring_records(come.where(~come.among(gone)))
        for packs in gone.where(~gone.among(come)).packs():
            with suppress(IntegrityError):  # The next check finds that pack.
                cards = self._kept_records.in_packs(packs)
                self._kept_records.delete((ref.key, card.version) for ref, card in cards.items())
        gone, come = self._differences(old, new, Layer.CONCEPTS)
        self._bring_vectors(come.where(~come.among(gone) | self._encoded_anew(gone, come)))
        self._files.touch(self._named_by(old, new))

    def check(self, manifest: Manifest) -> None:
        """Read all of it, fetch what is missing or damaged, and erase removed versions from packs."""
        self._bring_named(manifest, None)
        self._bring_pages(manifest.files)
        (_, words), (_, concepts) = (differences(self._kept_pager, (), manifest.layers[one]) for one in Layer)
        self._bring_records(words)
        self._bring_vectors(concepts)
        for packs in words.packs():
            self._kept_records.keep_only(packs)

    def erase_unread(self, before: float) -> None:
        """After a `check`: the records that nothing leads to."""
        self._delete_others(set(self._store.asked), before, lambda folder: folder not in (PAGES, *NAMED))

    def prune(self, manifest: Manifest, before: float) -> None:
        """Pages and named records stay a while after they are dropped, as a search may be reading them."""
        self._delete_others(set(self._named_by(manifest)), before, lambda folder: folder in (PAGES, *NAMED))

    def _delete_others(self, needed: set[str], before: float, is_meant: Callable[[str], bool]) -> None:
        for folder in self._copy.folders():
            found = self._files.walk(folder, but=needed) if is_meant(folder[-1]) else ()
            self._files.delete([label for label, status in found if status.st_mtime < before])

    def _differences(self, old: Manifest, new: Manifest, layer: Layer) -> tuple[Versions, Versions]:
        with suppress(MissingPageError):
            return differences(self._kept_pager, old.layers[layer], new.layers[layer])
        self.is_tidy = False
        unchanged = [info for info in old.layers[layer] if info in new.layers[layer]]
        return differences(self._pager, unchanged, new.layers[layer])

    def _named_by(self, manifest: Manifest, but: Manifest | None = None) -> Iterator[str]:
        for file in set(manifest.files).difference(but.files if but else ()):
            yield from map(self._pager.keys(file.id).label, range(file.pages))
        for folder, names in (manifest.records or {}).items():
            others = (but.records or {}).get(folder, ()) if but else ()
            yield from (f"{self._vault.prefix}/{folder}/{name.id}" for name in names if name not in others)

    def _bring_named(self, manifest: Manifest, old: Manifest | None) -> None:
        manifests = ManifestStore(self._vault)
        for kind in Kind:
            known = manifests.names(old, kind) if old else ()
            if names := [name for name in manifests.names(manifest, kind) if name not in known]:
                records = NamedRecords(manifests, kind, len)
                if len(self._checked(partial(records.fetch, names), len(names))) < len(names):
                    raise LackingError(f"{records.what} is missing from the backend.")

    def _bring_pages(self, files: Iterable[File]) -> None:
        pages = [(file, number) for file in files for number in range(file.pages)]
        pages.sort(key=lambda page: self._pager.keys(page[0].id).label(page[1]))  # It hides their order.
        for some in chunked(pages, _PAGES_AT_ONCE):
            if len(self._checked(partial(self._pager.fetch, some), len(some))) < len(some):
                raise LackingError(str(self._pager.missing()))

    def _bring_records(self, versions: Versions) -> None:
        for packs in versions.packs():
            cards = self._checked(partial(self._records.in_packs, packs), len(packs))
            self.lacking += packs.keys() - cards.keys()
            texts = {ref: card.version.text_bytes for ref, card in cards.items() if card.text is None}
            self._bring_chunks(Part.TEXT, texts)
            sources = {
                ref: card.version.original_bytes or 0 for ref, card in cards.items() if _has_long_source(card)
            }
            self._bring_chunks(Part.ORIGINAL, sources)

    def _bring_vectors(self, versions: Versions) -> None:
        for notes in versions.notes():
            meanings = {ref: decode_meaning(note) for ref, note in notes.items()}
            long = [
                ref for ref, one in meanings.items() if one.vectors and not vectors_fit_card(one.text_bytes)
            ]
            self._bring_chunks(Part.VECTORS, dict.fromkeys(long, 1))

    def _bring_chunks(self, part: Part, sizes: dict[Ref, int]) -> None:
        wanted = [(ref, number) for ref, size in sizes.items() for number in range(chunk_count(size))]
        wanted.sort(key=lambda pair: self._records.label(part, *pair))

        def read(some: list[tuple[Ref, int]]) -> dict[tuple[Ref, int], int]:
            return {
                one: len(data)
                for one, data in zip(some, self._records.chunks(part, some), strict=True)
                if data
            }

        for some in chunked(wanted, _CHUNKS_AT_ONCE):
            found = self._checked(partial(read, some), len(some))
            self.lacking += [ref for ref, number in some if (ref, number) not in found]

    def _encoded_anew(self, before: Versions, after: Versions) -> Mask:
        """Vectors from another encoder take the label of the old ones, so those are deleted here."""
        changed: set[Ref] = set()
        if len(before.docs) and self._files.names(f"{self._vault.prefix}/{VECTORS}"):
            old = {
                ref: decode_meaning(note).encoder for notes in before.notes() for ref, note in notes.items()
            }
            for notes in after.where(after.among(before)).notes():
                changed.update(
                    ref for ref, note in notes.items() if decode_meaning(note).encoder != old.get(ref)
                )
            self._files.delete(self._records.label(Part.VECTORS, ref, 0) for ref in changed)
        return np.isin(after.rows["revision"], [ref.revision for ref in changed])

    def _checked(self, read: Callable[[], dict[Item, Value]], wanted: int) -> dict[Item, Value]:
        """If the replica's blobs fall short, the backend's are tried. What fails a check is not kept."""
        first = len(self._store.asked)
        with suppress(IntegrityError):
            if len(found := read()) == wanted:
                return found
        self._store.is_doubted = True
        try:
            return read()
        except IntegrityError:
            self._files.delete(self._store.asked[first:])
            raise
        finally:
            self._store.is_doubted = False


def _has_long_source(card: Card) -> bool:
    """Such an original is read for a hit of the Elasticsearch API."""
    return card.unindexed is not None and card.original is None
