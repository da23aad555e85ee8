"""A collection's manifest: the commit point that names its segments and every other record that must exist.

So a record that the host withholds is an error, and is never taken for one that was not written.
"""

import os
import time
from collections.abc import Callable
from enum import Enum
from typing import NamedTuple, Protocol

import msgspec
from msgspec import Struct

from edge_gateway.base.errors import ConflictError
from edge_gateway.base.versioned import decode_versioned
from edge_gateway.vault.commit_point import CommitPoint, State
from edge_gateway.vault.freshness import Position
from edge_gateway.vault.leases import Lease
from edge_gateway.vault.vault import Shelf, Vault, swap

ABANDONED_SECONDS = 6 * 3600
"""What was written but never committed is deleted at this age."""

_FORMAT = 2
_PLACE = b"manifest"
_LAYERS = ("words", "concepts")
_JOB_PATIENCE_SECONDS = 60
"""Nobody waits for the jobs, and they run at a low priority, so their heartbeat may be late."""


class _Kind(NamedTuple):
    title: str
    folder: str
    fixed_place: bytes = b""
    """Where format 1 kept the one record of this kind."""


class Kind(_Kind, Enum):
    """The kinds of record that a manifest names."""

    WORD_LIST = "word list", "w"
    TERM_COUNT = "term count", "d"
    LAYOUT = "layout", "e", b"layout"
    MODEL = "model", "m", b"body"
    VECTOR_SPACE = "vector space", "k", b"head"
    FOLDER_READERS = "folder readers", "r"
    ERASURES = "erasure list", "x"

    def shelf(self, vault: Vault) -> Shelf:
        return Shelf(vault, self.title, self.folder)


class Name(Struct, frozen=True, array_like=True):
    id: str
    """The last part of the record's label."""
    size: int


class File(Struct, frozen=True, array_like=True):
    """An immutable file of sealed pages."""

    id: str
    pages: int
    page_bytes: int = 4096

    @property
    def size(self) -> int:
        return self.pages * self.page_bytes


class SegmentInfo(Struct, frozen=True, array_like=True):
    """A segment as the manifest lists it."""

    file: File
    header: tuple[int, int]
    """Its start and end in the file."""
    documents: int
    live_documents: int
    live_length: int
    deleted: tuple[int, ...] = ()
    """The latest deletions. When they grow many, they move to `deleted_file`, a bitmap."""
    deleted_file: File | None = None
    format: int = 1
    positions: int = 0
    deleted_since: float = 0.0
    """When the first of its documents was deleted."""

    @property
    def files(self) -> list[File]:
        return [self.file, self.deleted_file] if self.deleted_file else [self.file]


class Manifest(State, kw_only=True):
    layers: dict[str, tuple[SegmentInfo, ...]]
    """Under `s3bd`, whose index is the host's, they hold only its register of restricted versions."""
    records: dict[str, list[Name]] | None = None
    """By folder. Format 1 names none, and they are found by listing until the next commit names them."""
    horizon: float = 0.0
    """What was uploaded up to this time, and is not committed, is being deleted and never will be."""
    removals: int = 0
    """How many commits have removed documents."""
    lists_restricted: bool = False
    """Whether that register has been filled."""

    @property
    def files(self) -> list[File]:
        return [file for segments in self.layers.values() for info in segments for file in info.files]

    def require_open(self, uploaded: float) -> None:
        if uploaded <= self.horizon:
            raise ConflictError("The write took hours, or this machine's clock is hours behind. Try again.")


Amendment = Callable[[Manifest], object]
"""An edit or a check that is made in the same commit as another change."""


class Follower(Protocol):
    """The replica, which must have caught up with a manifest before a search reads by it."""

    @property
    def serves(self) -> bool: ...

    def follow(self, manifest: Manifest) -> Manifest:
        """Returns that one, or a newer one."""


