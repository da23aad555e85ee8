"""`match` and its relatives, whose text is analysed as each field's mapping says."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

from edge_gateway.elastic.engine import hits
from edge_gateway.elastic.engine.hits import NOTHING, Query
from edge_gateway.elastic.errors import EsError, Json, choice, expect, malformed, names, options, truth
from edge_gateway.elastic.fields import Field
from edge_gateway.elastic.query import exact
from edge_gateway.elastic.query.analysed import Matcher
from edge_gateway.elastic.query.compound import minimum_of, tie_breaker_of
from edge_gateway.elastic.query.place import DROPPED, Boosted, Loose, Place, text_of, with_boost
from edge_gateway.text.analysis.analyzers import analyzer_of, define
from edge_gateway.text.analysis.parts import AnalysisError

ON_ONE_FIELD = ("match", "match_phrase", "match_phrase_prefix", "match_bool_prefix")
KINDS = ("best_fields", "most_fields", "cross_fields", "phrase", "phrase_prefix", "bool_prefix")
DROPS = object()
"""A `zero_terms_query` that only a query string can give."""
_OF_WORDS = (
    "analyzer operator minimum_should_match fuzziness prefix_length max_expansions"
    " fuzzy_transpositions lenient"
    " zero_terms_query auto_generate_synonyms_phrase_query"
).split()
_OF_PHRASES = ("analyzer", "slop", "zero_terms_query")


def default_fields(place: Place) -> list[str]:
    return names(place.index.declared.layout.settings.get("query.default_field", "*"), "default_field")


def _on_one_field(name: str, kind: str, known: Sequence[str], body: Any, place: Place) -> Query:
    field, own = place.one_field(body, name, "query", known)
    return _matching([(field, 1.0)] if field else [], own, kind, place)


def _multi_match(body: Any, place: Place) -> Query:
    own = options(
        body, "multi_match", (*_OF_WORDS, "query", "fields", "type", "slop", "tie_breaker", "boost")
    )
    patterns = names(own.get("fields"), "fields") or default_fields(place)
    kind = choice(own.get("type", KINDS[0]), "type", *KINDS)
    if "query" not in own:
        raise malformed("No text specified for multi_match query")
    if "fuzziness" in own and kind in ("cross_fields", "phrase", "phrase_prefix"):
        raise malformed(f"Fuzziness not allowed for type [{kind}]")
    return _matching(place.fields(patterns), {"lenient": "*" in patterns} | own, kind, place)


def _matching(fields: list[Boosted], own: Json, kind: str, place: Place) -> Query:
    text = text_of(own["query"])
    tie_breaker = tie_breaker_of(own, int(kind in ("most_fields", "bool_prefix")))
    exact.fuzziness_of(own, text)
    minimum_of(own.get("minimum_should_match") or 0, 0)
    is_loose = (
        choice(own.get("operator", "or"), "operator", "or", "and") == "or"
        and own.get("minimum_should_match") is None
    )
    queries: list[Query] = []
    groups: dict[object, list[Boosted]] = defaultdict(list)
    for field, boost in fields:
        if field.type == "text":
            analyzer = own.get("analyzer") is not None or (field.search_analyzer_name, field.search_analyzer)
            groups[analyzer if kind == "cross_fields" else field].append((field, boost))
        else:
            queries.append(hits.boosted(_as_value(field, own, kind, place), boost))
    for group in groups.values():
        if tokens := analyzer_of(_analyzer(group[0][0], own, place)).tokens(text):
            matcher = Matcher(group, own, place, tie_breaker)
            if kind.startswith("phrase"):
                queries.append(matcher.phrase(tokens, ends_in_prefix=kind == "phrase_prefix"))
            else:  # A word with anything after it, even a space, has been typed to its end.
                is_unfinished = kind == "bool_prefix" and tokens[-1].end == len(text)
                queries.append(matcher.words(tokens, ends_in_prefix=is_unfinished))
        elif (otherwise := _without_tokens(own, place)) is not DROPPED:
            queries.append(otherwise)
    if groups and not queries:
        return DROPPED
    query = hits.best_of(place.size, queries, tie_breaker)
    if groups and is_loose and kind.endswith("fields") and place.is_scoring and not place.nested:
        place.compiled.loose.append(
            loose := Loose(text, [field for group in groups.values() for field, _ in group], query)
        )
        query = place.compiled.widen(loose) if place.compiled.widen else query
    return with_boost(query, own)


def _without_tokens(own: Json, place: Place) -> Query:
    if (asked := own.get("zero_terms_query", "none")) is DROPS:
        return DROPPED
    return (
        hits.everything(place.size) if choice(asked, "zero_terms_query", "none", "all") == "all" else NOTHING
    )


def _analyzer(field: Field, own: Json, place: Place) -> str:
    if own.get("analyzer") is None:
        return field.search_analyzer
    try:
        return define(expect(own["analyzer"], str, "analyzer"), place.index.declared.layout.analysis)
    except AnalysisError as error:
        raise EsError("query_shard_exception", str(error)) from None


def _as_value(field: Field, own: Json, kind: str, place: Place) -> Query:
    text = field.normalized(text_of(own["query"]))
    try:
        if kind == "phrase_prefix":
            raise EsError(
                "query_shard_exception",
                f"Can only use phrase prefix queries on text fields - not on [{field.name}]",
            )
        if kind == "bool_prefix":
            return exact.starting_with(field, text, place)
        if (fuzziness := exact.fuzziness_of(own, text)).edits:
            return exact.near(field, text, fuzziness, place)
        return exact.equal(field, own["query"], place)
    except EsError as error:
        if error.kind == "query_shard_exception" and truth(own.get("lenient", False), "lenient"):
            return NOTHING
        raise


CLAUSES = {
    "match": lambda *rest: _on_one_field("match", "best_fields", _OF_WORDS, *rest),
    "match_bool_prefix": lambda *rest: _on_one_field("match_bool_prefix", "bool_prefix", _OF_WORDS, *rest),
    "match_phrase": lambda *rest: _on_one_field("match_phrase", "phrase", _OF_PHRASES, *rest),
    "match_phrase_prefix": lambda *rest: _on_one_field(
        "match_phrase_prefix", "phrase_prefix", (*_OF_PHRASES, "max_expansions"), *rest
    ),
    "multi_match": _multi_match,
}
