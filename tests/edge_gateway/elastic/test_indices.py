"""Aliases, templates, several indexes at once, points in time, and changes of a mapping."""

import json

import pytest

from edge_gateway.admin.migration.commands import migrate
from edge_gateway.admin.rotating import rotate_root_key
from tests.edge_gateway.elastic.client import Proxy, Real
from tests.support import open_gateway, services_of

FOLDING = {"analyzer": {"folded": {"tokenizer": "standard", "filter": ["lowercase", "asciifolding"]}}}
VARYING = {"took", "_shards", "_seq_no", "_primary_term", "_score", "max_score", "errors", "forced_refresh"}


def alias(action, index, name, **more):
    return {action: {"index": f"~{index}", "alias": f"~{name}", **more}}


def steps():
    """`~` stands for a prefix of the test's own."""
    mappings = {"properties": {"n": {"type": "integer"}, "t": {"type": "text", "analyzer": "english"}}}
    yield "PUT", "/_component_template/~part", {"template": {"mappings": mappings}}
    template = {
        "index_patterns": ["~log-*"],
        "composed_of": ["~part"],
        "template": {"aliases": {"~logs": {}}},
    }
    yield "PUT", "/_index_template/~log", template
    yield "PUT", "/_index_template/~rival", template
    yield "DELETE", "/_component_template/~part", None
    yield "PUT", "/_template/~old", {"index_patterns": ["~*"], "mappings": {"dynamic": "strict"}}
    yield "PUT", "/~other/_doc/1", {"n": 1}
    for n, text in enumerate(["running games", "a game", "gaming"]):
        yield "PUT", f"/~log-{1 + n % 2}/_doc/{n}?refresh", {"n": n, "t": text}
    yield from (
        ("GET", f"/~{path}", None) for path in ("log-*/_mapping", "logs/_doc/0", "log-1/_mapping/field/t")
    )
    for names in ("~logs", "~log-*,-~log-2", "~log-1,~log-2", "~none*", "~log-1,~none"):
        yield "GET", f"/{names}/_search?sort=n", None
    yield "GET", "/~log-1,~none/_count?ignore_unavailable=true", None
    yield "PUT", "/~logs/_doc/9", {"n": 9}
    yield "POST", "/_aliases", {"actions": [alias("add", "log-1", "now"), alias("add", "none", "now")]}
    yield "GET", "/_alias/~now", None
    late = alias("add", "log-*", "late", filter={"range": {"n": {"gt": 0}}})
    yield "POST", "/_aliases", {"actions": [late, alias("add", "log-1", "now")]}
    yield "POST", "/~late/_search", {"sort": "n", "aggs": {"by": {"terms": {"field": "_index"}}}}
    yield "POST", "/_aliases", {"actions": [alias("remove", "log-1", "now"), alias("add", "log-2", "now")]}
    yield "POST", "/~now/_update/1?refresh&_source=true", {"script": "ctx._source.n += 4"}
    yield from (("GET", path, None) for path in ("/_alias/~now,~logs", "/~log-2/_alias/~no*"))
    yield from ((method, "/~now", None) for method in ("PUT", "DELETE", "HEAD"))
    yield "POST", "/~now/_rollover", {"conditions": {"max_docs": 1}}
    yield "POST", "/~logs/_update_by_query?refresh&filter_path=updated", {"script": "ctx._source.n++"}
    copy = {"source": {"index": "~logs"}, "dest": {"index": "~log-copy", "op_type": "create"}}
    yield "POST", "/_reindex?refresh&filter_path=created,total", copy
    yield "GET", "/~log-copy/_search?sort=n", None
    yield "PUT", "/~log-1/_settings", {"analysis": FOLDING}
    yield "POST", "/~log-1/_close", None
    yield "GET", "/~log-1/_search", None
    yield "PUT", "/~log-1/_settings", {"analysis": FOLDING}
    yield "POST", "/~log-1/_open", None
    yield "GET", "/~log-1/_settings/index.analysis*", None
    yield "POST", "/~log-1/_analyze", {"analyzer": "folded", "text": "Crème Brûlée"}
    yield "PUT", "/~log-1/_block/write", None
    yield "PUT", "/~log-1/_doc/9", {"n": 9}
    yield (
        "POST",
        "/_aliases",
        {"actions": [{"remove_index": {"index": "~log-2"}}, alias("add", "log-copy", "log-2")]},
    )
    yield "GET", "/~log-2/_count?q=t:game", None
    for path in ("_index_template/~log", "_component_template/~part", "_template/~old", "_template/~old"):
        yield "DELETE", f"/{path}", None


