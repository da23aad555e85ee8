"""One `_search`: find, aggregate, filter, order, and show."""

import time
import zlib
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from edge_gateway.base.arrays import Indices
from edge_gateway.elastic.aggregations.parsing import aggregate
from edge_gateway.elastic.engine.hits import Hits
from edge_gateway.elastic.errors import Json, expect, illegal, listed, options, truth, unsupported, whole
from edge_gateway.elastic.fields import Comparable
from edge_gateway.elastic.index import Index
from edge_gateway.elastic.query.compiler import compile_query
from edge_gateway.elastic.query.place import Compiled
from edge_gateway.elastic.results.retrieving import Retrieval
from edge_gateway.elastic.results.showing import SHOWN, Found, Presenter, found_at, listing, rounded, show
from edge_gateway.elastic.results.sorting import Sort, in_order, parse_sort
from edge_gateway.elastic.results.suggesting import Suggesting
from edge_gateway.elastic.results.universe import Universe
from edge_gateway.elastic.schema.settings import MAX_WINDOW

_KEYS = (
    "query knn retriever rank min_score post_filter from size sort search_after collapse slice aggs"
    " aggregations"
    " suggest track_total_hits track_scores timeout explain"
).split()


def shards(count: int = 1) -> Json:
    return {"total": count, "successful": count, "skipped": 0, "failed": 0}


