"""Follow up writes that the host takes in its own time: retry those that fail, and report what stays so."""

import os
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress

import msgspec

from edge_gateway.backends.protocols import CandidateIndex, Progress
from edge_gateway.base.errors import IntegrityError
from edge_gateway.base.refs import Ref
from edge_gateway.index.protocol import Index
from edge_gateway.vault.vault import Shelf, Vault

TRIES = 3
PAUSE_SECONDS = 5.0
_PATIENCE_SECONDS = 3600
"""Within this a writer commits or gives up, and the host finishes a deletion."""


class Errand(msgspec.Struct, array_like=True):
    """A version that the host should have if the register does, and not otherwise."""

    key: str
    revision: int
    audience: list[str] | None
    """`None` for a version that was replaced or removed."""
    tries: int = 1
    failure: str = ""
    doubt: str = ""
    """Why it may have failed. It is reported as a failure is, but the host is asked again."""


class _Note(msgspec.Struct):
    written: float
    errands: list[Errand]


def name_of(ref: Ref) -> str:
    """Each version is a document of its own, so a slow deletion cannot take a later write with it."""
    return f"{ref.key}-{ref.revision:x}"


def _doubt(progress: Progress, *, is_old: bool) -> str:
    if progress.state == "unknown":
        return f"asked for its state, it answered {progress.reason}"
    return "it is still waiting after an hour" if progress.state == "pending" and is_old else ""


class FollowUps:
    def __init__(
        self,
        vault: Vault,
        host: CandidateIndex,
        register: Index,
        post: Callable[[Mapping[Ref, list[str]]], None],
    ) -> None:
        self._blobs = vault.blobs
        self._group = vault.prefix
        self._shelf = Shelf(vault, "follow-up", "u")
        self._host = host
        self._register = register
        self._post = post
        self._ran = float("-inf")

    def note(self, errands: Sequence[Errand]) -> None:
        self._save(self._shelf.label(os.urandom(16)), _Note(time.time(), list(errands)))

    def run(self, keep_alive: Callable[[], None]) -> None:
        if time.monotonic() - self._ran < PAUSE_SECONDS:
            return
        for label, note in self._notes():
            keep_alive()
            before = msgspec.msgpack.encode(note)
            after = _Note(note.written, self._follow(note))
            if not after.errands:
                self._blobs.delete([label])
            elif msgspec.msgpack.encode(after) != before:
                self._save(label, after)
        self._ran = time.monotonic()

    def noted(self) -> list[Ref]:
        return [Ref(errand.key, errand.revision) for _, note in self._notes() for errand in note.errands]

    def unfinished(self) -> dict[Ref, str | None]:
        errands = [
            errand for _, note in self._notes() for errand in note.errands if errand.audience is not None
        ]
        return {
            Ref(errand.key, errand.revision): errand.failure or errand.doubt or None
            for errand, is_current in zip(errands, self._are_current(errands), strict=True)
            if is_current
        }

    def _follow(self, note: _Note) -> list[Errand]:
        """Return the errands that are still open."""
        is_old = time.time() - note.written > _PATIENCE_SECONDS
        pairs = list(zip(note.errands, self._are_current(note.errands), strict=True))
        left = [errand for errand, is_current in pairs if is_current and errand.failure]
        pairs = [(errand, is_current) for errand, is_current in pairs if not (is_current and errand.failure)]
        refs = [Ref(errand.key, errand.revision) for errand, _ in pairs]
        states = self._host.progress(self._group, list(map(name_of, refs)))
        again, unwanted = {}, []
        for ref, (errand, is_current), progress in zip(refs, pairs, states, strict=True):
            errand.doubt = _doubt(progress, is_old=is_old)
            if not is_current:
                if progress.state == "absent" and (is_old or errand.audience is None):
                    continue
                if is_old or errand.audience is None:
                    unwanted.append(name_of(ref))
            elif errand.audience is None:
                if is_old:  # Its removal was never committed.
                    continue
            elif progress.state == "indexed":
                continue
            elif progress.state == "failed" or (progress.state == "absent" and is_old):
                if errand.tries < TRIES:
                    again[ref], errand.tries = errand.audience, errand.tries + 1
                else:
                    errand.failure = progress.reason or "it is not in the index"
            left.append(errand)
        self._post(again)
        self._host.withdraw(self._group, unwanted)
        return left

    def _are_current(self, errands: Sequence[Errand]) -> list[bool]:
        revisions = self._register.lookup([errand.key for errand in errands])
        return [errand.revision == now for errand, now in zip(errands, revisions, strict=True)]

    def _notes(self) -> Iterator[tuple[str, _Note]]:
        for listed in self._shelf.listing():
            with suppress(IntegrityError):  # Only the follow-up is lost.
                if sealed := self._blobs.get([listed.label])[0]:
                    yield (
                        listed.label,
                        msgspec.msgpack.decode(self._shelf.unseal(listed.label.encode(), sealed), type=_Note),
                    )

    def _save(self, label: str, note: _Note) -> None:
        self._blobs.put({label: self._shelf.seal(label.encode(), msgspec.msgpack.encode(note))})
