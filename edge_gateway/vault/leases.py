"""Leases: who may carry out a long operation.

A lease is recorded in the commit point that the operation commits to, and every commit of the operation
checks its fencing number in that same compare-and-swap. So a holder that has lost its lease can commit
nothing, however long it stalled. Time only decides when a lease is revoked, and no clocks are compared: the
holder rewrites a heartbeat, and whoever waits sees whether it changes.
"""

import os
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from types import TracebackType
from typing import Generic, Self

import msgspec

from edge_gateway.base.errors import ConflictError
from edge_gateway.base.failures import EXPECTED
from edge_gateway.vault.commit_point import CommitPoint, Grant, S, State, unchanged

EVERYTHING = "*"
"""The scope that excludes all others. No collection has this name."""
HEARTBEAT_SECONDS = 1.0
PATIENCE_SECONDS = 6.0
_POLL_SECONDS = 0.2


class LeaseHeldError(ConflictError):
    """Another process is at it."""


class LeaseLostError(ConflictError):
    """The lease was revoked, so nothing more can be committed under it."""


class Lease(Generic[S]):
    """It is taken by `acquire` or the first `keep`, and released at the end of its `with`."""

    def __init__(
        self, point: CommitPoint[S], scope: str, activity: str, *, patience: float = 0, waits: bool = True
    ) -> None:
        """`activity` is told to those who are refused. Unless it `waits`, no other home's is revoked."""
        self._point = point
        self._scope = scope
        self._activity = activity
        self._patience = patience or PATIENCE_SECONDS
        self._waits = waits
        self._grant: Grant | None = None
        self._checked = 0.0
        self._held = ExitStack()

    def acquire(self, check: Callable[[S], object] = unchanged) -> S:
        """`check` can refuse the state. It is called in the commit that grants the lease."""
        state = self._point.read()
        try:
            self._held.enter_context(self._point.lock(state, f"lease {self._scope}").acquire(_POLL_SECONDS))
        except TimeoutError:
            raise _held_by(state.leases.get(self._scope), self._activity) from None
        lapsed = {grant.number: grant for scope, grant in self._rivals(state) if self._lapses(scope, grant)}
        heartbeat = self._point.new_heartbeat_label()

        def grant(state: S) -> None:
            for scope, rival in self._rivals(state):
                if rival.number not in lapsed:
                    raise _held_by(rival)
                del state.leases[scope]
            check(state)
            home = self._point.home.identity
            state.leases[self._scope] = Grant(state.serial, home, self._activity, heartbeat, self._patience)

        state = self._point.change(grant)
        self._grant, self._checked = state.leases[self._scope], time.monotonic()
        self._held.callback(_Heartbeat(self._point, heartbeat).stop)
        if lapsed:
            self._point.blobs.delete([rival.heartbeat for rival in lapsed.values()])
        return state

    def keep(self) -> None:
        """Call this between steps, so that work under a lost lease soon stops."""
        if self._grant is None:
            self.acquire()
        elif time.monotonic() - self._checked > self._patience / 2:
            self.confirm()

    def confirm(self) -> None:
        self.check(self._point.read())
        self._checked = time.monotonic()

    def check(self, state: State) -> None:
        """Raise unless this state still grants the lease. It binds only within a commit."""
        recorded = state.leases.get(self._scope)
        if not (self._grant and recorded and recorded.number == self._grant.number):
            raise LeaseLostError(
                f"{self._activity} stalled, and another gateway went on without it. Nothing was lost."
                " Run it again."
            )

    def commit(self, edit: Callable[[S], object]) -> S:
        def checked(state: S) -> None:
            self.check(state)
            edit(state)

        return self._point.change(checked)

    def hold_writers(self, state: S, *, holds: bool) -> None:
        """An edit for `commit`. While it holds, no write is acknowledged."""
        state.leases[self._scope] = msgspec.structs.replace(state.leases[self._scope], holds_writers=holds)

    def release(self, edit: Callable[[S], object] = unchanged) -> None:
        """If the backend is away, the lease is left to lapse, and `edit` is not made."""

        def give_up(state: S) -> None:
            edit(state)
            del state.leases[self._scope]

        with self._held, suppress(*EXPECTED):
            if self._grant:
                try:
                    self.commit(give_up)
                finally:
                    self._grant = None

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: BaseException | None, trace: TracebackType | None
    ) -> None:
        self.release()

    def _rivals(self, state: State) -> list[tuple[str, Grant]]:
        return [
            (scope, grant)
            for scope, grant in state.leases.items()
            if scope == self._scope or EVERYTHING in (scope, self._scope)
        ]

    def _lapses(self, scope: str, grant: Grant) -> bool:
        """Wait until its holder is known to be at work, or to have stopped."""
        if grant.home == self._point.home.identity:
            return scope == self._scope or _has_ended(self._point, self._point.read(), scope)
        watch = Watch(self._point, scope)
        while self._waits and not watch.has_seen_a_beat:
            state = self._point.read()
            current = state.leases.get(scope)
            if current is None or current.number != grant.number or watch.has_lapsed(state):
                return True
            time.sleep(_POLL_SECONDS)
        return False


class Watch(Generic[S]):
    """Follows the heartbeat of whoever holds one scope."""

    def __init__(self, point: CommitPoint[S], scope: str) -> None:
        self._point = point
        self._scope = scope
        self._number = 0
        self._beat: bytes | None = None
        self._since = 0.0
        self.has_seen_a_beat = False

    def has_lapsed(self, state: S) -> bool:
        """Take one look. The state must grant the scope to someone."""
        grant = state.leases[self._scope]
        if grant.home == self._point.home.identity:
            return _has_ended(self._point, state, self._scope)
        asked = time.monotonic()  # Before the call, so that our own stall is not taken for theirs.
        (beat,) = self._point.blobs.get([grant.heartbeat])
        if (grant.number, beat) != (self._number, self._beat):
            self.has_seen_a_beat = grant.number == self._number and beat is not None
            self._number, self._beat, self._since = grant.number, beat, time.monotonic()
        return asked - self._since > grant.patience

    def revoke(self, grant: Grant) -> None:
        def revoke(state: S) -> None:
            if state.leases.get(self._scope) == grant:
                del state.leases[self._scope]

        self._point.change(revoke)
        self._point.blobs.delete([grant.heartbeat])


class _Heartbeat:
    """A thread, because one step of the work can take longer than anyone should wait."""

    def __init__(self, point: CommitPoint[S], label: str) -> None:
        self._blobs = point.blobs
        self._label = label
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._beat, daemon=True)
        self._thread.start()

    def stop(self) -> None:
        self._stopped.set()
        self._thread.join()

    def _beat(self) -> None:
        has_beaten = False
        while not self._stopped.wait(HEARTBEAT_SECONDS):
            has_beaten = True
            with suppress(*EXPECTED):
                self._blobs.put({self._label: os.urandom(16)})
        if has_beaten:
            with suppress(*EXPECTED):
                self._blobs.delete([self._label])


def _has_ended(point: CommitPoint[S], state: S, scope: str) -> bool:
    """For a holder in this home, whose lock the kernel frees when it dies."""
    try:
        with point.lock(state, f"lease {scope}").acquire(timeout=0):
            return True
    except TimeoutError:
        return False


def _held_by(grant: Grant | None, otherwise: str = "") -> LeaseHeldError:
    activity = grant.activity if grant else otherwise
    return LeaseHeldError(f"{activity} is under way in another process. Try again when it has finished.")
