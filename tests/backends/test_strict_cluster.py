"""Two real OpenSearch nodes, with replicas, and with the limits that a careful or a small host sets."""

import hashlib
import os
import threading
from pathlib import Path

import pytest

from edge_gateway.backends.elasticsearch import Elasticsearch, pieces
from edge_gateway.backends.elasticsearch.cluster import Cluster
from edge_gateway.backends.errors import BackendError
from edge_gateway.backends.protocols import Change, Listed, Search, Swap
from edge_gateway.backends.query import Bool, Channel, Token
from edge_gateway.backends.settings import Settings
from edge_gateway.base.errors import TooLargeError
from edge_gateway.index.protocol import Entry
from edge_gateway.index.s3bd import index as s3bd
from tests.nodes import opensearch_nodes
from tests.services import named_server
from tests.support import SCHEMES, collection_of, docs, found, open_gateway, run

LIMITS = (
    "http.max_content_length=10mb",
    "rest.action.multi.allow_explicit_index=false",
    "search.allow_expensive_queries=false",
)


@pytest.fixture(scope="module")
def node():
    with opensearch_nodes(Path(named_server("SERVERS")), 2, *LIMITS) as nodes:
        yield nodes[0]


@pytest.fixture
def prefix(node):
    return node.new_prefix()


@pytest.fixture
def backend(node, prefix):
    return Elasticsearch(Settings(url=node.url, index_prefix=prefix, shards=4, replicas=1))


def reads_of_replicas(node, prefix):
    indexes = node.call("GET", f"/{prefix}*/_stats/get,search?level=shards").json()["indices"]
    copies = [copy for index in indexes.values() for shard in index["shards"].values() for copy in shard]
    replicas = [copy for copy in copies if not copy["routing"]["primary"]]
    assert replicas
    return sum(copy["get"]["total"] + copy["search"]["query_total"] for copy in replicas)


def test_no_read_goes_to_a_replica_which_may_be_behind(node, prefix, backend):
    backend.blobs.put({f"a/{number}": b"1" for number in range(20)})
    node.await_green(2)
    for number in range(20):
        assert backend.blobs.get([f"a/{number}"]) == [b"1"]
    assert len(backend.blobs.list("a/")) == 20
    assert reads_of_replicas(node, prefix) == 0


def test_a_write_is_found_at_once_under_segment_replication(node, prefix, backend):
    template = {"index_patterns": [f"{prefix}*"], "template": {"settings": {"replication.type": "SEGMENT"}}}
    node.call("PUT", f"/_index_template/{prefix}", json=template).raise_for_status()
    backend.tokens.create("a")
    backend.blobs.put({"first": b""})
    node.await_green(2)
    for number in range(10):
        backend.tokens.apply("a", [Change(f"{number:032x}", None, 1)])
        assert backend.tokens.search([Search("a", Bool(), 0, True)])[0].count == number + 1
        backend.blobs.put({f"a/{number}": b""})
        assert len(backend.blobs.list("a/")) == number + 1
    assert reads_of_replicas(node, prefix) == 0


def test_a_listing_keeps_its_meaning_without_expensive_queries(backend):
    labels = sorted(f"b/{folder}{number}" for folder in ("", "c/", "c/d/") for number in range(60))
    backend.blobs.put(dict.fromkeys(["a", *labels, "c"], b"1"))
    assert backend.blobs.list("b/") == [Listed(label, 1) for label in labels]
    assert [listed.label for listed in backend.blobs.list("b/", labels[4], 120)] == labels[5:125]
    assert len(backend.blobs.list("b/c/d/1")) == 11


def test_a_cluster_that_turns_whole_requests_away_is_waited_for(node, backend):
    def limit(value):
        setting = {"transient": {"network.breaker.inflight_requests.limit": value}}
        node.call("PUT", "/_cluster/settings", json=setting).raise_for_status()

    backend.blobs.put({"a": b"1"})
    limit("10b")
    assert node.call("POST", "/_search", json={"query": {"match_all": {}}}).status_code == 429
    (lift := threading.Timer(2.5, limit, [None])).start()
    try:
        backend.blobs.put({"a": b"2"})
    finally:
        lift.join()
    assert backend.blobs.get(["a"]) == [b"2"]


def test_an_entry_with_many_repeats_is_scaled_down_and_keeps_every_token(backend):
    counts = {f"{number:016x}": 1 + number % 5 for number in range(300_000)}
    backend.tokens.create("a")
    assert backend.tokens.apply("a", [Change("0" * 32, None, 1, counts)]) == [True]
    rarest = tuple(Token(Channel.SCORED, token) for token in list(counts)[::1000])
    assert backend.tokens.search([Search("a", Bool(must=rarest), 0, True)])[0].count == 1


