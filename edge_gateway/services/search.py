"""Search for a user, and log what they were shown."""

from dataclasses import dataclass, replace

import msgspec

from edge_gateway.accounts.access import User
from edge_gateway.accounts.audit_log import AuditLog
from edge_gateway.learned.interests.history import History, HistoryFile
from edge_gateway.learned.model_cache import ModelCache
from edge_gateway.search.parse.suggesting import SUGGESTIONS, complete_last_word
from edge_gateway.search.profile import KEYWORD
from edge_gateway.search.request import SearchRequest
from edge_gateway.search.results import SearchResults
from edge_gateway.search.scope import Scope, checked_filters
from edge_gateway.services.collections import OpenCollections
from edge_gateway.text.folding import fold
from edge_gateway.vault.replica.session import read_session

NOT_READY = "Search by meaning is still being set up, so this search was by keyword."
_OWN_SUGGESTIONS = 3
_VISITS_CONSIDERED = 100


@dataclass(frozen=True)
class SearchService:
    _collections: OpenCollections
    _histories: HistoryFile
    _audit_log: AuditLog
    _models: ModelCache

    def run(
        self, request: SearchRequest, collection: str, user: User, *, action: str = "search"
    ) -> SearchResults:
        """A request with a `search_id` keeps the collection and the filters of that search."""
        is_early = request.profile != KEYWORD and not request.lists_all and self._models.are_coming
        with read_session() as session:
            results = self._run(
                replace(request, profile=KEYWORD) if is_early else request, collection, user, action
            )
        if warnings := list(filter(None, [session.warning, NOT_READY * is_early])):
            return msgspec.structs.replace(results, warnings=[*results.warnings, *warnings])
        return results

    def _run(self, request: SearchRequest, collection: str, user: User, action: str) -> SearchResults:
        if request.search_id:
            opened = self._collections.open_searched(request.search_id, user)
            results = opened.searcher.resume(request.search_id, request, Scope(opened.collection, user))
        else:
            opened = self._collections.open(collection, user)
            scope = Scope(opened.collection, user, checked_filters(request.filters))
            results = opened.searcher.search(request, scope)
            if request.like:
                self._audit_log.record(user, "read", collection, [request.like], "to find more like it")
        self._audit_log.record(user, action, opened.collection.name, [hit.id for hit in results.hits])
        return results

    @read_session()
    def suggest(self, text: str, collection: str, user: User) -> list[str]:
        opened = self._collections.open(collection, user)
        own = self._earlier_queries(text, opened.history, user)[:_OWN_SUGGESTIONS]
        completed = complete_last_word(text, Scope(opened.collection, user))
        self._audit_log.record(user, "suggest", collection)
        return list(dict.fromkeys([*own, *completed]))[:SUGGESTIONS]

    @read_session()
    def marks(self, search_id: str, text: str, user: User) -> list[tuple[int, int]]:
        opened = self._collections.open_searched(search_id, user)
        return opened.searcher.marks(search_id, text, Scope(opened.collection, user))

    def _earlier_queries(self, start: str, history: History, user: User) -> list[str]:
        """Latest first."""
        if not start or self._histories.is_paused(user.name):
            return []
        visits = reversed(history.visits(user.name, _VISITS_CONSIDERED).values())
        return list(
            dict.fromkeys(visit.query for visit in visits if fold(visit.query).startswith(fold(start)))
        )
