"""Only administrators and the log are told where a failure lies."""

import logging
import socket

import pytest

from edge_gateway.backends.errors import BackendError, BadRequestError
from edge_gateway.base import errors
from edge_gateway.collection.collection import Collection
from edge_gateway.collection.registry import CollectionRegistry
from edge_gateway.models.errors import ModelError
from tests.edge_gateway.elastic.client import Proxy
from tests.support import app_of, docs, open_gateway, services_of

PLACE = "/srv/gateway on 10.0.0.7"
KINDS = (
    BackendError,
    ModelError,
    errors.IntegrityError,
    errors.StorageError,
    errors.ConfigError,
    errors.RootKeyError,
    errors.FormatError,
    errors.ConflictError,
)


@pytest.fixture
def gateway(home):
    with open_gateway(home) as gateway:
        gateway.add(docs(a="otters"))
        yield gateway


def replies(gateway, role):
    door = Proxy(gateway, role, role)
    door.client.set_cookie(
        "edge_gateway_session", services_of(gateway).accounts.tokens.issue(role, "session")
    )

    def ask():
        for path in ("/?q=otters", "/document?id=a", "/api/v1/documents/a", "/es/default/_count"):
            yield door.client.get(path, headers=door.headers).text
        yield str(door("POST", "/default/_msearch", [{}, {}]).body)

    return ask


def failing(error):
    def fail(*_, **__):
        raise error

    return fail


def test_no_kind_of_failure_names_a_place_to_a_reader(gateway, monkeypatch, caplog):
    reader, admin = replies(gateway, "reader"), replies(gateway, "admin")
    for kind in KINDS:
        monkeypatch.setattr(CollectionRegistry, "open", failing(kind(f"It failed at {PLACE}.")))
        caplog.clear()
        assert [(PLACE in text, "log has the cause" in text) for text in reader()] == [(False, True)] * 5
        assert caplog.text.count(PLACE) == 5
        assert all(PLACE in text for text in admin())


def test_nor_does_an_item_of_a_bulk(gateway, monkeypatch, caplog):
    fault = errors.IntegrityError(f"It failed at {PLACE}.")
    monkeypatch.setattr(Collection, "checked_cards", lambda self, refs: {ref.key: fault for ref in refs})
    reply = Proxy(gateway)("POST", "/default/_bulk", [{"delete": {"_id": "a"}}] * 3).body
    assert [item["delete"]["status"] for item in reply["items"]] == [502] * 3
    assert PLACE not in str(reply)
    assert caplog.text.count(PLACE) == 1


def test_a_backend_that_is_away_keeps_its_address(home):
    with socket.socket() as closed:  # It is bound, so that nothing else can listen there.
        closed.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{closed.getsockname()[1]}"
        with open_gateway(home) as gateway:
            gateway.add(docs(a="otters"))
        with open_gateway(home, f'backend.url = "http://{address}"\nbackend.timeout = 0.1') as gateway:
            told = [Proxy(gateway, role, role)("GET", "/default/_count") for role in ("writer", "admin")]
    assert [(reply.status, address in reply.reason) for reply in told] == [(503, False), (503, True)]


def test_a_visitor_is_not_told_the_home_folder(gateway, home):
    gateway.close()
    (home / "accounts.sqlite").write_bytes(b"\xff" * 4096)
    with open_gateway(home) as damaged:
        for path in ("/signin", "/api/v1/status", "/es/"):
            reply = app_of(damaged).test_client().get(path, headers={"Authorization": "Bearer eg_x"})
            assert (reply.status_code, str(home) in reply.text) == (503, False)


def test_a_query_that_a_backend_quotes_stays_out_of_the_log(gateway, monkeypatch, caplog):
    reader = replies(gateway, "reader")
    monkeypatch.setattr(
        CollectionRegistry, "open", failing(BadRequestError(f"{PLACE} answered 400: no 'otters'."))
    )
    with caplog.at_level(logging.INFO):
        list(reader())
    assert (PLACE in caplog.text, "otters" in caplog.text) == (True, False)
