"""The root key's file: JSON, readable by its owner alone, and optionally wrapped by a passphrase."""

import hashlib
import os
import unicodedata
from collections.abc import Callable
from pathlib import Path

import msgspec

from edge_gateway.crypto.keys import KEY_BYTES, Key
from edge_gateway.crypto.sealing import Sealer
from edge_gateway.durable import create_file
from edge_gateway.errors import FormatError, IntegrityError, RootKeyError

PASSPHRASE_VARIABLE = "EDGE_GATEWAY_PASSPHRASE"
Passphrase = str | Callable[[], str | None] | None
"""A function is called only if the key turns out to be wrapped."""

_FORMAT = 1
_CONTEXT = b"root key"


class _Scrypt(msgspec.Struct):
    salt: bytes
    n: int = 1 << 17
    r: int = 8
    p: int = 1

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


def create_root_key(path: Path, passphrase: str | None = None) -> bool:
    """Write a new key, unless the file exists. Return whether it was written."""
    contents = _KeyFile(_FORMAT, Key.generate().reveal_secret())
    if passphrase:
        contents.scrypt = _Scrypt(os.urandom(16))
        contents.key = contents.scrypt.sealer(passphrase).seal(contents.key, _CONTEXT)
    return create_file(path, msgspec.json.encode(contents) + b"\n")


def load_root_key(path: Path, passphrase: Passphrase) -> Key:
    try:
        contents = msgspec.json.decode(path.read_bytes(), type=_KeyFile)
        if contents.format != _FORMAT:
            raise FormatError(f"The root key {path} has format {contents.format}. Upgrade Edge Gateway.")
        if contents.scrypt is None:
            return Key(contents.key)
        if not (given := passphrase() if callable(passphrase) else passphrase):
            raise RootKeyError(f"The root key {path} needs its passphrase. Set {PASSPHRASE_VARIABLE}.")
        return Key(contents.scrypt.sealer(given).unseal(contents.key, _CONTEXT, "The root key"))
    except IntegrityError:
        raise RootKeyError(f"The passphrase for the root key {path} is wrong.") from None
    except OSError as error:
        raise RootKeyError(f"The root key {path} cannot be read: {error.strerror}.") from None
    except (ValueError, TypeError):
        raise RootKeyError(f"The root key {path} is damaged. Restore it from your backup.") from None
