"""The write path under crashes and races."""

import itertools
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from edge_gateway import Document, Gateway, NotFoundError
from edge_gateway.backends.index_server.blobs import SqliteBlobs
from edge_gateway.backends.index_server.tokens import TantivyTokens
from edge_gateway.base.errors import ConflictError
from edge_gateway.collection import commit
from edge_gateway.vault import leases
from edge_gateway.vault.manifest import ABANDONED_SECONDS
from tests.support import Host, collection_of, docs, found, open_gateway
from tests.two_gateways import nth, second_home, stalling

WRITES = [(SqliteBlobs, "put"), (SqliteBlobs, "delete"), (SqliteBlobs, "swap"), (TantivyTokens, "apply")]


class Crash(BaseException):
    pass


def crash_after(monkeypatch, calls):
    """Let so many writes reach the backend, and none after them."""
    counter = itertools.count()
    monkeypatch.setattr(leases, "HEARTBEAT_SECONDS", 3600)  # Its writes would count too.
    for owner, name in WRITES:
        real = getattr(owner, name)

        def guarded(*arguments, real=real):
            if next(counter) >= calls:
                raise Crash
            return real(*arguments)

        monkeypatch.setattr(owner, name, guarded)


def text_of(gateway, name):
    try:
        return gateway.get(name).text
    except NotFoundError:
        return None


@pytest.mark.parametrize("after", ["new words", None])
def test_a_crash_at_any_step_leaves_one_whole_version_and_no_litter(tmp_path, scheme, monkeypatch, after):
    seen, later = set(), time.time() + 2 * ABANDONED_SECONDS
    for calls in itertools.count():
        home = tmp_path / str(calls)
        with open_gateway(home, f'scheme = "{scheme}"') as gateway:
            gateway.add(docs(a="old words"))
            gateway.work()
            with monkeypatch.context() as patch:
                crash_after(patch, calls)
                try:
                    gateway.add(docs(a=after)) if after else gateway.remove(["a"])
                    gateway.work()
                    break
                except Crash:
                    pass
        with Gateway(home) as gateway, monkeypatch.context() as patch:
            seen.add(text := text_of(gateway, "a"))
            for mode in ("keyword", "smart"):
                assert [hit.snippet for hit in gateway.search("words", mode=mode).hits] == [text] * bool(text)
            patch.setattr(time, "time", lambda: later)
            gateway.work()
            status, host = gateway.status(), Host(home)
            assert text_of(gateway, "a") == text
            assert len(host.blobs("c")) == status.with_vectors == bool(text)
            assert len(host.blobs("t")) == (
                bool(text) and scheme == "s3bd"
            )  # A pack has a short text itself.
            assert status.pending_writes == 0
            named = collection_of(gateway).word_lists.records.names()
            assert len(host.blobs("w")) == len(named)
    assert seen == {"old words", after}


def test_the_job_runner_leaves_a_write_that_is_under_way_alone(gateway, home, monkeypatch):
    gateway.add(docs(other="x"))
    real = SqliteBlobs.put

    def put_then_work(self, blobs):
        real(self, blobs)
        if any("/c/" in label for label in blobs):
            monkeypatch.undo()
            with Gateway(home) as second:
                second.work()

    monkeypatch.setattr(SqliteBlobs, "put", put_then_work)
    gateway.add(docs(a="slow writer"))
    assert SqliteBlobs.put is real  # The runner did run.
    assert text_of(gateway, "a") == "slow writer"


def test_removing_deletes_every_record_and_entry(gateway, home):
    gateway.put(Document(id="a", text="many words " * 400 + " " * 200_000, original=b"other bytes"))
    gateway.work()
    host = Host(home)
    assert all(host.blobs(folder) for folder in "ctov")
    assert gateway.remove(["a", "absent"]) == ["a"]
    assert not any(host.blobs(folder) for folder in "ctovj")
    collection = collection_of(gateway)
    assert [collection.count(layer=layer) for layer in commit.Layer] == [0, 0]


def test_two_gateways_racing_on_the_same_ids_lose_nothing(index_server, tmp_path, scheme):
    config = f'scheme = "{scheme}"\nbackend.url = "{index_server.url}"'
    with open_gateway(tmp_path / "one", config) as one, open_gateway(tmp_path / "two", config) as two:
        one.add(docs(shared="start"))
        (tmp_path / "two" / "root.key").write_bytes((tmp_path / "one" / "root.key").read_bytes())

        def write(number):
            gateway = (one, two)[number % 2]
            assert gateway.add(docs(shared=f"version v{number}", **{f"own{number}": "own"})).indexed == 2
            assert found(gateway, "version") == ["shared"]

        with ThreadPoolExecutor(4) as pool:
            list(pool.map(write, range(16)))
        assert one.get("shared") == two.get("shared")
        assert one.status().documents == two.status().documents == 17


def test_a_commit_that_arrives_after_its_records_were_cleared_up_is_refused(
    gateway, scheme, home, tmp_path, monkeypatch
):
    gateway.add(docs(a="old words"))
    later = time.time() + 2 * ABANDONED_SECONDS

    def clear_up():
        with second_home(home, tmp_path / "other") as other, monkeypatch.context() as patch:
            patch.setattr(time, "time", lambda: later)
            other.work()

    with stalling(gateway, "swap", nth(0), clear_up), pytest.raises(ConflictError, match="took hours"):
        gateway.add(docs(a="new words"))
    assert (text_of(gateway, "a"), found(gateway, "word*")) == ("old words", ["a"])
    assert len(Host(home).blobs("w")) == (scheme == "s3bd")
