"""Decode a record that names its own format."""

from typing import TypeVar

import msgspec

from edge_gateway.errors import FormatError

Record = TypeVar("Record")


class _Versioned(msgspec.Struct):
    format: int


def decode_versioned(encoded: bytes, shape: type[Record], expected: int, what: str) -> Record:
    """The format is read first, so that a later one is refused by name and not as malformed."""
    if (found := msgspec.msgpack.decode(encoded, type=_Versioned).format) != expected:
        raise FormatError(f"{what} has format {found}. Upgrade Edge Gateway.")
    return msgspec.msgpack.decode(encoded, type=shape)
