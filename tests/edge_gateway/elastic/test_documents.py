import gzip
import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from edge_gateway import Document
from edge_gateway.admin.migration.commands import migrate
from edge_gateway.elastic import loading
from tests.edge_gateway.elastic.client import Proxy
from tests.support import found, services_of


def test_a_source_comes_back_byte_for_byte(es):
    source = '{"b": 1.50, "a": {"x": [{"y": null}, {"y": []}], "é": 1e3}, "big": 123456789012345678}'.encode()
    assert es("PUT", "/notes/_doc/a%2Fb%20c", source).status == 201
    assert es("GET", "/notes/_doc/a%2Fb%20c").body["_id"] == "a/b c"
    assert source in es.last.data
    assert es("GET", "/notes/_search").ids == ["a/b c"]
    assert source in es.last.data
    assert es.last.headers["X-Elastic-Product"] == "Elasticsearch"


def test_a_conditional_write_needs_the_current_sequence_number(es):
    first = es("PUT", "/notes/_doc/1", {"n": 1}).body
    condition = f"?if_seq_no={first['_seq_no']}&if_primary_term=1"
    assert es("POST", f"/notes/_update/1{condition}", {"doc": {"n": 2}}).body["_version"] == 2
    for method, path, body in (
        ("PUT", "_doc", {"n": 3}),
        ("POST", "_update", {"doc": {}}),
        ("DELETE", "_doc", None),
    ):
        assert es(method, f"/notes/{path}/1{condition}", body).status == 409
    assert es("GET", "/notes/_source/1").body == {"n": 2}


def test_updates_made_at_once_all_count(es):
    es("PUT", "/notes/_doc/1", {})
    with ThreadPoolExecutor(4) as pool:
        replies = pool.map(lambda n: es("POST", "/notes/_update/1", {"doc": {f"f{n}": n}}), range(12))
        assert {reply.status for reply in replies} == {200}
    assert es("GET", "/notes/_source/1").body == {f"f{n}": n for n in range(12)}
    assert len(es("GET", "/notes/_mapping").body["notes"]["mappings"]["properties"]) == 12


def test_a_bad_action_line_refuses_a_bulk_before_anything_is_written(es):
    es("PUT", "/notes")
    reply = es("POST", "/notes/_bulk", [{"index": {}}, {"n": 1}, {"index": {"pipeline": "p"}}, {"n": 2}])
    assert (reply.status, "pipeline" in reply.reason) == (400, True)
    assert es("GET", "/notes/_count").body["count"] == 0


def test_a_body_may_be_compressed_but_not_unpack_past_the_limit(es):
    headers = {
        "Content-Encoding": "gzip",
        "Content-Type": "application/vnd.elasticsearch+json; compatible-with=9",
    }
    assert es("POST", "/notes/_doc", gzip.compress(b'{"n": 1}'), **headers).status == 201
    assert es("POST", "/notes/_doc", gzip.compress(b" " * (101 << 20), 1), **headers).status == 413
    assert es("POST", "/notes/_doc", gzip.compress(b'{"n": 1}')[:-9], **headers).status == 400


def test_a_scroll_gives_every_document_once_and_belongs_to_its_user(es, gateway):
    es.fill("notes", {str(n): {"n": n} for n in range(25)})
    other = Proxy(gateway, "other")
    for sort in ("_doc", {"n": "desc"}):
        reply, seen = es("POST", "/notes/_search?scroll=1m", {"size": 7, "sort": sort}), []
        asked = {"scroll_id": reply.body["_scroll_id"]}
        assert other("POST", "/_search/scroll", asked).status == 404
        while reply.ids:
            seen += map(int, reply.ids)
            reply = es("GET", "/_search/scroll", asked | {"scroll": "1m"})
        assert (sorted(seen) if sort == "_doc" else seen[::-1]) == list(range(25))
        assert es("DELETE", "/_search/scroll", asked).body["num_freed"] == 1
        assert es("POST", "/_search/scroll", asked).status == 404


def test_delete_by_query_deletes_just_the_matches(es):
    es.fill("notes", {str(n): {"n": n} for n in range(10)})
    assert es("POST", "/notes/_delete_by_query", {}).status == 400
    assert es("POST", "/notes/_delete_by_query", {"query": {"range": {"n": {"gt": 2}}}}).body["deleted"] == 7
    assert sorted(es("GET", "/notes/_search").ids) == ["0", "1", "2"]


