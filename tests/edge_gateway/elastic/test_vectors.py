"""An app's own vectors. OpenSearch lacks Elastic's form of these, so the reference is NumPy."""

import numpy as np
import pytest

from edge_gateway.elastic.engine import vectors
from tests.edge_gateway.elastic.client import Proxy
from tests.support import SCHEMES, open_gateway

POINTS = np.random.default_rng(1).normal(size=(400, 12)) * np.random.default_rng(2).uniform(0.1, 3, (400, 1))
SCORES = {
    "cosine": lambda query: (1 + POINTS @ query / np.linalg.norm(POINTS, axis=1) / np.linalg.norm(query)) / 2,
    "l2_norm": lambda query: 1 / (1 + ((POINTS - query) ** 2).sum(axis=1)),
    "max_inner_product": lambda query: np.where(
        POINTS @ query < 0, 1 / (1 - POINTS @ query), POINTS @ query + 1
    ),
}


@pytest.fixture(scope="module", params=SCHEMES)
def es(request, tmp_path_factory):
    """Each tenth document is deleted, and the rest have been merged."""
    config = f'scheme = "{request.param}"\nmodels.encoder = "off"'
    with open_gateway(tmp_path_factory.mktemp("vectors"), config) as gateway:
        es = Proxy(gateway)
        fields = {name: {"type": "dense_vector", "similarity": name} for name in SCORES}
        es("PUT", "/points", {"mappings": {"properties": fields}})
        for some in np.array_split(np.arange(len(POINTS)), 4):
            sources = {
                n: dict.fromkeys(SCORES, POINTS[n].tolist()) | {"odd": n % 2, "t": f"w{n}"}
                for n in some.tolist()
            }
            es.fill("points", sources)
        es("POST", "/points/_bulk", [{"delete": {"_id": n}} for n in range(0, len(POINTS), 10)])
        gateway.work("points")
        yield es


def scores(reply):
    assert reply.status == 200, reply.body
    return {int(hit["_id"]): hit["_score"] for hit in reply.body["hits"]["hits"]}


@pytest.mark.parametrize("field", SCORES)
def test_the_nearest_are_exact_though_most_are_only_compared_roughly(es, field, monkeypatch):
    monkeypatch.setattr(vectors, "_FEW", 8)
    for number, query in enumerate(np.random.default_rng(3).normal(size=(10, 12))):
        filters, expected = [{"term": {"odd": 1}}] * (number % 2), SCORES[field](query)
        best = [n for n in (-expected).argsort().tolist() if n % 10 and (n % 2 or not filters)][:5]
        knn = {"field": field, "query_vector": query.tolist(), "k": 5, "filter": filters}
        found = scores(es("POST", "/points/_search", {"knn": knn}))
        assert list(found) == best
        assert list(found.values()) == pytest.approx(expected[best], rel=1e-4)


def test_rankings_are_fused_by_rank_or_summed(es):
    knn = {"field": "cosine", "query_vector": POINTS[1].tolist(), "k": 2}
    query = {"constant_score": {"filter": {"match": {"t": "w1 w2"}}}}
    (_, second) = scores(es("POST", "/points/_search", {"knn": knn}))
    retriever = {"rrf": {"retrievers": [{"standard": {"query": query}}, {"knn": knn}], "rank_constant": 1}}
    for body in (
        {"retriever": retriever},
        {"query": query, "knn": knn, "rank": {"rrf": {"rank_constant": 1}}},
    ):
        assert scores(es("POST", "/points/_search", body)) == pytest.approx({1: 1, 2: 1 / 3, second: 1 / 3})
    assert scores(es("POST", "/points/_search", {"query": query, "knn": knn}))[1] == pytest.approx(2)


def test_a_client_s_script_is_matched_and_never_run(es):
    def scored(source):
        script = {"source": source, "params": {"query_vector": POINTS[1].tolist()}}
        return es(
            "POST",
            "/points/_search",
            {"query": {"script_score": {"query": {"match_all": {}}, "script": script}}},
        )

    assert scores(scored("cosineSimilarity(params.query_vector, 'cosine') + 1.0"))[1] == pytest.approx(2)
    assert "script" in scored("cosineSimilarity(params.query_vector, 'cosine') + 2.0").reason


@pytest.mark.parametrize("vector", [[1, 2], [0] * 12, ["1"] * 12, "text", [1e30] * 12], ids=str)
def test_an_unfit_vector_is_refused(es, vector):
    assert es("PUT", "/points/_doc/new", {"cosine": vector}).status == 400
    assert es("POST", "/points/_search", {"knn": {"field": "cosine", "query_vector": vector}}).status == 400
