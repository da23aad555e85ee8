"""Read one document by its id."""

import json
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

from more_itertools import chunked

from edge_gateway.accounts.access import OWNER, User, allow_of, readers_of, source_with_readers
from edge_gateway.base.documents import FileDocument
from edge_gateway.base.errors import IntegrityError, NotFoundError
from edge_gateway.base.refs import Ref
from edge_gateway.collection.collection import Collection
from edge_gateway.records.cards import Card, card_batches
from edge_gateway.records.store import Part
from edge_gateway.text.names import spellings_of

_DOCUMENTS = 2000
_BYTES = 32 << 20


def readable_card(collection: Collection, user: User, document_id: str) -> tuple[Ref, Card]:
    """A document that the user may not read answers just as a missing one does."""
    for spelling in spellings_of(document_id):
        key = collection.key_of(spelling)
        card = collection.cards(collection.current([key])).get(key)
        if card and user.may_read(card.readers) and (spelling == document_id or card.filename):
            return card.ref(key), card
    raise no_such_document(collection.name, document_id)


def no_such_document(collection: str, document_id: str) -> NotFoundError:
    return NotFoundError(f"There is no document {document_id!r} in the collection {collection!r}.")


def read_document(
    collection: Collection, user: User, document_id: str, *, with_original: bool = True
) -> tuple[Card, FileDocument]:
    """For a user, and so as `for_handing_out` makes it."""
    card, document = _read_as_stored(collection, user, document_id, with_original=with_original)
    return card, for_handing_out(document) if with_original else document


def for_handing_out(document: FileDocument) -> FileDocument:
    """An original that is a `_source` names readers, who must be today's. Its digest may then differ."""
    if document.unindexed is None:
        return document
    readers = readers_of(document.allow or ())
    return replace(document, original=source_with_readers(document.original or b"", readers))


def _read_as_stored(
    collection: Collection, user: User, document_id: str, *, with_original: bool = True
) -> tuple[Card, FileDocument]:
    while True:  # Once more for each time that it is replaced while being read.
        ref, card = readable_card(collection, user, document_id)
        if document := read_whole(collection, {ref.key: card}, with_originals=with_original).get(ref.key):
            return card, document


def read_whole(
    collection: Collection, cards: Mapping[str, Card], *, with_originals: bool = True
) -> dict[str, FileDocument]:
    """By key. A version that has been superseded meanwhile is left out."""
    texts = collection.whole(Part.TEXT, cards)
    apart = {key: card for key, card in cards.items() if card.version.original_bytes is not None}
    originals: dict[Ref, bytes | None] = dict.fromkeys(texts)
    if with_originals:
        originals = {ref: text for ref, text in texts.items() if ref.key not in apart}
        originals |= collection.whole(Part.ORIGINAL, apart)
    return {
        key: FileDocument(
            id=card.id,
            title=card.title,
            text=texts[ref].decode(),
            metadata=json.loads(card.metadata),
            allow=allow_of(card.readers),
            filename=card.filename,
            original=originals[ref],
            source=card.source,
            headline=card.headline,
            unindexed=card.unindexed,
        )
        for key, card in cards.items()
        if (ref := card.ref(key)) in texts and ref in originals
    }


def in_groups(cards: Mapping[str, Card]) -> Iterator[dict[str, Card]]:
    """Each is small enough to read whole."""
    return card_batches(cards, lambda card: card.version.stored_bytes, _BYTES)


def read_all(
    collection: Collection, refs: Sequence[Ref]
) -> Iterator[tuple[dict[str, tuple[Card, FileDocument]], dict[str, str]]]:
    """In batches: the documents that are whole, and the faults of the others, by key."""
    for some in chunked(refs, _DOCUMENTS):
        cards = collection.checked_cards(some)
        yield {}, {key: str(card) for key, card in cards.items() if not isinstance(card, Card)}
        for group in in_groups({key: card for key, card in cards.items() if isinstance(card, Card)}):
            try:
                whole = read_whole(collection, group)
            except IntegrityError:
                whole = {}
            yield {key: (group[key], document) for key, document in whole.items()}, {}
            for key in group.keys() - whole.keys():  # It is damaged, or has just been replaced.
                try:
                    yield {key: _read_as_stored(collection, OWNER, group[key].id)}, {}
                except IntegrityError as error:
                    yield {}, {key: f"{error} It is that of {group[key].id!r}."}
                except NotFoundError:
                    continue
