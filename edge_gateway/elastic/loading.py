"""Read documents' sources. The card has the last word on who may read a document."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from more_itertools import chunked

from edge_gateway.accounts.access import User
from edge_gateway.base.refs import Ref
from edge_gateway.collection.collection import Collection
from edge_gateway.elastic.errors import illegal
from edge_gateway.elastic.sources import Stored
from edge_gateway.records.cards import Card, card_batches
from edge_gateway.records.store import Part

MAX_INDEXED_IN_MEMORY = 1_000_000
_BATCH = 1000
_BATCH_BYTES = 16 << 20


class _Place(NamedTuple):
    part: Part
    size: int


def require_few(documents: int, cause: str) -> None:
    if documents > MAX_INDEXED_IN_MEMORY:
        raise illegal(
            f"{cause} would have Edge Gateway index more than [{MAX_INDEXED_IN_MEMORY}] documents in memory."
            " `edge-gateway migrate --scheme sealed` stores such an index."
        )


def load(collection: Collection, refs: Iterable[Ref], user: User) -> Iterator[tuple[str, Stored]]:
    """By key, and in order. One that has been replaced comes as it is now."""
    for cards in readable_cards(collection, refs, user):
        for some in card_batches(cards, lambda card: _place_of(card).size, _BATCH_BYTES):
            data: dict[Ref, bytes] = {}
            for part in (Part.TEXT, Part.ORIGINAL):
                data |= collection.whole(
                    part, {key: card for key, card in some.items() if _place_of(card).part is part}
                )
            for key, card in some.items():
                if card.ref(key) in data:
                    yield key, Stored(card, data[card.ref(key)])
                else:
                    yield from load(collection, collection.current([key]), user)


def readable_cards(collection: Collection, refs: Iterable[Ref], user: User) -> Iterator[dict[str, Card]]:
    for some in chunked(refs, _BATCH):
        cards = collection.cards(some)
        yield {key: cards[key] for key, _ in some if key in cards and user.may_read(cards[key].readers)}


def _place_of(card: Card) -> _Place:
    """Where a document's `_source` is stored, or else its text."""
    size = None if card.unindexed is None else card.version.original_bytes
    return _Place(Part.TEXT, card.version.text_bytes) if size is None else _Place(Part.ORIGINAL, size)
