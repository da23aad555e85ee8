"""Find a collection's documents from its records alone, for when its index is lost."""

import copy
import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from functools import cached_property
from typing import cast

from edge_gateway.backends.errors import BackendError
from edge_gateway.base.errors import IntegrityError
from edge_gateway.base.refs import Ref
from edge_gateway.collection.collection import Collection
from edge_gateway.collection.reading import read_whole
from edge_gateway.index import tree
from edge_gateway.index.protocol import Answer, Index, Layer, Request
from edge_gateway.records.cards import Card
from edge_gateway.records.packs import PackedRecords
from edge_gateway.vault.manifest import Manifest
from edge_gateway.vault.named_records import NamedValue


def stored_versions(collection: Collection) -> tuple[dict[str, Card], int]:
    """Each document's newest card that is known to have been committed, and how many cards do not open."""
    newest: dict[str, Card] = {}
    damaged = 0
    doubtful = _uncommitted(collection)
    for cards in collection.records.all_cards():
        damaged += cards.count(None)
        keyed = [(collection.key_of(card.id), card) for card in cards if card]
        floors = collection.vault.freshness.floors(key for key, _ in keyed)
        for key, card in keyed:
            stamp = card.version.stamp
            floor = floors.get(key, 0)
            is_live = stamp == floor if card.version.revision in doubtful else stamp >= floor
            if is_live and (key not in newest or stamp > newest[key].version.stamp):
                newest[key] = Card(card.id, card.version, "", "", "", b"", (), b"")  # Few bytes for each.
    return newest, damaged


def _uncommitted(collection: Collection) -> set[int]:
    """The revisions of writes that were never acknowledged, but for those that the index vouches for."""
    steps = [step for entry in collection.journal.entries() if not entry.settled for step in entry.steps]
    revisions = {step.new.revision for step in steps if step.new}
    with suppress(IntegrityError, BackendError):
        revisions -= {ref.revision for ref in collection.current([step.key for step in steps])}
    return revisions


class _Salvaged:
    """Answers the few questions that copying asks of an index. Each scan lists the records anew."""

    restricted = None

    def __init__(self, collection: Collection, original: Collection) -> None:
        self._collection = collection
        self._original = original
        self._revisions: dict[str, int] = {}
        self._packs: dict[Ref, int] = {}
        self._is_sound: dict[Ref, bool] = {}

    def scan(self, query: tree.Node) -> Iterator[Ref]:
        stored, _ = stored_versions(self._original)
        self._packs = {card.ref(key): card.version.pack for key, card in stored.items()}
        refs = list(self._packs)
        self._revisions = dict(refs)
        for ref in set(refs) - self._is_sound.keys():
            try:
                self._is_sound[ref] = bool(read_whole(self._collection, self._collection.cards([ref])))
            except IntegrityError:
                self._is_sound[ref] = False
        self._revisions = {ref.key: ref.revision for ref in refs if self._is_sound[ref]}
        return (Ref(*item) for item in self._revisions.items())

    def lookup(self, keys: Sequence[str], layer: Layer = Layer.WORDS) -> list[int | None]:
        return [self._revisions.get(key) for key in keys]

    def packs(self, refs: Sequence[Ref]) -> dict[Ref, int]:
        return {ref: self._packs[ref] for ref in refs if ref in self._packs}

    def search(self, requests: Sequence[Request]) -> list[Answer]:
        return [Answer({}, len(self._revisions)) for _ in requests]


class _SalvagedValue:
    """An older record that the host has put back is not taken for one that the manifest names."""

    def __init__(self, value: NamedValue) -> None:
        self._value = value

    def read(self, manifest: Manifest | None = None) -> bytes | None:
        with suppress(IntegrityError):
            return self._value.read(manifest)
        return self._instead

    @cached_property
    def _instead(self) -> bytes | None:
        records = self._value.records
        warn = logging.getLogger(__name__).warning
        with suppress(IntegrityError):
            if not _can(records.names):
                if (newest := records.newest_stored()) is not None:
                    warn("%s is taken on the host's word, as the manifest is lost. Check it.", records.what)
                return newest
        warn("%s is lost, and is left out.", records.what)
        return None


def _can(read: Callable[[], object]) -> bool:
    try:
        read()
    except IntegrityError:
        return False
    return True


def salvaged(collection: Collection) -> Collection:
    """The collection, to be copied from, as its whole records show it."""
    clone = copy.copy(collection)
    index = _Salvaged(clone, collection)
    clone.index = cast(Index, index)
    if isinstance(collection.records, PackedRecords):
        clone.full_index = None  # Its vectors are made again.
        clone.records = records = copy.copy(collection.records)
        records.locate = index.packs
    clone.layout, clone.folder_readers, clone.erasures = (
        cast(NamedValue, _SalvagedValue(value)) for value in collection.values
    )
    clone.index.scan(tree.EVERYTHING)
    return clone
