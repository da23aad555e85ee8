"""Rotating the root key beside another gateway, or with a backend out of sight."""

import base64
import os
import shutil
import subprocess

import msgspec
import pytest

from edge_gateway import Gateway, IntegrityError, RootKeyError
from edge_gateway.admin.rotating import rotate_root_key
from edge_gateway.base.errors import ConflictError
from edge_gateway.vault.crypto.padding import pad
from edge_gateway.vault.key_source import KeySource
from tests.support import COMMAND, Host, docs, eventually, found, open_gateway, run, services_of
from tests.two_gateways import hurry, migrate, nth, second_home, stalling

_SLOW_STORE = 'cat > new; touch began; while [ ! -e go ]; do sleep 0.05; done; mv new "$0"; touch stored'


@pytest.fixture(autouse=True)
def hurried(monkeypatch):
    hurry(monkeypatch)


@pytest.fixture
def homes(home, tmp_path):
    """They share a vault. The first one's store command waits for a file named `go`."""
    (vault := tmp_path / "vault").write_bytes(base64.b64encode(os.urandom(32)))
    config = f'[keys]\ncommand = ["cat", "{vault}"]\n'
    with open_gateway(home, f"{config}store_command = ['sh', '-c', '{_SLOW_STORE}', '{vault}']") as gateway:
        gateway.add(docs(a="walrus"))
    second_home(home, tmp_path / "other", f'{config}store_command = ["tee", "{vault}"]').close()
    yield home, tmp_path / "other"
    (home / "go").touch()


def rotate(home, **options):
    with Gateway(home) as gateway:
        return rotate_root_key(services_of(gateway), **options)


def opens(*homes):
    for home in homes:
        with Gateway(home) as gateway:
            assert found(gateway, "walrus") == ["a"]
    return True


def test_a_second_rotation_is_refused_while_the_first_is_slow_to_store(homes):
    slow, other = homes
    with subprocess.Popen([COMMAND, "--home", slow, "keys", "rotate"]) as first:
        try:
            eventually((slow / "began").exists)
            with pytest.raises(ConflictError, match="under way"):
                rotate(other)
        finally:
            (slow / "go").touch()
    assert (first.returncode, opens(*homes)) == (0, True)


def test_nobody_rotates_while_the_key_of_a_killed_rotation_may_still_arrive(homes):
    slow, other = homes
    with subprocess.Popen([COMMAND, "--home", slow, "keys", "rotate"]) as first:
        eventually((slow / "began").exists)
        first.kill()
    with pytest.raises(ConflictError, match="has not arrived"):
        rotate(other)
    with pytest.raises(ConflictError, match="still running"):
        rotate(slow)
    (slow / "go").touch()
    eventually((slow / "stored").exists)
    assert opens(*homes)
    assert (rotate(other), opens(*homes)) == (["embedded"], True)


def test_a_key_that_arrives_after_its_command_failed_and_was_run_again_does_no_harm(homes, tmp_path):
    config = homes[1] / "config.toml"
    sound = config.read_text()
    config.write_text(
        sound.partition("store_command")[0] + "store_command = ['sh', '-c', 'cat > late; exit 1']"
    )
    with pytest.raises(RootKeyError, match="status 1"):
        rotate(homes[1])
    config.write_text(sound)
    rotate(homes[1])
    (homes[1] / "late").rename(tmp_path / "vault")
    assert (opens(*homes), (homes[1] / "next.key").exists()) == (True, False)


def test_a_running_gateway_refuses_a_catalogue_that_is_forged_with_the_replaced_key(home):
    with Gateway(home) as running:
        running.add(docs(a="walrus"))
        contents, leaked = (
            services_of(running).registry.catalogue("embedded").read(),
            services_of(running).keys.ring(),
        )
        rotate(home)
        forged = msgspec.structs.replace(contents, serial=99, sealed=b"", stamps={}, forgotten=1 << 62)
        Host(home).put(
            "0", leaked.sealers("catalogue")[0].seal(pad(msgspec.msgpack.encode(forged)), b"catalogue")
        )
        with pytest.raises(RootKeyError, match="has since been replaced"):
            running.collections()


def test_force_goes_on_without_a_gateway_that_is_gone(homes, monkeypatch):
    gone, other = homes
    with monkeypatch.context() as patch:
        patch.setattr(KeySource, "replace", lambda *arguments: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            rotate(gone)
    assert "keys rotate --force" in run(other, "keys", "rotate", check=False).stderr
    assert "on 1 backend" in run(other, "keys", "rotate", "--force").stdout
    assert opens(*homes)


@pytest.mark.parametrize("commit", range(4))
def test_a_rotation_that_overtakes_a_stalled_move_leaves_both_backends_open(
    home, tmp_path, index_server, commit
):
    config = f'keys.file = "{home}/root.key"'
    with Gateway(home) as gateway:
        gateway.add(docs(a="walrus"))
        second_home(home, tmp_path / "other", config).close()
        with stalling(gateway, "swap", nth(commit), lambda: rotate(tmp_path / "other")) as stalls:
            try:
                migrate(gateway, index_server.url)
            except ConflictError:
                migrate(gateway, index_server.url)
        assert (stalls, gateway.status().backend) == (["swap"], index_server.url)
    assert opens(home, tmp_path / "other")


class TestABackendThatLooksEmpty:
    @pytest.fixture
    def away(self, home, tmp_path):
        with Gateway(home) as gateway:
            gateway.add(docs(a="walrus"))
        (home / "backend").rename(tmp_path / "away")

        def bring_back():
            shutil.rmtree(home / "backend", ignore_errors=True)
            (tmp_path / "away").rename(home / "backend")

        return bring_back

    def test_stops_a_home_that_knows_of_a_collection(self, home, away):
        key = (home / "root.key").read_bytes()
        with pytest.raises(IntegrityError, match="'default' is missing"):
            rotate(home)
        away()
        assert ((home / "root.key").read_bytes(), opens(home)) == (key, True)

    def test_keeps_the_old_key_in_use_in_a_home_that_does_not(self, home, away):
        (home / "freshness.sqlite").unlink()
        assert rotate(home) == rotate(home) == []
        away()
        old = Host(home).blobs()["0"]
        assert (opens(home), rotate(home), opens(home)) == (True, ["embedded"], True)
        Host(home).put("0", old)
        with pytest.raises(RootKeyError, match="has since been replaced"):
            opens(home)

    def test_stops_a_rotation_of_a_shared_key(self, homes):
        (homes[1] / "backend").unlink()
        with pytest.raises(RootKeyError, match="No backend holds a catalogue"):
            rotate(homes[1])


def test_a_backend_that_a_rotation_missed_can_be_sealed_anew(home, tmp_path, index_server):
    with Gateway(home) as gateway:
        gateway.add(docs(b="heron"))
    with second_home(home, tmp_path / "far", f'backend.url = "{index_server.url}"') as far:
        far.add(docs(a="walrus"))
    rotate(home)
    shutil.copy(home / "root.key", tmp_path / "far")
    with pytest.raises(RootKeyError, match="keys rotate --force"):
        opens(tmp_path / "far")
    rotate(tmp_path / "far", force=True)
    assert opens(tmp_path / "far")
