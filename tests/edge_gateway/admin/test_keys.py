import base64
import itertools
import os
import shutil

import pytest
from click.testing import CliRunner

from edge_gateway import Gateway, RootKeyError
from edge_gateway.admin.migration import generations
from edge_gateway.admin.rotating import rotate_root_key
from edge_gateway.backends.errors import BackendError
from edge_gateway.backends.index_server.blobs import SqliteBlobs
from edge_gateway.cli import cli
from edge_gateway.vault.key_source import KeySource
from tests.support import Host, docs, found, open_gateway, run, services_of

VAULT = '[keys]\ncommand = ["cat", "vault"]\n'


def test_rotation_leaves_running_gateways_working_and_the_old_key_useless(home, tmp_path):
    with Gateway(home) as running:
        running.add(docs(a="walrus"))
        old, before = (home / "root.key").read_bytes(), Host(home).blobs()
        assert "Back up the new root key" in run(home, "keys", "rotate").stderr
        assert [label for label, blob in Host(home).blobs().items() if blob != before[label]] == ["0"]
        running.add(docs(b="heron"), "second")
    with Gateway(home) as gateway:
        assert found(gateway, "walrus") + found(gateway, "heron", collection="second") == ["a", "b"]
        assert ["a"] in [
            event.documents for event in services_of(gateway).audit_log.events() if event.action == "write"
        ]
    new, _ = (home / "root.key").read_bytes(), (home / "root.key").write_bytes(old)
    with Gateway(home) as gateway, pytest.raises(RootKeyError, match="wrong key"):
        gateway.collections()
    (home / "root.key").write_bytes(new), Host(home).put("0", before["0"])
    with Gateway(home) as gateway, pytest.raises(RootKeyError, match="wrong key"):
        gateway.collections()


def test_a_rotation_that_is_cut_off_at_any_step_loses_nothing_and_resumes(home, index_server, monkeypatch):
    with open_gateway(home, f'[collections.far]\nbackend = "{index_server.url}"') as gateway:
        gateway.add(docs(a="walrus")), gateway.add(docs(a="walrus"), "far")
    for steps in range(3):
        counter = itertools.count()
        with Gateway(home) as gateway, monkeypatch.context() as patch:
            for owner, name in ((KeySource, "replace"), (SqliteBlobs, "swap")):
                real = getattr(owner, name)

                def guarded(*arguments, real=real, left=counter, steps=steps):
                    if next(left) >= steps:
                        raise BackendError("Cut off.")
                    return real(*arguments)

                patch.setattr(owner, name, guarded)
            with pytest.raises(BackendError):
                rotate_root_key(services_of(gateway))
        with Gateway(home) as gateway:
            assert found(gateway, "walrus") == found(gateway, "walrus", collection="far") == ["a"]
    with Gateway(home) as gateway:
        assert len(rotate_root_key(services_of(gateway))) == 2
        assert len((ring := services_of(gateway).keys.ring()).earlier) == 1
        assert not ring.is_rotating


def test_a_gateway_that_saw_a_rotation_under_way_stops_trusting_the_old_key(home):
    with Gateway(home) as gateway:
        gateway.add(docs(a="walrus"))
        old = (keys := services_of(gateway).keys).ring().sealers("catalogue")[0].seal(b"", b"")
        rotate_root_key(services_of(gateway))
        finished = (home / "root.key").read_bytes()
        keys.replace(keys.ring()._replace(is_rotating=True))
        assert keys.sealer_of(old, "catalogue", is_trusted=False)
        (home / "root.key").write_bytes(finished)
        assert keys.sealer_of(old, "catalogue", is_trusted=False) is None


def test_a_passphrase_is_kept_or_changed(home):
    with Gateway(home, passphrase="first") as gateway:
        gateway.add(docs(a="walrus"))
        rotate_root_key(services_of(gateway))
    with Gateway(home, passphrase="first") as gateway:
        rotate_root_key(services_of(gateway), "second")
    with Gateway(home, passphrase="second") as gateway:
        assert found(gateway, "walrus") == ["a"]
    assert b"scrypt" in (home / "root.key").read_bytes()


def test_a_key_from_a_command_never_reaches_the_key_file(home):
    home.mkdir(), (home / "vault").write_bytes(base64.b64encode(os.urandom(32)) + b"\n")
    with open_gateway(home, VAULT) as gateway:
        gateway.add(docs(a="walrus"))
        with pytest.raises(RootKeyError, match="store_command"):
            rotate_root_key(services_of(gateway))
    with (
        open_gateway(home, VAULT + 'store_command = ["true"]') as gateway,
        pytest.raises(RootKeyError, match="just stored"),
    ):
        rotate_root_key(services_of(gateway))
    with open_gateway(home, VAULT + 'store_command = ["tee", "vault"]') as gateway:
        rotate_root_key(services_of(gateway))
    with Gateway(home) as gateway:
        assert found(gateway, "walrus") == ["a"]
    (home / "vault").unlink()
    assert "ended with status 1" in run(home, "status", check=False).stderr
    assert not (home / "root.key").exists()


def test_rekeying_leaves_no_record_of_the_old_key(home, monkeypatch):
    monkeypatch.setattr(generations, "GRACE_SECONDS", 0)
    with Gateway(home) as gateway:
        gateway.add(docs(a="walrus"))
        before = Host(home).blobs()
        assert CliRunner().invoke(cli, ["--home", home, "keys", "rekey"]).exit_code == 0
        assert found(gateway, "walrus") == ["a"]
        assert services_of(gateway).registry.catalogue("embedded").read().retired == []
    assert before.keys() & Host(home).blobs().keys() == {"0"}


def test_a_new_machine_recovers_from_the_key_the_address_and_a_backup(home, index_server, tmp_path):
    with open_gateway(home, f'backend.url = "{index_server.url}"\nmodels.encoder = "off"') as gateway:
        services_of(gateway).accounts.add("ann", "reader", ["ward"])
        gateway.add(docs(a="walrus"), "one"), gateway.add(docs(b="heron"), "two"), gateway.work("one")
        gateway.feedback(gateway.search("walrus", "one", user="ann").search_id, "a", 20, user="ann")
        run(home, "backup", tmp_path / "saved")
        rotate_root_key(services_of(gateway))
    saved = (tmp_path / "saved").read_bytes()
    assert b"accounts.sqlite" not in saved
    (new := tmp_path / "new").mkdir(), shutil.copy(home / "root.key", new), shutil.rmtree(home)
    run(new, "init", "--backend", index_server.url)
    for damaged, cause in (
        (saved[:-40], "altered"),
        (saved.replace(b" 1\n", b" 2\n", 1), "format 2"),
        (b"", "no backup"),
    ):
        (tmp_path / "damaged").write_bytes(damaged)
        assert cause in run(new, "restore", tmp_path / "damaged", check=False).stderr
    run(new, "restore", tmp_path / "saved")
    assert "--replace" in run(new, "restore", tmp_path / "saved", check=False).stderr
    with Gateway(new) as gateway:
        assert [found(gateway, "walrus heron", collection=name) for name in gateway.collections()] == [
            ["a"],
            ["b"],
        ]
        assert [visit.query for visit in gateway.interests("one", user="ann").history] == ["walrus"]
