"""What a full index answers without opening a record, and how a collection of the release comes by one."""

import time

import pytest

from edge_gateway import Document, Gateway
from edge_gateway.admin.verifying import verify
from edge_gateway.base.errors import FormatError
from edge_gateway.index.sealed import merge_policy
from edge_gateway.index.sealed.segment.layout import Table
from edge_gateway.models.encoder import Encoder
from edge_gateway.records import packs
from edge_gateway.vault import catalogue
from tests.edge_gateway.collection.test_commit import Crash, crash_after
from tests.edge_gateway.elastic.client import Proxy
from tests.stored.homes import unpack
from tests.stored.make import DOCUMENTS
from tests.support import Host, collection_of, docs, found, open_gateway, run, services_of
from tests.two_gateways import hurry, migrate


@pytest.fixture
def gateway(home):
    with open_gateway(home, 'models.encoder = "off"') as gateway:
        yield gateway


@pytest.fixture
def opened(monkeypatch):
    """The ids of the cards that are decoded."""
    ids, decode = [], packs._decode_card
    monkeypatch.setattr(packs, "_decode_card", lambda raw: (card := decode(raw), ids.append(card.id))[0])
    return ids


def test_only_the_hits_that_are_shown_are_opened(gateway, opened, monkeypatch):
    es = Proxy(gateway)
    sources = {
        str(n): {
            "text": f"the end of line{n % 7}",
            "n": n,
            "type": f"kind{n % 3}",
            "at": f"2024-01-{n % 28 + 1:02}",
        }
        for n in range(600)
    }
    es.fill("default", sources)
    gateway.work()
    for body in (
        {"query": {"match_phrase": {"text": "end of"}}},
        {"query": {"match_phrase": {"text": {"query": "of the", "slop": 3}}}},
        {"query": {"wildcard": {"text": "*ne?"}}},
        {"query": {"match": {"text": {"query": "lime3", "fuzziness": 1}}}},
        {"query": {"prefix": {"type.keyword": "kind"}}},
        {"query": {"range": {"n": {"gte": 100}}}, "sort": [{"at": "desc"}, "_id"]},
        {
            "query": {"range": {"at": {"lt": "2024-01-20"}}},
            "aggs": {"by": {"terms": {"field": "type.keyword"}}},
        },
    ):
        opened.clear()
        shown = es("POST", "/default/_search", body | {"size": 3}).ids
        assert (len(shown), sorted(opened)) == (3, sorted(shown)), body
    for query, mode in (('"of line3"', "keyword"), ("lin*", "keyword"), ("end of the line", "smart")):
        opened.clear()
        results = gateway.search(query, mode=mode, limit=3, facets=True, user="app")
        assert sorted(opened) == sorted(hit.id for hit in results.hits)
        assert sum(value.count for value in results.facets["type"]) == results.total > 3


def test_a_prefix_stands_for_any_number_of_words(gateway):
    gateway.add(Document(id=str(n), text=f"part{n} REF-{n}-A") for n in range(1500))
    for query in ("part*", "REF-1*"):
        results = gateway.search(query, mode="keyword")
        assert (results.total, results.warnings) == (1500 if query == "part*" else 611, [])


def test_a_keyword_that_is_too_long_for_its_column_is_still_sorted_and_matched(gateway):
    es = Proxy(gateway)
    text = {"type": "text", "fields": {"raw": {"type": "keyword"}}}
    es("PUT", "/long", {"mappings": {"properties": {"t": text}}})
    es.fill("long", {"1": {"t": "c"}, "2": {"t": "b " * 200}, "3": {"t": "a"}})
    assert es("POST", "/long/_search", {"sort": "t.raw"}).ids == ["3", "2", "1"]
    assert es.find("long", {"term": {"t.raw": "b " * 200}}) == ["2"]


