"""A `_search` on a `plain` collection: its scoring text is widened, and the rest goes to the cluster.

The gateway's credentials may reach further than this index, so only constructs that cannot leave it pass.
"""

from collections.abc import Callable
from typing import Any

from edge_gateway.elastic.errors import Json, expect, listed, only_entry, options, unsupported, whole

Related = Callable[[str], list[tuple[str, float]]]

_KEYS = (
    "query post_filter from size sort search_after _source highlight aggs aggregations"
    " track_total_hits track_scores min_score version seq_no_primary_term timeout"
).split()
_LEAVES = (
    "match_all match_none match multi_match match_phrase match_phrase_prefix term ids"
    " exists prefix wildcard fuzzy range simple_query_string query_string"
).split()
# For each compound, its keys that hold queries, with whether those score.
_COMPOUNDS = {
    "bool": {"must": True, "should": True, "filter": False, "must_not": False},
    "constant_score": {"filter": False},
    "dis_max": {"queries": True},
    "nested": {"query": True},
}
_OF_COMPOUNDS = "boost minimum_should_match tie_breaker path score_mode ignore_unmapped _name".split()
_AGGREGATIONS = (
    "terms range date_range histogram date_histogram missing nested"
    " min max sum avg stats value_count cardinality percentiles"
).split()
_OF_AGGREGATIONS = (
    "field size shard_size order min_doc_count missing include exclude ranges keyed format"
    " interval calendar_interval fixed_interval time_zone offset extended_bounds path percents"
).split()
_OF_HIGHLIGHT = (
    "pre_tags post_tags fragment_size number_of_fragments require_field_match no_match_size"
    " encoder type order"
).split()
_MOST_WIDENED = 4


def checked_and_widened(body: Json, related: Related | None) -> Json:
    body = options(body, "_search", _KEYS)
    widener = _Widener(related)
    for key, is_scoring in (("query", True), ("post_filter", False)):
        if body.get(key) is not None:
            body[key] = widener.query(body[key], is_scoring)
    for key in ("aggs", "aggregations"):
        _check_aggregations(body.get(key, {}))
    for item in listed(body.get("sort")):
        for name, spec in item.items() if isinstance(item, dict) else [(expect(item, str, "sort"), "")]:
            if name in ("_script", "_geo_distance"):
                raise unsupported(f"a sort by [{name}]")
            options(
                {} if isinstance(spec, str) else spec,
                "sort",
                ("order", "mode", "missing", "unmapped_type", "format"),
            )
    for part in listed(
        options(body.get("highlight", {}), "highlight", (*_OF_HIGHLIGHT, "fields")).get("fields")
    ):
        for own in expect(part, dict, "fields").values():
            options(own, "highlight", _OF_HIGHLIGHT)
    return body


class _Widener:
    def __init__(self, related: Related | None) -> None:
        self._related = related
        self._widened = 0

    def query(self, query: Any, is_scoring: bool) -> Json:
        kind, body = only_entry(query, "query")
        if kind in _COMPOUNDS:
            body = options(body, kind, (*_COMPOUNDS[kind], *_OF_COMPOUNDS))
            for key in _COMPOUNDS[kind].keys() & body.keys():
                inner = [
                    self.query(child, is_scoring and _COMPOUNDS[kind][key]) for child in listed(body[key])
                ]
                body[key] = inner[0] if isinstance(body[key], dict) else inner
        elif kind == "terms":
            if any(isinstance(value, dict) for value in expect(body, dict, kind).values()):
                raise unsupported("a [terms] lookup")
        elif kind not in _LEAVES:
            raise unsupported(f"the query [{kind}]")
        return self._widen(kind, body) if is_scoring and kind in ("match", "multi_match") else {kind: body}

    def _widen(self, kind: str, body: Any) -> Json:
        """As on an encrypted collection, only a clause that any one of its words satisfies."""
        name, given = only_entry(body, kind) if kind == "match" else ("", body)
        given = given if isinstance(given, dict) else {"query": given}
        is_loose = str(given.get("operator", "or")).lower() == "or" and "minimum_should_match" not in given
        is_loose &= not str(given.get("type", "")).startswith(("phrase", "bool_prefix"))
        if not (
            self._related
            and is_loose
            and isinstance(given.get("query"), str)
            and self._widened < _MOST_WIDENED
        ):
            return {kind: body}
        self._widened += 1
        scope = (
            {"fields": [name]} if name else {key: given[key] for key in ("fields", "type") if key in given}
        )
        boost = given["boost"] if isinstance(given.get("boost"), int | float) else 1
        added = [
            {
                "multi_match": scope
                | {"query": text, "operator": "and", "boost": boost * weight, "lenient": True}
            }
            for text, weight in self._related(given["query"])
        ]
        return (
            {"bool": {"should": [{kind: body}, *added], "minimum_should_match": 1}} if added else {kind: body}
        )


def _check_aggregations(given: Any) -> None:
    for name, body in expect(given, dict, "aggs").items():
        for kind, spec in expect(body, dict, name).items():
            if kind in ("aggs", "aggregations"):
                _check_aggregations(spec)
            elif kind == "filter":
                _Widener(None).query(spec, is_scoring=False)
            elif kind not in _AGGREGATIONS:
                raise unsupported(f"the aggregation [{kind}]")
            # With a count of 0 it lists values from documents that the query, or an alias, leaves out.
            elif (
                whole(options(spec, kind, _OF_AGGREGATIONS).get("min_doc_count", 1), "min_doc_count") < 1
                and kind == "terms"
            ):
                raise unsupported("a [min_doc_count] of 0")
