"""A commit point: one sealed record that changes by compare-and-swap, and names all that depends on it.

There are two kinds: a backend's catalogue, and a collection's manifest. A host that returns an older state
is caught by the serial number. One that lets a second gateway build on an older state is caught by the
version vector: each home stamps its commits, and a state must carry every stamp that this home has seen.
"""

import hashlib
import random
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Generic, TypeVar

import msgspec
from msgspec import Struct

from edge_gateway.backends.errors import BackendError
from edge_gateway.backends.protocols import BlobStore
from edge_gateway.base.errors import ConflictError, IntegrityError
from edge_gateway.vault.freshness import ROLLBACK_ADVICE, Freshness, Position
from edge_gateway.vault.replica.session import direct
from edge_gateway.vault.vault import swap

if TYPE_CHECKING:
    from filelock import BaseFileLock

REREAD_PAUSES = (0.0, 0.05, 0.1, 0.2, 0.4, 0.8)
"""An honest replica can be a moment behind, so the host is blamed only after these."""
_ATTEMPTS = 60
_MOST_STAMPS = 32


class Grant(Struct, frozen=True):
    """A lease, as its commit point records it."""

    number: int
    """The fencing number: the serial of the commit that granted it."""
    home: str
    activity: str
    heartbeat: str
    """The label that its holder keeps rewriting."""
    patience: float
    """After so many seconds without a heartbeat, anyone may revoke it."""
    holds_writers: bool = False


class State(Struct, kw_only=True, omit_defaults=True):
    format: int
    serial: int
    stamps: dict[str, int] = {}
    """For each home, the time of its last commit, in microseconds."""
    forgotten: int = 0
    """The latest stamp that was left out, to keep the record small."""
    leases: dict[str, Grant] = {}
    sealed: bytes = b""
    """The blob that it was read from, which is empty if there is none yet. It is not stored."""


S = TypeVar("S", bound=State)


def attempts(what: str) -> Iterator[None]:
    """Tries at a swap, with pauses at random that grow, so that racing writers come apart."""
    for attempt in range(_ATTEMPTS):
        if attempt:
            time.sleep(random.uniform(0, 0.005 * attempt))
        yield
    raise ConflictError(f"Other writers kept changing {what}. Try again.")


def unchanged(state: State) -> None:
    """The edit that makes no change, and the check that refuses nothing."""


