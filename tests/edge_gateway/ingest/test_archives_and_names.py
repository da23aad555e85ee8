"""What a folder of real files gives: archives, names, headers, records and clutter."""

import gzip
import io
import json
import os
import tarfile
import tracemalloc
import unicodedata
import zipfile

import pytest

from edge_gateway import Document
from edge_gateway.ingest import files, limits
from tests.edge_gateway.ingest.formats import made
from tests.support import open_gateway, services_of


@pytest.fixture
def gateway(home):
    with open_gateway(home) as gateway:
        yield gateway


@pytest.fixture
def add(gateway, tmp_path):
    def add(contents, **options):
        for name, content in contents.items():
            (path := tmp_path / "share" / name).parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        report = gateway.add_files([tmp_path / "share"], **options)
        return {problem.name.partition("share/")[2]: problem.reason for problem in report.problems}

    return add


def found(gateway, query, **options):
    results = gateway.search(query, mode="keyword", **options)
    return sorted(hit.id.partition("share/")[2] or hit.id for hit in results.hits if not results.corrected)


def tarred(contents):
    with tarfile.open(fileobj=(buffer := io.BytesIO()), mode="w") as archive:
        for name, content in contents.items():
            entry = tarfile.TarInfo(name)
            entry.size = len(content)
            archive.addfile(entry, io.BytesIO(content))
    return buffer.getvalue()


def test_each_file_of_an_archive_is_a_document_and_fails_alone(gateway, add):
    inner = gzip.compress(tarred({"./deep.txt": b"walrus"}))
    contents = {"Smith/a.docx": made.docx(), "in.tgz": inner, "bad.pdf": b"%PDF-1", "__MACOSX/._a": b"\0\1"}
    problems = add({"a.zip": made.zipped(contents), "empty.zip": made.zipped({})})
    assert {name: reason[:13] for name, reason in problems.items()} == {
        "a.zip#bad.pdf": "It is damaged",
        "empty.zip": "The archive h",
    }
    assert found(gateway, "walrus") == ["a.zip#in.tgz#deep.txt"]
    assert found(gateway, "type:docx folder:smith +bodyword") == ["a.zip#Smith/a.docx"]
    add({"a.zip": made.zipped({"Smith/a.docx": b"PK\3\4"})}, sync=True)
    assert (found(gateway, "walrus"), found(gateway, "bodyword")) == ([], ["a.zip#Smith/a.docx"])


def test_a_renamed_archive_keeps_its_readers(gateway, add, tmp_path):
    services_of(gateway).accounts.add("ann", "reader", [])
    add({"hr/a.zip": made.zipped({"a.txt": "walrus"}), "hr/b.txt": "other", "open/c.txt": "menu"})
    gateway.add_files([tmp_path / "share/hr"], allow=["hr"])
    (tmp_path / "share/hr/a.zip").rename(tmp_path / "share/open/b.zip")
    add({}, sync=True)
    assert (found(gateway, "walrus"), found(gateway, "walrus", user="ann")) == (["open/b.zip#a.txt"], [])


def nested(depth):
    return made.zipped({"a.zip": nested(depth - 1)}) if depth else b"text"


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: nested(limits.MAX_NESTING + 1), "nested deeper than the limit of 10"),
        (lambda: made.zipped(dict.fromkeys(map(str, range(201)), "")), "more files than the limit"),
        (
            lambda: made.zipped(dict.fromkeys("abc", made.zipped(dict.fromkeys(map(str, range(99)), "")))),
            "more files",
        ),
        (lambda: made.zipped({"a": bytes(100 << 20)}), "unpacks to more than the limit"),
        (lambda: made.zipped({"a": b"text"}, zipfile.ZIP_BZIP2), "compressed by bzip2"),
        (lambda: gzip.compress(b"some text " * 999)[:-20], "cut short"),
        (lambda: tarred({"a": b"one", "b": b"two"})[:1100], "cut short"),
        (lambda: b"7z\xbc\xaf\x27\x1c" + bytes(99), "7-Zip"),
    ],
)
def test_an_archive_past_a_limit_or_damaged_is_refused_with_little_memory(gateway, monkeypatch, make, cause):
    monkeypatch.setattr(limits, "MAX_INNER_FILES", 200)
    stream = io.BytesIO(make())
    tracemalloc.start()
    reasons = [item.reason for item in gateway.read_upload(stream, "a") if not isinstance(item, Document)]
    _, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    assert cause in " ".join(reasons)
    assert peak < 60 << 20


