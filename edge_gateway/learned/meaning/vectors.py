"""Encode a document's passages as vectors."""

from collections.abc import Sequence
from contextlib import suppress

import msgspec
import numpy as np
from numpy.typing import NDArray

from edge_gateway.base.errors import IntegrityError
from edge_gateway.base.refs import Ref
from edge_gateway.collection.collection import Collection
from edge_gateway.learned.model_cache import ModelCache
from edge_gateway.models.encoder import quantize, unit
from edge_gateway.records.cards import Card
from edge_gateway.records.passages import passage_count, split_passages, vectors_fit_card
from edge_gateway.records.store import Part

PassageVectors = NDArray[np.int8]

_TITLE_CHARACTERS = 200


def add_vectors(
    collection: Collection, models: ModelCache, found: Sequence[tuple[Ref, Card, bytes]]
) -> tuple[dict[Ref, Card], dict[Ref, PassageVectors]]:
    """The cards with their vectors, for the caller to store, and each passage's. None is made twice."""
    assert models.encoder
    fingerprint = models.encoder_fingerprint
    cards = {ref: card for ref, card, _ in found}
    long = {ref for ref, card in cards.items() if not vectors_fit_card(card.version.text_bytes)}
    stored = {
        ref: card.vectors for ref, card in cards.items() if card.encoder == fingerprint and ref not in long
    }
    with suppress(IntegrityError):
        made = [ref for ref in long if cards[ref].encoder == fingerprint]
        stored |= {
            ref: data
            for ref, data in zip(made, collection.chunks(Part.VECTORS, [(r, 0) for r in made]), strict=True)
            if data
        }
    vectors = {
        ref: np.frombuffer(data, np.int8).reshape(passage_count(cards[ref].version.text_bytes), -1)
        for ref, data in stored.items()
    }
    if texts := {
        ref: _with_title(card, split_passages(text)) for ref, card, text in found if ref not in stored
    }:
        rows = quantize(
            models.encoder.encode_many([passage for passages in texts.values() for passage in passages])
        )
        ends = np.cumsum([len(passages) for passages in texts.values()])
        vectors.update(zip(texts, np.split(rows, ends[:-1]), strict=True))
    if beside := long.intersection(texts):
        collection.vault.blobs.put(
            dict(collection.records.seal_vectors(ref, vectors[ref].tobytes()) for ref in beside)
        )
    for ref, rows in vectors.items():
        on_card = quantize(unit(rows).mean(axis=0)) if ref in long else rows
        cards[ref] = msgspec.structs.replace(cards[ref], encoder=fingerprint, vectors=on_card.tobytes())
    return cards, vectors


def _with_title(card: Card, passages: list[str]) -> list[str]:
    """The title tells what each part of a short document is about. In a long one it would hide that."""
    title = (card.title or card.headline)[:_TITLE_CHARACTERS]
    titled = len(passages) if vectors_fit_card(card.version.text_bytes) else 1
    return [
        f"{title} {passage}" if number < titled and not passage.startswith(title) else passage
        for number, passage in enumerate(passages)
    ]
