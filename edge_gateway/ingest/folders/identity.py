"""Tell a file from every other, under whatever name.

An inode number alone will not do, as a file system gives a deleted file's to the next new one. The time of
birth tells those apart. On Linux only `statx` gives it, which the standard library does not offer.
"""

import ctypes
import os
import struct
from pathlib import Path

from edge_gateway.base.documents import Identity

_AT_FDCWD, _AT_EMPTY_PATH, _STATX_BTIME = -100, 0x1000, 0x800
_STATX_BYTES = 256
_MASK_AND_BIRTH = struct.Struct("=I76xqI")
"""From `struct statx`, which is laid out alike on every architecture."""

_statx = getattr(ctypes.CDLL(None), "statx", None)


def identity_of(file: Path | int) -> Identity:
    """Of a path or an open descriptor. Raises `OSError`."""
    status = os.stat(file)  # noqa: PTH116
    born = int(getattr(status, "st_birthtime", 0) * 1e9)
    return Identity(status.st_ino, born or _birth(file))


def _birth(file: Path | int) -> int:
    found = ctypes.create_string_buffer(_STATX_BYTES)
    place = (file, b"", _AT_EMPTY_PATH) if isinstance(file, int) else (_AT_FDCWD, os.fsencode(file), 0)
    if _statx is None or _statx(*place, _STATX_BTIME, found) != 0:
        return 0
    mask, seconds, nanoseconds = _MASK_AND_BIRTH.unpack_from(found)
    return max(seconds * 10**9 + nanoseconds, 0) if mask & _STATX_BTIME else 0