def test_each_search_of_an_msearch_has_its_own_outcome(es):
    es.fill("notes", {"a": {"n": 1}})
    lines = [{}, {"query": {"term": {"n": 1}}}, {"index": "none"}, {}, {}, {"query": {"regexp": {}}}]
    assert [one["status"] for one in es("POST", "/notes/_msearch", lines).body["responses"]] == [
        200,
        404,
        400,
    ]


@pytest.mark.parametrize(
    ("path", "body", "named"),
    [
        ("_search", {"query": {"bool": {"must_not": {"span_term": {"t": "a"}}}}}, "span_term"),
        ("_search", {"query": {"match_phrase": {"t": {"query": "a b", "analyzer": "x"}}}}, "analyzer"),
        ("_search", {"query": {"match": {"t": {"query": "a", "analyzer": "french"}}}}, "analyzer"),
        ("_search", {"query": {"terms": {"t": {"index": "other", "id": "1", "path": "t"}}}}, "lookup"),
        ("_search", {"query": {"script": {"script": "true"}}}, "script"),
        ("_search", {"aggs": {"a": {"geo_distance": {"field": "t"}}}}, "geo_distance"),
        ("_search", {"knn": {}}, "knn"),
        ("_search", {"sort": {"_script": {}}}, "_script"),
        ("_search?routing=1", {}, "routing"),
        ("_update/1", {"script": "x"}, "script"),
        ("_update_by_query", {"script": "ctx._source.t = Runtime.getRuntime()"}, "script"),
        ("_termvectors/1", {}, "_termvectors"),
    ],
    ids=str,
)
@pytest.mark.parametrize("scheme", ["sealed"])
def test_what_is_not_supported_is_refused_by_name(es, path, body, named):
    es.fill("notes", {"1": {"t": "a b"}})
    reply = es("POST", f"/notes/{path}", body)
    assert reply.status == reply.body["status"] == 400
    assert named in reply.reason


@pytest.mark.parametrize("scheme", ["s3bd"])
def test_indexing_in_memory_has_a_limit_and_a_migration_lifts_it(es, gateway, monkeypatch):
    monkeypatch.setattr(loading, "MAX_INDEXED_IN_MEMORY", 5)
    es.fill("notes", {str(n): {"n": n} for n in range(10)})
    assert "migrate --scheme sealed" in es("POST", "/notes/_search", {"sort": "n"}).reason
    migrate(services_of(gateway), "notes", scheme="sealed")
    assert es("POST", "/notes/_search", {"sort": {"n": "desc"}, "size": 2}).ids == ["9", "8"]


def test_the_doors_share_their_documents(es, gateway):
    gateway.put(Document(id="old", title="Walrus", text="It swam far.", metadata={"year": 2020}), "notes")
    es.fill("notes", {"new": {"title": "Heron", "story": "A walrus swam by.", "year": 2024}})
    assert es.find("notes", {"match": {"title": "walrus"}}) == ["old"]
    assert es.find("notes", {"range": {"year": {"lt": 2022}}}) == ["old"]
    assert es("GET", "/notes/_source/old").body == {"title": "Walrus", "text": "It swam far.", "year": 2020}
    assert found(gateway, "swam", collection="notes", filters={"year": 2024}) == ["new"]


def test_a_migration_keeps_the_mapping_and_the_sources(es, gateway, scheme):
    source = {"code": "A b", "inner": {"list": [1, 2]}, "vector": [0.5, 0.25]}
    mappings = {"properties": {"code": {"type": "keyword"}, "vector": {"type": "dense_vector", "dims": 2}}}
    es("PUT", "/notes", {"mappings": mappings})
    number = es("PUT", "/notes/_doc/1", source).body["_seq_no"]
    before, services = es("GET", "/notes/_mapping"), services_of(gateway)
    migrate(services, "notes", scheme={"s3bd": "sealed", "sealed": "s3bd"}[scheme])
    assert es("GET", "/notes/_mapping") == before
    assert (
        es.find("notes", {"term": {"code": "A b"}}) == es.find("notes", {"term": {"inner.list": 2}}) == ["1"]
    )
    assert json.loads(es.last.data)["hits"]["hits"][0]["_source"] == source
    assert es("GET", "/notes/_doc/1").body["_seq_no"] == number


def test_a_deleted_index_is_gone_and_its_name_is_free(es):
    es.fill("notes", {"1": {"n": 1}})
    assert [es(method, "/notes").status for method in ("HEAD", "DELETE", "HEAD")] == [200, 200, 404]
    es.fill("notes", {"2": {"n": "words"}})
    assert es("GET", "/notes/_search").ids == ["2"]
