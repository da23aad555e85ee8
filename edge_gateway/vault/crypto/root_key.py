"""The root key's stored form: JSON, optionally wrapped by a passphrase, with the keys that it replaced."""

import base64
import hashlib
import json
import os
import re
import unicodedata
from collections.abc import Callable
from typing import Annotated, NamedTuple

import msgspec

from edge_gateway.base.errors import FormatError, IntegrityError, RootKeyError
from edge_gateway.vault.crypto.keys import KEY_BYTES, Key
from edge_gateway.vault.crypto.sealing import Sealer

PASSPHRASE_VARIABLE = "EDGE_GATEWAY_PASSPHRASE"
Passphrase = str | Callable[[], str | None] | None
"""A function is called only if the key turns out to be wrapped."""

_FORMAT = 1
_CONTEXT = b"root key"
_BARE = re.compile(rb"\s*(?:([0-9a-fA-F]{64})|([0-9A-Za-z+/]{43}=))\s*")


class KeyRing(NamedTuple):
    current: Key
    earlier: tuple[Key, ...] = ()
    """Latest first. They still open what stays on the premises, such as backups."""
    is_rotating: bool = False
    """Until a rotation has finished, a catalogue may be sealed by the latest of those."""
    passphrase: str | None = None
    spared: int = 0
    """So many more of them still open a catalogue, because their rotations found none to seal anew."""

    @property
    def fingerprints(self) -> list[bytes]:
        return [key.derive("fingerprint").reveal_secret()[:16] for key in (self.current, *self.earlier)]

    def __repr__(self) -> str:
        return "KeyRing()"

    def sealers(self, purpose: str) -> list[Sealer]:
        return [Sealer(key.derive(purpose)) for key in (self.current, *self.earlier)]


class _Scrypt(msgspec.Struct):
    salt: bytes
    n: int = 1 << 17
    r: int = 8
    p: Annotated[int, msgspec.Meta(le=16)] = 1
    """Memory bounds the other two, but a damaged value here could take hours."""

    def sealer(self, passphrase: str) -> Sealer:
        typed = unicodedata.normalize("NFKC", passphrase).encode(errors="surrogateescape")
        secret = hashlib.scrypt(
            typed, salt=self.salt, n=self.n, r=self.r, p=self.p, maxmem=1 << 30, dklen=KEY_BYTES
        )
        return Sealer(Key(secret))


class _KeyFile(msgspec.Struct, omit_defaults=True):
    format: int
    key: bytes = b""
    scrypt: _Scrypt | None = None
    earlier: list[bytes] = []
    rotating: bool = False
    spared: Annotated[int, msgspec.Meta(ge=0)] = 0


def encode_ring(ring: KeyRing) -> bytes:
    wrapping = Sealer(ring.current.derive("earlier keys"))
    earlier = [wrapping.seal(key.reveal_secret(), _CONTEXT) for key in ring.earlier]
    contents = _KeyFile(_FORMAT, ring.current.reveal_secret(), None, earlier, ring.is_rotating, ring.spared)
    if ring.passphrase:
        contents.scrypt = _Scrypt(os.urandom(16))
        contents.key = contents.scrypt.sealer(ring.passphrase).seal(contents.key, _CONTEXT)
    return msgspec.json.encode(contents) + b"\n"


def decode_ring(encoded: bytes, passphrase: Passphrase, where: str) -> KeyRing:
    """It also takes 32 bytes in hexadecimal or Base64, as a key service gives them."""
    # An editor or a shell on Windows may have saved the copy anew.
    encoded = encoded.decode(json.detect_encoding(encoded), "replace").encode(errors="replace")
    if bare := _BARE.fullmatch(encoded):
        return KeyRing(Key(bytes.fromhex(bare[1].decode()) if bare[1] else base64.b64decode(bare[2])))
    try:
        contents = msgspec.json.decode(encoded, type=_KeyFile)
        given = None
        if contents.format != _FORMAT:
            raise FormatError(f"The root key {where} has format {contents.format}. Upgrade Edge Gateway.")
        if contents.scrypt:
            if not (given := passphrase() if callable(passphrase) else passphrase):
                raise RootKeyError(f"The root key {where} needs its passphrase. Set {PASSPHRASE_VARIABLE}.")
            try:
                contents.key = contents.scrypt.sealer(given).unseal(contents.key, _CONTEXT, "The root key")
            except IntegrityError:
                raise RootKeyError(f"The passphrase for the root key {where} is wrong.") from None
        current = Key(contents.key)
        wrapping = Sealer(current.derive("earlier keys"))
        earlier = tuple(Key(wrapping.unseal(one, _CONTEXT, "The root key")) for one in contents.earlier)
    except (ValueError, TypeError, OverflowError, RecursionError, IntegrityError):
        raise RootKeyError(f"The root key {where} is damaged. Restore it from your backup.") from None
    return KeyRing(current, earlier, contents.rotating, given, contents.spared)
