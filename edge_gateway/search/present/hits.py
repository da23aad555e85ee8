"""Turn a stretch of a ranking into hits."""

import json
from collections.abc import Mapping, Sequence
from functools import partial

from edge_gateway.base.refs import Ref
from edge_gateway.index import fields, tree
from edge_gateway.index.protocol import Request
from edge_gateway.learned.model_cache import ModelCache
from edge_gateway.models.words import content_words
from edge_gateway.records.cards import Card
from edge_gateway.records.passages import passage_start
from edge_gateway.records.store import chunk_count
from edge_gateway.search.present.highlighting import Marker
from edge_gateway.search.present.reasons import give_reasons
from edge_gateway.search.present.snippets import Source, make_snippets
from edge_gateway.search.rank.ranking import Place, Ranking
from edge_gateway.search.results import Copies, Hit
from edge_gateway.search.scope import Scope
from edge_gateway.text.analyzer import Analyzer
from edge_gateway.text.finding import InText
from edge_gateway.text.phrases import Phrase

_RELATED_HIGHLIGHT = 0.01
"""So little that a snippet shows any typed word before related ones."""
_NAMED_COPIES = 10
_MOST_SOUGHT = 8


def marker_for(ranking: Ranking, analyzer: Analyzer) -> Marker:
    weights = {term: _RELATED_HIGHLIGHT for terms in ranking.related.values() for term in terms}
    matching = ranking.matching
    others = matching.stand_ins if matching.marked_terms or not matching.marked_patterns else ()
    weights |= dict.fromkeys(matching.marked_terms, 1.0)
    weights |= {other.marked: 1.0 for other in others if isinstance(other.marked, str)}
    phrases: list[Phrase | InText] = [*matching.marked_phrases, *map(InText, matching.marked_patterns)]
    patterns = {InText(other.marked): other.typed for other in others if not isinstance(other.marked, str)}
    return Marker(analyzer, weights, phrases, patterns)


def make_hits(
    ranking: Ranking,
    page: slice,
    scope: Scope,
    known: Mapping[str, Card],
    models: ModelCache,
    *,
    explained: bool,
) -> list[Hit]:
    """The card has the last word on who may read a document."""
    places = ranking.places[page]
    lacking = [Ref(place.key, place.revision) for place in places if place.key not in known]
    fetched, openings = scope.collection.records.fetch_openings(lacking)
    cards = {**known, **scope.collection.cards(lacking, fetched)}
    shown = [
        (place, card)
        for place in places
        if (card := cards.get(place.key)) and scope.user.may_read(card.readers)
    ]
    held = _typed_terms_held(
        ranking, [place for place, card in shown if chunk_count(card.version.text_bytes) > 1], scope
    )
    sources = [
        Source(
            card.ref(place.key),
            card.version.text_bytes,
            passage_start(card.version.text_bytes, place.passage),
            card.title or card.headline,
            place.has_words,
            partial(_likeness, models, ranking.wording),
            openings.get(card.ref(place.key), card.text),
            held.get(place.key, {}),
        )
        for place, card in shown
    ]
    snippets = make_snippets(scope.collection, sources, marker_for(ranking, scope.collection.analyzer))
    reasons = give_reasons(ranking, [place for place, _ in shown], scope) if explained else []
    copies = _copies(shown, scope) if ranking.folding else {}
    return [
        Hit(
            id=card.id,
            title=card.title or card.headline,
            score=round(place.score, 6),
            snippet=snippet.text,
            highlights=list(snippet.highlights),
            match="words" if place.has_words else "meaning",
            metadata=json.loads(card.metadata),
            copies=copies.get(place.key),
            why=reasons[row] if reasons else None,
            page=card.source.page_at(snippet.at) if card.source else None,
            at=snippet.at,
        )
        for row, ((place, card), snippet) in enumerate(zip(shown, snippets, strict=True))
    ]


def _typed_terms_held(ranking: Ranking, places: Sequence[Place], scope: Scope) -> dict[str, dict[str, int]]:
    """For each document, with how many of the user's documents have the term."""
    terms = sorted(ranking.matching.marked_terms[:_MOST_SOUGHT])
    if not places or len(terms) < 2 or not scope.is_exact:
        return {}
    among = tree.Keys(tuple(place.key for place in places))
    nodes = [tree.Term(tree.WORDS, term) for term in terms]
    answers = scope.index.search([Request(tree.all_of((among, node)), len(places)) for node in nodes])
    held: dict[str, dict[str, int]] = {}
    for term, answer, count in zip(terms, answers, scope.counts(nodes), strict=True):
        for ref in answer.scores:
            held.setdefault(ref.key, {})[term] = count
    return held


def _copies(shown: Sequence[tuple[Place, Card]], scope: Scope) -> dict[str, Copies]:
    queries = [
        tree.Bool(filter=(fields.copies_of(card.content), *scope.within), must_not=(tree.Keys((place.key,)),))
        for place, card in shown
    ]
    answers = (
        scope.index.search([Request(query, _NAMED_COPIES, counted=True) for query in queries])
        if shown
        else []
    )
    cards = scope.collection.cards(ref for answer in answers for ref in answer.scores)
    readable = {key: card.id for key, card in cards.items() if scope.user.may_read(card.readers)}
    return {
        place.key: Copies(answer.total or 0, ids)
        for (place, _), answer in zip(shown, answers, strict=True)
        if (ids := sorted(readable[ref.key] for ref in answer.scores if ref.key in readable))
    }


def _likeness(models: ModelCache, query: str, sentence: str) -> float:
    centroid = models.word_vectors.centroid
    return float(centroid(content_words(query)) @ centroid(content_words(sentence)))
