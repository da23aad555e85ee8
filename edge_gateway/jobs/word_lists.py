"""Keep a collection's word lists few, whole, and free of words that have long gone."""

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress

from more_itertools import chunked

from edge_gateway.base.errors import IntegrityError
from edge_gateway.collection.collection import Collection
from edge_gateway.index import tree
from edge_gateway.vault.leases import Lease
from edge_gateway.vault.manifest import Manifest, Name
from edge_gateway.vault.named_records import Draft

_FETCH = 128
_RUNS_PER_LIST = 1_000_000


def tend_word_lists(collection: Collection, lease: Lease[Manifest]) -> None:
    """They are made anew if one is damaged or lost, or if half of what they list was replaced or removed."""
    lists = collection.word_lists
    documents = collection.count()  # First, for a list is named before its documents count.
    with suppress(IntegrityError):
        lists.merge(lease)
        if documents <= lists.dictionary().documents <= 2 * documents:
            return
    old = lists.records.names()
    # A writer's list is named after its journal entry is stored, and its documents may not be listed yet.
    if not all(entry.settled for entry in collection.journal.entries()):
        old = [name for name in old if not _is_sound(collection, name)]
        if not old:
            return
    lease.keep()
    lists.records.replace(old, list(_rebuilt(collection, lease)), lease.check)


def _is_sound(collection: Collection, name: Name) -> bool:
    try:
        return bool(collection.word_lists.records.fetch([name]))
    except IntegrityError:
        return False


def _rebuilt(collection: Collection, lease: Lease[Manifest]) -> Iterator[Draft]:
    lists = collection.word_lists
    runs: Counter[str] = Counter()
    documents = 0
    for batch in chunked(collection.index.scan(tree.EVERYTHING), _FETCH):
        lease.keep()
        for _, card, text in collection.sound_texts(batch):
            collection.analyzer.analyze(text.decode(), *card.headings, seen=runs)
        documents += len(batch)
        if len(runs) >= _RUNS_PER_LIST:
            yield lists.records.store(lists.seal(runs, documents))
            runs = Counter()
            documents = 0
    if documents:
        yield lists.records.store(lists.seal(runs, documents))
