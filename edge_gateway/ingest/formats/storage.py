"""A folder of streams within a compound file, as Office wrote before 2007 and Outlook still does."""

import struct
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass
from datetime import datetime
from typing import Any

import olefile

from edge_gateway.ingest.extraction import Extracted
from edge_gateway.text.decoding import decode, known_encoding

_CODE_PAGE, _TITLE, _AUTHOR, _CREATED = 1, 2, 4, 12


@dataclass(frozen=True)
class Storage:
    ole: "olefile.OleFileIO[Any]"
    folders: dict[tuple[str, ...], list[str]]
    path: tuple[str, ...] = ()

    @classmethod
    def root_of(cls, ole: "olefile.OleFileIO[Any]") -> "Storage":
        folders = defaultdict(list)
        for *above, name in ole.listdir(streams=False, storages=True):
            folders[tuple(above)].append(name)
        return cls(ole, folders)

    def has(self, name: str) -> bool:
        return self.ole.get_type([*self.path, name]) == olefile.STGTY_STREAM

    def stream(self, name: str) -> bytes:
        return self.ole.openstream([*self.path, name]).read() if self.has(name) else b""

    def children(self, prefix: str = "") -> list["Storage"]:
        names = (name for name in self.folders.get(self.path, ()) if name.startswith(prefix))
        return [Storage(self.ole, self.folders, (*self.path, name)) for name in names]

    def label(self, found: Extracted) -> None:
        """Damaged properties cost only themselves."""
        with suppress(Exception):
            labels: dict[int, Any] = self.ole.getproperties(
                [*self.path, "\x05SummaryInformation"], convert_time=True
            )
            encoding = known_encoding(f"cp{labels.get(_CODE_PAGE, 1252) & 0xFFFF}") or "cp1252"
            found.title, found.author = (
                label.decode(encoding, "replace") if isinstance(label, bytes) else label or ""
                for label in map(labels.get, (_TITLE, _AUTHOR))
            )
            created = labels.get(_CREATED)
            found.date = created if isinstance(created, datetime) and created.year > 1601 else None


def unpackaged(native: bytes) -> tuple[str, bytes]:
    """The name and content of a file that was dropped into a document as an icon."""
    if not native.startswith(b"\x02\0"):
        return "", native
    label, _, rest = native[2:].split(b"\0", 2)
    (path_size,) = struct.unpack_from("<I", rest, 4)
    (size,) = struct.unpack_from("<I", rest, 8 + path_size)
    return decode(label), rest[12 + path_size : 12 + path_size + size]
