"""Random writes, merges, restarts and searches from two gateways, against a plain in-memory model."""

import math
import shutil
import tempfile
import time
from pathlib import Path
from unittest import mock

import pytest
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule, run_state_machine_as_test

from edge_gateway import Document, Gateway, NotFoundError
from edge_gateway.backends.index_server.blobs import SqliteBlobs
from edge_gateway.backends.index_server.tokens import TantivyTokens
from edge_gateway.index.sealed import writing
from edge_gateway.index.tree import EVERYTHING
from tests.support import Host, collection_of, open_gateway, stored_ids

WORDS = ["ash", "birch", "cedar", "elm", "fir"]
who = st.integers(0, 1)
names = st.sampled_from([f"d{number}" for number in range(8)])
batches = st.dictionaries(
    names, st.lists(st.sampled_from(WORDS), min_size=1, max_size=6).map(" ".join), min_size=1, max_size=6
)


def bm25(texts, query):
    bags = {name: text.split() for name, text in texts.items()}
    average = sum(map(len, bags.values())) / max(len(bags), 1)
    scores = {}
    for word in query:
        holders = {name: bag for name, bag in bags.items() if word in bag}
        idf = math.log(1 + (len(bags) - len(holders) + 0.5) / (len(holders) + 0.5))
        for name, bag in holders.items():
            count = bag.count(word)
            scores[name] = scores.get(name, 0) + idf * count * 2.2 / (count + 0.3 + 0.9 * len(bag) / average)
    return scores


def machine(scheme, folder, clock):
    class TwoGateways(RuleBasedStateMachine):
        """Two homes with one key and one backend, which share no lock, cache or memory of what is fresh."""

        def __init__(self):
            super().__init__()
            self.root = Path(tempfile.mkdtemp(dir=folder))
            self.homes, self.model = [self.root / "one", self.root / "two"], {}
            first = open_gateway(self.homes[0], f'scheme = "{scheme}"')
            first.add([])
            self.homes[1].mkdir()
            shutil.copy(self.homes[0] / "root.key", self.homes[1])
            (self.homes[1] / "backend").symlink_to(self.homes[0] / "backend")
            self.gateways = [first, open_gateway(self.homes[1], "search.cache_megabytes = 0")]

        def index(self, who):
            return collection_of(self.gateways[who]).index

        def interrupted(self, action, interruption):
            """Run `interruption` just before `action` commits."""
            owner, name = (SqliteBlobs, "swap") if scheme == "sealed" else (TantivyTokens, "apply")
            real, pending = getattr(owner, name), [interruption]

            def commit(*arguments):
                while pending:
                    pending.pop()()
                return real(*arguments)

            with mock.patch.object(owner, name, commit):
                action()

        @rule(who=who, texts=batches)
        def add(self, who, texts):
            report = self.gateways[who].add(Document(id=name, text=text) for name, text in texts.items())
            assert report.indexed + report.unchanged == len(texts)
            self.model |= texts

        @rule(who=who, some=st.sets(names, min_size=1, max_size=4))
        def remove(self, who, some):
            assert set(self.gateways[who].remove(some)) == some & self.model.keys()
            self.model = {name: text for name, text in self.model.items() if name not in some}

        @rule(who=who)
        def merge(self, who):
            self.index(who).maintain()

        @rule(who=who)
        def purge_after_readers_are_done(self, who):
            clock[0] += 31
            self.merge(who)

        @rule(who=who, mine=batches, theirs=batches)
        def race(self, who, mine, theirs):
            mine = {name: text for name, text in mine.items() if self.model.get(name) != text}
            self.interrupted(
                lambda: self.add(who, mine),
                lambda: (self.add(1 - who, theirs), self.purge_after_readers_are_done(1 - who)),
            )

        @rule(who=who, theirs=batches, some=st.sets(names, max_size=3))
        def write_during_a_merge(self, who, theirs, some):
            self.interrupted(
                lambda: self.merge(who), lambda: (self.add(1 - who, theirs), self.remove(1 - who, some))
            )

        @rule(who=who)
        def restart(self, who):
            self.gateways[who].close()
            self.gateways[who] = Gateway(self.homes[who])

        @rule(who=who, query=st.sets(st.sampled_from(WORDS), min_size=1, max_size=3))
        def search(self, who, query):
            results, expected = (
                self.gateways[who].search(" ".join(query), mode="keyword"),
                bm25(self.model, query),
            )
            assert results.total == len(expected)
            assert {hit.id: hit.snippet for hit in results.hits} == {
                name: self.model[name] for name in expected
            }
            if scheme == "sealed":  # tantivy's statistics count deleted documents until it merges.
                assert {hit.id: hit.score for hit in results.hits} == pytest.approx(expected, abs=1e-5)

        @rule(who=who, name=names)
        def get(self, who, name):
            try:
                assert self.gateways[who].get(name).text == self.model[name]
            except NotFoundError:
                assert name not in self.model

        @invariant()
        def the_backend_holds_one_card_for_each_document(self):
            assert stored_ids(self.gateways[0]) == sorted(self.model)

        def teardown(self):
            assert len(set(self.index(1).scan(EVERYTHING))) == len(self.model)
            if scheme == "sealed":
                self.merge(0)
                self.purge_after_readers_are_done(0)
                live = self.index(0)._store.manifests.read().files
                assert len(Host(self.homes[0]).blobs("p")) == sum(file.pages for file in live)
            for gateway in self.gateways:
                gateway.close()

    return TwoGateways


def test_two_gateways_agree_with_the_model(scheme, tmp_path, monkeypatch):
    clock, real_time = [0], time.time
    monkeypatch.setattr(time, "time", lambda: real_time() + clock[0])
    monkeypatch.setattr(writing, "_DELETIONS_IN_MANIFEST", 1)
    run_state_machine_as_test(
        machine(scheme, tmp_path, clock),
        settings=settings(phases=[Phase.generate], max_examples=15, stateful_step_count=30),
    )
