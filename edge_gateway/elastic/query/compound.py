"""Clauses that are made of other clauses."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from edge_gateway.elastic.engine import hits
from edge_gateway.elastic.engine.hits import NOTHING, Hits, Query
from edge_gateway.elastic.errors import (
    EsError,
    choice,
    expect,
    illegal,
    listed,
    number,
    options,
    truth,
    unsupported,
)
from edge_gateway.elastic.query.exact import with_ids
from edge_gateway.elastic.query.place import DROPPED, InnerHits, Place, with_boost
from edge_gateway.index.sealed.reading import Reading, together

_MOST_PINNED = 100
_ORGANIC_CEILING = np.float32(1.7014122e38)
"""Elasticsearch scores pinned documents just above this."""


def minimum_of(given: Any, count: int) -> int:
    """`minimum_should_match`, such as 2, -1, 75% or `3<90%`."""
    text = re.sub(r"\s*<\s*", "<", str(given).strip())
    needed = count
    for rule in text.split() or [""]:
        if not (match := re.fullmatch(r"(?:(\d{1,6})<)?(-?\d{1,6})(%?)", rule, re.ASCII)):
            raise illegal("[minimum_should_match] must be like 2, -1, 75% or 3<90%")
        if match[1] and count <= int(match[1]):
            break
        amount = abs(int(match[2])) * count // 100 if match[3] else abs(int(match[2]))
        needed = count - amount if int(match[2]) < 0 else amount
    return min(max(needed, 0), count + 1)


def _match_all(body: Any, place: Place) -> Query:
    return with_boost(hits.everything(place.size), options(body, "match_all", ("boost",)))


def _match_none(body: Any, place: Place) -> Query:
    options(body, "match_none", ("boost",))
    return NOTHING


def _bool(body: Any, place: Place) -> Query:
    own = options(
        body,
        "bool",
        ("must", "should", "must_not", "filter", "minimum_should_match", "adjust_pure_negative", "boost"),
    )
    if not truth(own.get("adjust_pure_negative", True), "adjust_pure_negative"):
        raise unsupported("[adjust_pure_negative] of [false]")
    groups = (
        [*map(place.clause, listed(own.get("must"))), *map(place.filter, listed(own.get("filter")))],
        list(map(place.clause, listed(own.get("should")))),
        [place.filter(one, is_negated=True) for one in listed(own.get("must_not"))],
    )
    must, should, must_not = ([one for one in group if one is not DROPPED] for group in groups)
    if not (must or should or must_not):
        return DROPPED if any(groups) else with_boost(hits.everything(place.size), own)
    minimum = (
        0 if own.get("minimum_should_match") is None else minimum_of(own["minimum_should_match"], len(should))
    )
    minimum = max(minimum, int(bool(should) and not must))
    return with_boost(
        hits.boolean(place.size, must=must, should=should, must_not=must_not, minimum=minimum), own
    )


def _constant_score(body: Any, place: Place) -> Query:
    own = options(body, "constant_score", ("filter", "boost"))
    return with_boost(hits.constant(place.filter(own.get("filter"))), own)


def tie_breaker_of(own: dict[str, Any], default: float) -> float:
    if not 0 <= (share := number(own.get("tie_breaker", default), "tie_breaker")) <= 1:
        raise illegal("[tie_breaker] must be a number from 0 to 1")
    return share


def _dis_max(body: Any, place: Place) -> Query:
    own = options(body, "dis_max", ("queries", "tie_breaker", "boost"))
    queries = list(map(place.clause, listed(own.get("queries"))))
    return with_boost(hits.best_of(place.size, queries, tie_breaker_of(own, 0)), own)


def _boosting(body: Any, place: Place) -> Query:
    own = options(body, "boosting", ("positive", "negative", "negative_boost", "boost"))
    queries = place.clause(own.get("positive")), place.filter(own.get("negative"), is_negated=True)
    if (share := np.float32(number(own.get("negative_boost"), "negative_boost"))) < 0:
        raise illegal("[negative_boost] must not be below 0")

    def run() -> Reading[Hits]:
        positive, negative = yield from together(query() for query in queries)
        return Hits(
            positive.units,
            np.where(negative.mask(place.size)[positive.units], share, np.float32(1)) * positive.scores,
        )

    return with_boost(run, own)


def _pinned(body: Any, place: Place) -> Query:
    own = options(body, "pinned", ("ids", "organic", "boost"))
    if len(ids := listed(own.get("ids"))) > _MOST_PINNED:
        raise illegal(f"[pinned] takes up to [{_MOST_PINNED}] ids")
    steps = (_ORGANIC_CEILING.view(np.int32) + np.arange(len(ids), 0, -1, dtype=np.int32)).view(np.float32)
    pins = [
        hits.constant(with_ids([one], place), score) for one, score in zip(ids, steps.tolist(), strict=True)
    ]
    return hits.best_of(place.size, [with_boost(place.clause(own.get("organic")), own), *pins], 0)


def _nested(body: Any, place: Place) -> Query:
    own = options(body, "nested", ("path", "query", "score_mode", "ignore_unmapped", "inner_hits", "boost"))
    mode = choice(own.get("score_mode", "avg"), "score_mode", "avg", "sum", "min", "max", "none")
    field = place.index.declared.fields.get(path := expect(own.get("path"), str, "path"))
    if not field or field.type != "nested":
        if truth(own.get("ignore_unmapped", False), "ignore_unmapped"):
            return NOTHING
        raise EsError(
            "query_shard_exception", f"[nested] failed to find nested object under path [{path[:100]}]"
        )
    if field.nested[: len(place.nested)] != place.nested or field.nested == place.nested:
        raise unsupported(f"a [nested] query on [{path}] within one on [{place.nested[-1]}]")
    inner = replace(place, nested=field.nested).clause(own.get("query"))
    note_inner_hits(own, field.nested, inner, place)
    holders = place.corpus.holders(field.nested, place.nested)
    return with_boost(hits.changed(inner, lambda found: hits.joined(found, holders, mode)), own)


def note_inner_hits(own: dict[str, Any], nested: tuple[str, ...], query: Query, place: Place) -> None:
    if "inner_hits" not in own:
        return
    if place.nested or not nested:
        raise unsupported("[inner_hits] here. They go with a nested field, in the outermost [nested] query.")
    name = expect(expect(own["inner_hits"], dict, "inner_hits").get("name", nested[-1]), str, "name")
    if name in place.compiled.inner_hits:
        raise illegal(f"[inner_hits] already contains an entry for key [{name[:100]}]")
    place.compiled.inner_hits[name] = InnerHits(nested, query, own["inner_hits"])


CLAUSES = {
    "match_all": _match_all,
    "match_none": _match_none,
    "bool": _bool,
    "constant_score": _constant_score,
    "dis_max": _dis_max,
    "boosting": _boosting,
    "pinned": _pinned,
    "nested": _nested,
}
