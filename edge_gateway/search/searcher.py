"""One search of one collection, from the typed text to a page of hits."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import msgspec

from edge_gateway.crypto.sealing import Sealer
from edge_gateway.errors import InputError
from edge_gateway.interests.history import History
from edge_gateway.interests.prediction import predict
from edge_gateway.meaning.knowledge import Knowledge, KnowledgeStore
from edge_gateway.query.compiling import compile_query
from edge_gateway.query.model import Matching, Query, Wording
from edge_gateway.query.scope import Scope
from edge_gateway.query.spelling import respell
from edge_gateway.search import paging
from edge_gateway.search.explaining import explain
from edge_gateway.search.facets import count_facets
from edge_gateway.search.hits import make_hits, marker_for
from edge_gateway.search.likeness import like
from edge_gateway.search.marking import merged
from edge_gateway.search.paper import rank_as_printed
from edge_gateway.search.pipeline import Order, Trace, Window, rank_by_meaning, understand
from edge_gateway.search.profile import KEYWORD, SMART
from edge_gateway.search.pruning import choose_shards
from edge_gateway.search.rankings import Folding, Ranking, Rankings, new_search_id
from edge_gateway.search.results import Hit, SearchResults
from edge_gateway.search.synonym_file import SynonymFile
from edge_gateway.search.weighting import QuerySet
from edge_gateway.storage.reader import readable_card
from edge_gateway.storage.tap import recording

if TYPE_CHECKING:
    from edge_gateway.search.plain import Upstream

_MARKS_OF_A_FORM = 2000
_PARTIAL = "Only the backend's best candidates are ranked and filtered, so there may be more results."


@dataclass(frozen=True)
class _Found:
    query: Query
    trace: Trace
    ranking: Ranking
    hits: list[Hit]
    scope: Scope


@dataclass(frozen=True)
class Searcher:
    store: KnowledgeStore
    synonyms: SynonymFile
    rankings: Rankings
    sealer: Sealer
    history: History
    upstream: "Upstream | None" = None
    prunes: bool = False

    def search(self, order: Order, scope: Scope) -> SearchResults:
        with recording() as calls:
            knowledge = None if order.profile == KEYWORD else self.store.current()
            found = self._run(order, scope, knowledge)
            if not order.like and found.scope.is_exact:
                found = self._respelt(found, order, scope, knowledge)
            search_id = new_search_id()
            self.rankings.save(search_id, scope.user.name, scope.collection.name, self.sealer, found.ranking)
            results = _results(search_id, found.ranking, found.hits, order, scope)
            if not order.explained:
                return results
            explanation = explain(found.query.wording, found.scope, knowledge, found.trace, calls)
        return msgspec.structs.replace(results, explain=explanation)

    def resume(self, search_id: str, order: Order, scope: Scope) -> SearchResults:
        """Another page of an earlier search, in the order that it had then."""
        ranking = self.rankings.load(search_id, scope.user.name, self.sealer)
        if order.text and order.text != ranking.query:
            raise InputError("That search_id belongs to another query. Leave it out to start a new search.")
        scope, before = Scope(scope.collection, scope.user, ranking.filters), msgspec.msgpack.encode(ranking)
        if ranking.like:  # The query is made of that document's words.
            readable_card(scope.collection, scope.user, ranking.like)
        paging.refresh(ranking, order.page.start, scope)
        paging.reach(ranking, order.page.stop, scope)
        if msgspec.msgpack.encode(ranking) != before:
            self.rankings.save(search_id, scope.user.name, scope.collection.name, self.sealer, ranking)
        hits = make_hits(ranking, order.page, scope, {}, self.store.models, explained=order.explained)
        return _results(search_id, ranking, hits, order, scope)

    def rank(
        self, query: Query, bind: Callable[[QuerySet], Matching], scope: Scope, depth: int
    ) -> tuple[str, Ranking]:
        """A smart search's id and ranking, for a caller with conditions of its own, which `bind` gives."""
        knowledge, trace = self.store.current(), Trace()
        self._weigh(query, Order(query.text, SMART, slice(depth)), scope, knowledge, trace)
        query = replace(query, matching=bind(trace.queries))
        window = rank_by_meaning(query, SMART, scope, knowledge, trace)
        is_whole = len(window.places) >= window.total
        ranking = Ranking(
            query.text, query.text, query.matching, [], {}, window.places, window.total, is_whole, None
        )
        paging.reach(ranking, depth, scope)
        # It is kept for feedback, which needs only its text.
        kept = msgspec.structs.replace(ranking, matching=Matching(()), is_whole=True, is_fixed=True)
        self.rankings.save(
            search_id := new_search_id(), scope.user.name, scope.collection.name, self.sealer, kept
        )
        return search_id, ranking

    def related_words(self, text: str, scope: Scope) -> list[tuple[str, float]]:
        query, trace = Query(text, Wording.of(text, scope.collection.analyzer), Matching(())), Trace()
        if query.wording.terms:
            self._weigh(query, Order(text, SMART, slice(0)), scope, self.store.current(), trace)
        return [(item.text, item.weight) for item in trace.queries.related]

    def marks(self, search_id: str, text: str, scope: Scope) -> list[tuple[int, int]]:
        ranking = self.rankings.load(search_id, scope.user.name, self.sealer)
        return merged(marker_for(ranking, scope.collection.analyzer).find(text, _MARKS_OF_A_FORM))

    def _run(self, order: Order, scope: Scope, knowledge: Knowledge | None) -> _Found:
        trace, elsewhere = Trace(), 0
        query = self._understand(order, scope, knowledge, trace)
        if self.upstream:
            with trace.timing("existing index"):
                scope, elsewhere = self.upstream.narrow(scope, query, trace.queries, order.page.stop)
                if knowledge:
                    self.upstream.warm(scope, knowledge)
            if not order.like:  # Phrases and prefixes are settled against the documents that have just come.
                query = compile_query(order.text, scope)
        window = _window(query, order, scope, knowledge, trace)
        ranking = Ranking(
            order.text,
            query.wording.text,
            query.matching,
            list(scope.filters),
            {item.text: item.terms for item in trace.queries.related},
            window.places,
            window.total,
            is_whole=len(window.places) >= window.total,
            folding=Folding() if order.folded else None,
            like=order.like,
            is_fixed=not scope.is_exact,
        )
        with trace.timing("snippets"):
            paging.reach(ranking, paging.MAX_LIMIT if ranking.is_fixed else order.page.stop, scope)
            hits = make_hits(
                ranking, order.page, scope, window.cards, self.store.models, explained=order.explained
            )
        if window.is_partial or elsewhere > len(scope.proposed or ()):
            warnings = (*query.matching.warnings, _PARTIAL)
            ranking.matching = msgspec.structs.replace(query.matching, warnings=warnings)
            if query.matching.anchor is None and not (query.matching.conditions or scope.filters):
                ranking.total = max(ranking.total, elsewhere)
        return _Found(query, trace, ranking, hits, scope)

    def _understand(self, order: Order, scope: Scope, knowledge: Knowledge | None, trace: Trace) -> Query:
        with trace.timing("parse"):
            if order.like:
                query, trace.vector = like(order.like, scope, knowledge)
            else:
                query = compile_query(order.text, scope)
        if knowledge and query.wording.terms and not order.profile.paper:
            self._weigh(query, order, scope, knowledge, trace)
        return query

    def _weigh(self, query: Query, order: Order, scope: Scope, knowledge: Knowledge, trace: Trace) -> None:
        if order.like:
            order = replace(order, profile=replace(order.profile, synonyms=False, neighbours=False))
        elif order.profile.interests:
            with trace.timing("interest"):
                trace.interest = predict(self.history, scope.user.name, knowledge)[0]
        understand(query, order, scope, knowledge, self.synonyms, trace)
        if self.prunes and (shards := scope.collection.index.shards):
            with trace.timing("choose shards"):
                pruning = choose_shards(query.wording, trace.queries, shards.recent(), knowledge.word_vectors)
            trace.queries = replace(trace.queries, pruning=pruning)

    def _respelt(self, found: _Found, order: Order, scope: Scope, knowledge: Knowledge | None) -> _Found:
        """A word that the lexicon has is no slip, and gets a suggestion only if nothing at all is found."""
        ranking, wording = found.ranking, found.query.wording
        english = {w.term for w in wording.words if knowledge and knowledge.models.lexicon.senses(w.folded)}
        marked = " ".join(hit.snippet[start:end] for hit in found.hits for start, end in hit.highlights)
        sound = set(wording.analyzer.content_terms(marked)) | (english if ranking.total else set())
        if not (respelling := respell(found.query, scope, sound)):
            return found
        ranking.did_you_mean = respelling.text
        by_words = ranking.total - sum(not place.has_words for place in ranking.places)
        if by_words or english.issuperset(respelling.replaced):
            return found
        second = self._run(replace(order, text=respelling.text), scope, knowledge)
        second.ranking.query, second.ranking.did_you_mean = ranking.query, respelling.text
        second.ranking.corrected = True
        return second if second.ranking.total else found


def _window(query: Query, order: Order, scope: Scope, knowledge: Knowledge | None, trace: Trace) -> Window:
    if knowledge is None or not query.wording.terms:
        with trace.timing("retrieve"):
            places, answer = paging.in_keyword_order(query.matching, scope, order.page.stop + order.folded)
            return Window(places, (answer.total or 0) + len(answer.by_meaning), {}, answer.is_partial)
    if order.profile.paper:
        return rank_as_printed(query.wording, scope, knowledge)
    return rank_by_meaning(query, order.profile, scope, knowledge, trace)


def _results(search_id: str, ranking: Ranking, hits: list[Hit], order: Order, scope: Scope) -> SearchResults:
    has_more = len(ranking.places) > order.page.stop or not ranking.is_whole
    return SearchResults(
        search_id,
        ranking.total,
        hits,
        order.page.stop if has_more and order.page.stop < paging.MAX_DEPTH else None,
        ranking.did_you_mean,
        ranking.corrected,
        list(ranking.matching.warnings),
        count_facets(ranking, scope) if order.faceted and ranking.total else {},
    )
