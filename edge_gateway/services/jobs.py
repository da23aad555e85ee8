"""Run a collection's background work to the end."""

from dataclasses import dataclass

from edge_gateway.base.home import Home
from edge_gateway.base.progress import Progress, silent
from edge_gateway.collection.registry import CollectionRegistry
from edge_gateway.collection.removing import retry_erasures
from edge_gateway.jobs.fitting import Fitter
from edge_gateway.jobs.runner import Runner
from edge_gateway.search.present.recent_searches import RecentSearches
from edge_gateway.services.collections import OpenCollection, OpenCollections


@dataclass(frozen=True)
class JobService:
    _home: Home
    _collections: OpenCollections
    _registry: CollectionRegistry
    _fitter: Fitter
    _recent_searches: RecentSearches

    def work(
        self,
        collection: str,
        *,
        refit: bool = False,
        purge: bool = False,
        checks_replica: bool = False,
        progress: Progress = silent,
    ) -> None:
        """All that is due: the runner's pass, and the clearing up around it."""
        opened = self._collections.get(collection)
        replica = opened.collection.replica
        replica.discard_predecessors()
        replica.tend(progress, checks=checks_replica or purge)  # First, for vectors can take days.
        if opened.searcher.upstream:
            opened.searcher.upstream.tend()
        retry_erasures(self._registry, opened.collection)
        opened.forgetting.run()
        self.run_pass(opened, refit=refit, purge=purge, progress=progress)
        replica.tidy(at_once=purge)
        self._recent_searches.expire()

    def run_pass(
        self, opened: OpenCollection, *, refit: bool = False, purge: bool = False, progress: Progress = silent
    ) -> None:
        """If another runner is at work on this generation, wait for that one."""
        runner = Runner(opened.collection, opened.knowledge, opened.history, self._fitter, progress)
        runner.run_or_wait(
            self._home.lock(f"{opened.collection.vault.prefix}-jobs"), refit=refit, purge=purge
        )
