"""What all readers and writers of one sealed index share within a process."""

from edge_gateway.base.refs import Ref
from edge_gateway.index import tree
from edge_gateway.index.hashing import TermHasher
from edge_gateway.index.protocol import Layer
from edge_gateway.index.sealed.files import Files
from edge_gateway.index.sealed.pages import Pager
from edge_gateway.index.sealed.segment.layout import term_key
from edge_gateway.index.sealed.snapshot import Snapshot
from edge_gateway.vault.manifest import Manifest, ManifestStore

_PACKS_REMEMBERED = 20_000


class Store:
    def __init__(self, manifests: ManifestStore, *, hashes_terms: bool) -> None:
        vault = manifests.vault
        self.cache = vault.cache
        self.pager = Pager(vault)
        self.manifests = manifests
        self.files = Files(vault, self.pager, self.manifests)
        self.packs: dict[Ref, int] = {}
        """Where the records of the versions that were last named are."""
        self._snapshots: dict[Layer, Snapshot] = {}
        # These hashes never leave unsealed. They are keyed so that nobody can make two terms collide.
        self._hasher = TermHasher(vault, "sealed", str) if hashes_terms else None

    def key_of(self, field: str, value: str) -> str:
        """A term's name in the dictionary."""
        if self._hasher is None:
            return term_key(field, value)
        is_scored = field in (tree.WORDS, tree.CONCEPTS)
        return self._hasher.scored[value] if is_scored else self._hasher.filter((field, value))

    def remember_packs(self, packs: dict[Ref, int]) -> None:
        if len(self.packs) > _PACKS_REMEMBERED:
            self.packs = {}
        self.packs.update(packs)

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
