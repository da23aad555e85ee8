"""Keep one generation's replica whole: for a search that has just seen a manifest, and for the job runner."""

import logging
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, contextmanager, suppress
from typing import Literal

from more_itertools import chunked
from msgspec import Struct

from edge_gateway.base.errors import ConflictError, IntegrityError
from edge_gateway.base.progress import Progress
from edge_gateway.base.refs import Ref
from edge_gateway.collection.replica.filling import Filler, LackingError
from edge_gateway.index.sealed.pages import MissingPageError
from edge_gateway.vault.catalogue import FULL_INDEX, Spec
from edge_gateway.vault.manifest import ABANDONED_SECONDS, Manifest, ManifestStore
from edge_gateway.vault.replica.blobs import ORIGINALS, ReplicatedBlobs, is_kept
from edge_gateway.vault.replica.copies import Copies, Note, TooLargeForReplicaError, why_off
from edge_gateway.vault.replica.session import current_session, outside_session
from edge_gateway.vault.vault import list_all

PATIENCE_SECONDS = 5.0
"""A search waits so long for the replica to catch up. After that, searches go to the backend until it has."""
_CHECK_SECONDS = 24 * 3600
_RETRY_SECONDS = 3600
_READER_SECONDS = 60
_ATTEMPTS = 20
_LOOKED_UP_AT_ONCE = 5000

_SEEN = "The host sees which records each search reads."
_MEANINGS = {
    "whole": "Searches read only the gateway's own copy, so the host cannot tell them apart.",
    "behind": "Searches read only the gateway's own copy.",
    "filling": _SEEN,
    "off": _SEEN,
}

_log = logging.getLogger(__name__)


class ReplicaStatus(Struct, frozen=True):
    state: Literal["off", "filling", "whole", "behind"]
    reason: str = ""
    bytes: int = 0

    @property
    def description(self) -> str:
        return " ".join(filter(None, (f"The replica is {self.state}.", self.reason, _MEANINGS[self.state])))


class _ImpatientError(Exception):
    pass


