"""Migrating, cancelling, purging and dropping, while another gateway does the same."""

import itertools
import shutil
from contextlib import suppress
from functools import partial

import msgspec
import pytest

from edge_gateway import Gateway, InputError, NotFoundError
from edge_gateway.admin.rotating import rotate_root_key
from edge_gateway.admin.verifying import verify
from edge_gateway.base.errors import ConfigError, ConflictError
from edge_gateway.collection.collection import Collection
from edge_gateway.vault import leases
from tests.edge_gateway.elastic.client import Proxy
from tests.support import Host, collection_of, docs, found, generations_of, open_gateway, run, services_of
from tests.two_gateways import hurry, migrate, nth, second_home, stalling


@pytest.fixture(autouse=True)
def hurried(monkeypatch):
    hurry(monkeypatch)


@pytest.fixture
def other(gateway, home, tmp_path):
    gateway.add(docs(a="walrus", b="walrus"))
    with second_home(home, tmp_path / "other") as other:
        yield other


def everywhere(*homes):
    results = []
    for home in homes:
        with Gateway(home) as gateway:
            assert verify(services_of(gateway), "default").faults == []
            results.append(sorted(found(gateway, "walrus")))
    assert results[1:] == results[:-1]
    return results[0]


def test_a_migration_that_stalls_at_any_commit_loses_nothing_to_one_that_overtakes_it(tmp_path, scheme):
    for number in itertools.count():
        homes = tmp_path / f"slow{number}", tmp_path / f"quick{number}"
        with open_gateway(homes[0], f'scheme = "{scheme}"') as slow:
            slow.add(docs(a="walrus", b="walrus"))
            with second_home(*homes) as quick:

                def overtake(quick=quick):
                    migrate(quick)
                    generations_of(quick).delete_old()
                    quick.add(docs(c="walrus"))
                    quick.remove(["a"])

                with stalling(slow, "swap", nth(number), overtake) as stalls, suppress(ConflictError):
                    migrate(slow)
        if not stalls:
            break
        assert everywhere(*homes) == ["b", "c"]
    assert number >= 8


