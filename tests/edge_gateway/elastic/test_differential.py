"""The same requests go to a real OpenSearch and to the proxy, with meaning off."""

import os
from itertools import pairwise

import pytest

from tests.edge_gateway.elastic.client import Proxy, Real
from tests.edge_gateway.elastic.generating import INDEX, Generator
from tests.support import SCHEMES, open_gateway

SEED = int(os.environ.get("EDGE_GATEWAY_TEST_SEED", 1))


@pytest.fixture(scope="module", params=SCHEMES)
def doors(request, opensearch, tmp_path_factory):
    with open_gateway(tmp_path_factory.mktemp("differential"), f'scheme = "{request.param}"') as gateway:
        yield Real(opensearch), Proxy(gateway)


@pytest.fixture(scope="module")
def index(doors, opensearch):
    """Only the proxy has replaced and deleted documents, as Lucene would count those in its scores."""
    name, generator, (real, proxy) = opensearch.new_prefix(), Generator(SEED), doors
    documents = {f"d{number}": generator.document(number) for number in range(150)}
    replaced = {f"d{number}": generator.document(number) for number in range(1, 150, 9)}
    deleted = [f"d{number}" for number in range(0, 150, 13)]
    both(doors, "PUT", f"/{name}", INDEX)
    proxy.fill(name, documents), proxy.fill(name, replaced)
    proxy("POST", f"/{name}/_bulk", [{"delete": {"_id": one}} for one in deleted])
    left = {one: documents[one] for one in documents if one not in replaced} | replaced
    real.fill(name, {one: left[one] for one in left if one not in deleted})
    return name


def both(doors, method, path, body=None):
    real, proxy = (door(method, path, body) for door in doors)
    assert real.status == proxy.status, (method, path, body, real.body, proxy.body)
    return real, proxy


def roughly(value):
    """Sums of floats differ in their last digits. A cluster may add an empty `meta`, or an unknown error."""
    if isinstance(value, dict):
        return {
            key: 0 if key.endswith("upper_bound") else roughly(one)
            for key, one in value.items()
            if (key, one) != ("meta", {})
        }
    if isinstance(value, list):
        return list(map(roughly, value))
    return pytest.approx(value, rel=1e-5, abs=1e-9) if isinstance(value, float) else value


def assert_ranked_alike(real, proxy, query=None):
    """Two hits may change places only if rounding has put one ahead."""
    scores, own = ({hit["_id"]: hit["_score"] for hit in one.body["hits"]["hits"]} for one in (real, proxy))
    assert sorted(own) == sorted(scores), query
    assert own == roughly(scores), query
    places = {one: place for place, one in enumerate(real.ids)}
    for first, second in pairwise(proxy.ids):
        assert places[first] < places[second] or (scores[first], own[first]) != (scores[second], own[second])
        assert own[first] >= own[second]


def test_the_same_documents_match_in_the_same_order(doors, index):
    generator, selective = Generator(SEED), 0
    for _ in range(400):
        query = generator.query()
        real, proxy = both(doors, "POST", f"/{index}/_search", {"query": query, "size": 200})
        assert_ranked_alike(real, proxy, query)
        assert real.body["hits"]["total"] == proxy.body["hits"]["total"]
        assert doors[1]("POST", f"/{index}/_count", {"query": query}).body["count"] == len(real.ids)
        selective += 0 < len(real.ids) < 130
    assert selective > 200


@pytest.mark.parametrize("bounds", [{"gt": 100, "gte": 5}, {"lte": 5, "lt": 100}, {"gt": 100, "gte": None}])
def test_the_later_of_two_bounds_on_one_side_counts(doors, index, bounds):
    real, proxy = both(doors, "POST", f"/{index}/_count", {"query": {"range": {"serial": bounds}}})
    assert real.body["count"] == proxy.body["count"] > 50


def test_the_same_unindexed_fields_exist(doors, opensearch):
    name, kinds = opensearch.new_prefix(), ("text", "keyword", "long")
    fields = {kind: {"type": kind, "index": False} for kind in kinds}
    for door in doors:
        door("PUT", f"/{name}", {"mappings": {"properties": fields}})
        door.fill(name, {"a": dict.fromkeys(kinds, "1")})
        queries = [{"query": {"exists": {"field": kind}}} for kind in kinds]
        assert [door("POST", f"/{name}/_count", query).body["count"] for query in queries] == [0, 1, 1]


def test_sorts_pages_buckets_and_sources_are_the_same(doors, index):
    generator = Generator(SEED)
    for _ in range(100):
        body = {"query": generator.query(), "sort": generator.sort(), "aggs": generator.aggregations()}
        body |= {"from": generator.randint(0, 3), "size": 12, "_source": generator.source_filter()}
        body |= generator.maybe(0.3, post_filter=generator.query(2))
        real, proxy = both(doors, "POST", f"/{index}/_search", body)
        for key in ("_id", "sort", "_source"):
            shown = [[hit.get(key) for hit in reply.body["hits"]["hits"]] for reply in (real, proxy)]
            assert shown[0] == shown[1], body
        assert proxy.body["aggregations"] == roughly(real.body["aggregations"]), body
        if real.ids:
            body |= {"from": 0, "search_after": real.body["hits"]["hits"][0]["sort"]}
            real, proxy = both(doors, "POST", f"/{index}/_search", body)
            assert real.ids == proxy.ids, body


