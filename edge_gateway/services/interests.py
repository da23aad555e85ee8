"""Learn from what a user opens, show them what was learnt, and forget it when they ask."""

from dataclasses import dataclass

from edge_gateway.accounts.access import User
from edge_gateway.accounts.audit_log import AuditLog
from edge_gateway.base.home import Home
from edge_gateway.learned.interests.feedback import describe_open
from edge_gateway.learned.interests.history import HistoryFile
from edge_gateway.search.present.interests import Interests, summarise
from edge_gateway.search.present.recent_searches import RecentSearches
from edge_gateway.services.collections import OpenCollections
from edge_gateway.vault.replica.session import read_session


@dataclass(frozen=True)
class InterestService:
    _home: Home
    _collections: OpenCollections
    _recent_searches: RecentSearches
    _histories: HistoryFile
    _audit_log: AuditLog

    @read_session()
    def feedback(self, search_id: str, document_id: str, dwell_seconds: float | None, user: User) -> bool:
        """Return False if the user has switched learning off."""
        opened = self._collections.open_searched(search_id, user)
        knowledge = opened.knowledge.current()
        described = describe_open(opened.collection, knowledge, user, document_id, dwell_seconds)
        if self._histories.is_paused(user.name):
            return False
        query = self._recent_searches.load(search_id, user.name, opened.searcher.sealer).query
        opened.history.record(user.name, search_id, query, document_id, described)
        if not opened.collection.replica.is_wanted:  # Else the runner's requests would tell of the click.
            self._home.signal_work()
        return True

    @read_session()
    def summary(self, collection: str, user: User) -> Interests:
        opened = self._collections.open(collection, user)
        summary = summarise(opened.collection, opened.knowledge.current(), opened.history, user)
        titled = {document.id for search in summary.history for document in search.opened}
        self._audit_log.record(user, "read interests", collection, sorted(titled))
        return summary

    def switch(self, user: User, *, enabled: bool) -> None:
        self._histories.set_paused(user.name, not enabled)

    def erase(self, user: User) -> None:
        self._recent_searches.forget(user.name)
        self._histories.erase(user.name)

    def forget_user(self, name: str) -> None:
        """Leave nothing for a later user of the same name."""
        self.erase(User(name))
        self.switch(User(name), enabled=True)
