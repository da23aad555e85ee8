import json
import shutil
from itertools import product

import pytest

from edge_gateway import Document, Gateway
from edge_gateway.admin.migration.commands import rebuild
from edge_gateway.admin.verifying import verify
from edge_gateway.backends.index_server.blobs import SqliteBlobs
from edge_gateway.backends.protocols import Change
from edge_gateway.index.s3bd.index import S3bdIndex
from edge_gateway.index.sealed.index import SealedIndex
from tests.support import LONG, Host, collection_of, docs, found, open_gateway, run, services_of


@pytest.fixture
def filled(gateway):
    gateway.add(docs(a="walrus swims north" + LONG, b="old words", c="removed"))
    gateway.add([Document(id="b", text="heron", original=b"bytes", allow=frozenset({"ward"}))])
    gateway.remove(["c"])
    return gateway


def faults(home):
    with Gateway(home) as gateway:
        return " ".join(verify(services_of(gateway), "default").faults)


@pytest.mark.parametrize(("scheme", "folder"), [*product(["sealed"], "ctopj"), *product(["s3bd"], "ctowj")])
def test_any_altered_record_is_a_fault(filled, home, folder):
    assert faults(home) == ""
    Host(home).flip(folder)
    assert "altered" in faults(home)


def test_a_lost_index_is_rebuilt_from_the_records(filled, home, scheme, monkeypatch):
    with (
        monkeypatch.context() as patch
    ):  # A write that was never committed, of a document that is then removed.
        filled.add(docs(d="first"))
        patch.setattr({"sealed": SealedIndex, "s3bd": S3bdIndex}[scheme], "commit", None)
        with pytest.raises(TypeError):
            filled.add(docs(d="second"))
    filled.remove(["d"])
    assert faults(home) == ""
    shutil.rmtree(home / "backend" / "tokens", ignore_errors=True)
    for label in Host(home).blobs("p"):
        Host(home).delete(label)
    assert "--rebuild" in (result := run(home, "verify", check=False)).stdout
    assert result.returncode == 1
    assert json.loads(run(home, "verify", "--rebuild", "--json").stdout)["collections"][0]["documents"] == 2
    assert sorted(found(filled, "walrus heron old removed first second")) == ["a", "b"]
    assert filled.get("b").allow == {"ward"}


def test_a_rebuild_leaves_out_and_counts_what_is_damaged(filled, home):
    Host(home).flip("o")
    assert "'b'" in faults(home)
    assert rebuild(services_of(filled), "default") == 1
    assert (faults(home), found(filled, "walrus heron")) == ("", ["a"])


@pytest.mark.parametrize("scheme", ["s3bd"])
def test_a_token_index_that_drops_a_document_or_its_words_is_found_out(filled, home):
    collection = collection_of(filled)
    (tokens, name), refs = (
        collection.index.hosts_view(),
        collection.current(list(map(collection.key_of, "ab"))),
    )
    tokens.apply(name, [Change(*ref, None) for ref in refs])
    tokens.apply(name, [Change(refs[0].key, None, refs[0].revision)])
    assert "lacks terms of 'a'" in faults(home)
    assert "'b' is stored, but the index lacks it" in faults(home)


def test_a_removal_that_was_cut_off_is_no_fault(filled, home, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(SqliteBlobs, "delete", None)
        with pytest.raises(TypeError):
            filled.remove(["a"])
    assert faults(home) == ""


def test_export_writes_every_original_inside_its_folder_and_can_be_added_again(home, tmp_path):
    names = ["../../out.pdf", "/etc/x", "x", "x/y", "X", "é" * 400, "a\\..\\b", "..", "/".join("d" * 500)]
    documents = [
        Document(
            id=name,
            title="T",
            text=f"n{n}",
            filename="f",
            original=bytes([n, 255]),
            metadata={"id": n},
            allow=frozenset({"ward"}),
        )
        for n, name in enumerate(names)
    ]
    with Gateway(home) as gateway:
        gateway.add(documents)
    run(home, "export", out := tmp_path / "a" / "b")
    places = [json.loads(line) for line in (out / "default" / "originals.jsonl").read_text().splitlines()]
    assert {one["id"]: (out / "default" / one["path"]).read_bytes() for one in places} == {
        d.id: d.original for d in documents
    }
    assert len([path for path in (out / "default" / "originals").rglob("*") if path.is_file()]) == len(names)
    assert "not empty" in run(home, "export", out, check=False).stderr
    with open_gateway(tmp_path / "second") as gateway:
        gateway.add_files([out / "default" / "documents.jsonl"])
        for one in documents:
            again = gateway.get(one.id)
            assert (again.title, again.text, again.metadata, again.allow) == (
                one.title,
                one.text,
                one.metadata,
                one.allow,
            )
