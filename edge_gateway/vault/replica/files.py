"""A blob store of plain files, for what can be fetched again. Nothing is synced, so each has a checksum."""

import hashlib
import os
import zlib
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from edge_gateway.backends.protocols import Swap

_CHECKSUM_BYTES = 4


class BlobFiles:
    """A file has the blob as it is, and then a checksum that tells damage here from a fault of the host's.

    A file that cannot be read, or fails its checksum, counts as absent. A failed write raises `OSError`.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._root = f"{folder}/"

    def read(self, label: str) -> bytes | None:
        try:
            with open(self._root + label, "rb", buffering=0) as file:
                data = file.readall()
        except OSError:
            return None
        blob = data[:-_CHECKSUM_BYTES]
        return blob if data[-_CHECKSUM_BYTES:] == _checksum(label, blob) else None

    def get(self, labels: Sequence[str]) -> list[bytes | None]:
        return list(map(self.read, labels))

    def put(self, blobs: Mapping[str, bytes]) -> None:
        for folder in {label.rpartition("/")[0] for label in blobs}:
            self.folder.mkdir(mode=0o700, exist_ok=True)
            (self.folder / folder).mkdir(parents=True, exist_ok=True)
        for label, blob in blobs.items():
            draft = f"{self._root}{label}.{os.urandom(4).hex()}"
            try:
                with open(draft, "wb") as file:
                    file.write(blob + _checksum(label, blob))
                os.replace(draft, self._root + label)
            except OSError:
                with suppress(OSError):
                    os.unlink(draft)
                raise

    def delete(self, labels: Iterable[str]) -> None:
        for label in labels:
            with suppress(FileNotFoundError, NotADirectoryError):
                os.unlink(self._root + label)

    def swap(self, swaps: Sequence[Swap]) -> list[bool]:
        """Not atomic, unlike a backend's. Whichever writer comes last leaves a sound blob."""
        outcomes = []
        for swap in swaps:
            old = self.read(swap.label)
            outcomes.append(swap.expected == (None if old is None else hashlib.sha256(old).digest()))
            self.put({swap.label: swap.value} if outcomes[-1] else {})
        return outcomes

    def has(self, label: str) -> bool:
        return os.path.exists(self._root + label)

    def touch(self, labels: Iterable[str]) -> None:
        for label in labels:
            with suppress(OSError):
                os.utime(self._root + label)

    def names(self, folder: str = "") -> list[str]:
        try:
            return sorted(os.listdir(self._root + folder))
        except OSError:
            return []

    def walk(self, folder: str, but: Container[str] = ()) -> Iterator[tuple[str, os.stat_result]]:
        """Each file in one folder, drafts that a crash left included."""
        for name in self.names(folder):
            if (label := f"{folder}/{name}") not in but:
                with suppress(OSError):
                    yield label, os.stat(self._root + label)


def _checksum(label: str, blob: bytes) -> bytes:
    return zlib.crc32(blob, zlib.crc32(label.encode())).to_bytes(_CHECKSUM_BYTES)
