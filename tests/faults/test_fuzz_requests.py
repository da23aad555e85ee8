"""No request to the REST API or the Elasticsearch API makes the gateway fail."""

import json

import pytest
import schemathesis
from hypothesis import given
from hypothesis import strategies as st
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi.checks import content_type_conformance, response_schema_conformance

from edge_gateway import Document
from tests.edge_gateway.elastic.client import Proxy
from tests.faults.fuzzing import EDGES, examples, spoilt_tree
from tests.support import ROOT, open_gateway

SPEC = json.loads((ROOT / "edge_gateway" / "web" / "openapi.json").read_text())
OPERATIONS = [(path, verb) for path, item in SPEC["paths"].items() for verb in item if verb != "parameters"]
KINDS = {"t": "text", "k": "keyword", "n": "long", "f": "float", "d": "date", "b": "boolean"}
SOURCE = {"t": "a walrus swam", "k": "red", "n": 3, "f": 1.5, "d": "2024-01-31", "b": True, "o": {"p": [1]}}
QUERIES = [
    {"match": {"t": {"query": "walrus", "fuzziness": "AUTO", "minimum_should_match": "50%", "boost": 2}}},
    {"match": {"t": {"query": "walrux", "fuzziness": 1, "prefix_length": 1, "max_expansions": 5}}},
    {"multi_match": {"query": "walrus 3", "fields": ["t^2", "n"], "tie_breaker": 0.3, "lenient": True}},
    {"match_phrase": {"t": {"query": "walrus swam", "slop": 0}}},
    {"match_phrase_prefix": {"t": "walrus sw"}},
    {"range": {"d": {"gte": "now-9y/d", "lt": "2030-01-01||+1M", "format": "strict_date_optional_time"}}},
    {
        "bool": {
            "should": [{"range": {"n": {"gt": 1}}}, {"range": {"f": {"lte": 2}}}],
            "minimum_should_match": 1,
        }
    },
    {
        "bool": {
            "must": {"term": {"n": 3}},
            "filter": [{"terms": {"f": [1.5]}}, {"term": {"d": "2024-01-31"}}],
        }
    },
    {"constant_score": {"filter": {"prefix": {"k": {"value": "r"}}}, "boost": 2}},
    {"bool": {"must_not": [{"ids": {"values": ["z"]}}, {"exists": {"field": "z"}}]}},
    {"query_string": {"query": "t:walrus AND n:[1 TO 5]", "default_operator": "and", "fields": ["t"]}},
    {"simple_query_string": {"query": '"walrus swam" | -seal', "fields": ["*"]}},
]
REQUESTS = [
    *(("POST", "/zoo/_search", {"query": query, "highlight": {"fields": {"t": {}}}}) for query in QUERIES),
    ("POST", "/zoo/_search", {"sort": [{"n": {"order": "desc", "missing": 0}}, "d"], "search_after": [9, 0]}),
    ("POST", "/zoo/_search", {"from": 0, "size": 1, "_source": {"includes": ["o.*"]}, "track_total_hits": 5}),
    ("POST", "/zoo/_search", {"aggs": {"a": {"terms": {"field": "k", "size": 2, "order": {"_key": "asc"}}}}}),
    (
        "POST",
        "/zoo/_search",
        {"aggs": {"a": {"terms": {"field": "d"}, "aggs": {"b": {"sum": {"field": "f"}}}}}},
    ),
    (
        "POST",
        "/zoo/_search",
        {
            "query": QUERIES[0],
            "highlight": {
                "pre_tags": ["<"],
                "post_tags": [">"],
                "fields": {"t": {"fragment_size": 9, "number_of_fragments": 1}},
            },
        },
    ),
    ("POST", "/zoo/_mget", {"docs": [{"_id": "a", "_index": "zoo", "_source": ["t"]}]}),
    ("POST", "/zoo/_msearch", [{"index": "zoo"}, {"query": {"match_all": {}}}]),
    ("POST", "/zoo/_bulk", [{"index": {"_id": "b"}}, SOURCE, {"update": {"_id": "b"}}, {"doc": {"n": 4}}]),
    ("PUT", "/zoo/_mapping", {"properties": {"e": {"type": "text", "fields": {"k": {"type": "keyword"}}}}}),
]
SYNTAX = [
    *'"()[]{}:^~*?\\/+-|!<>= ',
    " AND ",
    " OR ",
    " NOT ",
    " TO ",
    "t:",
    "n:",
    "d:",
    "walrus",
    "9",
    "1e999",
]
VALUES = st.sampled_from(
    [
        *EDGES,
        *KINDS,
        *(10**400, 1e308, -0.5, None, True, [], {}, [[]], [None], {"": {}}),
        *("", " ", "*", ".", "\0", "²", "nan", "inf", "1e999", "9" * 5000, "-200%", "t^x", "t^1e999", "_id"),
        *("now+99999999999y", "0000-00-00", "9999-12-31||+1y/y", "epoch_millis", "yyyy'", "AUTO:9,1", "2<-1"),
    ]
) | st.lists(st.sampled_from(SYNTAX), max_size=10).map("".join)


