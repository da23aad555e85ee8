import base64

import pytest

from tests.edge_gateway.elastic.client import Proxy
from tests.support import services_of


@pytest.fixture
def ward(es, gateway):
    es.fill("cases", {"open": {"text": "walrus", "tag": "a"}})
    es.fill("cases", {"closed": {"text": "walrus narwhal", "tag": "b", "_allow": ["ward"]}})
    return Proxy(gateway, "nurse", "reader", ["ward"])


def encoded(text):
    return base64.b64encode(text.encode()).decode()


def test_each_kind_of_credentials_works_and_none_is_refused(es, gateway):
    services_of(gateway).account_manager().set_password("app", "a long pass phrase")
    good = [f"Basic {encoded(f'app:{secret}')}" for secret in (es.token, "a long pass phrase")]
    good += [f"ApiKey {es.token}", f"ApiKey {encoded(f'any:{es.token}')}", f"Bearer {es.token}"]
    bad = ["", "Bearer eg_wrong", f"Basic {encoded('app:wrong')}", "Basic é", f"ApiKey {encoded('a:b')}"]
    assert {es("GET", "/", Authorization=one).status for one in good} == {200}
    assert {es("GET", "/", Authorization=one).body["error"]["type"] for one in bad} == {"security_exception"}
    assert es("GET", "/", **{"Sec-Fetch-Site": "cross-site"}).status == 403


def test_nothing_of_a_closed_document_shows(es, ward):
    body = {"aggs": {"tags": {"terms": {"field": "tag.keyword"}}}}
    for door, count in ((ward, 2), (es, 1)):
        reply = door("POST", "/cases/_search", body)
        assert len(reply.ids) == len(reply.body["aggregations"]["tags"]["buckets"]) == count
        assert door("GET", "/cases/_count?q=walrus").body["count"] == count
        assert len(door("GET", "/cases/_search?scroll=1m").ids) == count
        assert len(door.find("cases", {"match": {"text": {"query": "narwal", "fuzziness": 1}}})) == count - 1
    assert es("GET", "/cases/_doc/closed") == (404, {"_index": "cases", "_id": "closed", "found": False})


def test_a_closed_document_cannot_be_changed(es, ward):
    assert es("PUT", "/cases/_doc/closed", {"text": "mine"}).status == 403
    assert es("POST", "/cases/_update/closed", {"doc": {"text": "mine"}}).status == 404
    assert es("DELETE", "/cases/_doc/closed").status == 404
    assert es("DELETE", "/cases").status == 403
    assert es("POST", "/cases/_delete_by_query", {"query": {"match_all": {}}}).body["deleted"] == 1
    assert ward("GET", "/cases/_source/closed").body["text"] == "walrus narwhal"


def test_a_reader_writes_nothing(ward):
    for method, path, body in [
        ("PUT", "/new", None),
        ("DELETE", "/cases", None),
        ("PUT", "/cases/_mapping", {}),
        ("PUT", "/cases/_settings", {}),
        ("PUT", "/cases/_doc/1", {}),
        ("PUT", "/cases/_alias/other", None),
        ("PUT", "/cases/_block/write", None),
        ("POST", "/cases/_close", None),
        ("POST", "/cases/_rollover", None),
        ("PUT", "/_template/all", {"index_patterns": "*"}),
        ("POST", "/_aliases", {"actions": [{"remove_index": {"index": "cases"}}]}),
        ("POST", "/_reindex", {"source": {"index": "cases"}, "dest": {"index": "new"}}),
        ("POST", "/cases/_update_by_query", None),
        ("POST", "/_bulk", [{"delete": {"_index": "cases", "_id": "open"}}]),
        ("POST", "/cases/_delete_by_query", {"query": {"match_all": {}}}),
    ]:
        assert ward(method, path, body).status == 403


def test_a_right_that_is_taken_away_ends_an_open_scroll_s_sight(ward, gateway):
    reply = ward("POST", "/cases/_search?scroll=1m", {"size": 1, "sort": "tag.keyword"})
    gateway.set_readers("closed", ["others"], "cases")
    assert reply.ids == ["open"]
    assert ward("POST", "/_search/scroll", {"scroll_id": reply.body["_scroll_id"]}).ids == []


def test_a_point_in_time_is_its_user_s_own_and_obeys_today_s_readers(es, ward):
    body = {"pit": {"id": ward("POST", "/cases/_pit?keep_alive=1m").body["id"]}}
    assert es("POST", "/_search", body).status == 404
    es.fill("cases", {"open": {"text": "changed", "_allow": ["user:app"]}})
    assert ward("POST", "/_search", body).ids == ["closed"]


def test_a_copy_keeps_its_readers_and_leaves_out_closed_documents(es, ward):
    es.fill("cases", {"own": {"text": "mine", "_allow": ["user:app"]}})
    copy = {"source": {"index": "cases", "_source": ["text"]}, "dest": {"index": "copy"}}
    assert es("POST", "/_reindex", copy).body["created"] == 2
    assert ward("GET", "/copy/_search").ids == ["open"]


def test_a_collection_that_is_closed_looks_missing(es, ward, gateway):
    limited = Proxy(gateway, "limited", collections=["own"])
    es("PUT", "/cases/_alias/own")
    assert limited("GET", "/own/_search").status == 404
    assert (limited("GET", "/_alias").body, limited("GET", "/c*/_search").ids) == ({}, [])
    assert limited("PUT", "/_template/all", {"index_patterns": "*"}).status == 403
    es("DELETE", "/cases/_alias/own")
    assert limited("GET", "/cases/_search").body["error"]["type"] == "index_not_found_exception"
    assert limited("PUT", "/cases/_doc/1", {}).status == limited("PUT", "/other/_doc/1", {}).status == 403


def test_only_a_token_that_may_acts_for_an_end_user(es, ward, gateway):
    header = {"X-Edge-Gateway-User": "nurse"}
    token = services_of(gateway).accounts.tokens.issue("app", "api", acts_for_others=True)
    assert es("GET", "/cases/_count", **header).status == 403
    assert es("GET", "/cases/_count", Authorization=f"Bearer {token}", **header).body["count"] == 2
