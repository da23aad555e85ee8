import random

import pytest

from edge_gateway import Document, Gateway, IntegrityError
from edge_gateway.jobs import runner
from edge_gateway.models.encoder import Encoder
from edge_gateway.vault import manifest
from edge_gateway.vault.leases import LeaseHeldError, LeaseLostError
from tests.support import LONG, SAMPLE, Host, collection_of, docs, found, open_gateway, services_of
from tests.two_gateways import hurry, nth, second_home, stalling


def knowledge(gateway):
    return services_of(gateway).collections.get("default").knowledge.current()


def test_vectors_resume_where_they_stopped(gateway, monkeypatch):
    gateway.add_files([SAMPLE])
    monkeypatch.setattr(runner, "_SLICE_DOCUMENTS", 5)
    real, done = runner.enrich, []

    def enrich(collection, knowledge, refs):
        if len(done) == 10:
            done.append(None)
            raise KeyboardInterrupt
        real(collection, knowledge, refs)
        done.extend(refs)

    monkeypatch.setattr(runner, "enrich", enrich)
    with pytest.raises(KeyboardInterrupt):
        gateway.work()
    assert (gateway.status().with_vectors, gateway.status().pending_writes) == (10, 1)
    gateway.work()
    assert (gateway.status().with_vectors, gateway.status().pending_writes, len(done)) == (24, 0, 25)


def test_a_document_removed_while_its_vectors_are_made_stays_gone(gateway, home, monkeypatch):
    gateway.add(docs(stays="x"))
    gateway.work()
    gateway.add(docs(goes="long text " * 900))
    real = Encoder.encode_many

    def remove_meanwhile(self, texts):
        gateway.remove(["goes"])
        return real(self, texts)

    monkeypatch.setattr(Encoder, "encode_many", remove_meanwhile)
    gateway.work()
    assert (len(Host(home).blobs("c")), len(Host(home).blobs("v"))) == (1, 0)


def test_the_models_follow_the_collection_and_other_workers_see_it(gateway, home):
    gateway.add(docs(first="Divers raised gold coins from a ship that sank off Spain."))
    gateway.work()
    with Gateway(home) as worker:
        before = knowledge(worker).state.basis
        gateway.add_files([SAMPLE])
        gateway.work()
        assert knowledge(worker).state.basis != before
        assert "robbery" in dict(knowledge(worker).neighbours("burglary"))
        assert "first" in found(worker, "shipwreck treasure", mode="smart")


def test_word2vec_learns_the_collections_own_words(home, request):
    gateway = open_gateway(home, 'models.encoder = "off"')
    request.addfinalizer(gateway.close)
    rng = random.Random(0)
    themes = {
        "zorblax": "doctor nurse hospital patient medicine surgery",
        "quuxly": "river boat water fish stream lake",
    }
    gateway.add(
        Document(
            id=f"{word}{n}",
            text=" ".join(
                rng.choices([word, *about.split()], k=60)
                + [f"x{'abcdefgh'[n % 8]}{chr(97 + k)}" for k in range(20)]
            ),
        )
        for word, about in themes.items()
        for n in range(150)
    )
    gateway.work()
    centroid = knowledge(gateway).word_vectors.centroid
    assert centroid(["zorblax"]) @ centroid(["hospital"]) > centroid(["zorblax"]) @ centroid(["river"]) + 0.1


def test_switching_the_encoder_on_makes_the_missing_vectors(home):
    with open_gateway(home, 'models.encoder = "off"') as gateway:
        gateway.add_files([SAMPLE])
        gateway.work()
    with open_gateway(home, "# The default encoder.") as gateway:
        assert found(gateway, "shipwreck treasure", mode="smart") == []
        gateway.work()
        assert found(gateway, "shipwreck treasure", mode="smart")[0].endswith("galleon.txt")


def test_damaged_models_are_named_and_then_rebuilt(gateway, home):
    gateway.add(docs(a="alpha"))
    gateway.work()
    Host(home).flip("m")
    with Gateway(home) as again:
        with pytest.raises(IntegrityError, match="edge-gateway work"):
            again.search("alpha")
        again.work()
        assert found(again, "alpha", mode="smart") == ["a"]


def test_damaged_records_hold_up_no_other_document(gateway, home):
    gateway.add(docs(a="alpha" + LONG))
    Host(home).flip("t")
    gateway.add(docs(b="beta"))
    Host(home).flip("j")
    gateway.work()
    assert (gateway.status().with_vectors, gateway.status().pending_writes) == (1, 0)


def test_a_runner_that_has_lost_its_lease_commits_no_merge(home, tmp_path, monkeypatch):
    hurry(monkeypatch)
    monkeypatch.setattr(manifest, "_JOB_PATIENCE_SECONDS", 0.01)
    with Gateway(home) as gateway:
        gateway.add(docs(a="alpha")), gateway.add(docs(b="alpha"))
        collection = collection_of(gateway)
        with second_home(home, tmp_path / "other") as other:
            successor = collection_of(other).manifests.job_lease()
            with (
                successor,
                collection.manifests.job_lease() as lease,
                stalling(gateway, "swap", nth(1), successor.keep),
                pytest.raises(LeaseLostError),
            ):
                collection.index.maintain(lease)
        assert len(collection.manifests.read().layers["words"]) == 2


def test_a_lease_keeps_out_other_gateways_but_not_its_own_restart(gateway, home, tmp_path):
    gateway.add(docs(a="alpha"))
    manifests = collection_of(gateway).manifests
    (killed := manifests.job_lease()).keep()
    killed._held.close()  # As the kernel would: its lock is free, and the manifest still grants it.
    with second_home(home, tmp_path / "other") as other:
        theirs = collection_of(other).manifests
        with pytest.raises(LeaseHeldError), theirs.job_lease(waits=False) as lease:
            lease.keep()
        with manifests.job_lease() as restarted:
            restarted.keep()
        with theirs.job_lease(waits=False) as lease:
            lease.keep()