def steady(value):
    if isinstance(value, dict):
        return {key: key == "error" or steady(one) for key, one in value.items() if key not in VARYING}
    return list(map(steady, value)) if isinstance(value, list) else value


def test_indexes_are_managed_as_in_opensearch(es, opensearch):
    prefix, doors = f"{opensearch.new_prefix()}-", (Real(opensearch), es)
    for method, path, body in steps():
        asked = method, path.replace("~", prefix), body and json.dumps(body).replace("~", prefix)
        real, proxy = (door(*asked) for door in doors)
        assert (proxy.status, steady(proxy.body)) == (real.status, steady(real.body)), (asked, proxy, real)


def test_aliases_and_templates_are_sealed_and_outlast_the_process_a_migration_and_a_rotation(home):
    with open_gateway(home) as gateway:
        es = Proxy(gateway)
        es("PUT", "/_template/walrus", {"index_patterns": "notes", "aliases": {"narwhal": {}}})
        es.fill("notes", {"1": {"n": 1}})
        migrate(services_of(gateway), "notes", scheme="s3bd")
        rotate_root_key(services_of(gateway))
    stored = b"".join(
        path.read_bytes() for path in home.rglob("*") if path.is_file() and "audit" not in path.name
    )
    assert [name for name in (b"walrus", b"narwhal") if name in stored] == []
    with open_gateway(home) as gateway:
        es = Proxy(gateway, "other")
        assert es("GET", "/narwhal/_search").ids == ["1"]
        assert es("DELETE", "/notes").status == es("DELETE", "/_template/walrus").status == 200
        es.fill("notes", {"2": {"n": 1}})
        assert es("GET", "/narwhal/_search").status == 404


def test_a_point_in_time_pages_through_what_was_there(es, gateway):
    es.fill("notes", {str(n): {"t": "old", "n": n} for n in range(6)})
    point = es("POST", "/notes/_pit?keep_alive=1m").body["id"]
    body = {"pit": {"id": point}, "query": {"match": {"t": "old"}}, "sort": "_shard_doc", "size": 3}
    first = es("POST", "/_search", body)
    es.fill("notes", {"0": {"t": "old"}, "3": {"t": "new"}, "6": {"t": "old"}})
    es("DELETE", "/notes/_doc/4")
    gateway.work("notes")
    second = es("POST", "/_search", body | {"search_after": first.body["hits"]["hits"][-1]["sort"]})
    assert first.ids + second.ids == list("012345")
    assert second.body["hits"]["hits"][0]["_source"] == {"t": "old", "n": 3}
    gateway.remove(["5"], "notes")
    assert es("POST", "/_search", body | {"size": 9}).ids == list("01234")
    assert "left out" in es.last.headers["Warning"]
    assert [es("DELETE", "/_pit", {"id": point}).status, es("POST", "/_search", body).status] == [200, 404]


def test_a_field_that_is_mapped_later_finds_the_documents_from_before(es, gateway):
    es.fill("notes", {"old": {"t": "running"}})
    stemmed = {"type": "text", "fields": {"stems": {"type": "text", "analyzer": "english"}}}
    assert es("PUT", "/notes/_mapping", {"properties": {"t": stemmed}}).status == 200
    es.fill("notes", {"new": {"t": "runs"}})
    for _ in range(2):
        assert sorted(es.find("notes", {"match": {"t.stems": "run"}})) == ["new", "old"]
        assert es.find("notes", {"match": {"t": "run"}}) == []
        gateway.work("notes")


@pytest.mark.parametrize("scheme", ["sealed"])
def test_a_task_s_result_waits_for_its_user(es, gateway):
    es.fill("notes", {"1": {"t": "games"}, "2": {"t": "game"}})
    task = es("POST", "/notes/_delete_by_query?q=t:games&wait_for_completion=false").body["task"]
    assert es("GET", f"/_tasks/{task}").body["response"]["deleted"] == 1
    assert Proxy(gateway, "other")("GET", f"/_tasks/{task}").status == 404