class TestErasing:
    def indexed(self, gateway):
        """Every term and word of every segment, those of deleted documents too."""
        view = collection_of(gateway).index.view()
        view.locate([], "words")
        segments = view.snapshot("words").segments
        lists = [view._read(lambda s=s, t=t: s.between(t, "", None)) for s in segments for t in Table]
        return " ".join(term for one in lists for term in one.terms)

    @pytest.fixture
    def removed(self, gateway):
        gateway.add([*docs(gone="zanzibar"), *(Document(id=str(n), text="walrus") for n in range(50))])
        gateway.remove(["gone"])
        gateway.work()
        assert "zanzibar" in self.indexed(gateway)

    def pages_are_all_listed(self, gateway, home):
        listed = sum(file.pages for file in collection_of(gateway).manifests.read().files)
        return len(Host(home).blobs("p")) == listed

    def test_it_leaves_the_index_within_a_day(self, removed, gateway, home, monkeypatch):
        now = time.time()
        for later in (0, 60):
            monkeypatch.setattr(time, "time", lambda s=later: now + merge_policy.ERASED_WITHIN_SECONDS + s)
            gateway.work()
        assert "zanzibar" not in self.indexed(gateway)
        assert self.pages_are_all_listed(gateway, home)

    def test_or_at_once_on_request(self, removed, gateway, home):
        run(home, "work", "--purge")
        assert "zanzibar" not in self.indexed(gateway)
        assert self.pages_are_all_listed(gateway, home)
        assert gateway.search("walrus", mode="keyword").total == 50


class TestACollectionOfTheRelease:
    def answers(self, gateway):
        queries = ("doctor", '"the doctor"', "walr*", "walrus -closed")
        return [
            {hit.id: hit.score for hit in gateway.search(q, "sealed", mode="keyword").hits} for q in queries
        ]

    def test_takes_writes_and_merges_and_is_converted_by_migrate(self, tmp_path, monkeypatch):
        with Gateway(home := unpack("7e9cfed", tmp_path)) as gateway:
            gateway.add(docs(**{f"new{n}": "Ask the doctor." for n in range(5)}), "sealed")
            before = self.answers(gateway)
            gateway.work("sealed", purge=True)
            assert {
                info.format for info in collection_of(gateway, "sealed").manifests.read().layers["words"]
            } == {3}
            assert self.answers(gateway) == before
            assert "`edge-gateway migrate` makes a full one" in run(home, "status", "-c", "sealed").stderr

            monkeypatch.setattr(Encoder, "encode_many", None)  # Vectors come along.
            migrate(gateway, collection="sealed")
            status = gateway.status("sealed")
            assert (status.has_older_index, status.with_vectors) == (False, 17)
            assert self.answers(gateway) == [pytest.approx(scores) for scores in before]
            assert found(gateway, "physician", collection="sealed", mode="smart")

    @pytest.mark.parametrize("writes", range(1, 36, 3))
    def test_loses_nothing_if_the_conversion_is_killed(self, tmp_path, monkeypatch, writes):
        hurry(monkeypatch)
        with Gateway(home := unpack("7e9cfed", tmp_path)) as gateway, monkeypatch.context() as patch:
            crash_after(patch, writes)
            with pytest.raises(Crash):
                migrate(gateway, collection="sealed")
        with Gateway(home) as gateway:
            gateway.add(docs(new="A doctor."), "sealed")
            assert [gateway.get(one.id, "sealed").text for one in DOCUMENTS] == [
                one.text for one in DOCUMENTS
            ]
            migrate(gateway, collection="sealed")
            verified = verify(services_of(gateway), "sealed")
            assert (verified.documents, verified.faults) == (13, [])
            assert (gateway.status("sealed").has_older_index, gateway.status("sealed").with_vectors) == (
                False,
                13,
            )


def test_a_later_index_is_refused_by_name(home, monkeypatch):
    with monkeypatch.context() as patch, Gateway(home) as gateway:
        patch.setattr(catalogue, "FULL_INDEX", 3)
        with pytest.raises(FormatError, match="index format 3"):
            gateway.add(docs(a="alpha"))
