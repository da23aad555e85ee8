"""The write path. A document's one commit point is the change of its entry in the index.

    1. journal   list the old and new versions, so that a crash leaves nothing unaccounted for
    2. records   store the new ones under labels of their own, where nothing points yet
    3. commit    compare and swap the index entry from the old revision to the new, and name the word list
    4. retire    remember that the old version is outdated, and delete its records
    5. settle    hand the journal entry to the job runner

Before step 3 readers see the whole old version, and after it the whole new one. `recover` finishes
or undoes whatever a crash interrupts.
"""

import time
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from edge_gateway.base.refs import Ref
from edge_gateway.collection.collection import Collection
from edge_gateway.collection.journal import JournalEntry, Step, check_not_abandoned
from edge_gateway.index.protocol import NO_ENTRY, Change, Entry, Layer
from edge_gateway.index.sealed.segment.building import Built
from edge_gateway.records.cards import Version, revision_of
from edge_gateway.records.passages import passage_count, passage_ref
from edge_gateway.vault.leases import Lease
from edge_gateway.vault.manifest import ABANDONED_SECONDS, Manifest


class Write(NamedTuple):
    step: Step
    records: Mapping[str, bytes] = {}
    entry: Entry = NO_ENTRY


def commit(
    collection: Collection,
    writes: Sequence[Write],
    *,
    runs: Mapping[str, int] | None = None,
    packs: Mapping[str, bytes] = {},
    segment: Built | None = None,
) -> list[bool]:
    """Make the writes durable and searchable. False means that another writer came first.

    For a full index, the new versions come as sealed `packs` and a `segment`. For any other, `runs` are their
    words as they were written, for the word lists.
    """
    if not writes:
        return []
    steps = [write.step for write in writes]
    collection.require_room(sum(bool(step.new) - bool(step.old) for step in steps))
    collection.word_lists.merge_backlog()
    entry = collection.journal.begin(steps)
    records = {**packs, **{label: blob for write in writes for label, blob in write.records.items()}}
    word_lists = [collection.word_lists.seal(runs, len(writes))] if records and runs is not None else []
    if records:
        collection.vault.blobs.put(records | {words.label: words.sealed for words in word_lists})

    def amend(manifest: Manifest) -> None:
        check_not_abandoned(entry.started)
        manifest.require_open(entry.started)
        if word_lists:
            collection.word_lists.records.name(manifest, word_lists)
        manifest.removals += any(step.new is None for step in steps)

    changes = [
        Change(step.key, revision_of(step.old), revision_of(step.new), terms) for step, _, terms in writes
    ]
    if collection.full_index:
        outcomes = collection.full_index.commit(changes, amend=amend, built=segment)
    else:
        outcomes = collection.index.commit(changes, amend=amend)
    committed = [step for step, won in zip(steps, outcomes, strict=True) if won]
    # A full index vouches for its versions itself. Floors only keep a rebuild from reviving retired ones.
    superseding = [step for step in committed if step.old or not collection.full_index]
    collection.vault.freshness.raise_floors({step.key: _floor_after(step, entry) for step in superseding})
    delete_versions(collection, [(step.key, step.old) for step in committed if step.old])
    collection.records.delete(
        (step.key, step.new) for step, won in zip(steps, outcomes, strict=True) if step.new and not won
    )
    collection.journal.settle(entry, committed)
    return outcomes


def recover(collection: Collection, entry: JournalEntry, lease: Lease[Manifest]) -> tuple[list[Ref], bool]:
    """Clear up after a journal entry, whether its writer has finished, died or is still at work.

    Returns its versions that are current, and whether nothing more can come of the entry.
    """
    is_abandoned = not entry.settled and time.time() - entry.started > ABANDONED_SECONDS
    if is_abandoned:
        collection.manifests.abandon(entry.started, lease)
    revisions = collection.index.lookup([step.key for step in entry.steps])
    pairs = list(zip(entry.steps, revisions, strict=True))
    if (restricted := collection.index.restricted) and not entry.settled:
        # Only where the index shows the step's other version: an entry that it lacks may be hidden.
        outcomes = [(step.key, step.old) for step, now in pairs if now == revision_of(step.new)]
        outcomes += [
            (step.key, step.new) for step, now in pairs if is_abandoned and now == revision_of(step.old)
        ]
        restricted.forget([Ref(key, version.revision) for key, version in outcomes if version])
    # A revision that has left the index never returns, so this is safe at any time.
    retired = [(step.key, step.old) for step, now in pairs if step.old and now != step.old.revision]
    collection.vault.freshness.raise_floors({key: version.stamp + 1 for key, version in retired})
    delete_versions(collection, retired)
    undone = [step for step, now in pairs if now != revision_of(step.new)]
    closed = entry.settled or is_abandoned or not undone
    if closed:
        delete_versions(collection, [(step.key, step.new) for step in undone if step.new])
    return [Ref(step.key, now) for step, now in pairs if step.new and step.new.revision == now], closed


def _floor_after(step: Step, entry: JournalEntry) -> int:
    if step.new:
        return step.new.stamp
    return step.old.stamp + 1 if step.old and step.old.stamp else int(entry.started * 1e6)  # 0 is unknown.


def delete_versions(collection: Collection, versions: Sequence[tuple[str, Version]]) -> None:
    """Delete the records and concept entries of versions that are not current."""
    if not versions:
        return
    collection.records.delete(versions)
    delete_concepts(collection, versions)


def delete_concepts(collection: Collection, versions: Sequence[tuple[str, Version]]) -> None:
    entries = [
        passage_ref(Ref(key, version.revision), number)
        for key, version in versions
        for number in range(1 if collection.full_index else passage_count(version.text_bytes))
    ]
    found = collection.index.lookup([entry.key for entry in entries], Layer.CONCEPTS) if entries else []
    if stale := [
        Change(key, now, None) for (key, rev), now in zip(entries, found, strict=True) if now == rev
    ]:
        collection.index.commit(stale, Layer.CONCEPTS)
