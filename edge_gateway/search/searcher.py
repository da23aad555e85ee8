"""One search of one collection, from the typed text to a page of hits."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import msgspec

from edge_gateway.base.errors import InputError
from edge_gateway.collection.reading import readable_card
from edge_gateway.index import tree
from edge_gateway.learned.interests.history import History
from edge_gateway.learned.interests.prediction import predict
from edge_gateway.learned.meaning.knowledge import Knowledge, KnowledgeStore
from edge_gateway.search.parse.compiling import compile_query
from edge_gateway.search.parse.more_like_this import like
from edge_gateway.search.parse.narrowing import conditions_of
from edge_gateway.search.parse.spelling import respell
from edge_gateway.search.pipeline import rank_by_meaning, start_encoding, understand
from edge_gateway.search.present import paging
from edge_gateway.search.present.explaining import explain
from edge_gateway.search.present.facets import count_facets
from edge_gateway.search.present.highlighting import merged
from edge_gateway.search.present.hits import make_hits, marker_for
from edge_gateway.search.present.outlines import outline
from edge_gateway.search.present.recent_searches import RecentSearches, new_search_id
from edge_gateway.search.profile import KEYWORD, SMART
from edge_gateway.search.query import Matching, Query, Wording
from edge_gateway.search.rank.keyword import in_keyword_order
from edge_gateway.search.rank.ranking import Folding, Place, Ranking, Window
from edge_gateway.search.rank.saed_as_printed import rank_as_printed
from edge_gateway.search.request import MAX_DEPTH, MAX_LIMIT, SearchRequest
from edge_gateway.search.results import Hit, SearchResults
from edge_gateway.search.retrieve.existing_index import Upstream
from edge_gateway.search.retrieve.shard_pruning import choose_shards
from edge_gateway.search.scope import Scope
from edge_gateway.search.trace import Trace
from edge_gateway.search.understand.synonym_file import SynonymFile
from edge_gateway.search.understand.weighting import QuerySet
from edge_gateway.vault.crypto.sealing import Sealer
from edge_gateway.vault.tap import recording

_MARKS_OF_A_FORM = 20_000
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
    recent: RecentSearches
    sealer: Sealer
    history: History
    upstream: Upstream | None = None
    prunes: bool = False

    def search(self, request: SearchRequest, scope: Scope) -> SearchResults:
        with recording() as calls:
            knowledge = None if request.profile == KEYWORD or request.lists_all else self.store.current()
            found = self._run(request, scope, knowledge)
            if not (request.like or request.lists_all) and found.scope.is_exact:
                found = self._respelt(found, request, scope, knowledge)
            search_id = new_search_id()
            self._save(search_id, found.ranking, scope)
            results = _results(search_id, found.ranking, found.hits, request, scope)
            if not request.explain:
                return results
            explanation = explain(found.query.wording, found.scope, knowledge, found.trace, calls)
        return msgspec.structs.replace(results, explain=explanation)

    def resume(self, search_id: str, request: SearchRequest, scope: Scope) -> SearchResults:
        """Another page of an earlier search, in the order that it had then."""
        ranking = self.recent.load(search_id, scope.user.name, self.sealer)
        if request.text and request.text != ranking.query:
            raise InputError("That search_id belongs to another query. Leave it out to start a new search.")
        scope = Scope(scope.collection, scope.user, ranking.filters)
        before = msgspec.msgpack.encode(ranking)
        if ranking.like:  # The query is made of that document's words.
            readable_card(scope.collection, scope.user, ranking.like)
        paging.refresh(ranking, request.offset, scope)
        paging.reach(ranking, request.depth, scope)
        if msgspec.msgpack.encode(ranking) != before:
            self._save(search_id, ranking, scope)
        hits = make_hits(ranking, request.page, scope, {}, self.store.models, explained=request.explain)
        return _results(search_id, ranking, hits, request, scope)

    def rank(
        self, query: Query, bind: Callable[[QuerySet], Matching], scope: Scope
    ) -> tuple[str, list[Place]]:
        """A smart search's id and best places, for a caller whose own conditions `bind` gives."""
        knowledge = self.store.current()
        trace = Trace()
        start_encoding(query, SMART, knowledge, trace)
        self._weigh(query, SearchRequest(text=query.text), scope, knowledge, trace)
        window = rank_by_meaning(replace(query, matching=bind(trace.queries)), SMART, scope, knowledge, trace)
        # It is kept for feedback, which needs only its text.
        ranking = Ranking(
            query=query.text,
            wording=query.text,
            matching=Matching(()),
            filters=[],
            related={},
            places=window.places,
            total=len(window.places),
            is_whole=True,
            folding=None,
            is_fixed=True,
        )
        search_id = new_search_id()
        self._save(search_id, ranking, scope)
        return search_id, window.places

    def related_words(self, text: str, scope: Scope) -> list[tuple[str, float]]:
        query = Query(text, Wording.of(text, scope.collection.analyzer), Matching(()))
        trace = Trace()
        if query.wording.terms:
            self._weigh(query, SearchRequest(text=text), scope, self.store.current(), trace)
        return [(item.text, item.weight) for item in trace.queries.related]

    def marks(self, search_id: str, text: str, scope: Scope) -> list[tuple[int, int]]:
        ranking = self.recent.load(search_id, scope.user.name, self.sealer)
        return merged(marker_for(ranking, scope.collection.analyzer).find(text, _MARKS_OF_A_FORM))

    def _save(self, search_id: str, ranking: Ranking, scope: Scope) -> None:
        self.recent.save(search_id, scope.user.name, scope.collection.name, self.sealer, ranking)

    def _run(self, request: SearchRequest, scope: Scope, knowledge: Knowledge | None) -> _Found:
        trace = Trace()
        elsewhere = 0
        if self.upstream and (request.lists_all or request.order != "relevance"):
            raise InputError(
                "An existing index gives only its best hits, so they cannot be listed or sorted."
            )
        query = self._understand(request, scope, knowledge, trace)
        if self.upstream:
            with trace.timing("existing index"):
                scope, elsewhere = self.upstream.narrow(scope, query, trace.queries, request.depth)
                if knowledge:
                    self.upstream.warm(scope, knowledge)
            if (
                not request.like
            ):  # Phrases and prefixes are settled against the documents that have just come.
                query = compile_query(request.text, scope)
        # A hit by meaning may be any document.
        narrowed_by = conditions_of(
            request.narrowing, scope, tree.EVERYTHING if knowledge else query.matching.typed(())
        )
        if narrowed_by:
            conditions = (*query.matching.conditions, *narrowed_by.values())
            query = replace(query, matching=msgspec.structs.replace(query.matching, conditions=conditions))
        window = _window(query, request, scope, knowledge, trace)
        is_ranked = request.order == "relevance"
        ranking = Ranking(
            query=request.text,
            wording=query.wording.text,
            matching=query.matching,
            filters=list(scope.filters),
            related={item.text: item.terms for item in trace.queries.related},
            places=window.places if is_ranked else [],
            total=window.total,
            is_whole=is_ranked and len(window.places) >= window.total,
            folding=Folding() if request.fold_copies else None,
            like=request.like,
            is_fixed=not scope.is_exact,
            narrowing=request.narrowing,
            narrowed_by=narrowed_by,
            sort=request.order,
            by_meaning=[place for place in window.places if not place.has_words],
        )
        with trace.timing("snippets"):
            paging.reach(ranking, MAX_LIMIT if ranking.is_fixed else request.depth, scope)
            hits = make_hits(
                ranking, request.page, scope, window.cards, self.store.models, explained=request.explain
            )
        if window.is_partial or elsewhere > len(scope.proposed or ()):
            warnings = (*query.matching.warnings, _PARTIAL)
            ranking.matching = msgspec.structs.replace(query.matching, warnings=warnings)
            if query.matching.anchor is None and not (query.matching.conditions or scope.filters):
                ranking.total = max(ranking.total, elsewhere)
        return _Found(query, trace, ranking, hits, scope)

    def _understand(
        self, request: SearchRequest, scope: Scope, knowledge: Knowledge | None, trace: Trace
    ) -> Query:
        with trace.timing("parse"):
            if request.like:
                query, trace.vector = like(request.like, scope, knowledge)
            elif request.lists_all:
                query = Query(
                    request.text, Wording.of("", scope.collection.analyzer), Matching((), tree.EVERYTHING)
                )
            else:
                query = compile_query(request.text, scope)
        if knowledge and query.wording.terms and not request.profile.paper:
            start_encoding(query, request.profile, knowledge, trace)
            self._weigh(query, request, scope, knowledge, trace)
        return query

    def _weigh(
        self, query: Query, request: SearchRequest, scope: Scope, knowledge: Knowledge, trace: Trace
    ) -> None:
        if request.like:
            request = replace(request, profile=replace(request.profile, synonyms=False, neighbours=False))
        elif request.profile.interests:
            with trace.timing("interest"):
                trace.interest, _ = predict(self.history, scope.user.name, knowledge)
        understand(query, request, scope, knowledge, self.synonyms, trace)
        if self.prunes and (shards := scope.collection.index.shards):
            with trace.timing("choose shards"):
                pruning = choose_shards(query.wording, trace.queries, shards.recent(), knowledge.word_vectors)
            trace.queries = replace(trace.queries, pruning=pruning)

    def _respelt(
        self, found: _Found, request: SearchRequest, scope: Scope, knowledge: Knowledge | None
    ) -> _Found:
        """A word that the lexicon has is no slip, and gets a suggestion only if nothing at all is found."""
        ranking, wording = found.ranking, found.query.wording
        english = {w.term for w in wording.words if knowledge and knowledge.models.lexicon.senses(w.folded)}
        marked = " ".join(hit.snippet[start:end] for hit in found.hits for start, end in hit.highlights)
        sound = set(wording.analyzer.content_terms(marked)) | (english if ranking.total else set())
        sound.update(term for other in ranking.matching.stand_ins for term in other.typed)
        if not (respelling := respell(found.query, scope, sound)):
            return found
        ranking.did_you_mean = respelling.text
        by_words = ranking.total - len(ranking.by_meaning)
        if by_words or ranking.narrowed_by or english.issuperset(respelling.replaced):
            return found
        second = self._run(replace(request, text=respelling.text), scope, knowledge)
        second.ranking.query, second.ranking.did_you_mean = ranking.query, respelling.text
        second.ranking.corrected = True
        return second if second.ranking.total else found


