"""The published schemes, through the gateway."""

import json

import numpy as np
import pytest

from edge_gateway import Document, Gateway
from edge_gateway.backends.errors import BackendError
from edge_gateway.backends.index_server.vectors import SqliteVectors
from edge_gateway.base.errors import ConfigError, TooLargeError
from edge_gateway.index import schemes, tree
from edge_gateway.index.knn import view
from edge_gateway.index.knn.fit import Fit
from edge_gateway.index.protocol import Request
from tests.edge_gateway.elastic.client import Proxy
from tests.support import SAMPLE, collection_of, docs, found, open_gateway, run, services_of

KNN = ("sse-s", "smsrqe", "mts", "mts-enhanced")
ARTICLES = {
    "Seafaring": "A shipwreck is the wreck of a ship. Divers salvage treasure from ships that sank.",
    "Medicine": "A doctor or physician treats a patient in a hospital.",
}


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    """The sample under each scheme, fitted, in a collection of the scheme's name."""
    with open_gateway(tmp_path_factory.mktemp("published"), 'models.encoder = "off"') as gateway:
        services_of(gateway).accounts.add("ann", "reader", [])
        for scheme in (*KNN, "s3bd-compact"):
            gateway.create_collection(scheme, scheme=scheme)
            gateway.add_files([SAMPLE], scheme)
            gateway.work(scheme)
        yield gateway


def names(gateway, query, collection, **settings):
    return [name.split("/")[-1] for name in found(gateway, query, collection=collection, **settings)]


@pytest.mark.parametrize("scheme", KNN)
def test_without_noise_encrypted_scores_rank_as_plaintext_ones(shared, scheme):
    collection = collection_of(shared, scheme)
    space, host = (
        collection.index.current_fit().space,
        services_of(shared).registry.backend("embedded").vectors,
    )
    fit, bags = (
        Fit(collection.vault, "quiet", space, 0),
        collection._bags(list(collection.index.scan(tree.EVERYTHING))),
    )
    host.create("quiet"), host.put("quiet", fit.encrypt(bags, is_fitting=True))
    weights = dict.fromkeys(collection.analyzer.content_terms("police report river bank money"), 1.0)
    plain = {ref.key: float((space.document(bag) * space.query(weights)).sum()) for ref, bag in bags.items()}
    (probes, blind), (others, _) = fit.trapdoor(weights), fit.trapdoor(weights)
    best = host.search("quiet", probes, 5).best
    host.drop("quiet")
    assert [match.id for match in best] == sorted(plain, key=plain.get, reverse=True)[:5]
    assert [(m.score - blind.shift * len(probes)) / blind.scale for m in best] == pytest.approx(
        [plain[match.id] for match in best], abs=2e-3
    )
    assert not {probe.numbers for probe in probes} & {probe.numbers for probe in others}


def test_a_search_shows_the_cosine_under_mts(shared):
    collection = collection_of(shared, "mts")
    (hit,) = shared.search("otters", "mts", mode="keyword").hits
    (bag,) = collection._bags(collection.current([collection.key_of(hit.id)])).values()
    assert hit.score == pytest.approx(
        (1 + np.log(bag["otter"])) / np.linalg.norm(1 + np.log([*bag.values()])), 1e-2
    )


@pytest.mark.parametrize("scheme", [*KNN, "s3bd-compact"])
@pytest.mark.parametrize("mode", ["keyword", "smart"])
def test_adding_removing_readers_and_filters(shared, scheme, mode):
    shared.put(Document(id="new", text="Otters eat quuxberries.", allow=frozenset({"ward"})), scheme)
    assert names(shared, "quuxberries", scheme, mode=mode) == ["new"]
    assert {"new", "otters.txt"} <= set(names(shared, "otters", scheme, mode=mode, limit=30))
    assert "new" not in names(shared, "otters", scheme, mode=mode, user="ann", limit=30)
    assert "new" not in names(shared, "otters -quuxberries", scheme, mode=mode, limit=30)
    assert "otters.txt" not in names(shared, "otters folder:law", scheme, mode=mode)
    shared.remove(["new"], scheme)
    results = shared.search("otters", scheme, mode=mode, limit=100)
    assert "new" not in [hit.id for hit in results.hits]
    assert results.total == len(results.hits) > 0


