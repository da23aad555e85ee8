"""One search of one collection, from the typed text to a page of hits."""

from dataclasses import dataclass

from edge_gateway.crypto.sealing import Sealer
from edge_gateway.errors import InputError
from edge_gateway.interests.history import History
from edge_gateway.interests.prediction import predict
from edge_gateway.meaning.knowledge import Knowledge, KnowledgeStore
from edge_gateway.search.explaining import explain
from edge_gateway.search.paging import extend_in_keyword_order, make_hits
from edge_gateway.search.paper import rank_as_printed
from edge_gateway.search.parsing import ParsedQuery, parse
from edge_gateway.search.pipeline import Scope, Trace, Window, rank_by_meaning
from edge_gateway.search.profile import KEYWORD, Profile
from edge_gateway.search.rankings import Ranking, Rankings, new_search_id
from edge_gateway.search.results import SearchResults
from edge_gateway.search.synonym_file import SynonymFile
from edge_gateway.storage.tap import recording

_RELATED_HIGHLIGHT = 0.01
"""So little that a snippet shows any typed word before related ones."""


@dataclass(frozen=True)
class Searcher:
    store: KnowledgeStore
    synonyms: SynonymFile
    rankings: Rankings
    sealer: Sealer
    history: History

    def search(
        self, text: str, scope: Scope, profile: Profile, page: slice, *, explained: bool
    ) -> SearchResults:
        trace, query = Trace(), parse(text)
        with recording() as calls:
            knowledge = None if profile == KEYWORD else self.store.current()
            window = self._window(query, scope, knowledge, profile, page.stop, trace)
            related = {term: _RELATED_HIGHLIGHT for item in trace.queries.related for term in item.terms}
            ranking = Ranking(text, list(scope.filters), related, window.places, window.total)
            with trace.timing("snippets"):
                _reach(ranking, page.stop, query, scope)
                hits = make_hits(ranking, page, query, scope, window.cards, self.store.models)
        search_id = new_search_id()
        self.rankings.save(search_id, scope.user.name, scope.collection.name, self.sealer, ranking)
        explanation = explain(query, scope, knowledge, trace, calls) if explained else None
        return SearchResults(search_id, ranking.total, hits, explanation)

    def resume(self, search_id: str, text: str, scope: Scope, page: slice) -> SearchResults:
        """Another page of an earlier search, in the order that it had then."""
        ranking = self.rankings.load(search_id, scope.user.name, self.sealer)
        if text and text != ranking.query:
            raise InputError("That search_id belongs to another query. Leave it out to start a new search.")
        query, scope = parse(ranking.query), Scope(scope.collection, scope.user, ranking.filters)
        if _reach(ranking, page.stop, query, scope):
            self.rankings.save(search_id, scope.user.name, scope.collection.name, self.sealer, ranking)
        return SearchResults(
            search_id, ranking.total, make_hits(ranking, page, query, scope, {}, self.store.models)
        )

    def _window(
        self,
        query: ParsedQuery,
        scope: Scope,
        knowledge: Knowledge | None,
        profile: Profile,
        depth: int,
        trace: Trace,
    ) -> Window:
        if knowledge is None or not query.terms:
            with trace.timing("retrieve"):
                return Window(*extend_in_keyword_order([], query, scope, depth), {})
        if profile.paper:
            return rank_as_printed(query, scope, knowledge)
        if profile.interests:
            with trace.timing("interest"):
                trace.interest = predict(self.history, scope.user.name, knowledge)[0]
        return rank_by_meaning(query, scope, knowledge, self.synonyms, profile, trace)


def _reach(ranking: Ranking, depth: int, query: ParsedQuery, scope: Scope) -> bool:
    """Extend the ranking if it is too short for a page, and has more to give."""
    if short := len(ranking.places) < min(depth, ranking.total):
        ranking.places = extend_in_keyword_order(ranking.places, query, scope, depth)[0][: ranking.total]
    return short
