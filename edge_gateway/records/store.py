"""A document's sealed records: its card, text, original and further vectors.

Each revision has labels of its own, so a write never overwrites what a reader is fetching.
"""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from enum import Enum

import msgspec
from more_itertools import chunked

from edge_gateway.base.compression import compress, decompress
from edge_gateway.base.errors import IntegrityError
from edge_gateway.base.refs import Ref
from edge_gateway.records.cards import Card, Version
from edge_gateway.vault.vault import Shelf, Vault, swap

CHUNK_BYTES = 128 << 10
_CARDS_AT_ONCE = 250


class Part(Enum):
    """The value is the part's folder in a label."""

    CARD = "c"
    TEXT = "t"
    ORIGINAL = "o"
    VECTORS = "v"


_encode_card = msgspec.msgpack.Encoder().encode
_decode_card = msgspec.msgpack.Decoder(Card).decode


def chunk_count(size: int) -> int:
    return -(-size // CHUNK_BYTES)


def _place(ref: Ref, chunk: int = 0) -> bytes:
    return f"{ref.key}/{ref.revision}/{chunk}".encode()


class RecordStore:
    def __init__(self, vault: Vault) -> None:
        self._blobs = vault.blobs
        self.shelves = {part: Shelf(vault, part.name.lower(), part.value) for part in Part}
        self._cards = self.shelves[Part.CARD]

    def label(self, part: Part, ref: Ref, chunk: int) -> str:
        return self.shelves[part].label(_place(ref, chunk))

    def seal_card(self, ref: Ref, card: Card) -> tuple[str, bytes]:
        """It is bound to its label, which stands for its place, so it opens even if the index is lost."""
        label = self._cards.label(_place(ref))
        return label, self._cards.seal(label.encode(), _encode_card(card))

    def seal_chunks(self, ref: Ref, part: Part, data: bytes) -> Iterator[tuple[str, bytes]]:
        for chunk in range(chunk_count(len(data))):
            yield self._seal_chunk(ref, part, chunk, data[chunk * CHUNK_BYTES : (chunk + 1) * CHUNK_BYTES])

    def seal_vectors(self, ref: Ref, vectors: bytes) -> tuple[str, bytes]:
        """One record whatever its size, which the limit on passages bounds."""
        return self._seal_chunk(ref, Part.VECTORS, 0, vectors)

    def _seal_chunk(self, ref: Ref, part: Part, chunk: int, data: bytes) -> tuple[str, bytes]:
        shelf = self.shelves[part]
        place = _place(ref, chunk)
        return shelf.label(place), shelf.seal(place, compress(data))

    def fetch_cards(self, refs: Sequence[Ref]) -> dict[Ref, bytes]:
        """The sealed cards that the backend has."""
        blobs = self._blobs.get([self._cards.label(_place(ref)) for ref in refs]) if refs else []
        return {ref: blob for ref, blob in zip(refs, blobs, strict=True) if blob is not None}

    def cards(self, refs: Sequence[Ref]) -> dict[Ref, Card]:
        """Those that the backend has."""
        return {ref: self.unseal_card(ref, sealed) for ref, sealed in self.fetch_cards(refs).items()}

    def stored(self, versions: Sequence[tuple[str, Version]]) -> list[Ref]:
        """Those of which the backend has a card, whatever the index says."""
        return list(self.fetch_cards([Ref(key, version.revision) for key, version in versions]))

    def fetch_openings(self, refs: Sequence[Ref]) -> tuple[dict[Ref, Card], dict[Ref, bytes]]:
        """The cards that the backend has, and the first chunks of their text, in one call."""
        texts = self.shelves[Part.TEXT]
        places = {ref: _place(ref) for ref in refs}
        labels = [shelf.label(place) for place in places.values() for shelf in (self._cards, texts)]
        blobs = self._blobs.get(labels) if labels else []
        found = zip(places, labels[::2], blobs[::2], strict=True)
        cards = {ref: self._card_at(label, blob) for ref, label, blob in found if blob}
        pairs = zip(places.items(), blobs[1::2], strict=True)
        return cards, {ref: decompress(texts.unseal(place, blob)) for (ref, place), blob in pairs if blob}

    def unseal_card(self, ref: Ref, sealed: bytes) -> Card:
        return self._card_at(self._cards.label(_place(ref)), sealed)

    def all_cards(self) -> Iterator[list[Card | None]]:
        """Whatever the index says, in batches. `None` stands for one that is damaged."""
        labels = (listed.label for listed in self._cards.listing())
        for some in chunked(labels, _CARDS_AT_ONCE):
            cards: list[Card | None] = []
            for label, sealed in zip(some, self._blobs.get(some), strict=True):
                try:
                    cards += [] if sealed is None else self._cards_at(label, sealed)
                except IntegrityError:
                    cards.append(None)
            yield cards

    def _cards_at(self, label: str, sealed: bytes) -> list[Card]:
        return [self._card_at(label, sealed)]

    def _card_at(self, label: str, sealed: bytes) -> Card:
        return _decode_card(self._cards.unseal(label.encode(), sealed))

    def rewrite_cards(self, cards: Mapping[Ref, Card]) -> None:
        """Rewrite cards in place, but never bring back one that has been deleted."""
        if sealed := self.fetch_cards(list(cards)):
            resealed = {ref: self.seal_card(ref, cards[ref]) for ref in sealed}
            self._blobs.swap([swap(label, sealed[ref], blob) for ref, (label, blob) in resealed.items()])

    def chunks(self, part: Part, wanted: Sequence[tuple[Ref, int]]) -> list[bytes | None]:
        shelf = self.shelves[part]
        places = [_place(ref, chunk) for ref, chunk in wanted]
        blobs = self._blobs.get([shelf.label(place) for place in places]) if places else []
        return [
            None if blob is None else decompress(shelf.unseal(place, blob))
            for place, blob in zip(places, blobs, strict=True)
        ]

    def delete(self, versions: Iterable[tuple[str, Version]]) -> None:
        self._delete_labels(
            label
            for key, version in versions
            for label in (
                self._cards.label(_place(Ref(key, version.revision))),
                *self._labels_beside_card(key, version),
            )
        )

    def _labels_beside_card(self, key: str, version: Version) -> list[str]:
        counts = {
            Part.TEXT: chunk_count(version.text_bytes),
            Part.ORIGINAL: chunk_count(version.original_bytes or 0),
            Part.VECTORS: 1,
        }
        ref = Ref(key, version.revision)
        return [self.label(part, ref, n) for part in counts for n in range(counts[part])]

    def _delete_labels(self, labels: Iterable[str]) -> None:
        if listed := list(labels):
            self._blobs.delete(listed)