@pytest.mark.parametrize("mode", ["keyword", "smart"])
def test_totals_and_facets_do_not_depend_on_the_page(shared, mode):
    def search(query="", **settings):
        return shared.search(query, "sse-s", mode=mode, facets=True, **settings)

    whole = search("river police", limit=100)
    for size in (0, 1):
        first = search("river police", limit=size)
        pages = [first, *(search(search_id=first.search_id, offset=size, limit=n) for n in (1, 100))]
        assert [(page.total, page.facets) for page in pages] == [(whole.total, whole.facets)] * 3
        assert {hit.id for hit in first.hits + pages[-1].hits} == {hit.id for hit in whole.hits}


@pytest.mark.parametrize("scheme", ["sse-s", "smsrqe"])
def test_noise_never_decides_which_documents_are_shown_without_a_typed_word(shared, scheme, monkeypatch):
    collection = collection_of(shared, scheme)
    index, weights = collection.index, {"river": 1.0, "polic": 1.0, "physician": 1.0}
    space, bags = index.current_fit().space, collection._bags(list(index.scan(tree.EVERYTHING)))
    true = {ref: float((space.document(bag) * space.query(weights)).sum()) for ref, bag in bags.items()}
    ranked = sorted(true, key=lambda ref: (-true[ref], ref.key))
    wordless = [ref for ref in ranked if not weights.keys() & bags[ref].keys()]
    assert true[wordless[0]] > 0.1  # Through a synonym. Without one, smsrqe's score is only rounding.
    request = Request(tree.any_of(tree.Term(tree.WORDS, term) for term in weights), 100, is_ranking=True)

    def check(repeats):
        expected = {ref for ref in wordless if ref in ranked[: view._NEAR] and true[ref] >= space.least_alone}
        for _ in range(repeats):
            searching = view.KnnView(index._register.view(), index._host, index.current_fit, collection._bags)
            (answer,) = searching.search([request])
            assert answer.by_meaning == expected
            for ref in expected:
                assert answer.scores[ref] == pytest.approx(true[ref], abs=space.uncertainty)

    check(100)
    monkeypatch.setattr(type(space), "least_alone", true[wordless[0]])  # Any error at all would flip it.
    check(20)
    monkeypatch.setattr(type(space), "least_alone", 0.05)
    for near in range(1, 10):
        monkeypatch.setattr(view, "_NEAR", near)
        check(10)


def test_smsrqe_counts_a_synonym_in_its_keywords_row(home):
    with open_gateway(home, 'scheme = "smsrqe"\nmodels.encoder = "off"') as gateway:
        gateway.add(docs(a="The doctor came.", b="A river ran.", c="Rates rose."))
        assert found(gateway, "physician") == []
        gateway.work()
        assert found(gateway, "physician") == ["a"]


def test_sse_s_takes_a_concept_base_of_articles_on_a_real_server(home, index_server, tmp_path):
    (tmp_path / "base.jsonl").write_text(
        "\n".join(json.dumps({"title": k, "text": v}) for k, v in ARTICLES.items())
    )
    config = f'scheme = "sse-s"\nbackend.url = "{index_server.url}"\n[models]\nencoder = "off"\nconcepts = '
    with open_gateway(home, config + '"absent.jsonl"') as gateway:
        gateway.add(docs(wreck="Divers found a Roman ship.", ward="The patient left hospital."))
        with pytest.raises(ConfigError, match=r"absent\.jsonl"):
            gateway.work()
    with open_gateway(home, config + f'"{tmp_path}/base.jsonl"') as gateway:
        gateway.work()
        assert found(gateway, "shipwreck salvaging treasure") == ["wreck"]
        gateway.drop_collection("default")
    assert not list((index_server.data / "vectors").glob("*.sqlite"))


