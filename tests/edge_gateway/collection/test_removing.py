"""A removal reaches old generations and users' histories."""

import pytest

from edge_gateway import Document, Gateway
from tests.edge_gateway.elastic.client import Proxy
from tests.stored.homes import unpack
from tests.support import LONG, Host, docs, open_gateway, run, services_of
from tests.two_gateways import hurry, migrate, second_home


@pytest.fixture(autouse=True)
def hurried(monkeypatch):
    hurry(monkeypatch)


@pytest.fixture
def gateway(home, scheme):
    with open_gateway(home, f'scheme = "{scheme}"\nmodels.encoder = "off"') as gateway:
        for name in "abc":  # With other readers, each has a pack of its own.
            gateway.put(Document(id=name, text="walrus" + LONG, allow=frozenset({"staff", name})))
        yield gateway


def open_hits(gateway, user, *ids):
    services_of(gateway).accounts.add(user, "reader", ["staff"])
    search_id = gateway.search("walrus", mode="keyword", user=user).search_id
    for name in ids:
        gateway.feedback(search_id, name, 20, user=user)


def remembered(gateway, user, collection="default"):
    return [
        list(visit.opened)
        for visit in services_of(gateway).collections.get(collection).history.visits(user).values()
    ]


def test_every_old_generation_loses_the_records_through_any_door(gateway, home):
    migrate(gateway), gateway.add(docs(a="walrus again")), migrate(gateway)
    assert len(Host(home).blobs("c")) == 9
    assert run(home, "remove", "a").stderr == ""
    assert Proxy(gateway, groups=["staff"])("DELETE", "/default/_doc/b").status == 200
    assert len(Host(home).blobs("c")) == len(Host(home).blobs("t")) == 3


def test_an_old_copy_that_is_out_of_reach_is_named_and_erased_from_later(gateway, home, index_server):
    migrate(gateway, index_server.url)
    gateway.close()
    (home / "backend").rename(home / "away")
    assert "still holds removed documents" in run(home, "remove", "a").stderr
    with Gateway(home) as gateway:
        gateway.remove(["b"])
    (home / "backend").rename(home / "empty"), (home / "away").rename(home / "backend")
    assert len(Host(home).blobs("c")) == 3
    with Gateway(home) as gateway:
        gateway.work()
        assert (len(Host(home).blobs("c")), services_of(gateway).documents.erasure_warning("default")) == (
            1,
            "",
        )


def test_an_unfinished_migration_is_named(tmp_path):
    home = unpack("7e9cfed", tmp_path)
    assert "unfinished migration" in run(home, "remove", "-c", "moving", "rota").stderr
    with Gateway(home) as gateway:
        es = Proxy(gateway)
        reply = es.client.delete("/api/v1/documents/note 1?collection=moving", headers=es.headers)
        assert "unfinished migration" in reply.json["warnings"][0]


def test_histories_lose_the_id_at_once_and_on_another_gateway_with_its_next_work(gateway, home, tmp_path):
    with second_home(home, tmp_path / "other") as other:
        for one in (gateway, other):
            open_hits(one, "ann", "a", "b"), open_hits(one, "bob", "a")
        other.work()
        gateway.remove(["a"])
        assert (remembered(gateway, "ann"), remembered(gateway, "bob")) == ([["b"]], [])
        other.work()
        assert (remembered(other, "ann"), remembered(other, "bob")) == ([["b"]], [])


def test_a_history_of_the_first_release_loses_it_too(tmp_path):
    with Gateway(unpack("7e9cfed", tmp_path)) as gateway:
        gateway.remove(["note 1"], "sealed")
        assert remembered(gateway, "ann", "sealed") == [["rota"]]
        gateway.remove(["rota"], "sealed")
        assert remembered(gateway, "ann", "sealed") == []