def _window(
    query: Query, request: SearchRequest, scope: Scope, knowledge: Knowledge | None, trace: Trace
) -> Window:
    if knowledge is None or not query.wording.terms:
        with trace.timing("retrieve"):
            places, answer = in_keyword_order(query.matching, scope, request.depth + request.fold_copies)
            return Window(places, (answer.total or 0) + len(answer.by_meaning), {}, answer.is_partial)
    if request.profile.paper:
        return rank_as_printed(query.wording, scope, knowledge)
    return rank_by_meaning(query, request.profile, scope, knowledge, trace)


def _results(
    search_id: str, ranking: Ranking, hits: list[Hit], request: SearchRequest, scope: Scope
) -> SearchResults:
    has_more = len(ranking.places) > request.depth or not ranking.is_whole
    periods, folders = outline(ranking, scope) if request.facets else ([], [])
    return SearchResults(
        search_id=search_id,
        total=ranking.total,
        hits=hits,
        next_offset=request.depth if has_more and request.depth < MAX_DEPTH else None,
        did_you_mean=ranking.did_you_mean,
        corrected=ranking.corrected,
        warnings=list(ranking.matching.warnings),
        reading=ranking.matching.reading,
        facets=count_facets(ranking, scope)
        if request.facets and (ranking.total or ranking.narrowed_by)
        else {},
        periods=periods,
        folders=folders,
    )