class TestFitting:
    @pytest.fixture
    def gateway(self, home):
        with open_gateway(home, 'scheme = "mts"\nmodels.encoder = "off"') as gateway:
            gateway.add(Document(id=str(n), text=f"common w{n % 7} " + "pad " * (n % 50)) for n in range(400))
            gateway.work()
            yield gateway

    def held(self, gateway):
        host = services_of(gateway).registry.backend("embedded").vectors
        (name,) = host.names("")
        return name, len(host.revisions(name))

    def test_documents_are_folded_in_until_a_refit_which_other_workers_follow(self, gateway, home):
        first, _ = self.held(gateway)
        with Gateway(home) as worker:
            gateway.add(docs(new="common")), gateway.work()
            assert found(worker, "common", limit=1) == ["new"]
            assert self.held(gateway) == (first, 401)
            gateway.work(refit=True)
            assert self.held(gateway)[0] != first
            assert found(worker, "common", limit=1) == ["new"]

    def test_a_vector_that_the_host_missed_is_sent_again(self, gateway, monkeypatch):
        with monkeypatch.context() as patch:
            patch.setattr(SqliteVectors, "put", lambda *_: (_ for _ in ()).throw(BackendError("Down.")))
            gateway.add(docs(new="common"))
        assert self.held(gateway)[1] == 400
        gateway.work()
        assert self.held(gateway)[1] == 401

    def test_one_who_may_read_little_gets_the_schemes_own_order_and_pages_hold_all(self, gateway):
        gateway.add(
            Document(id=f"x{n}", text="common " + "pad " * (90 + n), metadata={"k": 1}) for n in range(12)
        )
        assert found(gateway, "common", filters={"k": 1}, limit=20) == [f"x{n}" for n in range(12)]
        first = gateway.search("common", mode="keyword", limit=300)
        rest = gateway.search("", search_id=first.search_id, offset=300, limit=300)
        assert len({hit.id for hit in first.hits + rest.hits}) == first.total == 412

    def test_past_its_size_limit_it_refuses_and_still_replaces(self, gateway, monkeypatch):
        monkeypatch.setitem(schemes.SCHEMES, "mts", schemes.SCHEMES["mts"]._replace(most_documents=400))
        with pytest.raises(TooLargeError, match="at most 400 documents"):
            gateway.add(docs(new="common"))
        assert gateway.put(Document(id="0", text="changed"))


def test_choosing_secure_knn_warns_and_points_to_sealed(home):
    assert "known plaintext" in (warning := run(home, "init", "--scheme", "smsrqe").stderr)
    assert "sealed" in warning


def test_secure_knn_is_refused_on_another_backend(home, cluster):
    with open_gateway(home, cluster.config()) as gateway, pytest.raises(ConfigError, match="vector index"):
        gateway.create_collection("c", scheme="mts")


def test_the_compact_index_has_key_phrases_and_not_every_word(shared):
    collection = collection_of(shared, "s3bd-compact")
    bags = collection._bags(list(collection.index.scan(tree.EVERYTHING)))
    terms = {term for bag in bags.values() for term in bag}
    kept = [term for term in terms if collection.count(tree.Term(tree.WORDS, term))]
    assert 0.2 < len(kept) / len(terms) < 0.8
    assert "key phrases" in Proxy(shared)("GET", "/s3bd-compact/_search").reason


def test_shards_are_listed_and_prune_only_added_words(home):
    with open_gateway(home, 'scheme = "s3bd"\n[shards]\ncount = 12\nprune = true') as gateway:
        services_of(gateway).accounts.add("ann", "reader", [])
        gateway.add_files([SAMPLE]), gateway.work()
        shards, text = (
            gateway.status().shards,
            " ".join(p.read_text().lower() + str(p) for p in SAMPLE.rglob("*.*")),
        )
        assert len(shards) == 12
        assert all(shard.abstract and all(word in text for word in shard.abstract) for shard in shards)
        assert gateway.status(user="ann").shards == []

        def searched(query):
            results = gateway.search(query, explain=True)
            assert set(found(gateway, query)) <= set(found(gateway, query, mode="smart", limit=100))
            calls = [call.arguments[0] for call in results.explain.sent if call.call == "tokens/search"]
            return next(search[4][1] for call in calls for search in call if len(search) > 4 and search[4])

        assert 2 <= len(searched("physician")) < len(searched("physician patient river football loan")) < 12
        gateway.remove(found(gateway, "type:txt OR type:md", limit=100))
        assert sum(len(shard.abstract) for shard in gateway.status().shards) < sum(
            len(s.abstract) for s in shards
        )