class ManifestStore(CommitPoint[Manifest]):
    def __init__(self, vault: Vault) -> None:
        self.vault = vault
        self.may_be_unwritten = False
        """Format 1 gave `s3bd` no manifest."""
        self.follower: Follower | None = None
        self._own_subject = f"{vault.prefix} manifest"
        self._shelf = Shelf(vault, "manifest", "i")
        what = f"the index manifest of the collection {vault.name!r}"
        super().__init__(vault.blobs, self._shelf.label(_PLACE), vault.freshness, what)

    def accept(self, sealed: bytes | None) -> Manifest:
        manifest = super().accept(sealed)
        return self.follower.follow(manifest) if self.follower else manifest

    def presumed(self) -> Manifest | None:
        """One to read by while asking whether it is current. Never where that could show the host a read."""
        return None if self.follower and self.follower.serves else self.latest

    def decode(self, sealed: bytes) -> Manifest:
        """Whether or not it is current."""
        return self._unseal(sealed)

    def create(self) -> None:
        """Safe to repeat."""
        empty = Manifest(format=_FORMAT, serial=0, layers=_no_segments(), records={}, lists_restricted=True)
        self.blobs.swap([swap(self.label, None, self._seal(msgspec.msgpack.encode(empty)))])

    def job_lease(self, *, waits: bool = True) -> Lease[Manifest]:
        """For merging, purging and all other background work."""
        activity = f"The background work on {self.vault.name!r}"
        return Lease(self, "jobs", activity, patience=_JOB_PATIENCE_SECONDS, waits=waits)

    def abandon(self, uploaded: float, lease: Lease[Manifest] | None) -> Manifest:
        """See to it that nothing which was uploaded by this time can still be committed."""

        def advance(manifest: Manifest) -> None:
            if lease:
                lease.check(manifest)
            manifest.horizon = max(manifest.horizon, uploaded)

        if lease:
            lease.keep()
        return self.change(advance)

    def inherit(self, source: "ManifestStore | None") -> None:
        """Take over the stamps of the generation that this one copies, so that a fork of that still shows.

        Without a source, as when the index is rebuilt, nothing is asked of any home's earlier commits.
        """
        earlier = source.read() if source else None

        def inherit(manifest: Manifest) -> None:
            for home, stamp in earlier.stamps.items() if earlier else ():
                manifest.stamps[home] = max(stamp, manifest.stamps.get(home, 0))
            forgotten = earlier.forgotten if earlier else int(time.time() * 1e6)
            manifest.forgotten = max(forgotten, manifest.forgotten)

        self.change(inherit)

    def require_inherited(self) -> None:
        """For a generation in use: it must descend from every write that this home has acknowledged."""
        acknowledged = self._freshness.acknowledged_before(self.vault.collection_id, self.vault.generation)
        seen = self._freshness.position(self._own_subject).stamps
        if any(stamp > seen.get(home, 0) for home, stamp in acknowledged.items()):
            self._freshness.advance(self._own_subject, Position(0, acknowledged))

    def names(self, manifest: Manifest, kind: Kind) -> list[Name]:
        if manifest.records is not None:
            return manifest.records.get(kind.folder, [])
        shelf = kind.shelf(self.vault)
        return [
            Name(listed.label.removeprefix(shelf.prefix), listed.size)
            for listed in shelf.listing()
            if is_of_format_1(listed.label)
            and (not kind.fixed_place or listed.label == shelf.label(kind.fixed_place))
        ]

    def new_heartbeat_label(self) -> str:
        return f"{self.vault.prefix}/l/{os.urandom(16).hex()}"

    def _subject(self, state: Manifest) -> str:
        return self._own_subject

    def _seal(self, encoded: bytes) -> bytes:
        return self._shelf.seal(_PLACE, encoded)

    def _unseal(self, sealed: bytes) -> Manifest:
        return decode_versioned(self._shelf.unseal(_PLACE, sealed), Manifest, _FORMAT, self._title)

    def _unwritten(self) -> Manifest | None:
        return Manifest(format=1, serial=0, layers=_no_segments()) if self.may_be_unwritten else None

    def _upgrade(self, state: Manifest) -> None:
        state.format = _FORMAT
        if state.records is None:
            state.records = {kind.folder: names for kind in Kind if (names := self.names(state, kind))}


def is_of_format_1(label: str) -> bool:
    """Later labels have their format, and a hyphen, before the random part."""
    return "-" not in label.rpartition("/")[2]


def _no_segments() -> dict[str, tuple[SegmentInfo, ...]]:
    return dict.fromkeys(_LAYERS, ())
