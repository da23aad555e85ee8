"""The readers that a document keeps if it is replaced and none are named."""

from collections import defaultdict
from collections.abc import Mapping, Sequence

from edge_gateway.base.errors import IntegrityError
from edge_gateway.base.refs import Ref
from edge_gateway.collection.collection import Collection
from edge_gateway.records.cards import Card

Readers = tuple[str, ...]


def hidden_readers(
    collection: Collection, keys: Sequence[str], cards: Mapping[str, Card | IntegrityError]
) -> dict[str, Readers | IntegrityError]:
    """For each document that has a restricted version later than the one in `cards`, which the index gave.

    The host may be hiding that version, or its write may be under way or cut off. It is safe to follow in
    each case, as somebody asked for those readers.
    """
    if not (keys and (register := collection.index.restricted)):
        return {}
    shown = {key: card for key, card in cards.items() if isinstance(card, Card)}
    registered = register.versions(keys)
    confirmed = {ref.key for ref in registered if ref.key in shown and shown[ref.key].ref(ref.key) == ref}
    others = [ref for ref in registered if ref.key not in confirmed]
    sealed = collection.records.fetch_cards(others)
    # A card is deleted only after its version has left the register.
    lost = (
        set(register.versions([ref.key for ref in others])) - sealed.keys()
        if len(sealed) < len(others)
        else ()
    )
    found: dict[str, set[Readers | None]] = defaultdict(set)
    for ref in others:
        if ref in lost:
            found[ref.key].add(None)
        elif ref in sealed:
            found[ref.key] |= _readers_if_later(collection, ref, sealed[ref], shown.get(ref.key))
    return {key: _agreed(options) for key, options in found.items() if options}


def _readers_if_later(
    collection: Collection, ref: Ref, sealed: bytes, shown: Card | None
) -> set[Readers | None]:
    try:
        card = collection.records.unseal_card(ref, sealed)
    except IntegrityError:
        return {None}
    return {card.readers} if shown is None or card.version.stamp > shown.version.stamp else set()


def _agreed(options: set[Readers | None]) -> Readers | IntegrityError:
    if len(options) == 1 and (readers := next(iter(options))):
        return readers
    return IntegrityError(
        "The backend does not show a version of this document that only some users may read, so its readers"
        " are unknown. Name its readers to write it."
    )
