"""`_allow` names today's readers, however a source leaves or comes back."""

import json

import pytest

from edge_gateway import Document
from edge_gateway.admin.exporting import export
from tests.edge_gateway.elastic.client import Proxy
from tests.support import services_of

CASES = {
    "narrowed": (["ward", "user:ann"], ["ward"]),
    "limited later": (None, ["ward"]),
    "opened": (["ward"], []),
    "one name": ("user:ann", ["ward"]),
}


@pytest.fixture
def es(gateway):
    door = Proxy(gateway, role="admin")
    door("PUT", "/cases", {"mappings": {"properties": {"_allow": {"type": "keyword"}}}})
    door.fill(
        "cases", {name: {"text": "x"} | ({"_allow": old} if old else {}) for name, (old, _) in CASES.items()}
    )
    for name, (_, new) in CASES.items():
        gateway.set_readers(name, new, "cases")
    gateway.put(Document(id="by rest", text="x", metadata={"_allow": "user:ann"}, allow={"ward"}), "cases")
    return door


TODAY = {name: new for name, (_, new) in CASES.items()} | {"by rest": ["ward"]}


def sources(hits):
    return {hit["_id"]: hit["_source"] for hit in hits}


def readers(gateway, index="cases"):
    return {name: sorted(gateway.get(name, index).allow) for name in TODAY}


def test_every_way_out_shows_the_readers_of_today(es, gateway):
    def original(name):
        path = f"/api/v1/documents/{name}?collection=cases&original=true"
        return json.loads(es.client.get(path, headers=es.headers).data)

    scroll = es("POST", "/cases/_search?scroll=1m", {"size": 3}).body
    rest = es("POST", "/_search/scroll", {"scroll_id": scroll["_scroll_id"]}).body
    for shown in (
        {name: es("GET", f"/cases/_source/{name}").body for name in TODAY},
        sources(es("GET", f"/cases/_doc/{name}?_source_includes=_allow").body for name in TODAY),
        sources(es("POST", "/cases/_mget", {"ids": list(TODAY)}).body["docs"]),
        sources(es("GET", "/cases/_search?_source_excludes=text").body["hits"]["hits"]),
        sources(es("POST", "/cases/_msearch", [{}, {}]).body["responses"][0]["hits"]["hits"]),
        sources(scroll["hits"]["hits"] + rest["hits"]["hits"]),
    ):
        assert {name: source["_allow"] for name, source in shown.items()} == TODAY
    assert {name: original(name)["_allow"] for name in CASES} == {name: TODAY[name] for name in CASES}


def test_an_export_shows_them_too(es, gateway, tmp_path):
    export(services_of(gateway), "cases", tmp_path / "out")
    for name in CASES:
        assert json.loads((tmp_path / "out/originals" / f"{name}.json").read_text())["_allow"] == TODAY[name]


def test_a_round_trip_and_a_copy_keep_the_readers(es, gateway):
    found = sources(es("GET", "/cases/_search").body["hits"]["hits"])
    for name, source in found.items():
        es("POST", f"/cases/_update/{name}", {"doc": source | {"n": 1}})
    assert readers(gateway) == TODAY
    for index in ("cases", "copy"):
        es.fill(index, found)
        assert readers(gateway, index) == TODAY


def test_an_update_keeps_the_readers_unless_it_names_some(es, gateway):
    for name in TODAY:
        es("POST", f"/cases/_update/{name}", {"doc": {"n": 1}})
    assert readers(gateway) == TODAY
    gateway.set_readers("narrowed", [], "cases")
    assert es("POST", "/cases/_update/narrowed", {"doc": {"_allow": ["ward"]}}).body["result"] == "updated"
    assert es("POST", "/cases/_update/narrowed", {"doc": {"_allow": ["ward"]}}).body["result"] == "noop"
    assert readers(gateway) == TODAY


def test_other_values_keep_their_bytes(es, gateway):
    sent = b'{ "price": 1.50, "\\u005fallow": "ward", "pi": 3.14159265358979323846 }'
    es("PUT", "/cases/_doc/exact", sent)
    es("GET", "/cases/_source/exact")
    assert es.last.data == sent
    gateway.set_readers("exact", ["hr"], "cases")
    es("GET", "/cases/_source/exact")
    assert es.last.data == b'{"price":1.50,"_allow":["hr"],"pi":3.14159265358979323846}'


@pytest.mark.parametrize("field", ["_allow", "_allow.keyword"])
def test_queries_and_aggregations_see_the_readers_of_today(es, field):
    limited = sorted(TODAY.keys() - {"opened"})
    for query, expected in (
        ({"term": {field: "ward"}}, limited),
        ({"terms": {field: ["user:ann", "everyone"]}}, []),
        ({"prefix": {field: "wa"}}, limited),
        ({"exists": {"field": field}}, limited),
        ({"bool": {"must_not": {"match": {field: "ward"}}}}, ["opened"]),
        ({"query_string": {"query": "ward"}}, []),
    ):
        assert sorted(es.find("cases", query)) == expected, query
    counted = es("POST", "/cases/_search", {"aggs": {"by": {"terms": {"field": field}}}}).body["aggregations"]
    assert counted["by"]["buckets"] == [{"key": "ward", "doc_count": 4}]


def test_a_source_that_is_posted_by_rest_keeps_its_readers(es, gateway):
    source = {"id": "copy", "text": "walrus", "_allow": ["ward"]}
    assert es.client.post("/api/v1/documents", json=source, headers=es.headers).status_code == 201
    assert (gateway.get("copy").allow, gateway.get("copy").metadata) == ({"ward"}, {})
    assert (
        es.client.post("/api/v1/documents", json=source | {"allow": []}, headers=es.headers).status_code
        == 400
    )


def test_a_reader_that_matches_nobody_gets_a_warning_header(es):
    assert (
        es("PUT", "/cases/_doc/new", {"text": "walrus", "_allow": ["anw\u00e4lte", "user:app"]}).status == 201
    )
    (warning,) = es.last.headers.getlist("Warning")
    assert warning.isascii()
    assert "anw\u00e4lte" in json.loads(warning.removeprefix("299 Edge-Gateway "))
