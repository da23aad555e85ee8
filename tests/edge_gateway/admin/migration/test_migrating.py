import os
import shutil
import threading

import pytest

from edge_gateway import Document, Gateway, IntegrityError, NotFoundError
from edge_gateway.admin.migration import copying, generations
from edge_gateway.admin.migration.copying import Copier
from edge_gateway.models.encoder import Encoder
from edge_gateway.vault.catalogue import Catalogue
from edge_gateway.vault.leases import Lease
from tests.support import SAMPLE, Host, docs, found, generations_of, open_gateway, run
from tests.two_gateways import migrate


@pytest.fixture
def gateway(home, monkeypatch):
    monkeypatch.setattr(generations, "GRACE_SECONDS", 0)
    with open_gateway(home, 'scheme = "s3bd"') as gateway:
        gateway.add(docs(**{f"d{n}": f"walrus {n}" for n in range(30)}))
        yield gateway


def test_all_comes_along_to_another_backend_and_scheme(gateway, home, index_server, monkeypatch):
    special = Document(
        id="s", text="long " * 2000, metadata={"n": 1}, allow=frozenset({"hr"}), original=os.urandom(200_000)
    )
    gateway.add_files([SAMPLE])
    gateway.put(special)
    gateway.work()
    before = gateway.search("physician")
    gateway.feedback(before.search_id, before.hits[0].id, 30)
    with Gateway(home) as other:
        other.search("walrus")
        monkeypatch.setattr(Encoder, "encode_many", None)
        assert migrate(gateway, index_server.url, "sealed").documents == 55
        assert generations_of(gateway).delete_old() == 1
        status = other.status()
        assert (status.scheme, status.backend, status.with_vectors) == ("sealed", index_server.url, 55)
        assert (other.get("s"), other.search("physician").hits[0].id) == (special, before.hits[0].id)
        assert other.interests().history[0].query == "physician"
        with pytest.raises(NotFoundError, match="expired"):
            other.search(search_id=before.search_id)
    assert list(Host(home).blobs()) == ["0"]
    assert [path for path in (home / "backend" / "tokens").iterdir() if path.is_dir()] == []
    assert gateway.add_files([SAMPLE]).unchanged == 24
    assert "55 documents verified" in run(home, "migrate", "--backend", "embedded").stdout
    assert len(found(gateway, "walrus")) == 10


def test_no_write_of_another_gateway_is_lost_and_search_goes_on(home, tmp_path, index_server):
    config, stop, written, faults = f'backend.url = "{index_server.url}"', threading.Event(), [], []
    with open_gateway(home, config) as gateway, open_gateway(tmp_path / "other", config) as other:
        gateway.add(docs(first="walrus"))
        shutil.copy(home / "root.key", tmp_path / "other")

        def write():
            try:
                while not stop.is_set():
                    other.add(docs(**{(name := f"w{len(written)}"): "walrus"}))
                    written.append(name)
                    assert other.search("walrus", mode="keyword").total == len(written) + 1
            except Exception as error:
                faults.append(error)

        (writer := threading.Thread(target=write)).start()
        for scheme in ("s3bd", "sealed", "s3bd"):
            migrate(gateway, scheme=scheme)
        stop.set()
        writer.join()
        assert (faults, len(written) > 2) == ([], True)
        assert sorted(found(gateway, "walrus", limit=1000)) == sorted([*written, "first"])


@pytest.mark.parametrize("stage", ["copy", "switch", "after the switch"])
def test_it_resumes_after_an_interruption(gateway, home, index_server, monkeypatch, stage):
    copied, real_copy = [], Copier._copy

    def copy(self, cards):
        if stage == "copy" and len(copied) == 10 and armed:
            raise KeyboardInterrupt
        copied.extend(cards)
        real_copy(self, cards)

    def cut_off(owner, method, edit_name):
        real = getattr(owner, method)

        def change(self, edit):
            if armed and edit.__name__ == edit_name:
                raise KeyboardInterrupt
            return real(self, edit)

        monkeypatch.setattr(owner, method, change)

    monkeypatch.setattr(copying, "_DOCUMENTS", 10)
    monkeypatch.setattr(Copier, "_copy", copy)
    if stage != "copy":
        cut_off(*((Lease, "commit", "switch") if stage == "switch" else (Catalogue, "change", "adopt")))
    armed = True
    with pytest.raises(KeyboardInterrupt):
        migrate(gateway, index_server.url)
    armed = False
    with Gateway(home) as restarted:
        restarted.remove(["d0"])
        restarted.add(docs(d1="narwhal"))
        assert migrate(restarted, index_server.url).documents == 29
        assert (found(restarted, "narwhal"), restarted.status().backend) == (["d1"], index_server.url)
    assert len(copied) <= 31


def test_a_faulty_copy_is_never_switched_to_and_can_be_given_up(gateway, home, monkeypatch):
    before, real = set(Host(home).blobs()), copying.check
    monkeypatch.setattr(
        copying, "check", lambda target, one: real(target, Document(id=one.id, text=one.text.upper()))
    )
    with pytest.raises(IntegrityError, match="differs from its source"):
        migrate(gateway, scheme="sealed")
    assert (gateway.status().scheme, generations_of(gateway).cancel()) == ("s3bd", True)
    assert set(Host(home).blobs()) == before


def test_the_stemmer_can_be_changed(gateway):
    gateway.add(docs(a="Die Häuser"))
    migrate(gateway, stemmer="german")
    assert found(gateway, "Haus") == ["a"]


def test_a_dropped_name_starts_afresh_for_every_process(gateway, home):
    run(home, "drop", "default", "--yes")
    with pytest.raises(NotFoundError):
        gateway.get("d1")
    gateway.add(docs(new="walrus"))
    assert found(gateway, "walrus") == ["new"]
