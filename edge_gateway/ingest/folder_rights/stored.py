"""The stored documents that came from files."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

from more_itertools import chunked

from edge_gateway.base.documents import Source
from edge_gateway.base.refs import Ref
from edge_gateway.collection.collection import Collection
from edge_gateway.index import tree
from edge_gateway.index.read_filter import OPEN_TO_ALL
from edge_gateway.ingest.folder_rights.policy import Readers
from edge_gateway.records.cards import Card, Version

_SCAN = 2000
_RESTRICTED = tree.Bool(filter=(tree.EVERYTHING,), must_not=(OPEN_TO_ALL,))


class Stored(NamedTuple):
    """The part of a card that is small enough to hold for every document."""

    id: str
    key: str
    version: Version
    readers: Readers
    source: Source
    digest: bytes

    @classmethod
    def of(cls, key: str, card: Card) -> "Stored":
        return cls(card.id, key, card.version, card.readers, card.source or Source(""), card.digest)

    @property
    def ref(self) -> Ref:
        return Ref(self.key, self.version.revision)

    @property
    def content(self) -> bytes:
        return content_mark(self.source, self.digest)


def content_mark(source: Source, digest: bytes) -> bytes:
    """The same for the same bytes under any name. A JSON Lines record has only its digest."""
    return (source.fingerprint or digest)[:12]


def stored_files(collection: Collection, query: tree.Node = tree.EVERYTHING) -> Iterator[Stored]:
    for batch in chunked(collection.index.scan(query), _SCAN):
        for key, card in collection.sound_cards(batch).items():
            if card.source and card.source.path:
                yield Stored.of(key, card)


class Holdings:
    """What a collection held of files when it was first asked. Many an `add` never has to ask."""

    def __init__(self, collection: Collection) -> None:
        self.collection = collection

    @cached_property
    def everything(self) -> list[Stored]:
        return list(stored_files(self.collection))

    @cached_property
    def restricted(self) -> list[Stored]:
        known = vars(self).get("everything")
        candidates = stored_files(self.collection, _RESTRICTED) if known is None else known
        return [stored for stored in candidates if stored.readers]