@pytest.fixture(scope="module")
def es(tmp_path_factory):
    with open_gateway(tmp_path_factory.mktemp("fuzzed"), 'models.encoder = "off"') as gateway:
        gateway.put(Document(id="a", text="a walrus swam"))
        es = Proxy(gateway, role="admin")
        es(
            "PUT",
            "/zoo",
            {"mappings": {"properties": {name: {"type": kind} for name, kind in KINDS.items()}}},
        )
        es.fill("zoo", {"a": SOURCE})
        yield es


@pytest.mark.parametrize(("path", "verb"), OPERATIONS)
def test_the_rest_api_keeps_to_its_description(es, path, verb):
    schema = schemathesis.openapi.from_dict(SPEC)
    signed = {"HTTP_AUTHORIZATION": es.headers["Authorization"]}  # Or most cases would stop at the door.
    schema.app = lambda environ, start: es.client.application(environ | signed, start)
    operation = schema[path][verb.upper()]

    @given(st.one_of([operation.as_strategy(generation_mode=mode) for mode in schemathesis.GenerationMode]))
    @examples(10)
    def check(case):
        if isinstance(case.query, dict) and len(str(case.query.get("collection"))) % 4:
            case.query.pop("collection", None)  # Mostly, reach the one that exists.
        checks = [not_a_server_error, content_type_conformance, response_schema_conformance]
        assert case.call_and_validate(checks=checks).status_code != 401

    check()


@pytest.mark.parametrize("number", range(len(REQUESTS)))
def test_a_spoilt_elasticsearch_request_is_answered_or_refused(es, number):
    method, path, sound = REQUESTS[number]
    assert (reply := es(method, path, sound)).status == 200, reply.body

    @given(spoilt_tree(sound, VALUES))
    @examples(20)
    def check(body):
        assert es(method, path, body).status < 500
        assert b"internal_exception" not in es.last.data

    check()


@pytest.mark.parametrize("kind", ["query_string", "simple_query_string"])
def test_any_query_string_is_answered_or_refused(es, kind):
    @given(
        st.builds(str.__mul__, st.lists(st.sampled_from(SYNTAX)).map("".join), st.sampled_from([1, 1, 1, 40]))
    )
    @examples(50)
    def check(text):
        assert es("POST", "/zoo/_search", {"query": {kind: {"query": text}}}).status in (200, 400, 413)

    check()


@pytest.mark.parametrize("unit", ["(", "-(", "NOT ", "a OR (", '"', "a:", "a* ", "(a "])
def test_a_typed_query_of_the_greatest_length_and_depth_is_answered_or_refused(es, unit):
    query = {"q": unit * (4090 // len(unit)) + "walrus", "mode": "keyword"}
    assert es.client.get("/api/v1/search", query_string=query, headers=es.headers).status_code in (
        200,
        400,
        413,
    )
