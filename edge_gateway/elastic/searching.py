"""`_search` and `_count` on an encrypted collection."""

import time
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from edge_gateway.base.refs import Ref
from edge_gateway.elastic import sorting
from edge_gateway.elastic.aggregations import Aggregations
from edge_gateway.elastic.dsl import Compiler
from edge_gateway.elastic.errors import (
    EsError,
    Json,
    expect,
    illegal,
    listed,
    options,
    truth,
    unsupported,
    whole,
)
from edge_gateway.elastic.fields import Comparable
from edge_gateway.elastic.highlighting import Highlighter
from edge_gateway.elastic.index import Index
from edge_gateway.elastic.sources import SourceFilter, Stored
from edge_gateway.elastic.widening import rank_widely
from edge_gateway.index import tree
from edge_gateway.index.columns import Matched
from edge_gateway.index.protocol import Request
from edge_gateway.records.cards import Version
from edge_gateway.search.searcher import Searcher

MAX_WINDOW = 10_000
SHARDS = {"total": 1, "successful": 1, "skipped": 0, "failed": 0}
_KEYS = (
    "query from size sort search_after _source stored_fields highlight aggs aggregations"
    " track_total_hits track_scores version seq_no_primary_term timeout"
).split()


class Found(NamedTuple):
    key: str
    revision: int
    score: float | None
    sort: list[Any] | None = None


@dataclass(frozen=True)
class Outcome:
    hits: Iterable[Found]
    total: int
    aggregations: Json | None = None
    search_id: str = ""


def version_of(version: Version) -> Json:
    """A stamp rises with every write of a document, as a sequence number does."""
    return {"_version": version.serial, "_seq_no": version.stamp, "_primary_term": 1}


def count(index: Index, body: Json) -> Json:
    node = Compiler(index).compile(options(body, "_count", ("query",)).get("query"))
    return {"count": index.count(node), "_shards": SHARDS}


