"""Take in what a user opened."""

import math

from edge_gateway.accounts.access import User
from edge_gateway.base.errors import InputError
from edge_gateway.collection.collection import Collection
from edge_gateway.collection.reading import readable_card
from edge_gateway.learned.interests.history import Opened
from edge_gateway.learned.meaning.knowledge import Knowledge
from edge_gateway.learned.meaning.sketches import make_sketch

_SKETCHED_BYTES = 1 << 20


def describe_open(
    collection: Collection, knowledge: Knowledge, user: User, document_id: str, dwell_seconds: float | None
) -> Opened:
    if dwell_seconds is not None and not 0 <= dwell_seconds < math.inf:
        raise InputError("dwell_seconds must be a number, 0 or more.")
    ref, card = readable_card(collection, user, document_id)
    sketch = collection.with_meanings({ref.key: card})[ref.key].sketch
    if not sketch and knowledge.vocabulary:  # The job runner has not reached it yet.
        for _, _, text in collection.sound_texts([ref], _SKETCHED_BYTES):
            sketch = make_sketch(
                collection.analyzer.analyze(card.title, text.decode(errors="ignore")).counts,
                knowledge.vocabulary,
            )
    return Opened(dwell_seconds, sketch)
