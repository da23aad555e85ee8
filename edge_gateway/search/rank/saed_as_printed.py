"""SAED exactly as printed: algorithms 1 and 2, and equations 1 to 3. For comparison only.

Where the paper is silent: Lesk is the plain overlap count, as in NLTK; and with no user interest to
compare a synonym with, the context stands in for it.
"""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from edge_gateway.index import tree
from edge_gateway.index.protocol import Request
from edge_gateway.learned.meaning.knowledge import Knowledge
from edge_gateway.models.keywords import rank_keywords
from edge_gateway.models.lexicon import Lexicon
from edge_gateway.models.word_vectors import WordVectors
from edge_gateway.models.words import content_words
from edge_gateway.search.query import Wording
from edge_gateway.search.rank.ranking import Place, Window
from edge_gateway.search.scope import Scope
from edge_gateway.search.understand.names import find_names

_RESULT_SET = 100
_MAX_TERMS = 1000
_ETA_MAX = 1.0


def identify_context(query: Wording, lexicon: Lexicon) -> tuple[dict[str, list[str]], set[str]]:
    """Algorithm 1: the context words C that each keyword contributes, and the names N."""
    trimmed = rank_keywords([word.folded for word in query.words])
    names = {word.folded for word in find_names(query, [], lexicon)}
    context = {}
    for keyword in trimmed:
        if keyword not in names and (senses := lexicon.senses(keyword)):
            others = set(trimmed) - {keyword}
            sense = max(senses, key=lambda sense: len(others.intersection(sense.synset.definition.split())))
            context[keyword] = rank_keywords(content_words(sense.synset.definition))
    return context, names


def context_similarity(word: str, context: Sequence[str], vectors: WordVectors) -> float:
    """Equation 1."""
    return float(sum(vectors.centroid([word]) @ vectors.centroid([other]) for other in context))


def context_weight(contributed: int, context_size: int) -> float:
    """Equation 2."""
    return _ETA_MAX * contributed / context_size


def ranking_scores(weights: Mapping[str, float], documents: Sequence[Mapping[str, int]]) -> list[float]:
    """Equation 3, with the IDF taken from the result set."""
    doc_freqs = {term: sum(term in document for document in documents) for term in weights}
    return [
        sum(
            weight * document[term] / sum(document.values()) * math.log(len(documents) / doc_freqs[term])
            for term, weight in weights.items()
            if term in document
        )
        for document in documents
    ]


def weighted_query_set(query: Wording, lexicon: Lexicon, vectors: WordVectors) -> dict[str, float]:
    """Algorithm 2 and the weighting unit. A typed word survives only as its own synonym."""
    contributions, names = identify_context(query, lexicon)
    context = sorted({word for words in contributions.values() for word in words})
    typed = [word.folded for word in query.words if not word.is_stop]
    nominated = {
        lemma.lower() for word in typed for sense in lexicon.senses(word) for lemma in sense.synset.lemmas
    }
    similarity = {word: context_similarity(word, context, vectors) for word in sorted(nominated)}
    mean = float(np.mean(list(similarity.values()))) if similarity else 0.0
    about = vectors.centroid(context)
    weights = {
        word: float(vectors.centroid([word]) @ about) for word, value in similarity.items() if value > mean
    }
    for words in contributions.values():
        weights |= dict.fromkeys(words, context_weight(len(words), len(context) or 1))
    weights |= dict.fromkeys(names, _ETA_MAX)
    return {
        term: weight
        for word, weight in weights.items()
        for term in query.analyzer.content_terms(word)
        if weight > 0
    }


def rank_as_printed(query: Wording, scope: Scope, knowledge: Knowledge) -> Window:
    weights = weighted_query_set(query, knowledge.models.lexicon, knowledge.word_vectors)
    terms = [tree.Term(tree.WORDS, term, weight) for term, weight in weights.items()][:_MAX_TERMS]
    (answer,) = scope.collection.index.search([Request(tree.any_of(terms, scope.within), _RESULT_SET)])
    found = scope.collection.sound_texts(list(answer.scores))
    scores = ranking_scores(
        weights, [query.analyzer.analyze(card.title, text.decode()).counts for _, card, text in found]
    )
    places = [Place(*ref, score) for (ref, _, _), score in zip(found, scores, strict=True)]
    return Window(
        sorted(places, key=lambda place: -place.score), len(places), {r.key: card for r, card, _ in found}
    )
