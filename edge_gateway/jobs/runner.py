"""One pass over all that is due for one collection."""

import logging
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import TYPE_CHECKING

from more_itertools import chunked

from edge_gateway.base.batching import batches
from edge_gateway.base.errors import IntegrityError
from edge_gateway.base.progress import Progress
from edge_gateway.base.refs import Ref
from edge_gateway.collection.collection import Collection
from edge_gateway.collection.commit import recover
from edge_gateway.collection.journal import Step
from edge_gateway.index import tree
from edge_gateway.jobs.enrichment import enrich
from edge_gateway.jobs.fitting import Fitter
from edge_gateway.jobs.learning import learn, outgrown
from edge_gateway.jobs.word_lists import tend_word_lists
from edge_gateway.learned.interests.history import History
from edge_gateway.learned.interests.prediction import train_due_models
from edge_gateway.learned.meaning.concepts import count_with_vectors
from edge_gateway.learned.meaning.knowledge import Knowledge, KnowledgeStore
from edge_gateway.vault.leases import LeaseHeldError, LeaseLostError

if TYPE_CHECKING:
    from filelock import BaseFileLock

_POLL_SECONDS = 0.5
_RELEARN_SHARE = 0.1
_RELEARN_SECONDS = 3600
"""Models are learnt again when a tenth of the collection has changed, or at this age if anything has."""
_SLICE_BYTES = 512 << 10
_SLICE_DOCUMENTS = 256
_REQUEUE_BATCH = 1000


