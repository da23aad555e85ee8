"""One generation of one collection on a blob store: its keys, its labels and its sealing."""

import hashlib
from collections.abc import Iterator

from edge_gateway.backends.protocols import BlobStore, Listed, Swap
from edge_gateway.base.framing import frame
from edge_gateway.vault.cache import Cache
from edge_gateway.vault.crypto.keys import Key, Prf
from edge_gateway.vault.crypto.padding import pad, unpad
from edge_gateway.vault.crypto.sealing import Sealer
from edge_gateway.vault.freshness import Freshness

_LIST_PAGE = 5000


def swap(label: str, old: bytes | None, new: bytes) -> Swap:
    return Swap(label, None if old is None else hashlib.sha256(old).digest(), new)


def list_all(blobs: BlobStore, prefix: str) -> Iterator[Listed]:
    page = blobs.list(prefix, "", _LIST_PAGE)
    yield from page
    while len(page) == _LIST_PAGE:
        page = blobs.list(prefix, page[-1].label, _LIST_PAGE)
        yield from page


class Shelf:
    """The records of one kind. Each has a `place`, which its label hides and its seal is bound to."""

    def __init__(self, vault: "Vault", kind: str, folder: str) -> None:
        self._blobs = vault.blobs
        self.prefix = f"{vault.prefix}/{folder}/"
        self._label = Prf(vault.derive(kind, "labels"), 16)
        self._sealer = Sealer(vault.derive(kind, "records"))
        self._context = frame(vault.collection_id.encode(), str(vault.generation).encode(), kind.encode())
        self.what = f"A {kind} record of the collection {vault.name!r}"

    def label(self, place: bytes) -> str:
        return self.prefix + self._label(place)

    def seal(self, place: bytes, payload: bytes, *, coarse: bool = False, fine: bool = False) -> bytes:
        return self._sealer.seal(pad(payload, coarse=coarse, fine=fine), self._context + place)

    def unseal(self, place: bytes, sealed: bytes) -> bytes:
        return unpad(self._sealer.unseal(sealed, self._context + place, self.what))

    def get(self, place: bytes) -> bytes | None:
        (sealed,) = self._blobs.get([self.label(place)])
        return None if sealed is None else self.unseal(place, sealed)

    def put(self, place: bytes, payload: bytes) -> None:
        self._blobs.put({self.label(place): self.seal(place, payload)})

    def listing(self) -> Iterator[Listed]:
        return list_all(self._blobs, self.prefix)


class Vault:
    def __init__(
        self,
        name: str,
        collection_id: str,
        generation: int,
        key: Key,
        blobs: BlobStore,
        freshness: Freshness,
        cache: Cache,
    ) -> None:
        self.name = name
        self.collection_id = collection_id
        self.generation = generation
        self.blobs = blobs
        self.freshness = freshness
        self.cache = cache
        self._key = key
        self.prefix = Prf(self.derive("prefix"), 8)(b"")
        """Starts every label and index name of this generation."""

    def over(self, blobs: BlobStore) -> "Vault":
        """The same keys, for another store. It reads nothing from the cache, and adds nothing to it."""
        return Vault(
            self.name, self.collection_id, self.generation, self._key, blobs, self.freshness, Cache(0)
        )

    def derive(self, *purpose: str) -> Key:
        return self._key.derive(str(self.generation), *purpose)
