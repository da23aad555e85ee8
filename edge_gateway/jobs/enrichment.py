"""Give documents what search by meaning needs: vectors, concept entries and a sketch."""

import json
from collections.abc import Sequence

import msgspec

from edge_gateway.base.refs import Ref
from edge_gateway.collection.collection import Collection
from edge_gateway.collection.commit import delete_concepts, delete_versions
from edge_gateway.index.fields import exact_terms, exact_values
from edge_gateway.index.protocol import Change, Entry, Layer
from edge_gateway.index.read_filter import reader_terms
from edge_gateway.learned.meaning.concepts import FIRST_PASSAGE, ConceptSpace
from edge_gateway.learned.meaning.knowledge import Knowledge
from edge_gateway.learned.meaning.sketches import make_sketch
from edge_gateway.learned.meaning.vectors import PassageVectors, add_vectors
from edge_gateway.models.encoder import unit
from edge_gateway.records.cards import Card
from edge_gateway.records.passages import passage_ref


def enrich(collection: Collection, knowledge: Knowledge, refs: Sequence[Ref]) -> None:
    """Bring these documents up to the current basis. The card goes last, as it marks the work done."""
    assert knowledge.state
    assert knowledge.vocabulary
    basis = knowledge.state.basis
    found = collection.sound_texts(refs)
    cards = {ref: card for ref, card, _ in found}
    if found and knowledge.concepts:
        cards, vectors = add_vectors(collection, knowledge.models, found)
        _index_concepts(collection, knowledge.concepts, cards, vectors)
    for ref, card, text in found:
        sketch = make_sketch(
            collection.analyzer.analyze(card.title, text.decode()).counts, knowledge.vocabulary
        )
        cards[ref] = msgspec.structs.replace(cards[ref], basis=basis.id, sketch=sketch)
    collection.records.rewrite_cards(cards)
    # A writer that retired one of them meanwhile could not delete what was not there yet.
    current = set(collection.current([ref.key for ref in cards]))
    delete_versions(
        collection, [(ref.key, card.version) for ref, card in cards.items() if ref not in current]
    )


def _index_concepts(
    collection: Collection, space: ConceptSpace, cards: dict[Ref, Card], vectors: dict[Ref, PassageVectors]
) -> None:
    entries: dict[Ref, Entry] = {}
    for ref, rows in vectors.items():
        filters = [
            *reader_terms(cards[ref].readers),
            *exact_terms(exact_values(json.loads(cards[ref].metadata))),
        ]
        for number, vector in enumerate(unit(rows)):
            marks = [] if number else [FIRST_PASSAGE]
            entries[passage_ref(ref, number)] = Entry(space.passage_terms(vector), filters + marks)
    # Entries from an earlier basis have the same revisions, so they must go first.
    delete_concepts(collection, [(ref.key, card.version) for ref, card in cards.items()])
    before = collection.index.lookup([ref.key for ref in entries], Layer.CONCEPTS)
    changes = [
        Change(ref.key, old, ref.revision, entry)
        for (ref, entry), old in zip(entries.items(), before, strict=True)
    ]
    collection.index.commit(changes, Layer.CONCEPTS)
