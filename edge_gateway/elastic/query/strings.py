"""The clauses `query_string` and `simple_query_string`."""

from functools import partial
from typing import Any

from edge_gateway.elastic.engine.hits import NOTHING, Query
from edge_gateway.elastic.errors import choice, names, options, truth
from edge_gateway.elastic.query.place import DROPPED, Place, text_of, with_boost
from edge_gateway.elastic.query.query_string import Reader
from edge_gateway.elastic.query.text import DROPS, KINDS, default_fields

_OF_BOTH = (
    "query fields default_operator minimum_should_match lenient analyze_wildcard analyzer boost"
    " fuzzy_prefix_length"
    " fuzzy_max_expansions fuzzy_transpositions auto_generate_synonyms_phrase_query"
).split()
_OF_LUCENE = "default_field fuzziness phrase_slop type tie_breaker allow_leading_wildcard time_zone".split()
_PASSED_ON = {
    "analyzer": "analyzer",
    "fuzzy_prefix_length": "prefix_length",
    "fuzzy_max_expansions": "max_expansions",
    "fuzzy_transpositions": "fuzzy_transpositions",
    "auto_generate_synonyms_phrase_query": "auto_generate_synonyms_phrase_query",
}


def _string(kind: str, body: Any, place: Place) -> Query:
    is_simple = kind == "simple_query_string"
    own = options(body, kind, _OF_BOTH if is_simple else [*_OF_BOTH, *_OF_LUCENE])
    patterns = names(own.get("fields") or own.get("default_field"), "fields") or default_fields(place)
    of_words = choice(own.get("type", "most_fields" if is_simple else "best_fields"), "type", *KINDS[:3])
    shared = {name: own[given] for given, name in _PASSED_ON.items() if given in own}
    shared |= {
        "type": of_words,
        "tie_breaker": own.get("tie_breaker", int(of_words == "most_fields")),
        "lenient": truth(own.get("lenient", "*" in patterns), "lenient"),
        "zero_terms_query": DROPS,
    }
    needs_all = choice(own.get("default_operator", "or"), "default_operator", "or", "and") == "and"
    reader = Reader(patterns, needs_all, shared, own, place.fields)
    query = (reader.simple if is_simple else reader.lucene)(text_of(own.get("query")))
    if "minimum_should_match" in own and (outermost := next(iter(query))) in ("bool", "multi_match"):
        query[outermost]["minimum_should_match"] = own["minimum_should_match"]
    return NOTHING if (built := place.clause(query)) is DROPPED else with_boost(built, own)


CLAUSES = {kind: partial(_string, kind) for kind in ("query_string", "simple_query_string")}
