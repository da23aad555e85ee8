"""A backend's blob store with the replica in front of it.

Every write goes to the backend, and then to the replica. A read takes what the replica has, which is safe
whether or not it is whole: a label that it keeps never stands for two things.
"""

import hashlib
from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence

from edge_gateway.backends.protocols import BlobStore, Listed, Swap
from edge_gateway.backends.trials import absence
from edge_gateway.vault import catalogue
from edge_gateway.vault.manifest import Kind, is_of_format_1
from edge_gateway.vault.replica.copies import Copies, Copy
from edge_gateway.vault.replica.polling import Answers, Poller
from edge_gateway.vault.replica.session import Session, current_session, is_direct
from edge_gateway.vault.tap import recording

PAGES, ORIGINALS, VECTORS = "p", "o", "v"
NAMED = frozenset(kind.folder for kind in Kind)
_KEPT = frozenset({PAGES, "c", "t", VECTORS, ORIGINALS})
"""Of originals, only those that are the `_source` of a hit. Nothing here can tell which those are."""
_MANIFESTS = "i"


def is_kept(label: str) -> bool:
    """Whether it is of a kind that searches read."""
    return (folder := _folder_of(label)) in _KEPT or (folder in NAMED and not is_of_format_1(label))


class ReplicatedBlobs:
    def __init__(
        self, backend: BlobStore, reference: str, copies: Copies, on_change: Callable[[], None]
    ) -> None:
        """`on_change` is called in the timer's thread."""
        self.backend = backend
        self.name = hashlib.sha256(reference.encode(errors="replace")).hexdigest()[:16]
        self._copies = copies
        self._files = copies.files
        config = copies.home.config.search
        self._poller = (
            Poller(self._files, self.name, config, self._ask, on_change) if config.poll_seconds else None
        )

    def get(self, labels: Sequence[str]) -> list[bytes | None]:
        session = current_session()
        found: Answers = {}
        if not is_direct():
            found = self._from_session(session, labels) if session else {}
            for _, own in self._by_copy(labels):
                found |= {label: blob for label in own if (blob := self._files.read(label)) is not None}
        if session and session.served is not None:
            session.served += found
        if rest := [label for label in labels if label not in found]:
            fetched = dict(zip(rest, self.backend.get(rest), strict=True))
            self._take_in(fetched)
            if session:
                self._learn(session, fetched)
            found |= fetched
        return [found[label] for label in labels]

    def put(self, blobs: Mapping[str, bytes]) -> None:
        self.backend.put(blobs)
        self._keep({label: blob for label, blob in blobs.items() if _folder_of(label) != ORIGINALS})

    def swap(self, swaps: Sequence[Swap]) -> list[bool]:
        outcomes = self.backend.swap(swaps)
        made = {one.label: one.value for one, won in zip(swaps, outcomes, strict=True) if won}
        self._keep(made)
        self._take_in(made)
        return outcomes

    def delete(self, labels: Sequence[str]) -> None:
        self.backend.delete(labels)
        for copy, own in self._by_copy(labels):
            try:
                self._files.delete(own)
            except OSError as error:
                copy.turn_off(error)

    def absence(self) -> str:
        return absence(self.backend)

    def pin(self, session: Session, label: str, manifest: bytes) -> None:
        """The replica is whole for this manifest, so the session needs no newer one."""
        session.answers.setdefault(self.name, {})[label] = manifest
        session.pinned.add(label)

    def close(self) -> None:
        if self._poller:
            self._poller.stop()

    def _from_session(self, session: Session, labels: Sequence[str]) -> Answers:
        if not (wanted := list(filter(_is_commit_point, labels))):
            return {}
        if self.name not in session.answers:
            if not (questions := self._questions()):
                session.answers[self.name] = {}
            elif self._poller:
                session.answers[self.name], age = self._poller.answers()
                session.seconds_behind = max(age, session.seconds_behind)
            else:
                with recording() as calls:
                    session.answers[self.name] = self._ask(questions)
                session.calls += calls
        answers = session.answers[self.name]
        return {
            label: answers[label] if label in (catalogue.LABEL, *session.pinned) else answers.pop(label)
            for label in wanted
            if label in answers
        }

    def _questions(self) -> Sequence[str]:
        """The manifest of every copy, for a page reads the catalogue before it knows its collection."""
        notes = self._copies.notes().values()
        manifests = [note.manifest for note in notes if note.backend == self.name and not note.is_off]
        return [catalogue.LABEL, *manifests] if manifests else []

    def _ask(self, questions: Sequence[str] = ()) -> Answers:
        questions = questions or self._questions()
        return dict(zip(questions, self.backend.get(questions), strict=True)) if questions else {}

    def _learn(self, session: Session, fetched: Answers) -> None:
        """From what a session has had to ask the backend."""
        answers = session.answers.get(self.name, {})
        for label in filter(_is_commit_point, fetched):
            answers.pop(label, None)
            session.pinned.discard(label)
        for copy, own in self._by_copy(fetched):
            if pinned := [label for label in session.pinned if label.startswith(copy.prefix)]:
                if None in map(fetched.__getitem__, own) or copy.mark() != answers[pinned[0]]:
                    # A write has come since the session began.
                    answers.pop(pinned[0], None)
                    session.pinned.discard(pinned[0])
                elif any(_folder_of(label) != ORIGINALS or self._files.has(label) for label in own):
                    copy.report_damage()

    def _take_in(self, seen: Mapping[str, bytes | None]) -> None:
        if self._poller and any(map(_is_commit_point, seen)):
            self._poller.take_in(seen)

    def _keep(self, blobs: Mapping[str, bytes]) -> None:
        for copy, own in self._by_copy(blobs):
            try:
                copy.keep({label: blobs[label] for label in own})
            except OSError as error:
                copy.turn_off(error)

    def _by_copy(self, labels: Iterable[str]) -> Sequence[tuple[Copy, Sequence[str]]]:
        by_prefix = defaultdict(list)
        for label in filter(is_kept, labels):
            by_prefix[label.partition("/")[0]].append(label)
        return [(copy, own) for prefix, own in by_prefix.items() if (copy := self._copies.of(prefix)).is_kept]

    def list(self, prefix: str, after: str = "", limit: int = 1000) -> list[Listed]:
        return self.backend.list(prefix, after, limit)


def _folder_of(label: str) -> str:
    return label.partition("/")[2].partition("/")[0]


def _is_commit_point(label: str) -> bool:
    return label == catalogue.LABEL or _folder_of(label) == _MANIFESTS
