import io
import os
import shutil
import struct
import sys

import pytest

from edge_gateway import Document
from edge_gateway.ingest import isolation
from edge_gateway.ingest.extraction import MAX_NESTING
from tests.edge_gateway.ingest.formats import made
from tests.support import found, open_gateway, shared_data

WORDS = ("bodyword", "cellword", "noteword", "headword", "footword")
MAKERS = {name: getattr(made, name) for name in ("docx", "xlsx", "pptx", "odt", "rtf", "html", "eml")}
MAKERS["pdf"] = lambda: made.pdf("headword\nThe body-\nword runs on.", "cellword footword", note="noteword")


@pytest.fixture
def reader(home):
    with open_gateway(home) as gateway:
        yield gateway


@pytest.fixture
def read(reader):
    """The document, if there is one, and what was reported."""

    def read(data, name="file"):
        items = list(reader.read_upload(io.BytesIO(data), name))
        reported = " ".join(
            f"{item.outcome}: {item.name}: {item.reason}" for item in items if not isinstance(item, Document)
        )
        return next((item for item in items if isinstance(item, Document)), None), reported

    return read


def test_each_type_gives_all_its_text_and_labels_whatever_its_name(gateway, tmp_path):
    (folder := tmp_path / "naïve files").mkdir()
    for kind, make in MAKERS.items():
        for name in (f"a.{kind}", f"b {kind}", f"c.{kind.upper()}", f"d.{kind}.txt"):
            (folder / name).write_bytes(make())
    report = gateway.add_files([folder])
    assert (report.indexed, report.problems) == (4 * len(MAKERS), [])
    for query in (*WORDS, '"the bodyword runs on"', "author:writer", "after:2021-03-04 before:2021-03-05"):
        hits = gateway.search(query, mode="keyword", limit=50).hits
        assert sorted(hit.metadata["type"] for hit in hits) == sorted([*MAKERS] * 4), query
        assert {hit.title for hit in hits} == {"The Title"}
    for query, count in {
        "formword": 4,
        "000417": 4,
        "2021-03-04": 4,
        "суд": 4,
        "café": 4,
        "hiddenword": 0,
    }.items():
        assert len(found(gateway, query)) == count, query


def test_the_shared_files_give_their_expected_results(gateway):
    report = gateway.add_files([shared_data("files")])
    reasons = {problem.name.rsplit("/")[-1][:6]: problem.reason for problem in report.problems}
    assert (report.indexed, report.skipped, report.failed) == (11, 2, 0)
    assert "no text layer" in reasons["MEDRPT"]
    assert "Unsupported type" in reasons["random"]
    for name, query in {
        "test.docx": "314b0a30-5b04-470b-b9f7-eed2c2bec74a",
        "test_with_comment.docx": "12df-321a",
        "test.xlsx": "affc7dad-52dc-4b98-9b5d-51e65d8a8ad0",
        "test.pptx": "2cdda5c8-e50e-4db4-b5f0-9722a649f455",
        "test_outlook_msg.msg": '"body of the test email message"',
        "test.pdf": '"contemporaneous exploration"',
        "multipage.pdf": "POL-2022-555",
        "test_mskanji.csv": "名古屋",
    }.items():
        for mode in ("keyword", "smart"):
            assert any(hit.endswith(name) for hit in found(gateway, query, mode=mode)), (name, mode)


@pytest.mark.parametrize(
    "data",
    [
        b"HTTP/1.1 200 OK\r\n\r\n" + b"x" * 3000 + made.pdf("bodyword"),
        made.pdf("bodyword")
        .replace(b"D:20210304", b"D:99999999")
        .replace(b"(The Title)", b"(\xfe\xff\xd8\x00Title)"),
        made.with_part(made.docx(), "docProps/core.xml", "<broken"),
        made.with_part(made.xlsx(), "docProps/core.xml", "<broken"),
        b"From: a@b <<\nSubject: =?x?Q?\xe9\nDate: 0\nContent-Type: text/plain; charset=x\n\nbodyword",
        b"A bodyword about the %PDF-1.7 signature",
        rb'{"key": ["body\u0077ord", 1.10]}',
    ],
    ids=range(7),
)
def test_untidy_files_are_read(read, data):
    assert "bodyword" in read(data)[0].text


def declaring(package, size):
    place = package.rindex(b"PK\x01\x02") + 24
    return package[:place] + struct.pack("<I", size) + package[place + 4 :]