class Replica:
    def __init__(
        self,
        manifests: ManifestStore,
        copies: Copies,
        current: Callable[[Sequence[str]], list[Ref]],
        spec: Spec,
    ) -> None:
        self._manifests = manifests
        self._vault = vault = manifests.vault
        self._copies = copies
        self._copy = copies.of(vault.prefix)
        self._current = current
        self._blobs = vault.blobs if isinstance(vault.blobs, ReplicatedBlobs) else None
        self._tidied = b""
        self._unwanted = ""
        if copies.home.config.search.replica == "off":
            self._unwanted = "The setting search.replica says so."
        elif self._blobs is None:
            self._unwanted = "The backend is on the premises."
        elif spec.index < FULL_INDEX:
            self._unwanted = (
                "It needs the scheme sealed and its full index, which `edge-gateway migrate` makes."
            )
        else:
            manifests.follower = self

    @property
    def is_wanted(self) -> bool:
        return not self._unwanted

    @property
    def serves(self) -> bool:
        session = current_session()
        return bool(session and (self._manifests.label in session.pinned or self._is_marked()))

    def follow(self, manifest: Manifest) -> Manifest:
        """In a read session, catch up before anything is read. What that fetches depends on no query."""
        session = current_session()
        label = self._manifests.label
        if not (session and self._blobs) or label in session.pinned or not self._is_marked():
            return manifest
        if self._copy.mark() != manifest.sealed:
            # A TimeoutError is the lock's.
            with outside_session(), self._guarded(), suppress(TimeoutError, _ImpatientError):
                manifest = self._catch_up(manifest, is_patient=False)
        if self._copy.mark() == manifest.sealed:
            self._blobs.pin(session, label, manifest.sealed)
        return manifest

    def status(self) -> ReplicaStatus:
        """In a read session, for the searches of that session."""
        if self._unwanted:
            return ReplicaStatus("off", self._unwanted)
        session = current_session()
        if session and self._manifests.label not in session.pinned and self._is_marked():
            self._manifests.read()
        note = self._copy.note()
        if note is None:
            try:
                self._copies.try_writing()
            except OSError as error:
                return ReplicaStatus("off", why_off(error, self._copies))
        if note and note.is_off:
            return ReplicaStatus("off", note.reason)
        if not (note and self._is_marked() and (not session or self._manifests.label in session.pinned)):
            reason = note.reason if note else ""
            return ReplicaStatus(
                "filling", reason or "`edge-gateway serve` or `work` does that.", note.size if note else 0
            )
        warning = session.warning if session else ""
        return ReplicaStatus("behind" if warning else "whole", warning, note.size)

    def keep_up(self) -> None:
        """Between the job runner's steps."""
        if not self._unwanted and self._copy.is_kept and self._copy.mark():
            with self._guarded():
                self._catch_up(self._manifests.read(), is_patient=True)

    def tend(self, progress: Progress, *, checks: bool) -> None:
        """Make it whole, if it is wanted and fits. With `checks`, all of it is read now, not once a day."""
        if self._unwanted:
            self.discard()
            return
        with self._copies.home.lock(f"{self._vault.prefix}-replica-checks"), self._guarded():
            self.keep_up()
            note = self._copy.note()
            age = abs(time.time() - note.checked) if note else float("inf")
            is_waiting = bool(note and note.reason and age < _RETRY_SECONDS)
            if note and note.is_off and note.limit != self._copies.limit:
                is_waiting = False
            if checks or age > _CHECK_SECONDS or not (is_waiting or self._is_marked()):
                with progress("Filling the replica", "bytes") as report:
                    self._check(note if note and not note.is_off else self._begin(), report)
                self.keep_up()
            assert self._blobs
            self._copy.amend_note(backend=self._blobs.name)

    def tidy(self, *, at_once: bool) -> None:
        """Delete the pages that merges have left behind, and see that the rest still fits."""
        self.keep_up()
        if self._unwanted:
            return
        with self._guarded():
            with self._lock():
                if mark := self._copy.mark():
                    before = time.time() - (0 if at_once else _READER_SECONDS)
                    self._filler(lambda size: None).prune(self._manifests.decode(mark), before)
            if mark and (at_once or mark != self._tidied):
                self._copy.measure()
                self._tidied = mark

    def discard(self) -> None:
        self._copy.discard()

    def discard_predecessors(self) -> None:
        self._copies.discard(self._vault.collection_id, self._vault.generation)

    def _is_marked(self) -> bool:
        note = self._copy.note()
        return bool(note and not (note.is_off or note.lags) and self._copy.mark())

    def _blank_note(self, size: int = 0) -> Note:
        assert self._blobs
        return Note(
            collection_id=self._vault.collection_id,
            generation=self._vault.generation,
            backend=self._blobs.name,
            manifest=self._manifests.label,
            size=size,
        )

    def _begin(self) -> Note:
        """The backend's listing says whether it will fit, before anything is fetched."""
        room = self._copies.room_for(self._vault.prefix)
        originals = f"{self._vault.prefix}/{ORIGINALS}/"
        listing = list_all(self._vault.blobs, f"{self._vault.prefix}/")
        size = 0
        for listed in listing:
            size += listed.size if is_kept(listed.label) and not listed.label.startswith(originals) else 0
            if size > room:
                raise TooLargeForReplicaError
        self._copies.require_disk(size)
        self._copy.write_note(note := self._blank_note(size))
        return note

    def _check(self, note: Note, report: Callable[[int, int], None]) -> None:
        """It holds no lock that a search could wait for. Files that it has are not fetched again."""
        done = 0

        def step(size: int) -> None:
            nonlocal done
            done += size
            report(min(done, note.size), note.size)

        def check(filler: Filler, manifest: Manifest) -> None:
            filler.check(manifest)
            with self._lock():
                if self._copy.mark() in (None, manifest.sealed):
                    filler.erase_unread(started)
                else:  # Some of what it did not read belongs to a later manifest.
                    filler.erase_unread(started - ABANDONED_SECONDS)

        started = time.time()
        self._copy.amend_note(checked=started)
        try:
            manifest = self._run(self._manifests.read(), step, check)
        except IntegrityError:
            self._copy.report_damage()
            raise
        with self._lock():
            if not self._copy.mark() and self._copy.is_kept:
                self._copy.set_mark(manifest.sealed)
                self._copy.amend_note(lags=False, reason="")

    def _catch_up(self, manifest: Manifest, *, is_patient: bool) -> Manifest:
        deadline = time.monotonic() + PATIENCE_SECONDS

        def step(size: int) -> None:
            if time.monotonic() > deadline:
                self._copy.amend_note(lags=True)
                if not is_patient:
                    self._copies.home.signal_work()
                    raise _ImpatientError

        with self._lock(-1 if is_patient else PATIENCE_SECONDS):
            if not (mark := self._copy.mark()):
                return manifest
            if mark != manifest.sealed:
                old = self._manifests.decode(mark)
                if old.serial > manifest.serial:  # Another process has come first.
                    manifest = self._manifests.read()
                manifest = self._run(manifest, step, lambda filler, new: filler.follow(old, new))
                if self._copy.mark():  # Unless a search has found damage meanwhile.
                    self._copy.set_mark(manifest.sealed)
            self._copy.amend_note(lags=False, reason="")
        return manifest

    def _run(
        self, manifest: Manifest, step: Callable[[int], None], work: Callable[[Filler, Manifest], None]
    ) -> Manifest:
        """Returns the manifest that the work was done for, as a merge may take another's pages away."""
        for _ in range(_ATTEMPTS):
            filler = self._filler(step)
            try:
                work(filler, manifest)
            except (LackingError, MissingPageError) as error:
                before, manifest = manifest, self._manifests.read()
                if isinstance(error, LackingError) and manifest.sealed == before.sealed:
                    raise
                continue
            for some in chunked(sorted(set(filler.lacking)), _LOOKED_UP_AT_ONCE):
                if not set(some).isdisjoint(self._current([ref.key for ref in some])):
                    raise LackingError(
                        f"A record of the collection {self._vault.name!r} is missing from the backend."
                    )
            if not filler.is_tidy:
                self._copy.amend_note(checked=0.0)
            return manifest
        raise ConflictError("The index kept changing while the replica was being filled. Try again.")

    def _filler(self, step: Callable[[int], None]) -> Filler:
        assert self._blobs
        return Filler(self._vault, self._blobs.backend, self._copy, self._copies.files, step)

    def _lock(self, timeout: float = -1) -> AbstractContextManager[object]:
        return self._copies.home.lock(f"{self._vault.prefix}-replica").acquire(timeout)

    @contextmanager
    def _guarded(self) -> Iterator[None]:
        """No fault of the replica's stops a search or a job. Whoever reads a damaged record is told."""
        try:
            yield
        except OSError as error:
            self._copy.turn_off(error, self._blank_note())
        except IntegrityError as error:
            _log.warning("The replica cannot be made whole. %s", error)
            with suppress(OSError):
                self._copy.amend_note(lags=True, reason=f"{error} `edge-gateway verify` says more.")
