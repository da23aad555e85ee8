"""`s3bd` on Kendra, through real boto3 against a double."""

import pytest

from edge_gateway import Document, InputError
from edge_gateway.accounts.users import Accounts
from edge_gateway.index.kendra import following
from tests.support import SAMPLE, docs, found, ids, open_gateway


@pytest.fixture
def gateway(home, kendra, monkeypatch):
    monkeypatch.setattr(following, "PAUSE_SECONDS", 0)
    with open_gateway(home, kendra.config()) as gateway:
        yield gateway


def test_a_search_is_one_query_and_is_scored_as_on_the_index_server(gateway, kendra, tmp_path):
    with open_gateway(tmp_path / "embedded") as embedded:
        for one in (gateway, embedded):
            one.add_files([SAMPLE])
        kendra.catch_up()
        for query in ("river bank", '"jeweller\'s" OR hospit*', "record -sport folder:business"):
            here, there = (
                {hit.id: hit.score for hit in one.search(query, mode="keyword").hits}
                for one in (gateway, embedded)
            )
            assert here == pytest.approx(there, rel=1e-4)
    gateway.work()
    long = (SAMPLE / "health" / "rural-practice.txt").read_text()
    for query in ("physician", long):
        kendra.calls.clear()
        results = gateway.search(query, explain=True, facets=True, fold_copies=True)
        gateway.search(search_id=results.search_id, offset=1, explain=True, facets=True)
        assert (ids(results)[0].rsplit("/")[-1], kendra.calls) == ("rural-practice.txt", {"Query": 1})
    assert not any(word in kendra.received for word in (b"doctor", b"river", b"rural"))


def test_a_write_shows_later_and_a_removal_at_once(gateway, kendra):
    gateway.add(docs(a="walrus", b="walrus", c="walrus"))
    assert (found(gateway, "walrus"), gateway.get("a").text, gateway.status().awaiting_backend) == (
        [],
        "walrus",
        3,
    )
    kendra.catch_up()
    gateway.remove(["a"])
    gateway.add(docs(b="narwhal"))
    assert found(gateway, "walrus") == ["c"]
    kendra.catch_up()
    gateway.work()
    assert (len(kendra.documents), gateway.status().awaiting_backend) == (2, 0)
    gateway.drop_collection("default")
    kendra.catch_up()
    assert kendra.documents == {}


@pytest.mark.parametrize(("failures", "reported"), [(following.TRIES - 1, []), (following.TRIES, ["a"])])
def test_a_failure_that_comes_later_is_retried_and_then_reported(gateway, kendra, failures, reported):
    kendra.failing = failures
    gateway.add(docs(a="walrus"))
    for _ in range(following.TRIES + 1):
        kendra.catch_up()
        gateway.work()
    failed = gateway.status().failures
    assert ([problem.name for problem in failed], found(gateway, "walrus")) == (
        reported,
        [] if reported else ["a"],
    )
    assert all("Out of order" in problem.reason for problem in failed)


def test_an_error_in_place_of_a_state_is_reported_until_the_state_is_known(gateway, kendra):
    kendra.is_unsure = True
    gateway.add(docs(a="walrus"))
    gateway.work()
    (problem,) = gateway.status().failures
    assert (problem.name, "InternalError: No status today" in problem.reason) == ("a", True)
    kendra.is_unsure = False
    kendra.catch_up()
    gateway.work()
    status = gateway.status()
    assert (status.failures, status.awaiting_backend, found(gateway, "walrus")) == ([], 0, ["a"])


def test_a_document_that_waits_too_long_is_reported(gateway, monkeypatch):
    gateway.add(docs(a="walrus"))
    gateway.work()
    assert gateway.status().failures == []
    monkeypatch.setattr(following, "_PATIENCE_SECONDS", 0)
    gateway.work()
    assert ["still waiting" in problem.reason for problem in gateway.status().failures] == [True]


def test_readers_are_applied_before_the_best_hundred_are_chosen(gateway, kendra, home):
    groups = [f"g{number}" for number in range(25)]
    Accounts(home / "accounts.sqlite").add("ann", "reader", groups[10:])
    gateway.add(Document(id=f"c{n}", text="walrus tusk", allow=frozenset({"board"})) for n in range(120))
    gateway.add(
        Document(id=name, text="walrus", allow=frozenset(allow))
        for name, allow in (("one", ["g24"]), ("many", groups))
    )
    gateway.put(Document(id="others", text="walrus", allow=frozenset(f"x{n}" for n in range(11))))
    kendra.catch_up()
    kendra.throttled = 1
    assert sorted(found(gateway, "walrus tusk", user="ann")) == ["many", "one"]
    results = gateway.search("walrus tusk", mode="keyword", offset=95)
    assert (results.total, len(results.hits), results.next_offset) == (100, 5, None)
    assert "may be more" in results.warnings[0]
    with pytest.raises(InputError, match="must also ask"):
        found(gateway, "-tusk")