@pytest.mark.parametrize(
    ("make", "cause"),
    [
        (lambda: made.pdf("x", encrypt="secret"), "password-protected"),
        (
            lambda: made.with_part(made.odt(), "META-INF/manifest.xml", "<encryption-data/>"),
            "password-protected",
        ),
        (lambda: made.pdf("x")[:300], "damaged"),
        (lambda: made.docx()[:9000], "damaged"),
        (lambda: made.with_part(made.docx(), "word/document.xml", "<w:"), "damaged"),
        (lambda: declaring(made.docx(), 3 << 30), "limit"),
        (lambda: made.pdf(made.picture_of("words")), "no text layer"),
    ],
)
def test_what_cannot_be_read_is_named_with_the_cause(read, make, cause):
    document, reported = read(make(), "the file")
    assert document is None
    assert "the file" in reported
    assert cause in reported


def test_an_entity_cannot_read_a_local_file(read, home):
    (home / "secret").write_text("secretword")
    xml = f'<!DOCTYPE d [<!ENTITY e SYSTEM "file://{home}/secret">]><d><t>bodyword &e;</t></d>'
    assert read(made.with_part(made.docx(), "word/document.xml", xml))[0].text.split()[:2] == [
        "bodyword",
        "noteword",
    ]


def test_a_bad_attachment_costs_only_itself(read):
    deep = made.mail("deepword")
    for _ in range(MAX_NESTING):
        deep = made.mail("levelword", [("", deep)])
    document, reported = read(
        made.mail(attachments=[("locked.pdf", made.pdf("x", encrypt="s")), ("", deep)]).as_bytes()
    )
    assert (document.text.count("levelword"), "deepword" in document.text) == (MAX_NESTING, False)
    assert "locked.pdf: It was left out. It is password-protected" in reported
    assert "nested deeper" in reported


def test_a_mailbox_gives_a_document_for_each_message(reader, tmp_path):
    start = b"From ada@example.org Thu Mar  4 12:00:00 2021\n"
    plain = b"From: bo@example.org\nSubject: Second\n\nFrom here on\n>From there, beta\n"
    (tmp_path / "Inbox").write_bytes(start + made.mail("alpha").as_bytes() + b"\n" + start + plain)
    assert reader.add_files([tmp_path / "Inbox"]).indexed == 2
    assert [found(reader, word)[0][-7:] for word in ("alpha", "beta")] == ["Inbox#1", "Inbox#2"]
    assert reader.get(found(reader, "beta")[0]).text.startswith("From here on\nFrom there")


def test_scans_are_read_once_ocr_is_switched_on(reader, tmp_path):
    if not shutil.which("tesseract"):
        (pytest.fail if os.environ.get("CI") else pytest.skip)("Tesseract is not installed.")
    (folder := tmp_path / "scans").mkdir()
    (folder / "mixed.pdf").write_bytes(made.pdf("typed page", made.picture_of("The otter swims upstream")))
    made.picture_of("The heron stands still").save(folder / "fax.tiff")
    before = reader.add_files([folder])
    assert "no text layer on page 2" in str(before.problems)
    assert (before.skipped, found(reader, "otter heron")) == (1, [])
    assert reader.add_files([folder], ocr=True).problems == []
    assert len(found(reader, "otter heron")) == 2


def test_a_parser_that_hangs_or_crashes_costs_only_its_file(home, tmp_path, monkeypatch):
    """The real worker, with faults put in: no known file brings them about."""
    faulty = """
import ctypes, re
from edge_gateway.ingest import isolation
real = isolation.extract
def extract(data, job):
    if "hang" in job.name[-10:]: re.match("(a+)+b", "a" * 99)
    if "crash" in job.name[-10:]: ctypes.string_at(0)
    return real(data, job)
isolation.extract = extract
isolation.main()
"""
    monkeypatch.setattr(isolation, "COMMAND", [sys.executable, "-c", faulty])
    (folder := tmp_path / "files").mkdir()
    for name in ("a", "crash", "hang", "x", "y", "z"):
        (folder / f"{name}.rtf").write_bytes(made.rtf())
    with open_gateway(home, "files.seconds = 2") as gateway:
        report = gateway.add_files([folder])
    reasons = {problem.name.rsplit("/")[-1]: problem.reason for problem in report.problems}
    assert (report.indexed, report.failed) == (4, 2)
    assert "crashed" in reasons["crash.rtf"]
    assert "limit of 2 s" in reasons["hang.rtf"]
