"""Answer a query that has more clauses than a cluster takes, with the same matches and scores.

A short query that matches at least as much gives the candidates, a page at a time. The long one is asked
of those in parts, and its logic and sums are done here. So the time grows with the number of candidates.
"""

from collections import Counter
from collections.abc import Collection, Iterator

from more_itertools import constrained_batches

from ..protocols import Match
from .cluster import Json
from .entries import Entries

_MOST_CLAUSES = 1000
"""Lucene takes 1,024 in a whole query, and each part gets a filter of ids."""
_REWRITTEN = 16
"""Lucene may turn a set of up to so many terms into a clause for each."""
_PAGE = 5000
_OCCURS = ("must", "filter", "should", "must_not")


def fits(query: Json) -> bool:
    return _size(query) <= _MOST_CLAUSES


def matches(entries: Entries, query: Json, after: str = "") -> Iterator[Match]:
    """In order of id. An entry that changes meanwhile keeps its old revision, and so shows as outdated."""
    wider = _wider(query)
    while page := entries.in_order(wider, after, _PAGE):
        scores = _scores(entries, query, [match.id for match in page])
        yield from (Match(one.id, one.revision, scores[one.id]) for one in page if one.id in scores)
        if len(page) < _PAGE:
            return
        after = page[-1].id


def _scores(entries: Entries, query: Json, ids: Collection[str]) -> dict[str, float]:
    if not ids:
        return {}
    if fits(query):
        return entries.scores(query, ids)
    must, filters, should, must_not = (query["bool"].get(occur, []) for occur in _OCCURS)
    scores = dict.fromkeys(ids, 0.0)
    for group in _groups(filters):
        scores = dict.fromkeys(_scores(entries, _joined("filter", group), scores), 0.0)
    for group in _groups(must):
        found = _scores(entries, _joined("must", group), scores)
        scores = {name: scores[name] + score for name, score in found.items()}
    for group in _groups(must_not):
        for name in _scores(entries, _joined("should", group), scores):
            del scores[name]
    needed = query["bool"].get("minimum_should_match", 0)
    held = Counter[str]()
    for group in _groups(should):
        found = _scores(entries, _joined("should", group), scores)
        for name, score in found.items():
            scores[name] += score
        held.update(_held(entries, group, found) if needed > 1 else found.keys())
    return {name: score for name, score in scores.items() if held[name] >= needed}


def _held(entries: Entries, group: list[Json], ids: Collection[str]) -> dict[str, int]:
    """How many clauses of the group each entry matches, given that it matches one."""
    if len(group) == 1:
        return dict.fromkeys(ids, 1)
    ones = [{"constant_score": {"filter": clause}} for clause in group]
    return {name: round(score) for name, score in _scores(entries, _joined("should", ones), ids).items()}


def _joined(occur: str, group: list[Json]) -> Json:
    return group[0] if len(group) == 1 else {"bool": {occur: group}}


def _groups(clauses: list[Json]) -> Iterator[list[Json]]:
    """Each fits, or is one clause."""
    return map(list, constrained_batches(clauses, _MOST_CLAUSES, get_len=_size, strict=False))


def _size(query: Json) -> int:
    ((kind, body),) = query.items()
    if kind == "bool":
        return sum(_size(clause) for occur in _OCCURS for clause in body.get(occur, ()))
    if kind == "constant_score":
        return _size(body["filter"])
    if kind in ("terms", "ids"):
        (values,) = body.values()
        return max(len(values), 1) if len(values) <= _REWRITTEN else 1
    return 1


def _wider(query: Json) -> Json:
    """As many of its conditions as fit, with those that are too long made looser."""
    conditions = [clause if fits(clause) else _loosened(clause) for clause in _conditions(query)]
    return {"bool": {"filter": next(_groups(conditions), [])}}


def _conditions(query: Json) -> Iterator[Json]:
    """Queries that each of its matches matches."""
    if fits(query):
        yield query
        return
    body = query["bool"]
    for clause in (*body.get("filter", ()), *body.get("must", ())):
        yield from _conditions(clause)
    if body.get("minimum_should_match"):
        yield {"bool": {"should": body["should"], "minimum_should_match": 1}}


def _loosened(query: Json) -> Json:
    """A set of tokens counts as one clause, however large."""
    if (needed := _one_needed(query)) is None:
        return {"match_all": {}}
    by_field: dict[str, list[str]] = {}
    for field, token in needed:
        by_field.setdefault(field, []).append(token)
    return {"bool": {"should": [{"terms": {field: tokens}} for field, tokens in by_field.items()]}}


def _one_needed(query: Json) -> list[tuple[str, str]] | None:
    """Fields and tokens, of which each match has at least one. `None` if there is no such list."""
    ((kind, body),) = query.items()
    if kind == "constant_score":
        return _one_needed(body["filter"])
    if kind == "term":
        return [(field, one["value"] if isinstance(one, dict) else one) for field, one in body.items()]
    if kind == "terms":
        return [(field, token) for field, tokens in body.items() for token in tokens]
    if kind != "bool":
        return None
    if body.get("minimum_should_match"):
        each = [_one_needed(clause) for clause in body["should"]]
        if None not in each:
            return [pair for pairs in each for pair in pairs or ()]
    required = map(_one_needed, (*body.get("filter", ()), *body.get("must", ())))
    return next((pairs for pairs in required if pairs is not None), None)
