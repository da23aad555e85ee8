"""Arrays and records as bytes, and the checks that every reader of a segment makes.

Integers are stored a byte plane at a time. zstd's entropy coder then does the work of a variable-length code,
and NumPy decodes a list without a loop.
"""

from typing import Any, TypeVar

import msgspec
import numpy as np
import zstandard
from numpy.typing import NDArray

from edge_gateway.base.compression import compress, compress_numbers, decompress
from edge_gateway.base.errors import IntegrityError

Numbers = NDArray[np.uint32]
Planes = list[bytes]
Record = TypeVar("Record")

_RAW_UP_TO = 48
_LARGEST_RECORD = 1 << 30


def require(is_sound: object) -> None:
    if not is_sound:
        raise malformed()


def malformed() -> IntegrityError:
    return IntegrityError(
        "A segment of the index is malformed. `edge-gateway verify --rebuild` makes the index anew."
    )


def to_planes(values: NDArray[np.integer[Any]]) -> Planes:
    """As many as the largest value has bytes, so zeros take none."""
    width = (int(values.max(initial=0)).bit_length() + 7) // 8
    columns = values.astype("<u4", copy=False).view(np.uint8).reshape(-1, 4)
    return [squeeze(columns[:, number].tobytes()) for number in range(width)]


def from_planes(planes: Planes, count: int, rows: slice = slice(None)) -> Numbers:
    require(len(planes) <= 4)
    if not planes:
        return np.zeros(len(range(count)[rows]), np.uint32)
    values = np.frombuffer(unsqueeze(planes[-1], count), np.uint8)[rows].astype(np.uint32)
    for plane in planes[-2::-1]:
        values <<= 8
        values |= np.frombuffer(unsqueeze(plane, count), np.uint8)[rows]
    return values


def squeeze(data: bytes) -> bytes:
    """For bytes whose length the reader knows. That tells whether they were worth compressing."""
    if len(data) <= _RAW_UP_TO:
        return data
    return min(data, compress_numbers(data), key=len)


def unsqueeze(data: bytes, size: int) -> bytes:
    return data if len(data) == size else unpacked(data, size, size)


def to_record(record: object) -> bytes:
    return compress(msgspec.msgpack.encode(record))


def from_record(data: bytes, decoder: msgspec.msgpack.Decoder[Record]) -> Record:
    return parsed(unpacked(data), decoder)


def parsed(data: bytes, decoder: msgspec.msgpack.Decoder[Record]) -> Record:
    try:
        return decoder.decode(data)
    except ValueError:
        raise malformed() from None


def unpacked(data: bytes, least: int = 0, most: int = _LARGEST_RECORD) -> bytes:
    try:
        require(least <= zstandard.frame_content_size(data) <= most)
        plain = decompress(data)
    except zstandard.ZstdError:
        raise malformed() from None
    require(least <= len(plain) <= most)
    return plain
