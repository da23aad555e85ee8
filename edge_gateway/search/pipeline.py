"""A search, stage by stage:

parse -> context -> expand -> weigh -> encode -> retrieve -> re-rank -> page and snippets
"""

import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import TypeVar

from edge_gateway.meaning.knowledge import Knowledge
from edge_gateway.query.model import Query
from edge_gateway.query.scope import Scope
from edge_gateway.query.visibility import visible_words
from edge_gateway.search.context import Context, find_context
from edge_gateway.search.expansion import Expansion, Related, expand
from edge_gateway.search.profile import Profile
from edge_gateway.search.rankings import Place
from edge_gateway.search.reranking import rerank
from edge_gateway.search.retrieval import retrieve
from edge_gateway.search.similarity import measure
from edge_gateway.search.synonym_file import SynonymFile
from edge_gateway.search.weighting import QuerySet, Weighted, weigh
from edge_gateway.storage.records import Card
from edge_gateway.text.analyzer import ENGLISH, NO_STEMMER
from models.encoder import Vectors

Added = TypeVar("Added", Related, Weighted)

_FROM_COLLECTION = ("neighbour", "interest")


@dataclass(frozen=True)
class Order:
    """What one search is asked for."""

    text: str
    profile: Profile
    page: slice
    like: str | None = None
    """The id of a document, which then stands in for the text."""
    without: frozenset[str] = frozenset()
    """Words that are not to be added."""
    explained: bool = False
    folded: bool = False
    faceted: bool = False


@dataclass
class Trace:
    """What the stages found on the way, for `--explain`."""

    context: Context = field(default_factory=Context)
    expansion: Expansion = field(default_factory=Expansion)
    queries: QuerySet = field(default_factory=lambda: QuerySet(()))
    interest: Vectors | None = None
    vector: Vectors | None = None
    milliseconds: dict[str, float] = field(default_factory=dict)

    @contextmanager
    def timing(self, stage: str) -> Iterator[None]:
        started = time.perf_counter()
        yield
        self.milliseconds[stage] = round(1000 * (time.perf_counter() - started), 2)


@dataclass(frozen=True)
class Window:
    """The first hits, in their final order. The remaining matches follow in keyword order."""

    places: list[Place]
    total: int
    cards: dict[str, Card]
    is_partial: bool = False


def understand(
    query: Query,
    order: Order,
    scope: Scope,
    knowledge: Knowledge,
    listed: SynonymFile,
    trace: Trace,
) -> None:
    """The stages up to weighing. What they find goes into the trace."""
    models, wording, profile = knowledge.models, query.wording, order.profile
    with trace.timing("context"):
        if wording.analyzer.stemmer == ENGLISH:
            trace.context = find_context(wording, models.lexicon, knowledge.lesk)
        else:
            trace.context = Context(has_ordinary_words=any(word.folded.isalpha() for word in wording.words))
    with trace.timing("expand"):
        trace.expansion = expand(wording, trace.context, knowledge, profile)
        related = {item.terms: item for item in (*trace.expansion.related, *listed.related(wording))}
    with trace.timing("weigh"):
        queries = weigh(wording, _usable(related.values(), order, scope), trace.interest, knowledge)
        leanings = _usable(queries.leanings, order, scope) if queries.leanings else ()
        trace.queries = replace(queries, leanings=tuple(leanings))


def rank_by_meaning(
    query: Query, profile: Profile, scope: Scope, knowledge: Knowledge, trace: Trace
) -> Window:
    models, wording = knowledge.models, query.wording
    with trace.timing("encode"):
        # To the default encoder, all texts in another script look alike.
        is_english = wording.analyzer.stemmer in (ENGLISH, NO_STEMMER) and any(
            word.folded.isascii() for word in wording.words
        )
        encoder = models.encoder if profile.encoder and (is_english or models.has_own_encoder) else None
        vector = (
            trace.vector if trace.vector is not None else encoder.encode(wording.text) if encoder else None
        )
        # The encoder has a vector for any string. For a name, its neighbours are just other names.
        by_meaning = profile.concepts and scope.is_exact and trace.context.has_ordinary_words
        space = knowledge.concepts if by_meaning else None
        concepts = space.query_terms(vector) if space and vector is not None else []
    with trace.timing("retrieve"):
        found = retrieve(scope, query.matching, trace.queries, concepts, knowledge)
    with trace.timing("rerank"):
        nearness = None
        if vector is not None:
            nearness = measure(scope.collection, found.candidates, vector, models.encoder_fingerprint)
        ranked = rerank(
            found.candidates,
            trace.queries,
            nearness,
            trace.interest,
            knowledge,
            profile,
            known_words=trace.context.has_known_words,
        )
    places = [
        Place(
            *item.candidate.ref,
            item.score,
            item.candidate.typed_score > 0,
            item.passage,
            item.cosine,
            item.affinity,
        )
        for item in ranked
    ]
    total = found.typed_matches + sum(not place.has_words for place in places)
    return Window(
        places, total, {item.candidate.ref.key: item.candidate.card for item in ranked}, found.is_partial
    )


def visible_additions(items: Sequence[Added], scope: Scope) -> list[Added]:
    """Without the collection's words that are in no document that the user may read."""
    shown = visible_words(scope, [item.text for item in items if item.kind in _FROM_COLLECTION])
    return [item for item in items if item.kind not in _FROM_COLLECTION or item.text in shown]


def _usable(items: Iterable[Added], order: Order, scope: Scope) -> list[Added]:
    """An explanation shows all that is sent, so words from documents closed to the user are not even sent."""
    kept = [item for item in items if item.text not in order.without]
    return visible_additions(kept, scope) if order.explained and scope.user.role != "admin" else kept
