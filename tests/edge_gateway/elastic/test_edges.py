"""Requests that are rare but legal, or nearly so."""

import pytest

from edge_gateway.elastic.aggregations import scope
from tests.edge_gateway.elastic.client import Proxy
from tests.support import open_gateway


def test_the_reindex_helper_learns_that_its_target_is_no_data_stream(es):
    assert es("GET", "/_data_stream/notes?expand_wildcards=all") == (200, {"data_streams": []})


@pytest.mark.parametrize(
    ("form", "early", "late"), [("epoch_second", 1600000000, 1700000000), ("yyyyMMdd", 20230101, 20240229)]
)
def test_a_date_is_asked_for_and_shown_in_its_field_s_format(es, form, early, late):
    es("PUT", "/log", {"mappings": {"properties": {"at": {"type": "date", "format": form}}}})
    es.fill("log", {"early": {"at": early}, "late": {"at": late}})
    assert (
        es.find("log", {"range": {"at": {"gt": early}}}) == es.find("log", {"term": {"at": late}}) == ["late"]
    )
    reply = es("POST", "/log/_search", {"aggs": {"last": {"max": {"field": "at"}}}})
    assert reply.body["aggregations"]["last"]["value_as_string"] == str(late)


def test_dates_beyond_the_years_1_to_9999_are_shown(es):
    es.fill("log", {"1": {"at": "0001-01-01T00:00:00+01:00"}, "2": {"at": 999999999999999}})
    reply = es("POST", "/log/_search", {"aggs": {"all": {"terms": {"field": "at"}}}})
    assert [bucket["key_as_string"] for bucket in reply.body["aggregations"]["all"]["buckets"]] == [
        "0000-12-31T23:00:00.000Z",
        "+33658-09-27T01:46:39.999Z",
    ]


def test_a_malformed_mapping_or_a_very_deep_name_is_refused(es):
    deep = ".".join("a" * 2000)
    for mappings in (
        {"properties": {deep: {"type": "text"}}},
        {"properties": {"v": {"type": "dense_vector", "fields": 1}}},
        {"dynamic_templates": [{"t": {"mapping": {"type": "object", "properties": {"k": 1}}}}]},
        {"_meta": {"n": 10**30}},
    ):
        assert es("PUT", "/notes", {"mappings": mappings}).status == 400
    assert es("PUT", "/notes", {"mappings": {"dynamic": False}}).status == 200
    assert es("PUT", "/notes/_doc/1", {"unmapped": {deep: 1}}).status == 400
    assert es("PUT", "/other/_doc/1", {deep: 1}).status == 400
    assert es("POST", "/notes/_search", {"query": {"term": {deep: 1}}}).status == 400


def test_a_malformed_minimum_beside_fuzziness_is_refused(es):
    es.fill("notes", {"1": {"text": "red fox"}})
    match = {"query": "red fox", "fuzziness": 1, "minimum_should_match": []}
    assert es("POST", "/notes/_search", {"query": {"match": {"text": match}}}).status == 400


def test_a_term_or_prefix_finds_a_token_with_punctuation_inside(es):
    es.fill(
        "shop", {"1": {"note": "IN_STOCK at example.org, for 3.14."}, "2": {"note": "in stock example org"}}
    )
    for token in ("in_stock", "example.org", "3.14"):
        assert es.find("shop", {"term": {"note": token}}) == ["1"]
        assert es.find("shop", {"prefix": {"note": token[:-1]}}) == ["1"]
    assert es.find("shop", {"term": {"note": "in stock"}}) == []


def test_what_is_not_indexed_is_not_found(es):
    fields = {"note": {"type": "text"}, "aside": {"type": "text", "index": False}, "n": {"type": "long"}}
    es("PUT", "/shop", {"mappings": {"properties": fields}})
    es.fill("shop", {"1": {"aside": "walrus", "n": ""}, "2": {"note": "walrus", "n": ["", 1]}, "3": {"n": 2}})
    assert es.find("shop", {"multi_match": {"query": "walrus"}}) == ["2"]
    assert sorted(es.find("shop", {"exists": {"field": "n"}})) == ["2", "3"]


def test_fuzziness_in_a_phrase_is_refused(es):
    es.fill("notes", {"1": {"text": "red fox"}})
    query = {"multi_match": {"query": "red fax", "type": "phrase", "fuzziness": 1}}
    assert "Fuzziness" in es("POST", "/notes/_search", {"query": query}).reason


def test_buckets_that_multiply_are_refused(es, monkeypatch):
    monkeypatch.setattr(scope, "MAX_BUCKETS", 10)
    es.fill("log", {str(day): {"n": [1, 2, 3], "at": f"2024-01-0{day}T10:00:00"} for day in (1, 2, 3)})
    terms = {"terms": {"field": "n"}}
    assert (
        "limit" in es("POST", "/log/_search", {"aggs": {"outer": terms | {"aggs": {"inner": terms}}}}).reason
    )
    days = ["2024-01-03", "2024-01-03T01:00:00", "2023-12-31", "2024-01-01", "2024-01-02T09:00:00"]
    assert sorted(es.find("log", {"terms": {"at": days}})) == ["1", "3"]


def test_what_is_given_twice_is_refused_and_not_passed_over(es):
    es.fill("log", {"1": {"n": 1}})
    twice = {key: {"most": {"max": {"field": "n"}}} for key in ("aggs", "aggregations")}
    assert es("POST", "/log/_search", twice).status == 400
    assert es("POST", "/log/_search", {"aggs": {"all": {"terms": {"field": "n"}} | twice}}).status == 400
    assert es("POST", "/log/_delete_by_query?q=*", {"query": {"term": {"n": 2}}}).status == 400


def test_a_source_may_be_asked_for_with_its_vectors(es):
    es.fill("log", {"1": {"n": 1}})
    assert es("POST", "/log/_search", {"_source": {"exclude_vectors": False}}).ids == ["1"]
    assert es("POST", "/log/_search", {"_source": {"exclude_vectors": True}}).status == 400


def test_a_cluster_as_the_backend_takes_more_than_1024_clauses_in_a_bool(cluster, tmp_path):
    with open_gateway(tmp_path, f'scheme = "s3bd"\n{cluster.config()}') as gateway:
        es, terms = Proxy(gateway), [{"term": {"n": n}} for n in range(1100)]
        es.fill("log", {"all": {"n": list(range(1100))}, "last": {"n": 1099}, "none": {"n": -1}})
        assert es.find("log", {"bool": {"filter": terms}}) == ["all"]
        assert es.find("log", {"bool": {"must_not": terms}}) == ["none"]
        either = {"constant_score": {"filter": {"bool": {"should": terms}}}}
        assert sorted(es.find("log", either)) == ["all", "last"]
