"""A sealed index of bags of terms, and the full one that the scheme `sealed` has."""

import time
from collections.abc import Iterator, Sequence
from functools import partial

from edge_gateway.base.refs import Ref
from edge_gateway.index import tree
from edge_gateway.index.protocol import Answer, Change, Layer, Request
from edge_gateway.index.sealed import merge_policy, merging, writing
from edge_gateway.index.sealed.leaves import refs_of
from edge_gateway.index.sealed.segment.building import Built
from edge_gateway.index.sealed.store import Store
from edge_gateway.index.sealed.view import View
from edge_gateway.vault.commit_point import unchanged
from edge_gateway.vault.leases import Lease
from edge_gateway.vault.manifest import Amendment, Manifest, ManifestStore

_SCAN_PAGE = 5000


class SealedIndex:
    """Its terms are keyed hashes. It is the commit point of other schemes, and the first release's index."""

    is_exact = True
    shards = None
    restricted = None
    _hashes_terms = True

    def __init__(self, manifests: ManifestStore) -> None:
        self._store = Store(manifests, hashes_terms=self._hashes_terms)

    def create(self) -> None:
        """The manifest is all that it needs."""

    def drop(self) -> None:
        """It is all in the blob store."""

    def unfinished(self) -> dict[Ref, str | None]:
        return {}

    def commit(
        self,
        changes: Sequence[Change],
        layer: Layer = Layer.WORDS,
        amend: Amendment = unchanged,
        built: Built | None = None,
    ) -> list[bool]:
        """`built` is the segment of the new versions, in their order, in place of their entries."""
        # Before the write, so that a failure here is never taken for the write's.
        latest = self._store.manifests.latest
        if latest and merge_policy.backlog(latest.layers[layer]):
            merging.merge(self._store, layer, merge_policy.backlog, None)
            self._store.files.sweep(None)
        return writing.commit(self._store, changes, layer, amend, built)

    def lookup(self, keys: Sequence[str], layer: Layer = Layer.WORDS) -> list[int | None]:
        return [found.revision if found else None for found in self.view().locate(keys, layer)]

    def search(self, requests: Sequence[Request]) -> list[Answer]:
        return self.view().search(requests)

    def view(self) -> View:
        return View(self._store)

    def scan(self, query: tree.Node) -> Iterator[Ref]:
        rows = self.view().all_rows(query)
        for start in range(0, len(rows), _SCAN_PAGE):
            yield from refs_of(rows[start : start + _SCAN_PAGE])

    def check(self) -> None:
        view = self.view()
        view.manifest = self._store.manifests.read()
        view.retrying(lambda: self._store.pager.check(view.manifest.files))

    def maintain(self, lease: Lease[Manifest] | None = None, *, purges: bool = False) -> None:
        deleted_by = time.time() - (0 if purges else merge_policy.ERASED_WITHIN_SECONDS)
        for layer in Layer:
            while merging.merge(
                self._store, layer, partial(merge_policy.choose, deleted_by=deleted_by), lease
            ):
                pass
        self._store.files.sweep(lease, waits_for_readers=not purges)


class FullIndex(SealedIndex):
    """It has real words, positions, columns and vectors, and takes every kind of leaf."""

    _hashes_terms = False

    def remember_packs(self, packs: dict[Ref, int]) -> None:
        self._store.remember_packs(packs)

    def packs(self, refs: Sequence[Ref]) -> dict[Ref, int]:
        """Where the records of these versions are. One that is not current may be left out."""
        known = self._store.packs
        packs = {ref: known[ref] for ref in refs if ref in known}
        if due := [ref for ref in refs if ref not in packs]:
            pairs = zip(due, self.view().locate([ref.key for ref in due], Layer.WORDS), strict=True)
            packs |= {ref: found.pack for ref, found in pairs if found and found.revision == ref.revision}
        return packs
