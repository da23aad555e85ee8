"""The replica's folder: a copy of each generation that it keeps, and the room that they may take."""

import errno
import logging
import shutil
import time
from collections.abc import Mapping
from contextlib import suppress

import msgspec

from edge_gateway.base.home import Home
from edge_gateway.vault.replica.files import BlobFiles

_FORMAT = 1
_GIGABYTE = 10**9
_NO_LIMIT = 1e18
_RESERVED_SHARE = 0.05
_MOST_RESERVED = 256 << 20
"""The home's other files need room too: without it, no search can be logged."""
_MEASURED_AFTER = 256 << 20

_log = logging.getLogger(__name__)


class TooLargeForReplicaError(OSError):
    pass


class Note(msgspec.Struct, frozen=True, kw_only=True):
    """What is known of a copy without a key. One of another format counts as none, and is made anew."""

    format: int = _FORMAT
    collection_id: str
    generation: int
    backend: str
    """A digest of its name or address."""
    manifest: str
    """Its label."""
    size: int = 0
    checked: float = 0.0
    """When all of it was last checked, or it was turned off."""
    is_off: bool = False
    limit: float = 0.0
    """The one that held when it was turned off."""
    lags: bool = False
    """Whether catching up takes too long for searches to wait."""
    reason: str = ""
    """Why it is off, or cannot be made whole."""


class Copies:
    def __init__(self, home: Home) -> None:
        self.home = home
        self.files = BlobFiles(home.replica)
        search = home.config.search
        self.limit = search.replica_gigabytes * _GIGABYTE if search.replica == "auto" else _NO_LIMIT
        self._unmeasured = 0

    def of(self, prefix: str) -> "Copy":
        return Copy(self, prefix)

    def notes(self) -> dict[str, Note]:
        """By prefix."""
        return {prefix: note for prefix in self.files.names() if (note := self.of(prefix).note())}

    def discard(self, collection_id: str, before_generation: float = float("inf")) -> None:
        for prefix, note in self.notes().items():
            if note.collection_id == collection_id and note.generation < before_generation:
                self.of(prefix).discard()

    def discard_all(self) -> None:
        for name in self.files.names():
            self.of(name).discard()

    def room_for(self, prefix: str) -> float:
        """What the limit leaves for one copy."""
        return self.limit - sum(note.size for other, note in self.notes().items() if other != prefix)

    def require_disk(self, size: int) -> None:
        disk = shutil.disk_usage(self.files.folder if self.files.folder.exists() else self.home.path)
        if disk.free - size < min(_RESERVED_SHARE * disk.total, _MOST_RESERVED):
            raise OSError(errno.ENOSPC, "No space left on device")

    def try_writing(self) -> None:
        """For when not even a note could be written to say why there is no copy."""
        self.require_disk(0)
        self.files.put({"trial": b""})
        self.files.delete(["trial"])

    def is_due_a_measure(self, written: int) -> bool:
        """So that a long `add` cannot pass the limit by much before the job runner looks."""
        self._unmeasured += written
        if is_due := self._unmeasured > min(self.limit / 20, _MEASURED_AFTER):
            self._unmeasured = 0
        return is_due


class Copy:
    """That of one generation. Its `mark` is the manifest, sealed, for which it is known to be whole."""

    def __init__(self, copies: Copies, prefix: str) -> None:
        self._copies = copies
        self._files = copies.files
        self.prefix = prefix

    def note(self) -> Note | None:
        with suppress(msgspec.DecodeError):
            note = msgspec.json.decode(self._files.read(f"{self.prefix}/note") or b"", type=Note)
            return note if note.format == _FORMAT else None
        return None

    def write_note(self, note: Note) -> None:
        self._files.put({f"{self.prefix}/note": msgspec.json.encode(note)})

    def amend_note(self, **changes: object) -> None:
        if (old := self.note()) and (new := msgspec.structs.replace(old, **changes)) != old:
            self.write_note(new)

    @property
    def is_kept(self) -> bool:
        return bool((note := self.note()) and not note.is_off)

    def mark(self) -> bytes | None:
        return self._files.read(f"{self.prefix}/mark")

    def set_mark(self, manifest: bytes) -> None:
        self._files.put({f"{self.prefix}/mark": manifest})

    def report_damage(self) -> None:
        """The job runner then checks all of it, and so fetches what is damaged whoever came upon it."""
        with suppress(OSError):
            self._files.delete([f"{self.prefix}/mark"])
        self._copies.home.signal_work()

    def keep(self, blobs: Mapping[str, bytes]) -> None:
        """Raises `OSError` if there is no room."""
        size = sum(map(len, blobs.values()))
        self._copies.require_disk(size)
        self._files.put(blobs)
        if self._copies.is_due_a_measure(size):
            self.measure()

    def measure(self) -> None:
        """Raises if it has outgrown its room."""
        size = sum(status.st_size for folder in self.folders() for _, status in self._files.walk(folder))
        if size > self._copies.room_for(self.prefix):
            raise TooLargeForReplicaError
        self.amend_note(size=size)

    def folders(self) -> list[str]:
        return [f"{self.prefix}/{name}" for name in self._files.names(self.prefix) if len(name) == 1]

    def turn_off(self, error: OSError, note: Note | None = None) -> None:
        """Its files go, which leaves room to say why."""
        note = note or self.note()
        reason = why_off(error, self._copies)
        _log.warning("A replica is off. %s", reason)
        self.discard()
        if note:
            off = msgspec.structs.replace(
                note, is_off=True, reason=reason, limit=self._copies.limit, size=0, checked=time.time()
            )
            with suppress(OSError):
                self.write_note(off)

    def discard(self) -> None:
        with suppress(OSError):  # First, so that no process takes what is left for whole, or adds to it.
            self._files.delete([f"{self.prefix}/mark", f"{self.prefix}/note"])
        shutil.rmtree(self._files.folder / self.prefix, ignore_errors=True)


def why_off(error: OSError, copies: Copies) -> str:
    if isinstance(error, TooLargeForReplicaError):
        return f"It does not fit in search.replica_gigabytes, which is {copies.limit / _GIGABYTE:g}."
    if error.errno in (errno.ENOSPC, errno.EDQUOT):
        return "The gateway's disk is full, or would be."
    return f"Its folder cannot be written to: {error.strerror}."
