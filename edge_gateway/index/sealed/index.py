"""The `sealed` scheme's side of the index protocol."""

from collections.abc import Iterator, Sequence

from edge_gateway.base.refs import Ref
from edge_gateway.index import tree
from edge_gateway.index.protocol import Answer, Change, Layer, Request
from edge_gateway.index.sealed import merging, writing
from edge_gateway.index.sealed.store import Store
from edge_gateway.index.sealed.view import View
from edge_gateway.vault.commit_point import unchanged
from edge_gateway.vault.leases import Lease
from edge_gateway.vault.manifest import Amendment, Manifest, ManifestStore, SegmentInfo

_SCAN_PAGE = 5000
_SMALL_SEGMENT = 2000
_MOST_SMALL_SEGMENTS = 16


class SealedIndex:
    is_exact = True
    shards = None
    restricted = None

    def __init__(self, manifests: ManifestStore) -> None:
        self._store = Store(manifests)

    def create(self) -> None:
        """The manifest is all that it needs."""

    def drop(self) -> None:
        """It is all in the blob store."""

    def unfinished(self) -> dict[Ref, str | None]:
        return {}

    def commit(
        self, changes: Sequence[Change], layer: Layer = Layer.WORDS, amend: Amendment = unchanged
    ) -> list[bool]:
        # Before the write, so that a failure here is never taken for the write's.
        latest = self._store.manifests.latest
        if latest and _backlog(latest.layers[layer]):
            merging.merge(self._store, layer, _backlog, None)
            self._store.files.sweep(None)
        return writing.commit(self._store, changes, layer, amend)

    def lookup(self, keys: Sequence[str], layer: Layer = Layer.WORDS) -> list[int | None]:
        return [found.revision if found else None for found in View(self._store).locate(keys, layer)]

    def search(self, requests: Sequence[Request]) -> list[Answer]:
        return self.view().search(requests)

    def view(self) -> View:
        return View(self._store)

    def scan(self, query: tree.Node) -> Iterator[Ref]:
        after = ""
        while page := self.view().scan(query, after, _SCAN_PAGE):
            yield from page
            after = page[-1].key

    def check(self) -> None:
        view = self.view()
        view.manifest = self._store.manifests.read()
        view.retrying(lambda: self._store.pager.check(view.manifest.files))

    def maintain(self, lease: Lease[Manifest] | None = None) -> None:
        for layer in Layer:
            while merging.merge(self._store, layer, merging.choose, lease):
                pass
        self._store.files.sweep(lease)


def _backlog(segments: Sequence[SegmentInfo]) -> list[SegmentInfo]:
    """The small segments that a writer merges itself, if no job runner is keeping up with it."""
    small = [info for info in segments if info.documents < _SMALL_SEGMENT]
    return merging.choose(small) if len(small) > _MOST_SMALL_SEGMENTS else []
