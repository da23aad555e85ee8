"""What any earlier version stored must open, whole."""

import hashlib
import sqlite3
from pathlib import Path

import pytest

from edge_gateway import Gateway, NotFoundError
from edge_gateway.admin.backing_up import restore
from edge_gateway.admin.migration.commands import migrate
from edge_gateway.admin.verifying import verify
from tests.edge_gateway.elastic.client import Proxy
from tests.stored.homes import ARCHIVES, unpack
from tests.stored.make import DOCUMENTS, FILES, PASSWORD, SHARE, SOURCE
from tests.support import docs, found, generations_of, run, services_of

SCHEMES = "sealed s3bd s3bd-compact sse-s smsrqe mts mts-enhanced".split()


@pytest.fixture(scope="module", params=ARCHIVES)
def stored(request, tmp_path_factory):
    with Gateway(unpack(request.param, tmp_path_factory.mktemp("stored"))) as gateway:
        yield gateway


@pytest.fixture
def released(tmp_path):
    with Gateway(unpack("7e9cfed", tmp_path)) as gateway:
        yield gateway


def test_no_archive_was_made_again():
    archives = Path(__file__).parent.glob("*.tar.xz")
    digests = {path.name.split(".")[0]: hashlib.sha256(path.read_bytes()).hexdigest() for path in archives}
    assert digests == ARCHIVES


def test_every_scheme_is_read_searched_and_written_to(stored):
    gateway = stored
    for name in SCHEMES:
        status, verified = gateway.status(name), verify(services_of(gateway), name)
        assert (status.scheme, status.with_vectors, verified.documents, verified.faults) == (name, 12, 12, [])
        for one in DOCUMENTS:
            read = gateway.get(one.id, name)
            assert (read.title, read.text, read.metadata) == (one.title, one.text, one.metadata)
            assert (read.original, read.allow or None) == (one.original or one.text.encode(), one.allow)
        for query, mode in (("doctor", "keyword"), ("physician", "smart")):
            assert found(gateway, query, collection=name, mode=mode)[0] == "rota"
        assert "closed" not in found(gateway, "walrus", collection=name, user="ann")
        with pytest.raises(NotFoundError):
            gateway.get("gone", name)
        gateway.add(docs(new="A doctor."), name)
        assert {"new", "rota"} <= set(found(gateway, "doctor", collection=name))


def test_the_hosts_vectors_still_give_the_scores(stored):
    gateway = stored
    (hit,) = gateway.search("hospital", "mts", mode="keyword").hits
    assert hit.score == pytest.approx(0.5, abs=1e-3)  # One of four terms.


def test_tokens_history_sources_and_the_backup_open(stored):
    gateway = stored
    services = services_of(gateway)
    restore(services.home, services.keys, services.home.path / "saved.backup")
    es, token = Proxy(gateway), (services.home.path / "token").read_text()
    reply = es(
        "POST", "/sources/_search", {"query": {"term": {"code": "A 1"}}}, Authorization=f"Bearer {token}"
    )
    assert reply.body["hits"]["hits"][0]["_source"] == SOURCE
    assert [visit.query for visit in gateway.interests("sealed", user="ann").history] == ["doctor"]
    assert ["gone"] in [event.documents for event in services.audit_log.events() if event.action == "remove"]


def test_users_keep_their_passwords_and_groups(released):
    assert services_of(released).accounts.passwords.verify("bea", PASSWORD, "127.0.0.1")
    ids = [str(SHARE / name).lstrip("/") for name in FILES]
    assert sorted(found(released, "grievance soup", collection="share", user="bea")) == ids
    assert found(released, "grievance soup", collection="share", user="ann") == ids[1:]


def test_migrations_that_were_left_unfinished_can_be_finished(released):
    services = services_of(released)
    assert migrate(services, "moving", scheme="s3bd").documents == 12
    assert generations_of(released, "moved").delete_old() == 1
    for name in ("moving", "moved"):
        assert (released.status(name).scheme, verify(services, name).documents) == ("s3bd", 12)


def test_setting_up_and_backing_up_leave_the_users_databases_for_the_release_to_open(tmp_path):
    home = unpack("7e9cfed", tmp_path)
    files = [home / name for name in ("accounts.sqlite", "history.sqlite")]

    def formats():
        return [sqlite3.connect(file).execute("PRAGMA user_version").fetchall() for file in files]

    before = formats()
    for command in (["setup"], ["backup", tmp_path / "saved"], ["backends", "check"]):
        run(home, *command)
    assert formats() == before
    run(home, "users", "list")
    assert formats() != before
