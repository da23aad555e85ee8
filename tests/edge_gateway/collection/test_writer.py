"""Batches that helper processes prepare, and single writes that share a commit."""

import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from edge_gateway import BackendError, Document, ForbiddenError
from edge_gateway.admin.migration.commands import rebuild
from edge_gateway.backends.index_server.blobs import SqliteBlobs
from edge_gateway.base import seen
from edge_gateway.collection import batches, packing, writer
from tests.support import collection_of, docs, eventually, open_gateway, services_of, stored_ids
from tests.two_gateways import hurry, migrate


class TestHelpers:
    @pytest.fixture
    def gateway(self, home, monkeypatch):
        monkeypatch.setattr(writer, "_BATCH_DOCUMENTS", 10)
        monkeypatch.setattr(writer, "CORES", 2)
        with open_gateway(home, 'models.encoder = "off"') as gateway:
            yield gateway

    def stream(self, meanwhile=lambda: None):
        """`meanwhile` runs when the first batches are planned, and not yet committed."""
        for number in range(45):
            if number == 25:
                meanwhile()
            yield Document(id=str(number), text=f"the walrus number{number}")

    def test_full_batches_are_prepared_in_other_processes(self, gateway, monkeypatch):
        monkeypatch.setattr(batches, "pack", None)
        assert gateway.add(self.stream()).indexed == 45
        assert gateway.search('"the walrus"', mode="keyword").total == 45

    def test_a_helper_that_dies_costs_no_document(self, gateway, monkeypatch):
        monkeypatch.setattr(packing, "COMMAND", [sys.executable, "-c", "pass"])
        assert gateway.add(self.stream()).indexed == gateway.status().documents == 45

    def test_readers_that_are_set_meanwhile_are_kept(self, gateway):
        closed = Document(id="3", text="earlier", allow=frozenset({"hr"}))
        assert gateway.add(self.stream(lambda: gateway.put(closed))).indexed == 45
        assert (gateway.get("3").text, gateway.get("3").allow) == ("the walrus number3", {"hr"})
        assert len(stored_ids(gateway)) == 45

    def test_a_removal_meanwhile_does_not_hide_the_document_from_a_rebuild(self, gateway):
        gateway.add(self.stream(lambda: (gateway.add(docs(**{"3": "earlier"})), gateway.remove(["3"]))))
        rebuild(services_of(gateway), "default")
        assert gateway.status().documents == 45

    def test_a_migration_meanwhile_gets_every_batch(self, gateway, monkeypatch):
        hurry(monkeypatch)
        assert gateway.add(self.stream(lambda: migrate(gateway))).indexed == gateway.status().documents == 45

    def test_an_id_that_comes_twice_is_noticed_however_many_came_between(self, gateway, monkeypatch):
        monkeypatch.setattr(seen, "_MOST_IN_MEMORY", 7)
        report = gateway.add([*self.stream(), *docs(**{"2": "again", "44": "again"})])
        assert (report.indexed, [problem.name for problem in report.problems]) == (45, ["2", "44"])


class TestGroups:
    def together(self, gateway, writes):
        """The outcomes of writes that all wait for the lock at once."""
        services, name = services_of(gateway), f"{collection_of(gateway).spec.id}-writes"
        queue = services.registry.write_queue("default", "put")
        with ThreadPoolExecutor(len(writes)) as pool, services.home.lock(name):
            futures = []
            for write in writes:
                futures.append(pool.submit(write))
                eventually(lambda: len(queue._queue) == len(futures))
        return [future.exception() or future.result() for future in futures]

    def put(self, gateway, name, text, **settings):
        return lambda: gateway.put(Document(id=name, text=text), **settings)

    def test_writes_that_arrive_together_share_a_commit_and_keep_their_own_outcomes(self, gateway):
        gateway.add([*docs(same="same"), Document(id="closed", text="secret", allow=frozenset({"hr"}))])
        services_of(gateway).accounts.add("eve", "writer", [])
        serial = collection_of(gateway).manifests.read().serial
        writes = [self.put(gateway, f"new{n}", "walrus") for n in range(5)]
        writes += [self.put(gateway, "same", "same"), self.put(gateway, "closed", "mine", user="eve")]
        *changed, refused = self.together(
            gateway, [*writes, self.put(gateway, "hers", "walrus", user="eve")][::-1]
        )[::-1][:-1]
        assert (changed, type(refused)) == ([True] * 5 + [False], ForbiddenError)
        assert collection_of(gateway).manifests.read().serial == serial + 1
        events = services_of(gateway).audit_log.events("eve")
        assert [event.documents for event in events if event.action == "write"] == [["hers"]]

    def test_writes_to_one_id_are_made_in_their_order(self, gateway):
        gateway.add([])
        assert self.together(gateway, [self.put(gateway, "a", f"v{n}") for n in range(4)]) == [True] * 4
        assert gateway.get("a").text == "v3"

    def test_a_failed_commit_fails_each_of_its_writes_and_no_later_one(self, gateway, monkeypatch):
        gateway.add([])

        def fail(*arguments):
            raise BackendError("It is away.")

        with monkeypatch.context() as patch:
            patch.setattr(SqliteBlobs, "put", fail)
            outcomes = self.together(gateway, [self.put(gateway, name, "walrus") for name in "abc"])
        assert [type(outcome) for outcome in outcomes] == [BackendError] * 3
        assert self.put(gateway, "d", "walrus")()
