import io
import json
from concurrent.futures import ThreadPoolExecutor

import pytest

from edge_gateway import Document
from edge_gateway.collection import batches
from tests.support import open_gateway, services_of


@pytest.fixture
def upload(gateway):
    services = services_of(gateway)
    services.accounts.add("ann", "writer", [])

    def upload(text, choice="ask", name="letter.txt", allow=None):
        items = gateway.read_upload(io.BytesIO(text.encode()), name, allow=allow)
        return services.files.store_upload(items, "default", services.accounts.get("ann"), choice)

    return upload


def test_a_different_file_is_replaced_only_on_request_and_keeps_its_readers(gateway, upload):
    assert upload("first", allow=["user:ann"]).indexed == 1
    assert (upload("first").unchanged, upload("second").taken, upload(" ", "replace").skipped) == (1, 1, 1)
    assert gateway.get("letter.txt").text == "first"
    assert upload("second", "replace").replaced == 1
    assert (gateway.get("letter.txt").text, gateway.get("letter.txt").allow) == ("second", {"user:ann"})
    assert upload("new", "replace", "other.txt").replaced == 0


def test_keeping_both_finds_a_free_name_and_makes_no_second_copy(gateway, upload):
    names = [upload(text, "keep").id for text in ("first", "second", "third", "second")]
    assert names == ["letter.txt", "letter (2).txt", "letter (3).txt", "letter (2).txt"]
    assert [gateway.get(name).text for name in names[:3]] == ["first", "second", "third"]


def test_a_file_that_takes_the_name_just_before_the_commit_is_not_replaced(
    gateway, home, upload, monkeypatch
):
    commit = batches.commit

    def overtaken(*arguments, **options):
        monkeypatch.setattr(batches, "commit", commit)
        with open_gateway(home) as other:
            elsewhere = services_of(other).home
            lock = elsewhere.lock  # As from another home, which shares no lock.
            monkeypatch.setattr(elsewhere, "lock", lambda name: lock(f"{name}-elsewhere"))
            other.put(Document(id="letter.txt", text="theirs"))
        return commit(*arguments, **options)

    monkeypatch.setattr(batches, "commit", overtaken)
    assert (upload("ours").taken, gateway.get("letter.txt").text) == (1, "theirs")


def test_files_of_one_name_that_come_together_are_all_kept(gateway, upload):
    gateway.create_collection("default")
    with ThreadPoolExecutor(4) as pool:
        names = list(pool.map(lambda text: upload(text, "keep").id, "wxyz"))
    assert [gateway.get(name).text for name in names] == list("wxyz")


def test_a_forbidden_document_only_shows_that_its_name_is_taken(gateway, upload):
    upload("first")
    as_for_any = upload("second")
    gateway.set_readers("letter.txt", ["board"])
    assert upload("first") == upload("second") == as_for_any
    assert [problem.reason[:18] for problem in upload("second", "replace").problems] == ["The name is taken."]
    assert (upload("first", "keep").id, gateway.get("letter.txt").allow) == ("letter (2).txt", {"board"})


def test_records_are_asked_about_too(gateway, upload):
    gateway.add([Document(id="a", text="first")])
    records = [("a", "second"), ("b", "x"), ("b", "y"), ("\n", "z")]
    lines = "\n".join(json.dumps({"id": name, "text": text}) for name, text in records)
    report = upload(lines, name="d.jsonl")
    assert (report.indexed, report.taken, report.failed, gateway.get("a").text) == (1, 1, 2, "first")
    report = upload(lines, "keep", "d.jsonl")
    assert (report.indexed, report.unchanged, gateway.get("a (2)").text) == (1, 1, "second")