class Search:
    def __init__(self, index: Index, body: Json) -> None:
        self.started = time.perf_counter()
        self._index = index
        self._body = body = options(body, "_search", _KEYS)
        self.start = whole(body.get("from", 0), "from")
        self.size = whole(body.get("size", 10), "size")
        if self.start + self.size > MAX_WINDOW:
            raise illegal(
                f"Result window is too large, from + size must be at most [{MAX_WINDOW}]. Use a scroll."
            )
        if "aggs" in body and "aggregations" in body:
            raise illegal("[aggs] and [aggregations] cannot both be given")
        if (stored := listed(body.get("stored_fields"))) not in ([], ["*"], ["_source"]):
            raise unsupported("[stored_fields]")
        self._source = SourceFilter.of(
            body.get("_source", "stored_fields" not in body or stored == ["_source"])
        )
        self._shows_total = _shows_total(body.get("track_total_hits", True))
        self._sorts = sorting.parse_sort(body.get("sort"), index)
        self._compiler = Compiler(index)

    def run(self, searcher: Searcher | None, *, to_the_end: bool = False) -> Outcome:
        """With a `searcher`, a search for the best hits is widened by meaning."""
        body, index, depth = self._body, self._index, self.start + self.size
        node = self._compiler.compile(body.get("query"))
        asked = body.get("aggs", body.get("aggregations"))
        order = [(sort.name, sort.is_descending) for sort in self._sorts]
        is_by_score = order in ([], [("_score", True)]) and "search_after" not in body
        if (
            to_the_end
            and asked is None
            and (order == [("_doc", False)] or (is_by_score and _is_everything(body.get("query"))))
        ):
            score = None if order else 1.0
            return Outcome(
                (Found(*ref, score, [n] if order else None) for n, ref in enumerate(index.scan(node))),
                index.count(node),
            )
        if asked is not None or not is_by_score or to_the_end:
            return self._tabulated(
                node, None if asked is None else Aggregations(asked, index), None if to_the_end else depth
            )
        if searcher and self.size and (widened := self._widened(node, searcher, depth)):
            return widened
        (answer,) = index.scope.index.search(
            [Request(index.within(node), depth if self.size else 0, counted=True)]
        )
        return Outcome(
            [self._by_score(*ref, score) for ref, score in answer.scores.items()][self.start :],
            answer.total or 0,
        )

    def reply(self, hits: Sequence[Found], total: int, aggregations: Json | None = None) -> Json:
        highlighter = None
        if "highlight" in self._body:
            highlighter = Highlighter(self._body["highlight"], self._index, self._compiler.words.marks)
        by_key = {hit.key: hit for hit in hits}
        shown = [
            self._hit(by_key[key], stored, highlighter)
            for key, stored in self._index.load(Ref(*hit[:2]) for hit in hits)
        ]
        scores = [hit["_score"] for hit in shown if hit["_score"] is not None]
        listing = {
            "total": {"value": total, "relation": "eq"},
            "max_score": max(scores, default=None),
            "hits": shown,
        }
        if not self._shows_total:
            del listing["total"]
        took = round(1000 * (time.perf_counter() - self.started))
        reply = {"took": took, "timed_out": False, "_shards": SHARDS, "hits": listing}
        return reply | ({} if aggregations is None else {"aggregations": aggregations})

    def prepare_highlights(self) -> None:
        """For a later page of a scroll, which does not run the query again."""
        if "highlight" in self._body:
            self._compiler.compile(self._body.get("query"))

    def _widened(self, node: tree.Node, searcher: Searcher, depth: int) -> Outcome | None:
        try:
            ranked = rank_widely(
                self._body.get("query", {}), node, self._compiler, self._index.scope, searcher, depth
            )
        except EsError:  # With the added words it passes a limit that it keeps as it is.
            return None
        if ranked is None:
            return None
        search_id, ranking = ranked
        places = ranking.places[self.start : depth]
        return Outcome(
            [self._by_score(place.key, place.revision, place.score) for place in places],
            ranking.total,
            None,
            search_id,
        )

    def _by_score(self, key: str, revision: int, score: float) -> Found:
        return Found(key, revision, score, [score] if self._sorts else None)

    def _tabulated(self, node: tree.Node, aggregations: Aggregations | None, depth: int | None) -> Outcome:
        sorts = self._sorts or sorting.parse_sort("_score", self._index)
        is_tracked = truth(self._body.get("track_scores", False), "track_scores")
        is_scored = bool(self.size) and (is_tracked or any(sort.name == "_score" for sort in sorts))
        after = self._after()

        def outcome(matched: Matched) -> Outcome:
            hits: list[Found] = []
            if self.size:
                rows, values = sorting.in_order(sorts, matched, after, slice(self.start, depth))
                scores = [None] * len(rows) if matched.scores is None else matched.scores[rows].tolist()
                found = zip(matched.refs(matched.docs[rows]), scores, values, strict=True)
                hits = [Found(*ref, score, own if self._sorts else None) for ref, score, own in found]
            return Outcome(hits, len(matched.docs), aggregations.results(matched) if aggregations else None)

        fields = {sort.kind for sort in sorts if sort.kind} | (aggregations.fields if aggregations else set())
        steps = len(sorts) + (aggregations.count if aggregations else 0)
        return self._index.tabulate(node, fields, outcome, is_scored=is_scored, steps=steps)

    def _after(self) -> list[Comparable] | None:
        if "search_after" not in self._body:
            return None
        shown = expect(self._body["search_after"], list, "search_after")
        if len(shown) != len(self._sorts) or not shown or self.start:
            raise illegal("[search_after] needs a value for each [sort], and a [from] of 0")
        return list(map(sorting.Sort.read, self._sorts, shown))

    def _hit(self, found: Found, stored: Stored, highlighter: Highlighter | None) -> Json:
        hit = {"_index": self._index.name, "_id": stored.card.id, "_score": found.score}
        for name, value in version_of(stored.card.version).items():
            option = "version" if name == "_version" else "seq_no_primary_term"
            if truth(self._body.get(option, False), option):
                hit[name] = value
        sort = {} if found.sort is None else {"sort": found.sort}
        return hit | self._source.apply(stored) | (highlighter.apply(stored) if highlighter else {}) | sort


def _shows_total(given: Any) -> bool:
    """A number asks for an exact total up to it, and here every total is exact."""
    if str(given).removeprefix("-").isdigit():
        return whole(given, "track_total_hits", -1) != -1
    return truth(given, "track_total_hits")


def _is_everything(query: Any) -> bool:
    return query in (None, {"match_all": {}})