def test_a_cancel_that_stalls_never_deletes_what_a_rekey_has_switched_to(gateway, other, home, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr("edge_gateway.admin.migration.migrating._copy_the_rest", lambda *arguments: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            migrate(gateway)

    def rekey():
        migrate(other)
        generations_of(other).delete_old()

    with stalling(gateway, "swap", nth(1), rekey), pytest.raises(leases.LeaseLostError):
        generations_of(gateway).cancel()
    assert everywhere(home, services_of(other).home.path) == ["a", "b"]


def test_a_migration_that_shows_a_heartbeat_keeps_all_others_out(gateway, other, home, monkeypatch):
    monkeypatch.setattr(leases, "HEARTBEAT_SECONDS", 0.01)
    monkeypatch.setattr(leases, "PATIENCE_SECONDS", 60)

    def try_all():
        with Gateway(home) as neighbour:
            for rival in (other, neighbour):
                generations = generations_of(rival)
                rotate = partial(rotate_root_key, services_of(rival))
                for operation in (generations.cancel, generations.delete_old, generations.drop, rotate):
                    with pytest.raises(leases.LeaseHeldError, match="migration of 'default' is under way"):
                        operation()
        other.add(docs(c="walrus"))

    with stalling(gateway, "put", lambda blobs: any("/c/" in label for label in blobs), try_all) as stalls:
        assert migrate(gateway).documents == 3
    assert stalls
    assert not [label for label in Host(home).blobs() if label.startswith("heartbeat")]


def test_a_writer_goes_on_without_a_migration_that_falls_silent_in_its_last_step(gateway, other, home):
    def is_the_switch(swaps):
        grant = services_of(other).registry.catalogue("embedded").read().leases.get("default")
        return swaps[0].label == "0" and grant and grant.holds_writers

    with (
        stalling(gateway, "swap", is_the_switch, lambda: other.add(docs(c="walrus"))),
        pytest.raises(leases.LeaseLostError, match="Nothing was lost"),
    ):
        migrate(gateway)
    assert migrate(gateway).documents == 3
    assert everywhere(home, services_of(other).home.path) == ["a", "b", "c"]


def test_a_write_into_a_generation_that_was_deleted_meanwhile_is_made_again(gateway, other, home):
    def rekey():
        migrate(other)
        generations_of(other).delete_old()

    with stalling(gateway, "put", nth(0), rekey):
        assert gateway.add(docs(c="walrus")).indexed == 1
    assert everywhere(home, services_of(other).home.path) == ["a", "b", "c"]


def test_a_field_that_is_mapped_while_a_migration_switches_is_mapped_in_the_new_generation(gateway, other):
    es = Proxy(gateway)
    with stalling(gateway, "put", nth(0), lambda: migrate(other)):
        assert es("PUT", "/default/_doc/new", {"age": 7}).status == 201
    assert es.find("default", {"range": {"age": {"gt": 5}}}) == ["new"]


def test_a_drop_that_was_cut_off_is_finished_by_the_next(gateway, other, home, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(Collection, "destroy", lambda self: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            gateway.drop_collection("default")
    assert (other.collections(), bool(Host(home).blobs("c"))) == ([], True)
    other.drop_collection("default")
    assert list(Host(home).blobs()) == ["0"]
    with pytest.raises(NotFoundError):
        other.drop_collection("default")


class TestMoving:
    def test_another_spelling_of_the_same_server_is_the_same_backend(self, home, index_server):
        with open_gateway(home, f'backend.url = "{index_server.url}"') as gateway:
            gateway.add(docs(a="walrus"))
            for spelling in (f"{index_server.url}/", index_server.url.replace("127.0.0.1", "localhost")):
                assert migrate(gateway, spelling).backend == index_server.url
            assert generations_of(gateway).delete_old() == 2
        assert everywhere(home) == ["a"]

    def test_an_entry_that_leads_to_itself_opens_and_is_mended(self, home):
        with open_gateway(home, 'backends.alias.url = "embedded"') as gateway:
            gateway.add(docs(a="walrus"))
            services_of(gateway).registry.catalogue("embedded").change(
                lambda contents: contents.collections.update(
                    default=contents.collections["default"].placed("alias")
                )
            )
            assert everywhere(home) == ["a"]
            assert migrate(gateway).documents == 1

    @pytest.mark.parametrize("dropper", ["the home that moved it", "one that knows only the new backend"])
    def test_a_name_that_is_dropped_after_a_move_is_gone_and_free(
        self, home, tmp_path, index_server, dropper
    ):
        with Gateway(home) as gateway:
            gateway.add(docs(a="walrus"))
            migrate(gateway, index_server.url)
        second_home(home, tmp_path / "behind").close()
        second_home(home, tmp_path / "far", f'backend.url = "{index_server.url}"').close()
        with Gateway(home if dropper == "the home that moved it" else tmp_path / "far") as gateway:
            gateway.drop_collection("default")
        for path in (tmp_path / "behind", home):
            with Gateway(path) as gateway:
                assert gateway.collections() == []
        assert "no collections" in run(home, "status").stdout
        with Gateway(tmp_path / "behind") as gateway:
            gateway.add(docs(new="walrus"))
            assert (gateway.collections(), found(gateway, "walrus")) == (["default"], ["new"])

    def test_a_backend_that_was_left_keeps_no_key_once_the_old_copy_is_deleted(
        self, home, tmp_path, index_server
    ):
        with Gateway(home) as gateway:
            gateway.add(docs(a="walrus"))
            keys = [collection_of(gateway).spec.key]
            second_home(home, tmp_path / "behind").close()
            migrate(gateway, index_server.url)
            keys.append(collection_of(gateway).spec.key)
            generations_of(gateway).delete_old()
            left = msgspec.msgpack.encode(services_of(gateway).registry.catalogue("embedded").read())
        assert not any(key in left for key in keys)
        assert everywhere(home, tmp_path / "behind") == ["a"]

    def test_a_collection_that_takes_the_name_meanwhile_is_not_overwritten(
        self, home, tmp_path, index_server
    ):
        with Gateway(home) as gateway:
            gateway.add(docs(a="walrus"))
            (tmp_path / "far").mkdir(), shutil.copy(home / "root.key", tmp_path / "far")
            with (
                open_gateway(tmp_path / "far", f'backend.url = "{index_server.url}"') as far,
                stalling(gateway, "swap", nth(2), lambda: far.add(docs(z="walrus"))),
                pytest.raises(InputError, match="another collection has since taken its name"),
            ):
                migrate(gateway, index_server.url)
        assert (everywhere(home), everywhere(tmp_path / "far")) == (["a"], ["z"])

    def test_an_old_copy_on_another_gateways_own_disk_is_not_reported_as_deleted(
        self, home, tmp_path, index_server
    ):
        with Gateway(home) as gateway:
            gateway.add(docs(a="walrus"))
            migrate(gateway, index_server.url)
            (tmp_path / "far").mkdir(), shutil.copy(home / "root.key", tmp_path / "far")
            with (
                open_gateway(tmp_path / "far", f'backend.url = "{index_server.url}"') as far,
                pytest.raises(ConfigError, match="embedded backend of another gateway"),
            ):
                generations_of(far).delete_old()
            assert (generations_of(gateway).delete_old(), Host(home).blobs("c")) == (1, {})
