"""The stages that a smart search adds between parsing and presenting: understand, retrieve and rank."""

from collections.abc import Iterable
from dataclasses import replace

from edge_gateway.learned.meaning.knowledge import Knowledge
from edge_gateway.search.profile import Profile
from edge_gateway.search.query import Query
from edge_gateway.search.rank.ranking import Place, Window
from edge_gateway.search.rank.reranking import rerank
from edge_gateway.search.rank.similarity import measure
from edge_gateway.search.request import SearchRequest
from edge_gateway.search.retrieve.candidates import retrieve
from edge_gateway.search.scope import Scope
from edge_gateway.search.trace import Trace
from edge_gateway.search.understand.additions import Added, suitable, visible_additions
from edge_gateway.search.understand.context import (
    Context,
    find_context,
    towards_picked_senses,
    with_encoder,
    with_senses,
)
from edge_gateway.search.understand.expansion import expand
from edge_gateway.search.understand.synonym_file import SynonymFile
from edge_gateway.search.understand.weighting import weigh
from edge_gateway.text.analyzer import ENGLISH, NO_STEMMER


def start_encoding(query: Query, profile: Profile, knowledge: Knowledge, trace: Trace) -> None:
    """The encoder works on another core while the query is being understood."""
    models, wording = knowledge.models, query.wording
    # To the default encoder, all texts in another script look alike.
    is_english = wording.analyzer.stemmer in (ENGLISH, NO_STEMMER) and any(
        word.folded.isascii() for word in wording.words
    )
    if (
        trace.vector is None
        and profile.encoder
        and (is_english or not models.knows_only_english)
        and models.encoder
    ):
        trace.encoding = models.encoder.start(wording.text)


def understand(
    query: Query,
    request: SearchRequest,
    scope: Scope,
    knowledge: Knowledge,
    listed: SynonymFile,
    trace: Trace,
) -> None:
    """The stages up to weighing. What they find goes into the trace."""
    models, wording, profile = knowledge.models, query.wording, request.profile
    with trace.timing("context"):
        if wording.analyzer.stemmer == ENGLISH and not (knowledge.is_foreign or query.matching.is_foreign):
            context = find_context(wording, models.lexicon, knowledge.lesk)
            if trace.encoding and models.encoder:
                context = with_encoder(context, models.encoder, trace.encoding.result)
            trace.context = with_senses(context, request.senses)
        else:
            has_words = any(word.folded[:1].isalpha() for word in wording.words)
            trace.context = Context(
                has_ordinary_words=has_words, has_known_words=not models.knows_only_english
            )
    with trace.timing("expand"):
        trace.expansion = expand(wording, trace.context, knowledge, profile)
        found = suitable(trace.expansion.related, wording, scope)
        related = {item.terms: item for item in (*found, *listed.related(wording))}
    for other in query.matching.stand_ins:  # It counts already, and must not outweigh the typed form.
        if isinstance(other.marked, str):
            related.pop((other.marked,), None)
    with trace.timing("weigh"):
        queries = weigh(wording, _usable(related.values(), request, scope), trace.interest, knowledge)
        leanings = (
            _usable(suitable(queries.leanings, wording, scope), request, scope) if queries.leanings else ()
        )
        trace.queries = replace(queries, leanings=tuple(leanings))


def rank_by_meaning(
    query: Query, profile: Profile, scope: Scope, knowledge: Knowledge, trace: Trace
) -> Window:
    models = knowledge.models
    with trace.timing("encode"):
        vector = trace.encoding.result() if trace.encoding else trace.vector
        if vector is not None and models.encoder:
            vector = towards_picked_senses(vector, trace.context, models.encoder)
        # The encoder has a vector for any string. For a name, its neighbours are just other names.
        by_meaning = profile.concepts and scope.is_exact and trace.context.has_ordinary_words
    with trace.timing("retrieve"):
        found = retrieve(scope, query.matching, trace.queries, vector if by_meaning else None, knowledge)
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
    cards = {item.ref.key: item.card for item in found.candidates if item.card}
    return Window(places, total, cards, found.is_partial)


def _usable(items: Iterable[Added], request: SearchRequest, scope: Scope) -> list[Added]:
    """An explanation shows all that is sent, so words from documents closed to the user are not even sent."""
    kept = [item for item in items if item.text not in request.without]
    return visible_additions(kept, scope) if request.explain and scope.user.role != "admin" else kept
