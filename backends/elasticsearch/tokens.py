"""The token index: an index of the cluster for each, with BM25 over fields that are split at spaces."""

import heapq
from collections.abc import Sequence
from contextlib import suppress
from itertools import islice

from more_itertools import chunked

from .. import limits
from ..errors import BadRequestError, MissingIndexError
from ..protocols import Change, Match, Matches, Search
from ..query import Bool, Channel, Ids, Query, Token
from . import splitting
from .cluster import REQUEST_BYTES, Action, Cluster, Json
from .entries import Entries, matches_in, request_for

_FIELDS = {Channel.SCORED: "scored", Channel.FILTER: "filters"}
_PROPERTIES = {
    "key": {"type": "keyword", "index": False},
    "revision": {"type": "long", "index": False, "store": True},
    "scored": {"type": "text", "analyzer": "whitespace", "index_options": "freqs"},
    "filters": {"type": "text", "analyzer": "whitespace", "index_options": "docs", "norms": False},
}


class ClusterTokens:
    def __init__(self, cluster: Cluster) -> None:
        self._cluster = cluster

    def create(self, index: str) -> None:
        self._cluster.create(self._name(index), _PROPERTIES)

    def drop(self, index: str) -> None:
        with suppress(MissingIndexError):
            self._cluster.call("DELETE", self._name(index))

    def apply(self, index: str, changes: Sequence[Change]) -> list[bool]:
        """After a conflict it looks again, for a repeated request conflicts with its own first try."""
        limits.require_changes(changes)
        name = self._name(index)
        outcomes = {}
        due = list(changes)
        rounds = self._cluster.rounds()
        while due:
            next(rounds)
            actions = []
            for change, seen in zip(
                due, self._cluster.get(name, [one.id for one in due], "revision"), strict=True
            ):
                now = _revision(seen)
                outcomes[change.id] = now in (change.expected, change.revision)
                if now == change.expected != change.revision:
                    actions.append((change, Action(change.id, _source(change), seen)))
            written = self._cluster.write(name, [action for _, action in actions])
            due = [change for (change, _), won in zip(actions, written, strict=True) if not won]
        self._cluster.refresh(name)
        return [outcomes[change.id] for change in changes]

    def lookup(self, index: str, ids: Sequence[str]) -> list[int | None]:
        return list(map(_revision, self._cluster.get(self._name(index), ids, "revision")))

    def search(self, searches: Sequence[Search]) -> list[Matches]:
        answers: dict[int, Matches] = {}
        by_index: dict[str, dict[int, Json]] = {}
        for number, one in enumerate(searches):
            name = self._name(one.index)
            query = self._query(one.query, one.limit, scoring=one.limit > 0)
            if splitting.fits(query):
                by_index.setdefault(name, {})[number] = request_for(query, one.limit, count=one.count)
            else:
                answers[number] = self._search_in_parts(name, query, one)
        for name, bodies in by_index.items():
            for number, answer in zip(bodies, self._cluster.search(name, [*bodies.values()]), strict=True):
                count = answer["hits"]["total"]["value"] if searches[number].count else None
                answers[number] = Matches(matches_in(answer), count)
        return [answers[number] for number in range(len(searches))]

    def scan(self, index: str, query: Query, after: str = "", limit: int = 1000) -> list[Match]:
        entries = Entries(self._cluster, self._name(index))
        translated = self._query(query, limit, scoring=False)
        if splitting.fits(translated):
            return entries.in_order(translated, after, limit)
        found = islice(splitting.matches(entries, translated, after), limit)
        return [Match(match.id, match.revision, 0.0) for match in found]

    def takes(self, index: str, size: int) -> bool:
        return self._cluster.takes(self._name(index), size)

    def commonest(self, index: str, limit: int) -> list[str]:
        raise BadRequestError("Elasticsearch does not list an index's tokens, though its host can read them.")

    def _name(self, index: str) -> str:
        limits.require_form(limits.INDEX_NAME, [index], "an index name")
        return f"{self._cluster.settings.index_prefix}-{index}"

    def _query(self, query: Query, limit: int, *, scoring: bool) -> Json:
        limits.require_limit(limit)
        limits.require_query(query)
        return _translate(query, self._cluster.score_factor if scoring else None)

    def _search_in_parts(self, name: str, query: Json, search: Search) -> Matches:
        found = splitting.matches(Entries(self._cluster, name), query)
        best: list[Match] = []
        count = 0
        for some in chunked(found, limits.MAX_RESULTS):
            best = heapq.nlargest(search.limit, [*best, *some], key=lambda match: match.score)
            count += len(some)
        return Matches(best, count if search.count else None)


def _translate(query: Query, factor: float | None) -> Json:
    """`factor` multiplies BM25. It is `None` where nothing is scored."""
    if isinstance(query, Ids):
        return _constant({"ids": {"values": query.ids}}, 0)
    if isinstance(query, Token):
        field = _FIELDS[query.channel]
        if factor is None:
            return {"term": {field: query.token}}
        if query.channel is Channel.SCORED:
            return {"term": {field: {"value": query.token, "boost": query.weight * factor}}}
        return _constant({"term": {field: query.token}}, query.weight)
    if query.min_should > len(query.should):
        return {"match_none": {}}
    if factor is None and query.min_should <= 1:
        should = _any_of(query.should) if query.min_should else []
    else:
        should = [_translate(child, factor) for child in query.should]
    filters = [_translate(child, None) for child in query.filter]
    clauses = {
        "must": [_translate(child, factor) for child in query.must],
        "should": should,
        "must_not": _any_of(query.must_not),
        # Left with nothing required, a query would need one of `should`, or would score 1.
        "filter": filters if filters or query.must or query.min_should else [{"match_all": {}}],
        "minimum_should_match": query.min_should,
    }
    return {"bool": {name: value for name, value in clauses.items() if value}}


def _any_of(children: Sequence[Query]) -> list[Json]:
    """Tokens go into one clause for each field, as a query may have only 1,024."""
    tokens: dict[str, list[str]] = {}
    for child in children:
        if isinstance(child, Token):
            tokens.setdefault(_FIELDS[child.channel], []).append(child.token)
    others = [_translate(child, None) for child in children if isinstance(child, Ids | Bool)]
    return [*({"terms": {field: some}} for field, some in tokens.items()), *others]


def _constant(query: Json, score: float) -> Json:
    return {"constant_score": {"filter": query, "boost": score}}


def _source(change: Change) -> Json | None:
    if change.revision is None:
        return None
    filters = " ".join(change.filters)
    scored = _repeated(change.scored, REQUEST_BYTES - len(filters))
    return {"key": change.id, "revision": change.revision, "scored": scored, "filters": filters}


def _repeated(counts: dict[str, int], room: int) -> str:
    """A count is given by repetition. The repeats are scaled down to fit `room`, but every token stays."""
    once = sum(len(token) + 1 for token in counts)
    repeats = sum((len(token) + 1) * count for token, count in counts.items()) - once
    share = min(max(room - once, 0) / repeats, 1) if repeats else 1
    return "".join([f"{token} " * (1 + int((count - 1) * share)) for token, count in counts.items()])


def _revision(document: Json) -> int | None:
    return int(document["fields"]["revision"][0]) if document["found"] else None
