"""Secret keys, and what is derived from them."""

import hashlib
import hmac
import secrets

from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.kdf.hkdf import HKDF

from edge_gateway.base.framing import frame

KEY_BYTES = 32


class Key:
    """256 secret bits that do not show in a `repr`, and so in no traceback or log."""

    __slots__ = ("_secret",)

    def __init__(self, secret: bytes) -> None:
        if len(secret) != KEY_BYTES:
            raise ValueError(f"A key has {KEY_BYTES} bytes.")
        self._secret = secret

    @classmethod
    def generate(cls) -> "Key":
        return cls(secrets.token_bytes(KEY_BYTES))

    def derive(self, *purpose: str) -> "Key":
        """An independent key for one purpose, by HKDF-SHA-256."""
        info = frame(b"edge-gateway", *(part.encode() for part in purpose))
        return Key(HKDF(SHA256(), KEY_BYTES, salt=None, info=info).derive(self._secret))

    def reveal_secret(self) -> bytes:
        return self._secret


class Prf:
    """HMAC-SHA-256, cut to `size` bytes and written in hexadecimal.

    Without the key, an output says nothing of its input, except that equal inputs give equal outputs.
    """

    def __init__(self, key: Key, size: int) -> None:
        self._keyed = hmac.new(key.reveal_secret(), digestmod=hashlib.sha256)
        self._digits = 2 * size

    def __call__(self, message: bytes) -> str:
        mac = self._keyed.copy()
        mac.update(message)
        return mac.hexdigest()[: self._digits]