class Runner:
    def __init__(
        self,
        collection: Collection,
        store: KnowledgeStore,
        history: History,
        fitter: Fitter,
        progress: Progress,
    ) -> None:
        self._collection = collection
        self._store = store
        self._models = store.models
        self._history = history
        self._lease = collection.manifests.job_lease()
        self._progress = progress
        self._fitter = fitter

    def run(self, *, refit: bool = False, purge: bool = False) -> None:
        """Raises `LeaseHeldError` if there is work, and another gateway is at it."""
        self._collection.replica.keep_up()
        with self._lease:
            if is_thorough := self._collection.is_due_a_check():
                self._collection.sweep(self._lease)
            self._maintain()
            self._replace_damaged_entries()
            if not self._collection.full_index:
                tend_word_lists(self._collection, self._lease)
            self._fitter.tend(self._collection, self._lease, refit=refit)
            written = self._pending()
            knowledge, earlier = self._load()
            knowledge.models.fetch_encoder(self._progress)
            changes = earlier + written
            if self._is_stale(knowledge, changes):
                knowledge = self._learn(knowledge)
            elif written:
                self._lease.keep()
                self._store.save_changes(changes)
            self._work_through_journal(knowledge)
            if is_thorough and self._has_lost_entries(knowledge):
                self._requeue()
                self._work_through_journal(knowledge)
            self._collection.index.maintain(self._lease, purges=purge)
        train_due_models(self._history, self._store.current())

    def run_or_wait(self, lock: "BaseFileLock", *, refit: bool = False, purge: bool = False) -> None:
        """As `run`, but if another runner of this home or another is at it, wait for that one."""
        with self._progress("Waiting for another job runner", "documents") as waiting:
            while True:
                # A TimeoutError is the lock's: the runner's own come as a BackendError.
                with suppress(LeaseHeldError, LeaseLostError, TimeoutError), lock.acquire(_POLL_SECONDS):
                    return self.run(refit=refit, purge=purge)
                documents = self._collection.count()
                waiting(min(count_with_vectors(self._collection), documents), documents)
                time.sleep(_POLL_SECONDS)

    def _maintain(self) -> None:
        self._collection.index.maintain(self._lease)
        self._collection.replica.keep_up()

    def _pending(self) -> int:
        return sum(len(entry.steps) for entry in self._collection.journal.entries() if entry.settled)

    def _replace_damaged_entries(self) -> None:
        """Nobody knows which documents they listed, so all are looked at again."""
        if damaged := [entry for entry in self._collection.journal.entries() if entry.fault]:
            logging.getLogger(__name__).warning(
                "%s Every document is checked in its place.", damaged[0].fault
            )
            self._requeue()
            self._collection.journal.finish(damaged)

    def _has_lost_entries(self, knowledge: Knowledge) -> bool:
        """No manifest names the journal, so a withheld entry shows only in documents that lack vectors."""
        if not knowledge.concepts:
            return False
        documents = self._collection.count()  # First, for an entry is stored before its documents count.
        if self._collection.journal.labels():
            return False
        return count_with_vectors(self._collection) < documents

    def _load(self) -> tuple[Knowledge, int]:
        """With the number of documents that were written since it was learnt."""
        try:
            self._store.refresh()
            return self._store.current(), self._store.changes()
        except IntegrityError:  # It can all be learnt again.
            return Knowledge(self._models, self._collection.vault, None), 0

    def _is_stale(self, knowledge: Knowledge, changes: int) -> bool:
        documents = self._collection.count()
        state = knowledge.state
        if state is None:
            return documents > 0 or self._store.floor() > 0
        changes = max(changes, abs(documents - state.documents))
        return (
            state.basis.encoder
            not in (knowledge.models.encoder_fingerprint, knowledge.models.wanted_fingerprint)
            or outgrown(state.basis, documents)
            or changes > _RELEARN_SHARE * state.documents
            or (changes > 0 and time.time() - state.stamp / 1e6 > _RELEARN_SECONDS)
        )

    def _learn(self, old: Knowledge) -> Knowledge:
        with self._progress("Learning the vocabulary", "steps") as report:

            def step(done: int, total: int) -> None:
                self._lease.keep()
                report(done, total)

            state = learn(
                self._collection, self._models, old.state, self._store.floor(), step, self._progress
            )
        # Queue first: after a crash here the basis is still the old one, and all of this runs again.
        if state.basis != old.state.basis if old.state else self._pending() < state.documents:
            self._requeue()
        return self._store.save(state, self._lease)

    def _requeue(self) -> None:
        for batch in chunked(self._collection.index.scan(tree.EVERYTHING), _REQUEUE_BATCH):
            self._lease.keep()
            steps = [
                Step(key, None, card.version) for key, card in self._collection.sound_cards(batch).items()
            ]
            self._collection.journal.begin(steps, settled=True)

    def _work_through_journal(self, knowledge: Knowledge) -> None:
        journal = self._collection.journal
        if not (groups := journal.labels()):
            return
        self._lease.keep()
        total = self._pending()
        done = 0
        with self._progress("Indexing by meaning", "documents") as report:
            for labels in groups:
                entries = journal.read(labels)
                recovered = [recover(self._collection, entry, self._lease) for entry in entries]
                refs = list(dict.fromkeys(ref for current, _ in recovered for ref in current))
                if refs and knowledge.state is None:
                    continue  # Written since this pass began. The next one learns from it first.
                for part in self._slices(knowledge, refs):
                    self._lease.keep()
                    enrich(self._collection, knowledge, part)
                    self._maintain()  # Merges cannot wait for hours of vectors.
                    done += len(part)
                    report(done, max(total, done))
                journal.finish(
                    [entry for entry, (_, closed) in zip(entries, recovered, strict=True) if closed]
                )

    def _slices(self, knowledge: Knowledge, refs: Sequence[Ref]) -> Iterator[list[Ref]]:
        """The documents still to do, in parts of a few seconds each."""
        cards = self._collection.with_meanings(self._collection.sound_cards(refs))
        due = {card.ref(key): card for key, card in cards.items() if card.basis != knowledge.basis_id}
        return batches(due, lambda ref: due[ref].version.text_bytes, _SLICE_BYTES, _SLICE_DOCUMENTS)
