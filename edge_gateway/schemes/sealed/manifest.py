"""The manifest: the list of live segments, and the commit point. It changes by compare-and-swap."""

from dataclasses import dataclass

import msgspec
from msgspec import Struct

from edge_gateway.errors import IntegrityError
from edge_gateway.schemes.protocol import Layer
from edge_gateway.schemes.sealed.pages import File
from edge_gateway.schemes.sealed.segment import SegmentInfo
from edge_gateway.storage.freshness import ROLLBACK_ADVICE
from edge_gateway.storage.vault import Shelf, Vault, swap
from edge_gateway.storage.versioned import decode_versioned

_FORMAT = 1
_PLACE = b"manifest"


class _Contents(Struct):
    format: int
    serial: int
    layers: dict[Layer, tuple[SegmentInfo, ...]]


@dataclass(frozen=True)
class Manifest:
    sealed: bytes
    serial: int
    layers: dict[Layer, tuple[SegmentInfo, ...]]

    @property
    def files(self) -> list[File]:
        return [file for segments in self.layers.values() for info in segments for file in info.files]


class ManifestStore:
    def __init__(self, vault: Vault) -> None:
        self._vault = vault
        self._shelf = Shelf(vault, "manifest", "i")
        self._subject = f"{vault.prefix} manifest"
        self._what = f"The index manifest of the collection {vault.name!r}"
        self.label = self._shelf.label(_PLACE)
        self.latest: Manifest | None = None
        """The newest that this process has seen."""

    def create(self) -> None:
        self._vault.blobs.swap([swap(self.label, None, self._seal(0, dict.fromkeys(Layer, ())))])

    def floor(self) -> int:
        """Take this before fetching, or a commit made meanwhile would look like a rollback."""
        return self._vault.freshness.floor(self._subject)

    def fetch(self) -> Manifest:
        floor = self.floor()
        return self.accept(self._vault.blobs.get([self.label])[0], floor)

    def accept(self, sealed: bytes | None, floor: int) -> Manifest:
        if sealed is None:
            raise IntegrityError(f"{self._what} is missing from the backend.")
        manifest = self.latest
        if manifest is None or manifest.sealed != sealed:
            contents = decode_versioned(self._shelf.unseal(_PLACE, sealed), _Contents, _FORMAT, self._what)
            manifest = Manifest(sealed, contents.serial, contents.layers)
        if manifest.serial < floor:
            raise IntegrityError(
                f"{self._what} was rolled back from version {floor} to {manifest.serial}. {ROLLBACK_ADVICE}"
            )
        return self._remember(manifest, floor)

    def replace(self, old: Manifest, layer: Layer, segments: list[SegmentInfo]) -> bool:
        """False means that it is no longer `old`."""
        layers = old.layers | {layer: tuple(segments)}
        new = Manifest(self._seal(old.serial + 1, layers), old.serial + 1, layers)
        (won,) = self._vault.blobs.swap([swap(self.label, old.sealed, new.sealed)])
        if won:
            self._remember(new, old.serial)
        return won

    def _remember(self, manifest: Manifest, floor: int) -> Manifest:
        if manifest.serial > floor:
            self._vault.freshness.raise_floors({self._subject: manifest.serial})
        self.latest = manifest
        return manifest

    def _seal(self, serial: int, layers: dict[Layer, tuple[SegmentInfo, ...]]) -> bytes:
        return self._shelf.seal(_PLACE, msgspec.msgpack.encode(_Contents(_FORMAT, serial, layers)))