def test_names_are_found_whole_and_by_their_words(gateway, add, tmp_path):
    latin = os.fsdecode("Verträge/Gebühren.txt".encode("latin-1"))
    apart = unicodedata.normalize("NFD", "résumé.txt")
    add({"Okafor v Bright/2024/NHSTrustLetter2.txt": "one", latin: "two", apart: "three"})
    for query in (
        "trust",
        "+NHSTrustLetter2.txt",
        '"okafor v bright"',
        "folder:bright",
        'folder:"okafor v bright"',
    ):
        assert found(gateway, query) == ["Okafor v Bright/2024/NHSTrustLetter2.txt"], query
    for query in ("Gebühren", "folder:Verträge", "Verträge"):
        assert found(gateway, query) == ["Vertr\\xe4ge/Geb\\xfchren.txt"], query
    assert found(gateway, f'"{tmp_path.name}"') == []
    assert gateway.get(f"{str(tmp_path)[1:]}/share/résumé.txt").text == "three"


def test_a_header_filter_looks_only_in_its_header(gateway, add):
    head = "Date: Tue, 05 Mar 2024 10:00:00 +0000\nSubject: {}\nFrom: {}\nTo: {}\n\nlease"
    add(
        {
            "a.eml": head.format(
                "Budget", "Ada Quill <ada@firm.example>", "ben@firm.example, al@client.example"
            ),
            "b.eml": head.format("Lease", "ben@client.example", '"Quill, Ada" <ada@firm.example>'),
        }
    )
    for query, expected in {
        "from:quill": ["a.eml"],
        'to:"ada quill"': ["b.eml"],
        "to:AL@client.example": ["a.eml"],
        "to:ben@client.example": [],
        "to:client.example": ["a.eml"],
        "subject:lease": ["b.eml"],
        "cc:ada": [],
    }.items():
        assert found(gateway, query) == expected, query


def test_clutter_is_skipped_and_what_was_stored_of_it_goes_at_a_sync(gateway, add, tmp_path):
    clutter = {"$RECYCLE.BIN/S-1/$R1.txt": "walrus", "Desktop.ini": "walrus", "@eaDir/a.txt": "walrus"}
    assert add({"a.txt": "kept", **clutter}).keys() == {"$RECYCLE.BIN", "Desktop.ini", "@eaDir"}
    gateway.add_files([tmp_path / "share/Desktop.ini"])
    assert found(gateway, "walrus") == ["Desktop.ini"]
    add({}, sync=True)
    assert (found(gateway, "walrus"), found(gateway, "kept")) == ([], ["a.txt"])


def lines(*records):
    return "\n".join(map(json.dumps, records))


def test_records_are_found_under_any_key_and_by_everyday_dates(gateway, add):
    problems = add(
        {
            "a.jsonl": lines(
                {
                    "id": "a",
                    "case": {"summary": "stolen caravan " * 9000},
                    "date": "Wed, 17 Apr 2024 10:00 +0100",
                },
                {"id": "b", "text": "x", "note": "towed caravan", "date": "04/17/2024"},
                {"id": "c", "text": "x", "date": "04/02/2024"},
            ),
            "b.jsonl": json.dumps([{"id": "d", "text": "x", "date": "02/04/2024"}], indent=1),
            "c.jsonl": lines({"id": "e", "text": "x", "date": "last spring"}),
        }
    )
    assert found(gateway, "caravan") == ["a", "b"]
    assert "takes a date" in gateway.search("before:1/5/2024", mode="keyword").warnings[0]
    assert found(gateway, "after:2024-04-01 before:30/04/2024") == ["a", "b", "c", "d"]
    assert found(gateway, "before:2024-03") == ["d"]
    assert ("day or the month first" in problems["b.jsonl"], "no date" in problems["c.jsonl"]) == (True, True)
    assert "a.jsonl" not in problems


def test_files_that_older_readers_read_are_counted_and_read_again(gateway, add, monkeypatch):
    with monkeypatch.context() as older:
        older.setattr(files, "READING", 0)
        add({"a.txt": "one", "b.txt": "two"})
    gateway.put(Document(id="c", text="three", metadata={"type": "txt"}))
    assert gateway.status().read_by_older_readers == 2
    add({})
    assert gateway.status().read_by_older_readers == 0