def test_an_entry_that_cannot_fit_is_refused_on_its_own(node, home):
    with open_gateway(home, f'scheme = "s3bd"\n{node.config()}') as gateway:
        gateway.add(docs(small="walrus"))
        index = collection_of(gateway).index
        index.admit(Entry(dict.fromkeys(map(str, range(600_000)), 1), []))
        with pytest.raises(TooLargeError, match="620,000 different words"):
            index.admit(Entry(dict.fromkeys(map(str, range(620_000)), 1), []))


def test_such_a_document_fails_by_name_and_the_rest_are_added(node, home, monkeypatch):
    with open_gateway(home, f'scheme = "s3bd"\n{node.config()}') as gateway:
        monkeypatch.setattr(s3bd, "_TOKEN_BYTES", 100_000)  # So that a few hundred words are too many.
        report = gateway.add(docs(large=" ".join(f"w{n}" for n in range(500)), small="walrus"))
        assert ([problem.name for problem in report.problems], found(gateway, "walrus")) == (
            ["large"],
            ["small"],
        )


def documents_in(node, prefix):
    node.call("POST", f"/{prefix}-blobs/_refresh")
    return node.call("GET", f"/{prefix}-blobs/_count").json()["count"]


def test_a_blob_may_be_larger_than_a_request_and_leaves_no_piece_behind(node, prefix, backend):
    blobs, first, second = backend.blobs, os.urandom(8 << 20), os.urandom(9 << 20)
    blobs.put({"a/large": first, "a/small": b"1"})
    assert blobs.get(["a/large", "a/small"]) == [first, b"1"]
    assert blobs.list("") == [Listed("a/large", len(first)), Listed("a/small", 1)]
    change = Swap("a/large", hashlib.sha256(first).digest(), second)
    assert blobs.swap([change]) == blobs.swap([change]) == [True]
    assert (blobs.get(["a/large"]), documents_in(node, prefix)) == ([second], 2 + 3 + 1)
    blobs.put({"a/large": b"2", "a/small": first})
    blobs.delete(["a/small"])
    assert (blobs.get(["a/large", "a/small"]), documents_in(node, prefix)) == ([b"2", None], 1)


@pytest.fixture
def small_pieces(monkeypatch):
    monkeypatch.setattr(pieces, "_PIECE_BYTES", 4)
    monkeypatch.setattr(Cluster, "takes", lambda *_: False)


def test_a_blob_in_pieces_is_read_whole_while_it_is_replaced(backend, small_pieces, monkeypatch):
    backend.blobs.put({"a": b"the old value"})
    real = pieces.Pieces.ids

    def replace_first(self):
        monkeypatch.setattr(pieces.Pieces, "ids", real)
        backend.blobs.put({"a": b"the new value"})
        return real(self)

    monkeypatch.setattr(pieces.Pieces, "ids", replace_first)
    assert backend.blobs.get(["a"]) == [b"the new value"]


def test_abandoned_pieces_are_deleted_and_a_lost_one_is_an_error(
    node, prefix, backend, small_pieces, monkeypatch
):
    backend.blobs.put({"a": b"1", "kept": b"1"})
    backend.blobs._values.prepare("never written", b"12345678")
    monkeypatch.setattr(pieces, "_ABANDONED_SECONDS", 0)
    backend.blobs.delete(["a"])
    assert (backend.blobs.get(["kept"]), documents_in(node, prefix)) == ([b"1"], 3)
    (kept,) = backend.blobs._values.pieces_of(["kept"])
    node.call("DELETE", f"/{prefix}-blobs/_doc/{kept.ids()[0]}")
    with pytest.raises(BackendError, match="lost a piece"):
        backend.blobs.get(["kept"])


def test_a_large_document_does_not_stop_an_add(node, home):
    with open_gateway(home, f'scheme = "s3bd"\n{node.config()}') as gateway:
        gateway.add(docs(large="ox elk " * 500_000 + "narwhal", small="walrus"))
        assert (found(gateway, "narwhal"), found(gateway, "walrus")) == (["large"], ["small"])


@pytest.mark.parametrize("scheme", SCHEMES)
def test_the_gateway_works_within_these_limits(node, home, scheme):
    with open_gateway(home, f'scheme = "{scheme}"\n{node.config()}') as gateway:
        gateway.add(docs(a="walrus"))
        gateway.work()
        assert found(gateway, "walrus", mode="smart") == found(gateway, "walr*") == ["a"]
        assert gateway.status().documents == 1
    run(home, "backends", "check")