class CommitPoint(ABC, Generic[S]):
    """The states that it returns are shared, so only an `edit` may change one."""

    def __init__(self, blobs: BlobStore, label: str, freshness: Freshness, what: str) -> None:
        self.blobs = blobs
        self.label = label
        self.home = freshness.home
        self.what = what
        self.latest: S | None = None
        """The newest that this object has seen."""
        self._freshness = freshness

    def read(self) -> S:
        return self.accept(self.blobs.get([self.label])[0])

    def accept(self, sealed: bytes | None) -> S:
        """Check the blob that the backend returned. If it seems out of date, it is asked for again."""
        state = self._opened(sealed)
        pauses = iter(REREAD_PAUSES)
        positions: dict[str, Position] = {}
        while True:
            # Read once, so that a commit which this home makes from here on cannot make an answer look old.
            if state:
                subject = self._subject(state)
                if subject not in positions:
                    positions[subject] = self._freshness.position(subject)
                seen = positions[subject]
                if _follows(state, seen):
                    break
            if (pause := next(pauses, None)) is None:
                raise self._refusal(state, seen) if state and state.sealed else self._missing()
            time.sleep(pause)
            with direct():
                state = self._opened(self.blobs.get([self.label])[0])
        if state.serial > seen.serial:
            self._remember(state)
        self.latest = state
        return state

    def change(self, edit: Callable[[S], object]) -> S:
        """`edit` changes a copy of the state, or raises. It is called again if another writer comes first."""
        tries = attempts(self.what)
        while True:
            next(tries)
            if new := self.replace(self.read(), edit):
                return new

    def recommit(self) -> S:
        """Commit the state as it is, in today's format. A commit that is still on its way then fails."""
        return self.change(unchanged)

    def replace(self, old: S, edit: Callable[[S], object]) -> S | None:
        """One try at `change`. `None` means that the state is no longer `old`, and the edit was not made."""
        new = msgspec.msgpack.decode(_encode(old), type=type(old))
        new.serial += 1
        self._upgrade(new)
        edit(new)
        # The stamps of one home tell a fork only if its own commits follow each other.
        with self.lock(old, "commit"):
            if not _follows(old, self._freshness.position(self._subject(old))):
                self.read()
                return None
            stamp = _stamp(new, self.home.identity)
            new.sealed = self._seal(_encode(new))
            if self.blobs.swap([swap(self.label, old.sealed or None, new.sealed)])[0]:
                self._remember(new)
                self.latest = new
                return new
            # A request that was sent twice can win, and be refused once another gateway has built on it.
            return new if self._after(old).stamps.get(self.home.identity) == stamp else None

    def lock(self, state: S, purpose: str) -> "BaseFileLock":
        """A lock of this home that is the same under every address of the backend."""
        name = f"{self._subject(state)} {purpose}".encode(errors="replace")
        return self.home.lock(hashlib.sha256(name).hexdigest()[:16])

    @abstractmethod
    def new_heartbeat_label(self) -> str: ...

    @abstractmethod
    def _subject(self, state: S) -> str:
        """Under this, the home remembers what it has seen."""

    @abstractmethod
    def _seal(self, encoded: bytes) -> bytes: ...

    @abstractmethod
    def _unseal(self, sealed: bytes) -> S: ...

    @abstractmethod
    def _unwritten(self) -> S | None:
        """The state before the first commit, or `None` if the record must exist."""

    @abstractmethod
    def _upgrade(self, state: S) -> None:
        """Bring a state that is about to be stored to today's format."""

    def _missing(self) -> IntegrityError:
        return IntegrityError(f"{self._title} is missing from the backend.")

    @property
    def _title(self) -> str:
        return self.what[0].upper() + self.what[1:]

    def _after(self, old: S) -> S:
        """The state that made the host refuse a swap from `old`. A replica may take a moment to show it."""
        for pause in REREAD_PAUSES:
            time.sleep(pause)
            state = self.read()
            if state.serial > old.serial:
                return state
        raise BackendError(f"The backend refused a change of {self.what}, but shows no other. Try again.")

    def _opened(self, sealed: bytes | None) -> S | None:
        if sealed is None:
            return self._unwritten()
        if (latest := self.latest) and latest.sealed == sealed:
            return latest
        state = self._unseal(sealed)
        state.sealed = state.sealed or sealed
        return state

    def _remember(self, state: S) -> None:
        self._freshness.advance(self._subject(state), Position(state.serial, state.stamps))

    def _refusal(self, state: S, seen: Position) -> IntegrityError:
        if state.serial < seen.serial:
            cause = f"was rolled back from version {seen.serial} to {state.serial}"
        else:
            cause = "was rolled back and then written to, so it lacks changes that this gateway has seen"
        return IntegrityError(f"{self._title} {cause}. {ROLLBACK_ADVICE}")


def _follows(state: State, seen: Position) -> bool:
    return state.serial >= seen.serial and all(
        state.stamps.get(home, state.forgotten) >= stamp for home, stamp in seen.stamps.items()
    )


def _stamp(state: State, home: str) -> int:
    """A time and not a count, so that a commit whose answer was lost never shares its stamp with the next."""
    stamp = max(int(time.time() * 1e6), state.stamps.pop(home, state.forgotten) + 1)
    while len(state.stamps) >= _MOST_STAMPS:
        oldest = min(state.stamps, key=state.stamps.__getitem__)
        state.forgotten = max(state.forgotten, state.stamps.pop(oldest))
    state.stamps[home] = stamp
    return stamp


def _encode(state: State) -> bytes:
    return msgspec.msgpack.encode(msgspec.structs.replace(state, sealed=b""))
