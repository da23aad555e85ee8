"""What all readers and writers of one sealed index share within a process."""

from edge_gateway.index.hashing import TermHasher
from edge_gateway.index.protocol import Layer
from edge_gateway.index.sealed.files import Files
from edge_gateway.index.sealed.pages import Pager
from edge_gateway.index.sealed.snapshot import Snapshot
from edge_gateway.vault.manifest import Manifest, ManifestStore


class Store:
    def __init__(self, manifests: ManifestStore) -> None:
        vault = manifests.vault
        self.cache = vault.cache
        self.pager = Pager(vault)
        self.manifests = manifests
        self.files = Files(vault, self.pager, self.manifests)
        self._snapshots: dict[Layer, Snapshot] = {}
        # These hashes never leave unsealed. They are keyed so that nobody can make two terms collide.
        self.hasher = TermHasher(vault, "sealed", lambda digits: int(digits, 16))

    def snapshot(self, manifest: Manifest, layer: Layer) -> Snapshot:
        earlier = self._snapshots.get(layer)
        if earlier and earlier.infos == manifest.layers[layer]:
            return earlier
        snapshot = self._snapshots[layer] = Snapshot(manifest.layers[layer], self.pager, earlier)
        # Each write outdates the decoded lists, and each merge some pages. They would fill the cache.
        self.cache.tie(snapshot.identity, snapshot)
        for segment in set(snapshot.segments).difference(earlier.segments if earlier else ()):
            self.cache.tie(segment.file, segment)
        return snapshot
