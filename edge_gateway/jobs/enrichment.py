"""Give documents what search by meaning needs: a sketch, vectors, and entries that find those."""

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
    """Bring these documents up to the current basis. The basis goes last, as it marks the work done."""
    assert knowledge.state
    assert knowledge.vocabulary
    basis = knowledge.state.basis
    texts = collection.sound_texts(refs)
    known = collection.with_meanings({ref.key: card for ref, card, _ in texts})
    found = [(ref, known[ref.key], text) for ref, _, text in texts]
    cards = {ref: card for ref, card, _ in found}
    vectors: dict[Ref, PassageVectors] = {}
    if found and knowledge.concepts:
        cards, vectors = add_vectors(collection, knowledge.models, found)
    for ref, card, text in found:
        sketch = make_sketch(
            collection.analyzer.analyze(card.title, text.decode()).counts, knowledge.vocabulary
        )
        cards[ref] = msgspec.structs.replace(cards[ref], basis=basis.id, sketch=sketch)
    if collection.full_index:
        _index(collection, cards, _entries_with_codes(knowledge, cards, vectors))
    else:
        if vectors and knowledge.concepts:
            _index(collection, cards, _entries_with_tokens(knowledge.concepts, cards, vectors))
        collection.records.rewrite_cards(cards)
    # A writer that retired one of them meanwhile could not delete what was not there yet.
    current = set(collection.current([ref.key for ref in cards]))
    delete_versions(
        collection, [(ref.key, card.version) for ref, card in cards.items() if ref not in current]
    )


def _entries_with_codes(
    knowledge: Knowledge, cards: dict[Ref, Card], vectors: dict[Ref, PassageVectors]
) -> dict[Ref, Entry]:
    """One for each document, with all that re-ranking needs of it."""
    entries = {}
    for ref, card in cards.items():
        entries[ref] = Entry({}, (), note=card.meaning.encode())
        if ref in vectors and knowledge.concepts:
            codes = knowledge.concepts.codes(unit(vectors[ref]))
            entries[ref] = entries[ref]._replace(filters=[*_filters(card), FIRST_PASSAGE], codes=codes)
    return entries


def _entries_with_tokens(
    space: ConceptSpace, cards: dict[Ref, Card], vectors: dict[Ref, PassageVectors]
) -> dict[Ref, Entry]:
    """One for each passage."""
    entries = {}
    for ref, rows in vectors.items():
        filters = _filters(cards[ref])
        for number, vector in enumerate(unit(rows)):
            marks = [] if number else [FIRST_PASSAGE]
            entries[passage_ref(ref, number)] = Entry(space.passage_terms(vector), filters + marks)
    return entries


def _filters(card: Card) -> list[tuple[str, str]]:
    return [*reader_terms(card.readers), *exact_terms(exact_values(json.loads(card.metadata)))]


def _index(collection: Collection, cards: dict[Ref, Card], entries: dict[Ref, Entry]) -> None:
    # Entries from an earlier basis have the same revisions, so they must go first.
    delete_concepts(collection, [(ref.key, card.version) for ref, card in cards.items()])
    before = collection.index.lookup([ref.key for ref in entries], Layer.CONCEPTS)
    changes = [
        Change(ref.key, old, ref.revision, entry)
        for (ref, entry), old in zip(entries.items(), before, strict=True)
    ]
    collection.index.commit(changes, Layer.CONCEPTS)
