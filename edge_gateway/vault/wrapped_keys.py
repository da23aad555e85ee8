"""Keys that are stored beside what they seal, wrapped by the root key. They outlast its rotation."""

from dataclasses import dataclass

from edge_gateway.base.errors import RootKeyError
from edge_gateway.vault.crypto.keys import Key
from edge_gateway.vault.crypto.sealing import Sealer
from edge_gateway.vault.key_source import KeySource


@dataclass(frozen=True)
class WrappedKeys:
    root: KeySource
    purpose: str

    def generate(self) -> bytes:
        current, *_ = self.root.ring().sealers(self.purpose)
        return current.seal(Key.generate().reveal_secret(), b"")

    def open(self, wrapped: bytes, what: str) -> Sealer:
        wrapping = self.root.sealer_of(wrapped, self.purpose, is_trusted=True)
        if wrapping is None:
            raise RootKeyError(f"{what} was sealed with another root key.")
        return Sealer(Key(wrapping.unseal(wrapped, b"", f"{what}'s key")))
