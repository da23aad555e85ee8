"""Decode a record that names its own format."""

from typing import TypeVar

import msgspec

from edge_gateway.base.errors import FormatError

Record = TypeVar("Record")


class _Versioned(msgspec.Struct):
    format: int


def decode_versioned(encoded: bytes, shape: type[Record], newest: int, what: str) -> Record:
    """The format is read first, so that a later one is refused by name and not as malformed.

    `shape` must take every earlier format too.
    """
    if not 1 <= (found := msgspec.msgpack.decode(encoded, type=_Versioned).format) <= newest:
        raise FormatError(f"{what} has format {found}. Upgrade Edge Gateway.")
    return msgspec.msgpack.decode(encoded, type=shape)
