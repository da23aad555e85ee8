"""An explanation has every request of a search, and no word of a forbidden document."""

import pytest

from edge_gateway import Document
from edge_gateway.learned.meaning.knowledge import Knowledge
from edge_gateway.vault import tap
from tests.support import SAMPLE, SCHEMES, open_gateway, services_of


@pytest.fixture(scope="module", params=SCHEMES)
def gateway(request, tmp_path_factory):
    with open_gateway(tmp_path_factory.mktemp("explained"), f'scheme = "{request.param}"') as gateway:
        services_of(gateway).accounts.add("ann", "reader", [])
        gateway.add_files([SAMPLE / "health"])
        gateway.put(Document(id="closed", text="The medic saw a zebra.", allow=frozenset({"board"})))
        gateway.work()
        yield gateway


@pytest.fixture(autouse=True)
def neighbours(monkeypatch):
    """Which words of a collection are near a typed one differs between machines, so it is fixed here."""
    monkeypatch.setattr(Knowledge, "neighbours", property(lambda _: near, lambda *_: None), raising=False)


def near(word):
    return [("medic", 0.9), ("nurse", 0.9), ("surgeon", 0.9)] if word == "doctor" else []


@pytest.fixture
def received(gateway, monkeypatch):
    """The calls that reach the backend, seen from beneath the tap."""
    backend, calls = services_of(gateway).registry.backend("embedded")._target, []

    def spy(name, inner):
        return lambda *arguments: (calls.append(name), inner(*arguments))[1]

    for call in ("blobs/get", "blobs/list", "tokens/search", "tokens/lookup", "tokens/scan"):
        part, method = call.split("/")
        store = getattr(backend, part)
        monkeypatch.setattr(store, method, spy(call, getattr(store, method)))
    return calls


def explained(gateway, query, user=None, **settings):
    return gateway.search(query, user=user, explain=True, **settings).explain


@pytest.mark.parametrize("query", ["doctor", "doctr", "doc* zeb*"])
def test_every_request_is_shown_or_counted(gateway, received, monkeypatch, query):
    monkeypatch.setattr("edge_gateway.collection.registry.RECHECK_SECONDS", 1e9)
    for user in (None, "ann"):
        received.clear()
        shown = [call.call for call in explained(gateway, query, user, facets=True).sent]
        assert len(shown) == len(received)
        assert all(name in (seen, tap.WITHHELD) for name, seen in zip(shown, received, strict=True))
        assert (tap.WITHHELD in shown) == (user == "ann")


def test_a_word_from_the_collection_hides_no_request_and_adds_no_page(gateway):
    assert "medic" in [term.term for term in explained(gateway, "doctor").terms if term.kind == "neighbour"]
    sent = explained(gateway, "doctor").sent
    if gateway.status().scheme == "sealed":
        assert {label[17] for call in sent for label in call.arguments[0]} == {"i", "c"}
    assert "medic" not in [term.term for term in explained(gateway, "doctor", "ann").terms]


def test_the_count_does_not_tell_whether_a_forbidden_word_starts_so(gateway):
    def withheld(query):
        return [call for call in explained(gateway, query, "ann").sent if call.call == tap.WITHHELD]

    assert withheld("xyl* zeb*") == withheld("xyl* zec*") != []
    assert withheld("zebrs") == withheld("zecrs")
    assert not any(call.arguments for call in withheld("zeb*"))