@pytest.mark.parametrize("paths", ["hits.hits._id,hits.total", "**._i*,-hits.hits._index", "nothing"])
def test_the_same_parts_of_a_reply_are_kept(doors, index, paths):
    real, proxy = both(doors, "GET", f"/{index}/_search?sort=serial&filter_path={paths}")
    assert real.body == proxy.body


def test_the_same_fields_are_mapped(doors, index):
    real, proxy = both(doors, "GET", f"/{index}/_mapping")
    assert real.body == proxy.body


def test_the_same_words_are_highlighted(doors, index):
    generator = Generator(SEED)
    for _ in range(20):
        query = {"match": {generator.choice(["title", "text"]): generator.choice(["heron", "Delta", "the"])}}
        highlight = {"fields": {"title": {}, "text": {}}, "number_of_fragments": 0, "pre_tags": ["["]}
        body = {"query": query, "sort": "serial", "highlight": highlight | {"post_tags": ["]"]}}
        real, proxy = (reply.body["hits"]["hits"] for reply in both(doors, "POST", f"/{index}/_search", body))
        assert [hit["highlight"] for hit in real] == [hit["highlight"] for hit in proxy]


@pytest.mark.parametrize(
    "body",
    [
        {"query": {"nonsense": {}}},
        {"query": {"match": {"title": "a", "text": "b"}}},
        {"query": {"match": {"title": {"query": "a", "nonsense": 1}}}},
        {"query": {"match": {"title": {"query": "a", "operator": "xor"}}}},
        {"query": {"match": {"title": {}}}},
        {"query": {"match": {"count": "many"}}},
        {"query": {"term": {"count": "many"}}},
        {"query": {"term": {"open": "perhaps"}}},
        {"query": {"term": {"tag": None}}},
        {"query": {"terms": {"tag": "red"}}},
        {"query": {"range": {"day": {"gte": "last week"}}}},
        {"query": {"range": {"count": {"gte": "few"}}}},
        {"query": {"prefix": {"count": "1"}}},
        {"query": {"bool": {"may": [{"match_all": {}}]}}},
        {"query": {"exists": {}}},
        {"query": {"query_string": {"query": "title:(amber"}}},
        {"query": {"query_string": {"query": "amber AND"}}},
        {"query": []},
        {"sort": "text"},
        {"sort": "unmapped"},
        {"aggs": {"by": {"terms": {"field": "text"}}}},
        {"aggs": {"by": {"terms": {"field": "tag", "size": 0}}}},
        {"from": 9999, "size": 2},
        {"size": -2},
        {"track_total_hits": "some"},
        {"query": {"multi_match": {"query": "a", "tie_breaker": "low"}}},
        {"nonsense": 1},
    ],
    ids=str,
)
def test_a_bad_search_fails_alike(doors, index, body):
    real, proxy = both(doors, "POST", f"/{index}/_search", body)
    assert real.status == 400
    assert proxy.body["error"]["root_cause"][0]["type"]


def test_a_missing_or_misnamed_index_fails_alike(doors, index):
    for method, path in [
        ("GET", f"/{index}-not/_search"),
        ("GET", f"/{index}-not/_doc/1"),
        ("GET", f"/{index}-not/_count"),
        ("GET", f"/{index}-not/_mapping"),
        ("DELETE", f"/{index}-not"),
        ("PUT", f"/{index}"),
        ("PUT", f"/{index}-UPPER"),
    ]:
        real, proxy = both(doors, method, path)
        assert real.body["error"]["type"] == proxy.body["error"]["type"]


def test_writes_have_the_same_outcomes(doors, opensearch):
    index, generator = opensearch.new_prefix(), Generator(SEED)
    both(doors, "PUT", f"/{index}", INDEX)
    unfit = [{"count": "many"}, {"day": "soon"}, {"about": 5}, {"tag": {"a": 1}}, {"count": 2**31}]
    for _ in range(12):
        lines = []
        for kind in generator.choices(["index", "create", "update", "update", "delete"], k=12):
            source = generator.choice(
                [generator.document(0), {"count": 1}, {"about": {"size": 2}}] * 4 + unfit
            )
            upsert = generator.choice([{}, {"doc_as_upsert": True}, {"upsert": {"tag": "new"}}])
            lines.append({kind: {"_id": f"d{generator.randint(0, 7)}"}})
            lines += {"delete": [], "update": [{"doc": source} | upsert]}.get(kind, [source])
        real, proxy = (
            [
                (kind, item["_id"], item["status"], item.get("result"), item.get("error", {}).get("type"))
                for entry in reply.body["items"]
                for kind, item in entry.items()
            ]
            for reply in both(doors, "POST", f"/{index}/_bulk", lines)
        )
        assert real == proxy
        real, proxy = both(doors, "POST", f"/{index}/_mget", {"ids": [f"d{n}" for n in range(9)]})
        assert [one.get("_source") for one in real.body["docs"]] == [
            one.get("_source") for one in proxy.body["docs"]
        ]