class Search:
    def __init__(
        self, indexes: Sequence[Index], body: Json, *, by_meaning: bool, is_in_time: bool = False
    ) -> None:
        """In a point in time, every sort ends with `_shard_doc`."""
        self._started = time.perf_counter()
        self._universe = Universe(indexes)
        self._body = body = options(body, "_search", (*_KEYS, *SHOWN))
        self._is_in_time = is_in_time
        self.start, self.size = whole(body.get("from", 0), "from"), whole(body.get("size", 10), "size")
        window = min([MAX_WINDOW, *(int(index.setting("max_result_window", "10000")) for index in indexes)])
        if self.start + self.size > window:
            raise illegal(
                f"Result window is too large, from + size must be at most [{window}]. Use a scroll."
            )
        if "aggs" in body and "aggregations" in body:
            raise illegal("[aggs] and [aggregations] cannot both be given")
        if truth(body.get("explain", False), "explain"):
            raise unsupported("[explain] in [_search]")
        self._shows_total = _shows_total(body.get("track_total_hits", True))
        self.retrieval = Retrieval(self._universe, by_meaning=by_meaning)
        self.total = 0
        self._best: float | None = None

    def run(self, *, typed_keys: bool = False, to_the_end: bool = False) -> tuple[list[Found], Json]:
        """The hits, and the parts of the reply that come after them."""
        body, universe, rest = self._body, self._universe, {}
        only_suggests = "suggest" in body and not body.keys() & {
            "query",
            "knn",
            "retriever",
            "aggs",
            "aggregations",
        }
        hits = (
            self.retrieval.query({"match_none": {}})
            if only_suggests
            else self.retrieval.find(body, self.size)
        )
        hits = self._sliced(hits) if "slice" in body else hits
        if (asked := body.get("aggs", body.get("aggregations"))) not in (None, {}):
            rest["aggregations"] = aggregate(
                asked, universe, hits, self.retrieval.compiled, typed_keys=typed_keys
            )
        if "suggest" in body:
            rest["suggest"] = Suggesting(body["suggest"], universe, body).results(typed_keys=typed_keys)
        if body.get("post_filter") is not None:
            hits = hits.among(universe.matching(body["post_filter"]))
        self.total = len(hits.units)
        return self._page(hits, slice(self.start, None if to_the_end else self.start + self.size)), rest

    def reply(self, found: Sequence[Found]) -> Json:
        hits = listing(show(self._presenters, found), self.total, self._best)
        if not self._shows_total:
            del hits["total"]
        took = round(1000 * (time.perf_counter() - self._started))
        return {
            "took": took,
            "timed_out": False,
            "_shards": shards(len(self._universe.indexes)),
            "hits": hits,
        }

    @property
    def warnings(self) -> list[str]:
        return list(
            dict.fromkeys(one for own in self.retrieval.compiled for query in own for one in query.warnings)
        )

    @cached_property
    def _presenters(self) -> list[Presenter]:
        body = self._body
        if "collapse" in body:
            body = body | {
                "docvalue_fields": [*listed(body.get("docvalue_fields")), body["collapse"]["field"]]
            }
        pairs = zip(self._universe.indexes, self.retrieval.compiled, strict=True)
        return [Presenter(body, index, compiled or self._compiled_again(index)) for index, compiled in pairs]

    def _compiled_again(self, index: Index) -> list[Compiled]:
        """For a later page of a scroll, which does not run the query again."""
        text = str(self._body.get("query"))
        is_needed = "highlight" in self._body or "inner_hits" in text or "_name" in text
        return [compile_query(self._body.get("query"), index)[1]] if is_needed else []

    def _page(self, hits: Hits, page: slice) -> list[Found]:
        asked = sorts = parse_sort(self._body.get("sort"), self._universe)
        if self._is_in_time and not any(sort.name == "_shard_doc" for sort in sorts):
            sorts = [
                *(sorts or parse_sort("_score", self._universe)),
                *parse_sort("_shard_doc", self._universe),
            ]
        after = self._after(sorts if asked else [])
        if "collapse" in self._body:
            hits = self._collapsed(hits, sorts)
        is_by_score = [(sort.name, sort.is_descending) for sort in asked] in ([], [("_score", True)])
        is_tracked = is_by_score or truth(self._body.get("track_scores", False), "track_scores")
        if is_tracked and self.size and len(hits.units):
            (self._best,) = rounded([hits.scores.max()])
        if not self.size:
            return []
        rows, values = in_order(sorts, hits, after, page)
        is_scored = is_tracked or any(sort.name == "_score" for sort in asked)
        scores: Sequence[float | None] = rounded(hits.scores[rows]) if is_scored else [None] * len(rows)
        return found_at(self._universe, hits.units[rows], scores, values if asked else [None] * len(rows))

    def _after(self, sorts: Sequence[Sort]) -> list[Comparable] | None:
        if self._body.get("search_after") is None:
            return None
        shown = expect(self._body["search_after"], list, "search_after")
        if len(shown) != len(sorts) or not shown or self.start or "collapse" in self._body:
            raise illegal("[search_after] needs a value for each [sort], a [from] of 0, and no [collapse]")
        return list(map(Sort.read, sorts, shown))

    def _collapsed(self, hits: Hits, sorts: Sequence[Sort]) -> Hits:
        """The first hit for each value. Those without one are a group too."""
        name = expect(options(self._body["collapse"], "collapse", ("field",)).get("field"), str, "field")
        if (typed := self._universe.column(name)) is None:
            raise illegal(f"no mapping found for `{name[:100]}` in order to collapse on")
        rows, values = typed.column.take(hits.units)
        if len(np.unique(rows)) < len(rows):
            raise illegal(f"failed to collapse on [{name}], as a document has several values")
        groups = np.full(len(hits.units), -1)
        groups[rows] = np.unique(values, return_inverse=True)[1]
        order: Indices = in_order(sorts, hits, None, slice(None))[0]
        return hits.where(np.sort(order[np.unique(groups[order], return_index=True)[1]]))

    def _sliced(self, hits: Hits) -> Hits:
        own = options(self._body["slice"], "slice", ("id", "max"))
        if (which := whole(own.get("id"), "id")) >= (count := whole(own.get("max"), "max", 1)):
            raise illegal("[max] must be greater than [id] in [slice]")
        nothing = [None] * len(hits.units)
        found = found_at(self._universe, hits.units, nothing, nothing)
        return hits.where(np.array([zlib.crc32(one.key.encode()) % count == which for one in found], bool))


def _shows_total(given: Any) -> bool:
    """A number asks for an exact total up to it, and here every total is exact."""
    if str(given).removeprefix("-").isdigit():
        return whole(given, "track_total_hits", -1) != -1
    return truth(given, "track_total_hits")
