import pytest

from tests.edge_gateway.elastic.client import Proxy, Real
from tests.support import SAMPLE, SCHEMES, open_gateway

OFF = {"X-Edge-Gateway-Meaning": "off"}
CASES = {
    "physician": {"title": "Visit", "text": "The physician examined the patient at the clinic.", "year": 1},
    "doctor": {"title": "Rounds", "text": "A doctor treated the sick child in hospital.", "year": 2},
    "titled": {"title": "Doctor", "text": "A television series about travel in time and space.", "year": 3},
}
QUERY = {"match": {"text": "physician"}}


@pytest.fixture(scope="module", params=SCHEMES)
def es(request, tmp_path_factory):
    with open_gateway(tmp_path_factory.mktemp("meaning"), f'scheme = "{request.param}"') as gateway:
        es = Proxy(gateway, meaning=None)
        gateway.add_files([SAMPLE / "sport"], "cases")
        es.fill("cases", CASES)
        gateway.work("cases")
        yield es


def test_scoring_text_is_widened_in_its_own_field_unless_that_is_turned_off(es):
    assert es.find("cases", QUERY) == ["physician", "doctor"]
    assert es.find("cases", QUERY, **OFF) == ["physician"]
    assert es.find("cases", {"match": {"title": "physician"}}) == ["titled"]


def test_filters_and_writes_stay_exact(es):
    assert es.find("cases", {"bool": {"filter": QUERY}}) == ["physician"]
    assert es.find("cases", {"bool": {"must": QUERY, "filter": {"range": {"year": {"gt": 1}}}}}) == ["doctor"]
    assert es.find("cases", {"bool": {"must": QUERY, "must_not": {"match": {"text": "child"}}}}) == [
        "physician"
    ]
    assert "doctor" in es.find("cases", {"bool": {"must_not": QUERY}})
    for path in ("_delete_by_query", "_update_by_query"):
        assert es("POST", f"/cases/{path}", {"query": {"match": {"title": "physician"}}}).body["total"] == 0
    copy = {"source": {"index": "cases", "query": QUERY}, "dest": {"index": "copy"}}
    assert es("POST", "/_reindex", copy).body["created"] == 1


def test_a_count_a_sorted_page_and_buckets_agree_with_the_search(es):
    body = {"query": QUERY, "sort": {"year": "desc"}, "aggs": {"years": {"sum": {"field": "year"}}}}
    reply = es("POST", "/cases/_search", body)
    assert (reply.ids, reply.body["aggregations"]["years"]["value"]) == (["doctor", "physician"], 3)
    assert es("POST", "/cases/_count", {"query": QUERY}).body["count"] == 2


def test_a_hit_can_be_reported_as_opened(es):
    es.find("cases", QUERY)
    feedback = {"search_id": es.last.headers["X-Edge-Gateway-Search-Id"], "id": "doctor"}
    assert es.client.post("/api/v1/feedback", json=feedback, headers=es.headers).status_code < 300
    assert [one.query for one in es.gateway.interests("cases", user="app").history] == ["physician"]


def test_a_setting_turns_meaning_off(home):
    with open_gateway(home, "[proxy]\nmeaning = false") as gateway:
        es = Proxy(gateway, meaning=None)
        es.fill("cases", CASES)
        assert es.find("cases", QUERY) == ["physician"]
        assert "X-Edge-Gateway-Search-Id" not in es.last.headers


def test_an_existing_index_gets_the_wider_query_and_only_listed_constructs(home, cluster):
    index = cluster.fill(CASES)
    config = (
        f'[collections.cases]\nscheme = "plain"\nbackend = "elasticsearch+{cluster.url}"\nindex = "{index}"'
    )
    with open_gateway(home, config + '\ntitle_field = "title"\ntext_fields = ["text"]') as gateway:
        es = Proxy(gateway, meaning=None)
        gateway.work("cases")
        body = {"query": QUERY, "aggs": {"years": {"histogram": {"field": "year", "interval": 1}}}}
        wide, exact = es("POST", "/cases/_search", body), es("POST", "/cases/_search", body, **OFF)
        assert wide.ids == ["physician", "doctor"]
        assert len(wide.body["aggregations"]["years"]["buckets"]) == 2
        assert exact.body["hits"] == Real(cluster)("POST", f"/{index}/_search", body).body["hits"]
        assert es("POST", "/cases/_count", {"query": QUERY}).body["count"] == 2
        for refused in [
            {"query": {"bool": {"filter": {"script": {"script": "true"}}}}},
            {"query": {"terms": {"year": {"index": "other", "id": "1", "path": "year"}}}},
            {"query": {"more_like_this": {"like": [{"_index": "other", "_id": "1"}]}}},
            {"aggs": {"a": {"terms": {"field": "year"}, "aggs": {"b": {"global": {}}}}}},
            {"aggs": {"a": {"terms": {"script": "1"}}}},
            {"script_fields": {}},
            {"highlight": {"fields": {"text": {"highlight_query": {}}}}},
        ]:
            assert "does not support" in es("POST", "/cases/_search", refused).reason
        unfit = {"query": {"term": {"year": "no number"}}}
        told = [door("POST", "/cases/_search", unfit) for door in (es, Proxy(gateway, "chief", "admin"))]
        assert [(reply.status, "no number" in reply.reason) for reply in told] == [(400, False), (400, True)]
        assert es("PUT", "/cases/_doc/1", {}).status == es("DELETE", "/cases").status == 400
