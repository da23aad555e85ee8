"""Authenticated encryption of records.

    sealed = version (1 byte) | key id (4) | nonce (12) | AES-256-GCM ciphertext | tag (16)

The associated data is the first five bytes followed by the caller's context. Nonces are random, so
one key may seal at most 2**32 records (NIST SP 800-38D, 8.3).
"""

import os

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from edge_gateway.base.errors import IntegrityError
from edge_gateway.vault.crypto.keys import Key

VERSION = 1
_HEADER = 5
_BODY = _HEADER + 12
OVERHEAD = _BODY + 16


class Sealer:
    """Hides a record's content and binds it to a context. It hides neither length nor age."""

    def __init__(self, key: Key) -> None:
        self._aead = AESGCM(key.derive("aes-256-gcm").reveal_secret())
        self._header = bytes([VERSION]) + key.derive("key id").reveal_secret()[:4]

    def seal(self, plaintext: bytes, context: bytes) -> bytes:
        nonce = os.urandom(_BODY - _HEADER)
        return self._header + nonce + self._aead.encrypt(nonce, plaintext, self._header + context)

    def unseal(self, sealed: bytes, context: bytes, what: str) -> bytes:
        """Return the plaintext, or raise `IntegrityError` about `what`, such as "A card"."""
        if len(sealed) < OVERHEAD:
            raise IntegrityError(f"{what} was altered: it is cut short.")
        if sealed[0] != VERSION:
            raise IntegrityError(f"{what} was altered, or sealed by a later version (format {sealed[0]}).")
        if self.names_other_key(sealed):
            raise IntegrityError(f"{what} was altered or swapped: it names another key.")
        try:
            return self._aead.decrypt(sealed[_HEADER:_BODY], sealed[_BODY:], self._header + context)
        except InvalidTag:
            raise IntegrityError(f"{what} was altered or swapped: it fails its integrity check.") from None

    def names_other_key(self, sealed: bytes) -> bool:
        return len(sealed) >= OVERHEAD and sealed[1:_HEADER] != self._header[1:]
