"""What the stages of one search have found so far. Later stages read it, and `--explain` shows it."""

import time
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from dataclasses import dataclass, field

from edge_gateway.models.encoder import Vectors
from edge_gateway.search.understand.context import Context
from edge_gateway.search.understand.expansion import Expansion
from edge_gateway.search.understand.weighting import QuerySet


@dataclass
class Trace:
    context: Context = field(default_factory=Context)
    expansion: Expansion = field(default_factory=Expansion)
    queries: QuerySet = field(default_factory=lambda: QuerySet(()))
    interest: Vectors | None = None
    vector: Vectors | None = None
    """Given in place of the query's own."""
    encoding: Future[Vectors] | None = None
    milliseconds: dict[str, float] = field(default_factory=dict)

    @contextmanager
    def timing(self, stage: str) -> Iterator[None]:
        started = time.perf_counter()
        yield
        self.milliseconds[stage] = round(1000 * (time.perf_counter() - started), 2)
