"""A damaged file is named, and once it is put right the same processes go on."""

import os
from contextlib import contextmanager
from pathlib import Path

import pytest

from edge_gateway import Gateway
from edge_gateway.backends.errors import BackendError
from edge_gateway.backends.index_server.server import IndexServer
from edge_gateway.backends.protocols import Change, Part, Probe, Search, Vector
from edge_gateway.backends.query import Channel, Token
from tests.faults.processes import full_disk
from tests.support import app_of, docs, open_gateway, services_of

ID = "0" * 32


def put_in_place(path, contents):
    """As a restore does it: a new file, without the old one's write-ahead log."""
    for suffix in ("", "-wal", "-shm"):
        Path(f"{path}{suffix}").unlink(missing_ok=True)
    if contents is not None:
        path.write_bytes(contents)


@contextmanager
def damaged(path, spoil):
    sound = path.read_bytes()
    put_in_place(path, spoil(sound))
    yield
    put_in_place(path, sound)


def overwritten(sound):
    return b"\xff" * len(sound)


def overwritten_past_the_header(sound):
    return sound[:100] + b"\xff" * (len(sound) - 100)


@pytest.fixture
def visit(home):
    """Uses every database of the home, and returns the first failure."""
    with open_gateway(home, 'models.encoder = "off"') as gateway:
        gateway.add(docs(a="a walrus"))
        services_of(gateway).accounts.add("ann", "admin", [])
        headers = {"Authorization": f"Bearer {services_of(gateway).accounts.tokens.issue('ann', 'api')}"}

    def visit(client):
        for method, path, body in (
            ("GET", "/api/v1/search?q=walrus&mode=keyword", None),
            ("POST", "/api/v1/documents", {"id": "b", "text": os.urandom(8).hex()}),
            ("GET", "/api/v1/interests", None),
            ("PUT", "/api/v1/saved/mine?q=walrus", None),
            ("POST", "/es/default/_search?scroll=1m", {"size": 1}),
        ):
            if (reply := client.open(path, method=method, json=body, headers=headers)).status_code >= 400:
                return reply.status_code, reply.text
        return None

    with Gateway(home) as gateway:
        client = app_of(gateway).test_client()
        assert visit(client) is None
        client.application.extensions["contexts"].scrolls._db.close()
    return visit


@pytest.mark.parametrize("spoil", [overwritten, overwritten_past_the_header])
def test_each_database_is_named_and_service_resumes_when_it_is_restored(home, visit, spoil, caplog):
    paths = sorted(home.rglob("*.sqlite"))
    assert len(paths) == 8
    for path in paths:
        with Gateway(home) as running:
            client = app_of(running).test_client()
            with damaged(path, spoil), Gateway(home) as starting:
                for one in (client, app_of(starting).test_client()):
                    status, text = visit(one) or (200, "")
                    assert status == 503, path
                    # Without the accounts, nobody is known to be an administrator.
                    assert path.name in (caplog.text if path.name == "accounts.sqlite" else text)
                    assert "damaged" in text
            assert visit(client) is None, path


def test_a_damaged_database_of_searches_history_or_log_can_simply_be_deleted(home, visit):
    with Gateway(home) as gateway:
        client = app_of(gateway).test_client()
        assert visit(client) is None
        for name in ("searches", "scrolls", "history", "notes", "audit", "freshness"):
            put_in_place(home / f"{name}.sqlite", None)
            assert visit(client) is None
    with Gateway(home) as gateway:
        assert ["b"] in [event.documents for event in services_of(gateway).audit_log.events()]


def test_no_write_is_acknowledged_into_a_file_that_has_gone(tmp_path):
    blobs = IndexServer(tmp_path).blobs
    blobs.put({"a": b"1"})
    put_in_place(tmp_path / "blobs.sqlite", None)
    with pytest.raises(BackendError, match=r"blobs\.sqlite"):
        blobs.put({"a": b"2"})


def test_a_damaged_vector_index_is_named_until_it_is_restored(tmp_path):
    vectors, one = IndexServer(tmp_path).vectors, b"\0\0\x80\x3f"
    vectors.create("v")
    vectors.put("v", [Vector(ID, 1, [Part(0, 0, one)])])
    vectors.close()
    with (
        damaged(tmp_path / "vectors" / "v.sqlite", overwritten),
        pytest.raises(BackendError, match="damaged"),
    ):
        vectors.search("v", [Probe(0, one, 1)], 1)
    assert vectors.search("v", [Probe(0, one, 1)], 1).best[0].id == ID


@pytest.mark.parametrize(
    "spoil",
    [
        overwritten,
        lambda sound: None,
        lambda sound: sound[: len(sound) // 2],
        lambda sound: b"\xff" * (len(sound) // 2) + sound[len(sound) // 2 :],
        lambda sound: sound[:8] + bytes(len(sound[8:-100])) + sound[8:][-100:],
    ],
    ids=["overwritten", "missing", "cut short", "first half", "middle"],
)
def test_each_tantivy_file_gives_an_answer_or_a_backend_error(tmp_path, spoil):
    def ask(tokens):
        return tokens.search([Search("t", Token(Channel.SCORED, "w"), 5, True)]), tokens.lookup("t", [ID])

    tokens = IndexServer(tmp_path).tokens
    tokens.create("t")
    tokens.apply("t", [Change(f"{n:032x}", None, n, {"w": n + 1, f"x{n}": 1}) for n in range(300)])
    expected, refused = ask(tokens), []
    for path in (tmp_path / "tokens" / "t").glob("[!.]*"):
        tokens = IndexServer(tmp_path).tokens
        with damaged(path, spoil):
            try:
                ask(tokens)
                continue
            except BackendError as error:
                refused.append(str(error))
        assert ask(tokens) == expected, path
    assert refused
    assert all(str(tmp_path / "tokens" / "t") in message for message in refused)


def test_a_token_index_that_finds_no_room_is_left_as_it_was(tmp_path):
    tokens = IndexServer(tmp_path).tokens
    tokens.create("t")
    change = Change(ID, None, 1, {"w": 1})
    with full_disk([os.getpid()]), pytest.raises(BackendError, match="too large"):
        tokens.apply("t", [change])
    assert tokens.lookup("t", [ID]) == [None]
    assert tokens.apply("t", [change]) == [True]
