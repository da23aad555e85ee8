"""Folders that were added when only documents had readers."""

import json
import shutil
import time
from dataclasses import replace

import pytest
from filelock import FileLock

from edge_gateway import Gateway
from edge_gateway.base.documents import Source
from edge_gateway.ingest.files import ReadOptions, parse_all
from edge_gateway.ingest.folders.walk import FileWalk
from tests.share import CASE, Share, reasons
from tests.stored.homes import unpack
from tests.stored.make import FILES, SHARE
from tests.support import found


@pytest.fixture
def released(tmp_path):
    """Its documents name one folder, so runs that share the machine take turns."""
    with FileLock(f"{SHARE}.lock"), Gateway(unpack("7e9cfed", tmp_path)) as gateway:
        shutil.rmtree(SHARE, ignore_errors=True)
        share = Share(gateway, SHARE, "share")
        for name, text in FILES.items():
            share.write(name, text)
        yield share
        shutil.rmtree(SHARE)


@pytest.mark.parametrize(
    ("old", "new", "folder"),
    [
        ("hr/case.txt", "hr/case.txt", "hr"),
        ("hr/case.txt", "hr/renamed.txt", "hr"),
        ("hr/case.txt", "open/moved.txt", "hr"),
        ("hr", "people", "people"),
    ],
)
@pytest.mark.parametrize("is_edited", [False, True])
def test_what_happened_before_the_first_sync_exposes_nothing(released, old, new, folder, is_edited):
    if is_edited:
        released.write("hr/case.txt", f"{FILES['hr/case.txt']} An appeal follows.")
    released.move(old, new)
    released.write(f"{folder}/new.txt", "A second grievance.")
    released.write("open/news.txt", "More soup.")
    assert released.sync().failed == 0
    released.write(f"{folder}/later.txt", "A third grievance.")
    released.sync()
    for user, totals in (("ann", [0, 2]), ("bea", [3, 2])):
        hits = [
            found(released.gateway, word, collection="share", user=user) for word in ("grievance", "soup")
        ]
        assert list(map(len, hits)) == totals


def test_an_unchanged_folder_is_read_again_once_and_its_readers_are_told_once(released):
    assert [(one.path, one.allow, one.inferred) for one in released.gateway.folder_readers("share")] == [
        (str(SHARE / "hr"), ["hr"], True)
    ]
    assert released.gateway.status("share").read_by_older_readers == 2
    report = released.sync()
    assert (report.indexed, released.gateway.status("share").read_by_older_readers) == (2, 0)
    assert "new files in it are limited to hr" in reasons(report)
    again = released.sync()
    assert (again.unchanged, again.problems) == (2, [])


class OldShare(Share):
    def add_as_before(self, name="", allow=None):
        """Leave no record of the folder, and only the fields of a source that there were."""
        options = ReadOptions(allow and frozenset(allow))
        documents = list(parse_all(FileWalk([self.root / name], []).read(options, lambda *_: None), options))
        sources = [Source(one.source.path, one.source.fingerprint, one.source.mount) for one in documents]
        self.gateway.add(replace(one, source=source) for one, source in zip(documents, sources, strict=True))


@pytest.fixture
def share(home, tmp_path):
    with Gateway(home) as gateway:
        yield OldShare(gateway, tmp_path / "docs")


def test_a_folder_that_has_only_subfolders_is_covered_and_one_never_added_is_not(share):
    share.write("hr/2024/case.txt", CASE)
    share.write("open/menu.txt", "Soup.")
    time.sleep(0.02)
    share.add_as_before("hr", ["hr"])
    share.write("hr/2025/new.txt", "New.")
    share.sync()
    assert share.readers() == {"hr/2024/case.txt": "hr", "hr/2025/new.txt": "hr", "open/menu.txt": ""}
    share.add("hr", allow=[])
    assert set(share.readers().values()) == {""}


def test_a_folder_that_has_only_subfolders_is_covered_under_a_new_name(share):
    share.write("hr/2024/case.txt", CASE)
    share.add_as_before("hr", ["hr"])
    share.move("hr", "people")
    share.write("people/new.txt", "New.")
    share.add("people", sync=True)
    assert (set(share.readers().values()), len(share.readers())) == ({"hr"}, 3)


def test_files_that_a_sync_left_open_are_counted_and_open_no_others(share):
    share.write("hr/case.txt", CASE)
    share.add_as_before("hr", ["hr"])
    share.write("hr/leaked.txt", "Leaked.")
    share.write("hr/sub/leaked.txt", "Leaked too.")
    share.add_as_before()
    share.write("hr/new.txt", "New.")
    share.write("hr/sub/new.txt", "Newer.")
    assert "Everyone may still read 2" in reasons(share.sync())
    assert (share.readers()["hr/new.txt"], share.readers()["hr/sub/new.txt"]) == ("hr", "hr")
    share.add("hr", allow=["hr"])
    assert set(share.readers().values()) == {"hr"}


@pytest.mark.parametrize("allow", [None, ["hr"]])
def test_readers_that_were_set_on_one_document_are_not_its_folders(share, allow):
    share.write("a.txt", "First.")
    share.write("b.txt", "Second.")
    share.add_as_before("", allow)
    share.set_readers("a.txt", ["user:ann"])
    share.move("a.txt", "renamed.txt")
    share.write("c.txt", "Third.")
    share.sync()
    assert share.readers() == {"renamed.txt": "user:ann"} | dict.fromkeys(
        ("b.txt", "c.txt"), "hr" if allow else ""
    )


def test_nested_folders_each_keep_their_own(share):
    for name in ("top.txt", "hr/case.txt", "open/menu.txt"):
        share.write(name, name)
    share.add_as_before("", ["staff"])
    share.add_as_before("hr", ["hr"])
    for name in ("new.txt", "hr/new.txt", "open/new.txt"):
        share.write(name, f"New in {name}")
    share.sync()
    assert [share.readers()[f"{folder}new.txt"] for folder in ("", "hr/", "open/")] == [
        "staff",
        "hr",
        "staff",
    ]


def test_where_documents_disagree_a_new_file_waits_for_an_answer(share):
    for name in ("hr", "legal"):
        share.write(f"{name}.txt", name)
        share.add_as_before(f"{name}.txt", [name])
    share.write("new.txt", "New.")
    assert "are not known" in reasons(share.sync(), "failed")
    share.gateway.set_folder_readers(share.root, [])
    share.sync()
    assert share.readers() == {"hr.txt": "hr", "legal.txt": "legal", "new.txt": ""}


def test_links_that_were_stored_open_are_closed(share):
    share.write("hr/case.txt", CASE)
    share.write("open/menu.txt", "Soup.")
    (share.root / "open/soft.txt").symlink_to(share.root / "hr/case.txt")
    (share.root / "open/hard.txt").hardlink_to(share.root / "hr/case.txt")
    share.add_as_before("hr", ["hr"])
    share.add_as_before()
    share.sync()
    assert [name for name, readers in share.readers().items() if not readers] == ["open/menu.txt"]


def test_a_line_does_not_undo_readers_that_were_set_since(share):
    share.write("d.jsonl", "\n".join(json.dumps({"id": n, "text": "x", "allow": ["staff"]}) for n in "ab"))
    share.add_as_before()
    share.gateway.set_readers("a", ["user:ann"])
    assert share.sync().unchanged == 1
    assert share.readers() == {"a": "user:ann", "b": "staff"}
