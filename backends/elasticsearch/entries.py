"""Searches of a token index, in the cluster's own language."""

from collections.abc import Collection
from dataclasses import dataclass

from ..protocols import Match
from .cluster import Cluster, Json


@dataclass(frozen=True)
class Entries:
    cluster: Cluster
    index: str

    def in_order(self, query: Json, after: str, limit: int) -> list[Match]:
        """The first matches with ids past `after`, unscored."""
        return self._find(request_for(query, limit) | {"sort": ["key"], "search_after": [after]})

    def scores(self, query: Json, ids: Collection[str]) -> dict[str, float]:
        """Of those among `ids` that match."""
        among = {"bool": {"must": query, "filter": {"ids": {"values": list(ids)}}}}
        return {match.id: match.score for match in self._find(request_for(among, len(ids)))}

    def _find(self, request: Json) -> list[Match]:
        return matches_in(self.cluster.search(self.index, [request])[0])


def request_for(query: Json, limit: int, *, count: bool = False) -> Json:
    return {
        "query": query,
        "size": limit,
        "stored_fields": "_none_",
        "docvalue_fields": ["key", "revision"],
        "track_total_hits": count,
    }


def matches_in(answer: Json) -> list[Match]:
    return [
        Match(hit["fields"]["key"][0], int(hit["fields"]["revision"][0]), hit["_score"] or 0.0)
        for hit in answer["hits"]["hits"]
    ]
