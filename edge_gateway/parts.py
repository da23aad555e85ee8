"""What serves an open collection, and how it is put together from what a home's collections share."""

from dataclasses import dataclass

from edge_gateway.access import OWNER
from edge_gateway.crypto.sealing import Sealer
from edge_gateway.errors import ConfigError
from edge_gateway.home import Home
from edge_gateway.interests.history import History, HistoryFile
from edge_gateway.jobs.forgetting import Forgetting
from edge_gateway.jobs.runner import Runner
from edge_gateway.meaning.knowledge import KnowledgeStore
from edge_gateway.model_cache import ModelCache
from edge_gateway.progress import Progress
from edge_gateway.schemes.registry import PLAIN
from edge_gateway.search.rankings import Rankings
from edge_gateway.search.searcher import Searcher
from edge_gateway.search.synonym_file import SynonymFile
from edge_gateway.storage.collection import Collection
from edge_gateway.storage.connecting import connect_existing
from edge_gateway.storage.directory import Directory
from edge_gateway.storage.writer import Writer


@dataclass(frozen=True)
class Parts:
    collection: Collection
    store: KnowledgeStore
    history: History
    searcher: Searcher
    forgetting: Forgetting

    def work(self, home: Home, progress: Progress, *, refit: bool = False) -> None:
        shards = home.config.shards.count
        runner = Runner(self.collection, self.store, self.history, progress, shards)
        runner.run_or_wait(home.lock(f"{self.collection.vault.prefix}-jobs"), refit=refit)


class Assembler:
    def __init__(
        self, home: Home, directory: Directory, models: ModelCache, rankings: Rankings, histories: HistoryFile
    ) -> None:
        self._home = home
        self._directory = directory
        self._models = models
        self._rankings = rankings
        self._histories = histories
        self._synonyms = SynonymFile(home.resolve(home.config.search.synonyms))

    def assemble(self, collection: Collection) -> Parts:
        store, history = (
            KnowledgeStore(self._models, collection.manifests),
            History(self._histories, collection.spec),
        )
        upstream, config = None, self._home.config
        if (collection.scheme == PLAIN) != bool(existing := config.existing_index(collection.name)):
            raise ConfigError(
                f"The collection {collection.name!r} is {collection.scheme}, unlike its settings."
            )
        if existing:
            from edge_gateway.search.plain import Upstream

            cache = Writer(
                self._directory,
                collection.name,
                OWNER,
                lambda _, ids: self._home.signal_work() if ids else None,
            )
            upstream = Upstream(
                connect_existing(self._home, existing), cache, config.search.plain_budget_seconds
            )
        sealer = Sealer(collection.vault.derive("searches"))
        return Parts(
            collection,
            store,
            history,
            Searcher(store, self._synonyms, self._rankings, sealer, history, upstream, config.shards.prune),
            Forgetting(self._directory, collection, history),
        )
