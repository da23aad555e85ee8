"""More like this: a query made of a document's most telling words, and its own vector."""

import math
from collections import Counter

import numpy as np

from edge_gateway.collection.reading import readable_card
from edge_gateway.index import fields, tree
from edge_gateway.learned.meaning.knowledge import Knowledge
from edge_gateway.models.encoder import Vectors, unit
from edge_gateway.records.passages import passage_count, vectors_fit_card
from edge_gateway.search.query import Matching, Query, Wording
from edge_gateway.search.scope import Scope

_WORDS = 16
_READ_BYTES = 256 << 10


def like(document_id: str, scope: Scope, knowledge: Knowledge | None) -> tuple[Query, Vectors | None]:
    collection = scope.collection
    ref, card = readable_card(collection, scope.user, document_id)
    text = " ".join(data.decode(errors="ignore") for _, _, data in collection.texts([ref], _READ_BYTES))
    words = [
        w for w in collection.analyzer.words(f"{card.title} {text}") if w.folded.isalpha() and not w.is_stop
    ]
    counts = Counter(word.term for word in words)
    spelling = {word.term: word.folded for word in reversed(words)}
    vocabulary = knowledge.vocabulary if knowledge else None

    def weight(term: str) -> float:
        return (1 + math.log(counts[term])) * (vocabulary.tellingness(term) if vocabulary else 1)

    best = sorted((term for term in counts if len(term) > 1), key=weight, reverse=True)[:_WORDS]
    wording = Wording.of(" ".join(spelling[term] for term in best), collection.analyzer)
    others = tree.Bool(must_not=(fields.copies_of(card.content),))
    matching = Matching(
        wording.terms,
        tree.Bool(should=wording.terms, min_should=max(len(best) // 5, 1)),
        (others,),
        marked_terms=tuple(best),
    )
    vector = None
    card = collection.with_meanings({ref.key: card})[ref.key]
    if knowledge and card.vectors and card.encoder == knowledge.models.encoder_fingerprint:
        size = card.version.text_bytes
        rows = np.frombuffer(card.vectors, np.int8).reshape(
            passage_count(size) if vectors_fit_card(size) else 1, -1
        )
        vector = unit(unit(rows).mean(axis=0))
    return Query(wording.text, wording, matching), vector
