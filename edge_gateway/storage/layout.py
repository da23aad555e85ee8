"""A collection's layout: the mappings and settings that a client of the Elasticsearch API gave it."""

from collections.abc import Callable

from edge_gateway.errors import ConflictError
from edge_gateway.storage.vault import Shelf, Vault, swap

_PLACE = b"layout"
_ATTEMPTS = 50


class Layout:
    def __init__(self, vault: Vault, kind: str = "layout", folder: str = "e") -> None:
        self._blobs = vault.blobs
        self._shelf = Shelf(vault, kind, folder)

    def read(self) -> bytes | None:
        return self._shelf.get(_PLACE)

    def change(self, edit: Callable[[bytes | None], bytes | None]) -> None:
        """`edit` is called again if another writer comes first."""
        label = self._shelf.label(_PLACE)
        for _ in range(_ATTEMPTS):
            (sealed,) = self._blobs.get([label])
            new = edit(old := None if sealed is None else self._shelf.unseal(_PLACE, sealed))
            if (
                new is None
                or new == old
                or self._blobs.swap([swap(label, sealed, self._shelf.seal(_PLACE, new))])[0]
            ):
                return
        raise ConflictError("Other writers kept changing the mapping. Try again.")
