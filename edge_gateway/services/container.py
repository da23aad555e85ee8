"""The one place where a home's parts are built, for `Gateway`, the command line and the web app."""

from functools import partial

from edge_gateway.accounts.access import OWNER, User
from edge_gateway.accounts.audit_log import AuditLog
from edge_gateway.accounts.managing import AccountManager
from edge_gateway.accounts.users import Accounts
from edge_gateway.base.home import Home
from edge_gateway.collection.registry import CollectionRegistry
from edge_gateway.ingest.json_records import read_lines
from edge_gateway.jobs.fitting import Fitter
from edge_gateway.learned.interests.history import HistoryFile
from edge_gateway.learned.model_cache import ModelCache
from edge_gateway.search.present.recent_searches import RecentSearches
from edge_gateway.services.collections import OpenCollections
from edge_gateway.services.documents import DocumentService
from edge_gateway.services.exports import ExportService
from edge_gateway.services.files import FileService
from edge_gateway.services.interests import InterestService
from edge_gateway.services.jobs import JobService
from edge_gateway.services.notes import NotesFile
from edge_gateway.services.saved_searches import SavedSearchService
from edge_gateway.services.search import SearchService
from edge_gateway.vault.crypto.root_key import Passphrase
from edge_gateway.vault.key_source import KeySource
from edge_gateway.vault.wrapped_keys import WrappedKeys


def build_registry(home: Home, passphrase: Passphrase) -> CollectionRegistry:
    """The keys and the backends alone. It neither makes nor upgrades the users' databases."""
    return CollectionRegistry(home, KeySource(home, passphrase))


class Services:
    """Threads can share one. Each process builds its own, for it holds open connections."""

    def __init__(self, home: Home, passphrase: Passphrase = None) -> None:
        self.home = home
        self.registry = build_registry(home, passphrase)
        self.keys = self.registry.keys
        self.accounts = Accounts(home.accounts)
        self.audit_log = AuditLog(home.audit_log, WrappedKeys(self.keys, "audit log"))
        self.recent_searches = RecentSearches(home.searches)
        self.histories = HistoryFile(home.history)
        self.notes = NotesFile(home.notes)
        self.models = ModelCache(home)
        read_articles = partial(read_lines, allow=None, legacy=None)
        self.fitter = Fitter(self.models, read_articles, home.config.shards.count)

        self.collections = OpenCollections(
            home, self.registry, self.audit_log, self.models, self.recent_searches, self.histories
        )
        self.documents = DocumentService(self.collections, self.registry, self.accounts, self.audit_log)
        self.files = FileService(home, self.collections, self.accounts, self.audit_log, self.notes)
        self.search = SearchService(self.collections, self.histories, self.audit_log, self.models)
        self.exports = ExportService(self.collections, self.search, self.audit_log)
        self.saved_searches = SavedSearchService(self.collections, self.search, self.notes)
        self.interests = InterestService(
            home, self.collections, self.recent_searches, self.histories, self.audit_log
        )
        self.jobs = JobService(home, self.collections, self.registry, self.fitter, self.recent_searches)

    def account_manager(self, actor: User = OWNER) -> AccountManager:
        return AccountManager(actor, self.accounts, self.audit_log, self._forget_user)

    def _forget_user(self, name: str) -> None:
        self.interests.forget_user(name)
        self.notes.forget_user(name)

    def close(self) -> None:
        self.collections.clear()
        for part in (
            self.registry,
            self.accounts,
            self.audit_log,
            self.recent_searches,
            self.histories,
            self.notes,
        ):
            part.close()
