"""A host that alters, swaps, drops or replays what it holds is noticed, and named."""

import shutil

import pytest

from edge_gateway import Document, Gateway, IntegrityError, NotFoundError, RootKeyError
from edge_gateway.base.home import Home
from edge_gateway.vault.key_source import KeySource
from tests.support import LONG, Host, docs, found, run


@pytest.fixture
def host(gateway, home):
    gateway.add(docs(a="alpha common" + LONG))
    gateway.add(docs(b="beta common" + LONG))
    return Host(home)


def search_afresh(home, mode="keyword"):
    with Gateway(home) as gateway:
        return found(gateway, "common", mode=mode)


@pytest.mark.parametrize(("folder", "kind"), [("c", "card"), ("t", "text")])
class TestRecords:
    def test_altered(self, host, home, folder, kind):
        host.flip(folder)
        with pytest.raises(IntegrityError, match=f"{kind} record .* altered"):
            search_afresh(home)

    def test_swapped(self, host, home, folder, kind):
        (one, first), (other, second) = host.blobs(folder).items()
        host.put(one, second)
        host.put(other, first)
        with pytest.raises(IntegrityError, match=f"{kind} record .* swapped"):
            search_afresh(home)

    def test_missing(self, host, home, folder, kind):
        host.delete(min(host.blobs(folder)))
        with pytest.raises(IntegrityError, match=f"{kind} record .* missing"):
            search_afresh(home)


def test_chunks_cannot_change_places(gateway, home):
    gateway.put(Document(id="long", text="x " * 100_000))
    (one, first), (other, second) = Host(home).blobs("t").items()
    Host(home).put(one, second)
    Host(home).put(other, first)
    with pytest.raises(IntegrityError, match="swapped"):
        gateway.get("long")


def test_a_damaged_document_can_be_removed_and_added_again(host, home):
    host.flip("c")
    with Gateway(home) as gateway:
        report = gateway.add(docs(a="alpha common", c="gamma" + LONG))
        assert (report.indexed, [problem.name for problem in report.problems]) == (1, ["a"])
        assert gateway.remove(["a", "b"]) == ["a", "b"]
        gateway.add(docs(a="alpha common" + LONG))
    assert search_afresh(home) == ["a"]
    assert len(host.blobs("t")) == 2


@pytest.mark.parametrize("change", ["revoke", "remove"])
def test_a_replayed_backend_brings_back_no_reader_or_document(gateway, home, tmp_path, change):
    run(home, "users", "add", "eve", "--group", "staff")
    gateway.put(Document(id="a", text="secret", allow=frozenset({"staff"})))
    shutil.copytree(home / "backend", tmp_path / "earlier")
    if change == "revoke":
        gateway.put(Document(id="a", text="secret", allow=frozenset({"board"})))
    else:
        gateway.remove(["a"])
    gateway.close()
    shutil.rmtree(home / "backend")
    shutil.copytree(tmp_path / "earlier", home / "backend")

    for arguments in (("search", "secret", "--mode", "keyword"), ("get", "a")):
        result = run(home, *arguments, "--user", "eve", check=False)
        assert (result.returncode, result.stdout) == (1, "")
        assert "rolled back" in result.stderr
    run(home, "accept-rollback", "--yes")
    assert run(home, "get", "a").stdout == "secret"


def test_an_older_catalogue_is_noticed(host, gateway, home):
    older = host.blobs()["0"]
    gateway.add(docs(a="x"), "second")
    host.put("0", older)
    with pytest.raises(IntegrityError, match=r"catalogue .* rolled back"):
        search_afresh(home)


def test_a_lost_catalogue_or_backend_is_not_taken_for_an_empty_one(host, gateway, home):
    host.delete("0")
    with pytest.raises(IntegrityError, match="catalogue is missing"):
        search_afresh(home)
    gateway.close()
    shutil.rmtree(home / "backend")
    with Gateway(home) as again, pytest.raises(IntegrityError, match="'default' is missing"):
        again.add(docs(c="x"))


def test_a_lost_key_is_never_replaced_and_a_wrong_one_is_named(host, home):
    (home / "root.key").unlink()
    with Gateway(home) as gateway, pytest.raises(RootKeyError, match=r"missing. Restore"):
        gateway.add(docs(c="x"))
    assert KeySource(Home(home), None).create()
    with pytest.raises(RootKeyError, match="wrong key"):
        search_afresh(home)


def test_the_key_and_the_backend_are_enough_to_recover(host, gateway, home, tmp_path):
    gateway.work()
    gateway.close()
    shutil.copytree(home / "backend", tmp_path / "new" / "backend")
    shutil.copy(home / "root.key", tmp_path / "new")
    assert sorted(search_afresh(tmp_path / "new", "smart")) == ["a", "b"]
    with Gateway(tmp_path / "new") as recovered, pytest.raises(NotFoundError, match="There is: default"):
        recovered.search("x", "other")
