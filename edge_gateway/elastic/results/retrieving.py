"""What a search finds: by its `query`, its `knn`, or a `retriever` that fuses several rankings."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from edge_gateway.elastic.engine.hits import Hits, top
from edge_gateway.elastic.errors import (
    Json,
    expect,
    illegal,
    listed,
    number,
    only_entry,
    options,
    unsupported,
    whole,
)
from edge_gateway.elastic.query.compiler import compile_query
from edge_gateway.elastic.query.nearest import MAX_NEAREST, as_clauses
from edge_gateway.elastic.query.place import Compiled
from edge_gateway.elastic.query.widening import widened
from edge_gateway.elastic.results.universe import Universe

_MOST_RETRIEVERS = 16


class Retrieval:
    def __init__(self, universe: Universe, *, by_meaning: bool) -> None:
        self._universe = universe
        self._by_meaning = by_meaning
        self.compiled: list[list[Compiled]] = [[] for _ in universe.indexes]
        """For each index, what its queries mark and name."""
        self.search_id = ""
        self._queries = 0

    def find(self, body: Json, size: int) -> Hits:
        if "retriever" in body:
            if clash := body.keys() & {"query", "knn", "rank", "min_score", "search_after", "sort"}:
                raise illegal(f"cannot specify [retriever] and [{min(clash)}]")
            self._by_meaning = False  # An app that brings retrievers has its own way to find by meaning.
            return self._retriever(body["retriever"], size, [])
        clauses = [
            *([body["query"]] if body.get("query") is not None else []),
            *as_clauses(body.get("knn"), size),
        ]
        if "rank" in body:
            self._by_meaning = False
            spec = options(
                options(body["rank"], "rank", ("rrf",)).get("rrf"),
                "rrf",
                ("rank_constant", "rank_window_size", "window_size"),
            )
            return self._fused([self.query(clause) for clause in clauses], spec, size)
        hits = self.query(clauses[0] if len(clauses) == 1 else {"bool": {"should": clauses}})
        return _at_least(hits, body)

    def query(self, query: Any) -> Hits:
        if (count := self._queries + 1) > _MOST_RETRIEVERS:
            raise illegal(f"A search may have [{_MOST_RETRIEVERS}] retrievers.")
        self._queries, queries = count, []
        for index, kept in zip(self._universe.indexes, self.compiled, strict=True):
            built, compiled = compile_query(query, index)
            if self._by_meaning and (wider := widened(query, compiled)):
                built, compiled, search_id = wider
                self.search_id = self.search_id or search_id
            queries.append(built)
            kept.append(compiled)
        return self._universe.hits(queries)

    def _retriever(self, given: Any, size: int, filters: list[Any]) -> Hits:
        kind, spec = only_entry(given, "retriever")
        filters = [*filters, *listed(expect(spec, dict, kind).get("filter"))]
        if kind == "standard":
            own = options(spec, kind, ("query", "filter", "min_score"))
            return _at_least(
                self.query({"bool": {"must": own.get("query", {"match_all": {}}), "filter": filters}}), own
            )
        if kind == "knn":
            return self.query(as_clauses(spec | {"filter": filters}, size)[0])
        if kind != "rrf":
            raise unsupported(f"the retriever [{kind}]")
        own = options(spec, kind, ("retrievers", "filter", "rank_constant", "rank_window_size"))
        return self._fused(
            [self._retriever(one, size, filters) for one in listed(own.get("retrievers"))], own, size
        )

    def _fused(self, rankings: Sequence[Hits], own: Json, size: int) -> Hits:
        """Reciprocal rank fusion. As in Elasticsearch, only the best of each count, and so many are given."""
        constant = whole(own.get("rank_constant", 60), "rank_constant", 1)
        window = whole(
            own.get("rank_window_size", own.get("window_size", max(size, 10))), "rank_window_size", 1
        )
        if not (rankings and size <= window <= MAX_NEAREST):
            raise illegal(f"[rrf] needs retrievers, and a [rank_window_size] from [size] to [{MAX_NEAREST}]")
        best = [hits.units[top(hits, window)] for hits in rankings]
        units, places = np.unique(np.concatenate(best), return_inverse=True)
        shares = np.concatenate([1 / (constant + 1 + np.arange(len(own))) for own in best])
        fused = Hits(units, np.bincount(places, shares, len(units)).astype(np.float32))
        return fused.where(np.sort(top(fused, window)))


def _at_least(hits: Hits, own: Json) -> Hits:
    return (
        hits.where(hits.scores >= np.float32(number(own["min_score"], "min_score")))
        if "min_score" in own
        else hits
    )
