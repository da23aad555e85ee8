"""Open a collection for a user, to read or to write. Every request that names a collection starts here."""

from contextlib import suppress
from dataclasses import dataclass

from edge_gateway.accounts.access import OWNER, User
from edge_gateway.accounts.audit_log import AuditLog
from edge_gateway.base.errors import ConfigError, ForbiddenError, InputError, NotFoundError
from edge_gateway.base.home import Home
from edge_gateway.collection.collection import Collection
from edge_gateway.collection.registry import CollectionRegistry, no_such_collection
from edge_gateway.collection.writer import Writer
from edge_gateway.index.schemes import PLAIN
from edge_gateway.jobs.forgetting import Forgetting
from edge_gateway.learned.interests.history import History, HistoryFile
from edge_gateway.learned.meaning.knowledge import KnowledgeStore
from edge_gateway.learned.model_cache import ModelCache
from edge_gateway.search.present.recent_searches import RecentSearches
from edge_gateway.search.retrieve.existing_index import Upstream
from edge_gateway.search.searcher import Searcher
from edge_gateway.search.understand.synonym_file import SynonymFile
from edge_gateway.vault.connecting import connect_existing
from edge_gateway.vault.crypto.sealing import Sealer


@dataclass(frozen=True)
class OpenCollection:
    """One generation of a collection, with all that serves it."""

    collection: Collection
    knowledge: KnowledgeStore
    history: History
    searcher: Searcher
    forgetting: Forgetting


class OpenCollections:
    def __init__(
        self,
        home: Home,
        registry: CollectionRegistry,
        audit_log: AuditLog,
        models: ModelCache,
        recent_searches: RecentSearches,
        histories: HistoryFile,
    ) -> None:
        self._home = home
        self._registry = registry
        self._audit_log = audit_log
        self._models = models
        self._recent_searches = recent_searches
        self._histories = histories
        self._synonyms = SynonymFile(home.resolve(home.config.search.synonyms))
        self._opened: dict[str, OpenCollection] = {}

    def names(self, user: User = OWNER) -> list[str]:
        return [name for name in self._registry.names() if user.may_use(name)]

    def open(self, name: str, user: User) -> OpenCollection:
        """A collection that is closed to the user gets the same error as a missing one."""
        with suppress(NotFoundError):
            if user.may_use(name):
                return self.get(name)
        others = ", ".join(self.names(user))
        hint = f"There is: {others}." if others else "Add documents to make it."
        raise NotFoundError(f"{no_such_collection(name[:140])} {hint}")

    def open_searched(self, search_id: str, user: User) -> OpenCollection:
        """The collection of one of the user's recent searches."""
        return self.open(self._recent_searches.collection_of(search_id, user.name), user)

    def get(self, name: str) -> OpenCollection:
        """Without a check of rights, for the gateway's own work."""
        collection = self._registry.open(name)
        opened = self._opened.get(name)
        if opened is None or opened.collection is not collection:
            opened = self.assemble(collection)
            self._opened[name] = opened
        return opened

    def writer(self, name: str, user: User, *, create: bool = False) -> Writer:
        user.require_writer()
        if create and not user.may_use(name):
            raise ForbiddenError(f"The user {user.name!r} may not write to a collection of that name.")
        collection = self._registry.open(name, create=True) if create else self.open(name, user).collection
        if collection.scheme == PLAIN:
            raise InputError(
                f"The collection {name!r} is an existing index (scheme plain), which is only read."
            )

        def on_write(action: str, ids: list[str]) -> None:
            if ids:
                self._audit_log.record(user, action, name, ids)
                if action == "remove":
                    History(self._histories, collection.spec).erase_documents(ids)
                self._home.signal_work()

        return Writer(self._registry, name, user, on_write)

    def assemble(self, collection: Collection) -> OpenCollection:
        """For any generation, such as one that a migration is still building."""
        knowledge = KnowledgeStore(self._models, collection.manifests)
        history = History(self._histories, collection.spec)
        searcher = Searcher(
            store=knowledge,
            synonyms=self._synonyms,
            recent=self._recent_searches,
            sealer=Sealer(collection.vault.derive("searches")),
            history=history,
            upstream=self._upstream(collection),
            prunes=self._home.config.shards.prune,
        )
        forgetting = Forgetting(self._registry, collection, history)
        return OpenCollection(collection, knowledge, history, searcher, forgetting)

    def clear(self) -> None:
        self._opened.clear()

    def _upstream(self, collection: Collection) -> Upstream | None:
        config = self._home.config
        existing = config.existing_index(collection.name)
        if (collection.scheme == PLAIN) != bool(existing):
            raise ConfigError(
                f"The collection {collection.name!r} is {collection.scheme}, unlike its settings."
            )
        if not existing:
            return None

        def on_write(action: str, ids: list[str]) -> None:
            if ids:
                self._home.signal_work()

        cache = Writer(self._registry, collection.name, OWNER, on_write)
        return Upstream(connect_existing(self._home, existing), cache, config.search.plain_budget_seconds)
