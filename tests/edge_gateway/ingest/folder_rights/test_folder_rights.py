"""A folder's readers hold for its files, whatever is done to them."""

import json
import os
import shutil
from pathlib import Path

import pytest

from edge_gateway import Gateway, NotFoundError
from edge_gateway.admin.migration.commands import migrate
from edge_gateway.base.compression import compress, decompress
from edge_gateway.base.errors import FormatError
from edge_gateway.collection.writer import Writer
from edge_gateway.ingest.folder_rights import rights
from edge_gateway.ingest.folders import identity, watching
from edge_gateway.ingest.folders.walk import file_id
from tests.share import CASE, Share, reasons
from tests.support import collection_of, found, open_gateway, run, services_of

OPEN = {"open/menu.txt": ""}


@pytest.fixture
def gateway(home):
    with open_gateway(home) as gateway:
        yield gateway


@pytest.fixture
def share(gateway, tmp_path):
    share = Share(gateway, tmp_path / "docs")
    share.write("hr/case.txt", CASE)
    share.write("open/menu.txt", "Soup is served at noon.")
    share.add("hr", allow=["hr"])
    share.sync()
    return share


@pytest.fixture
def passes(share, monkeypatch):
    monkeypatch.setattr(watching, "_PAUSE_SECONDS", 0)
    return lambda path="", **settings: share.gateway.watch_files([share.root / path], **settings)


def test_a_user_outside_finds_nothing_after_a_rename(home, scheme, tmp_path):
    with open_gateway(home, f'scheme = "{scheme}"') as gateway:
        services_of(gateway).accounts.add("ann", "reader", [])
        services_of(gateway).accounts.add("bea", "reader", ["hr"])
        share = Share(gateway, tmp_path / "docs")
        share.write("hr/case.txt", CASE)
        share.add("hr", allow=["hr"])
        share.move("hr/case.txt", "open/case2.txt")
        share.add()
        assert [len(found(gateway, "grievance", user=name)) for name in ("ann", "bea")] == [0, 2]


@pytest.mark.parametrize("new", ["hr/new.txt", "hr/sub/new.txt", "open/new.txt", "new.txt"])
@pytest.mark.parametrize("how", ["rename", "rename and rewrite", "copy", "copy and edit"])
@pytest.mark.parametrize("in_one_pass", [True, False])
def test_a_moved_file_keeps_its_readers(share, tmp_path, new, how, in_one_pass):
    away = tmp_path / "away"
    share.write("hr/other.txt", "It stays.")
    if how.startswith("rename"):
        share.move("hr/case.txt", away)
    else:
        shutil.copy(share.root / "hr/case.txt", away)
        (share.root / "hr/case.txt").unlink()
    if not in_one_pass:
        assert share.sync().removed == 1
    if " and " in how:
        away.write_text("Nothing is as before." if "rewrite" in how else f"Dear all. {CASE} It is closed.")
    share.move(away, new)
    assert share.sync().failed == 0
    assert share.readers() == OPEN | {new: "hr", "hr/other.txt": "hr"}


@pytest.mark.parametrize("knows_birth", [True, False])
def test_a_new_open_file_is_not_taken_for_a_deleted_one(share, monkeypatch, knows_birth):
    if not knows_birth:
        monkeypatch.setattr(identity, "_statx", None)
    share.write("open/news.txt", "The car park closes.")
    share.write("hr/other.txt", "It stays.")
    (share.root / "hr/case.txt").unlink()
    share.sync()
    assert share.readers() == OPEN | {"open/news.txt": "", "hr/other.txt": "hr"}


def test_a_file_moved_over_another_or_swapped_with_it_keeps_its_readers(share):
    share.move("open/menu.txt", "menu")
    share.move("hr/case.txt", "open/menu.txt")
    share.move("menu", "hr/case.txt")
    share.sync()
    assert share.readers() == {"open/menu.txt": "hr", "hr/case.txt": "hr"}


def test_an_edited_copy_that_replaces_an_open_file_keeps_its_readers(share):
    share.write("open/draft", f"{CASE} It is closed.")
    share.move("open/draft", "open/menu.txt")
    (share.root / "hr/case.txt").unlink()
    share.sync()
    assert share.readers() == {"open/menu.txt": "hr"}


def test_folders_with_a_form_in_common_keep_their_own_readers_on_another_disk(share):
    for name in ("smith", "jones"):
        share.write(f"clients/{name}/form.txt", "The same form.")
        share.write(f"clients/{name}/letter.txt", f"About {name}.")
        share.add(f"clients/{name}", allow=[name])
    shutil.copytree(share.root / "clients", share.root / "cases")
    shutil.rmtree(share.root / "clients")
    assert share.sync().failed == 0
    moved = {name: readers for name, readers in share.readers().items() if name.startswith("cases/")}
    assert [name.split("/")[1] for name in moved] == list(moved.values())
    assert len(moved) == 4


def test_a_file_moved_into_a_folder_gets_its_readers(share):
    share.move("open/menu.txt", "hr/menu.txt")
    assert share.sync().failed == 0
    assert share.readers() == {"hr/case.txt": "hr", "hr/menu.txt": "hr"}


def test_a_move_between_folders_with_no_common_reader_is_held_back_until_someone_decides(share):
    share.write("legal/brief.txt", "A brief.")
    share.add("legal", allow=["legal"])
    share.move("hr/case.txt", "legal/case.txt")
    for _ in range(2):
        assert "limited to hr, and the folder" in reasons(share.sync(), "failed")
        assert share.readers() == OPEN | {"legal/brief.txt": "legal"}
    share.add("legal/case.txt", allow=["legal"])
    assert (share.sync().failed, share.readers()["legal/case.txt"]) == (0, "legal")


@pytest.mark.parametrize("how", ["rename", "copy", "rename and replace", "away and back"])
def test_a_renamed_folder_keeps_its_readers_for_later_files_too(share, tmp_path, how):
    if how == "copy":
        shutil.copytree(share.root / "hr", share.root / "people")
        shutil.rmtree(share.root / "hr")
    elif how == "away and back":
        share.move("hr", tmp_path / "away")
        share.sync()
        share.move(tmp_path / "away", "people")
    else:
        share.move("hr", "people")
    if how == "rename and replace":
        (share.root / "hr").mkdir()
    share.write("people/first.txt", "With the rename.")
    assert "taken for the folder" in reasons(share.sync())
    share.write("people/sub/later.txt", "After it.")
    share.write("hr/again.txt", "Under the old name.")
    assert share.sync().problems == []
    names = ("people/case.txt", "people/first.txt", "people/sub/later.txt", "hr/again.txt")
    assert share.readers() == OPEN | dict.fromkeys(names, "hr")


def test_a_renamed_folder_can_be_given_other_readers_at_once(share):
    share.move("hr", "people")
    share.add("people", allow=["board"])
    share.sync()
    assert share.readers() == OPEN | {"people/case.txt": "board"}


def test_a_folder_moved_into_a_restricted_one_is_not_wider_than_either(share):
    share.write("project/plan.txt", "A plan.")
    share.add("project", allow=["hr", "staff"])
    share.move("project", "hr/project")
    share.write("hr/project/new.txt", "New.")
    share.sync()
    assert set(share.readers().values()) == {"", "hr"}
    assert len(share.readers()) == 4


@pytest.mark.parametrize("link", [Path.symlink_to, Path.hardlink_to])
@pytest.mark.parametrize("walked", ["", "open"])
def test_a_link_has_its_targets_readers(share, link, walked):
    share.write("hr/new.txt", "It was never added.")
    link(share.root / "open/case.txt", share.root / "hr/case.txt")
    link(share.root / "open/new.txt", share.root / "hr/new.txt")
    share.add(walked, sync=True)
    assert (share.readers()["open/case.txt"], share.readers()["open/new.txt"]) == ("hr", "hr")
    share.set_readers("hr/case.txt", ["user:ann"])
    share.sync()
    assert (share.readers()["open/case.txt"], share.readers()["hr/case.txt"]) == ("user:ann", "user:ann")
    assert share.sync().indexed == 0


@pytest.mark.parametrize("link", [Path.symlink_to, Path.hardlink_to])
def test_a_link_is_narrowed_when_its_target_is_restricted_later(share, link):
    share.write("board/minutes.txt", "Minutes.")
    link(share.root / "open/minutes.txt", share.root / "board/minutes.txt")
    share.sync()
    share.add("board", allow=["board"])
    share.sync()
    assert share.readers()["open/minutes.txt"] == "board"


def test_a_moved_file_does_not_take_the_older_readers_of_its_link(share):
    (share.root / "open/link.txt").symlink_to(share.root / "hr/case.txt")
    share.sync()
    share.set_readers("hr/case.txt", ["user:ann"])
    share.move("hr/case.txt", "open/case.txt")
    share.sync()
    assert share.readers()["open/case.txt"] == "user:ann"


def test_a_copy_is_a_new_document_and_is_warned_of(share):
    shutil.copy(share.root / "hr/case.txt", share.root / "open/copy.txt")
    assert "it is a copy of" in reasons(share.sync())


def test_readers_of_an_outer_folder_do_not_widen_an_inner_one(share):
    share.write("open/private.txt", "Private.")
    share.sync()
    share.set_readers("open/private.txt", ["user:ann"])
    warnings = reasons(share.add(allow=["staff"]))
    assert "keeps its own readers: hr" in warnings
    assert "1 of its documents kept" in warnings
    share.write("hr/new.txt", "New.")
    share.write("top.txt", "Top.")
    share.move("hr/case.txt", "case.txt")
    share.sync()
    kept = {"hr/new.txt": "hr", "case.txt": "hr", "open/private.txt": "user:ann"}
    assert share.readers() == kept | {"open/menu.txt": "staff", "top.txt": "staff"}
    share.add(allow=[])
    assert share.readers() == kept | OPEN | {"top.txt": ""}
    share.gateway.set_folder_readers(share.root, ["staff"], replace_all=True)
    assert set(share.readers().values()) == {"staff"}


def test_readers_of_an_outer_folder_narrow_a_wider_inner_one(share):
    share.add("open", allow=[])
    share.add("hr", allow=["hr", "staff"])
    share.add(allow=["hr"])
    assert set(share.readers().values()) == {"hr"}


@pytest.mark.parametrize("folder", ["hr", "open"])
def test_readers_of_one_document_outlast_edits_renames_and_absences(share, folder):
    share.write(f"{folder}/a.txt", "The first draft of it.")
    share.sync()
    share.set_readers(f"{folder}/a.txt", ["user:ann"])
    share.write(f"{folder}/a.txt", "Quite another text.")
    share.sync()
    share.move(f"{folder}/a.txt", f"{folder}/b.txt")
    share.sync()
    (share.root / folder / "b.txt").unlink()
    share.sync()
    share.write(f"{folder}/b.txt", "Written anew.")
    share.write(f"{folder}/c.txt", "A neighbour.")
    share.sync()
    readers = share.readers()
    assert (readers[f"{folder}/b.txt"], readers[f"{folder}/c.txt"]) == ("user:ann", "hr" * (folder == "hr"))


def test_a_file_that_returns_follows_what_was_done_to_its_folder_meanwhile(share):
    (share.root / "hr/case.txt").unlink()
    share.sync(allow_empty=True)
    share.gateway.set_folder_readers(share.root / "hr", ["board"])
    share.write("hr/case.txt", CASE)
    share.sync()
    assert share.readers()["hr/case.txt"] == "board"


def lines(*records):
    return "\n".join(map(json.dumps, records))


def test_a_lines_allow_counts_when_it_changes_and_never_passes_its_folder(share):
    def allowed():
        return [sorted(share.gateway.get(name).allow) for name in "abc"]

    a, b = {"id": "a", "text": "x", "allow": ["hr", "staff"]}, {"id": "b", "text": "x", "allow": []}
    c = {"id": "c", "text": "x", "allow": ["staff"]}
    share.write("hr/d.jsonl", lines(a, b, c | {"id": "d"}))
    share.write("open/d.jsonl", lines(c))
    assert "held back" in reasons(share.sync(), "failed")
    assert allowed() == [["hr"], ["hr"], ["staff"]]
    share.gateway.set_readers("c", ["user:ann"])
    share.write("open/d.jsonl", lines(c | {"text": "edited"}))
    share.move("hr/d.jsonl", "open/e.jsonl")
    share.sync()
    assert allowed() == [["hr"], ["hr"], ["user:ann"]]
    share.write("open/d.jsonl", lines(c | {"allow": ["board"]}))
    share.sync()
    assert allowed()[2] == ["board"]


def test_readers_follow_a_message_that_changes_its_number(share):
    messages = [f"From a@b.c Mon Jan  1 10:00:00 2024\nFrom: a@b.c\nSubject: {n}\n\n{n}\n\n" for n in "xyz"]
    share.write("open/mail.mbox", "".join(messages))
    share.sync()
    share.set_readers("open/mail.mbox#3", ["user:ann"])
    share.write("open/mail.mbox", "".join(messages[1:]))
    share.sync()
    share.move("open/mail.mbox", "open/old.mbox")
    share.sync()
    assert share.readers() == OPEN | {
        "hr/case.txt": "hr",
        "open/old.mbox#1": "",
        "open/old.mbox#2": "user:ann",
    }


def test_a_watch_follows_rules_that_are_made_after_it_started(share, passes):
    reports = passes("open", allow=["staff"])
    next(reports)
    share.gateway.set_folder_readers(share.root / "open", ["board"])
    share.write("open/new.txt", "New.")
    assert next(reports).indexed == 1
    share.move("open/new.txt", "open/renamed.txt")
    report = next(reports)
    assert (report.indexed, report.removed) == (1, 1)
    assert share.readers() == {"hr/case.txt": "hr", "open/menu.txt": "board", "open/renamed.txt": "board"}


def test_a_watch_gives_its_readers_to_a_folder_that_appears_later(share, passes):
    reports = passes("later", allow=["board"])
    assert next(reports).failed == 1
    share.write("later/a.txt", "Late.")
    next(reports)
    assert share.readers()["later/a.txt"] == "board"


def test_what_another_does_during_a_pass_stands(share, monkeypatch):
    share.write("open/new.txt", "New.")
    share.write("hr/case.txt", "Edited.")
    revise = Writer.revise

    def overtaken(*arguments):
        monkeypatch.setattr(Writer, "revise", revise)
        share.gateway.set_folder_readers(share.root / "open", ["board"])
        share.set_readers("hr/case.txt", ["user:ann"])
        return revise(*arguments)

    monkeypatch.setattr(Writer, "revise", overtaken)
    share.sync()
    assert share.readers() == {"hr/case.txt": "user:ann", "open/menu.txt": "board", "open/new.txt": "board"}


@pytest.mark.parametrize("step", range(6))
def test_a_crash_before_any_write_widens_nothing(share, monkeypatch, step):
    share.write("open/own.txt", "For Ann alone.")
    share.sync()
    share.set_readers("open/own.txt", ["user:ann"])
    share.move("open/own.txt", "open/old.txt")
    share.write("open/own.txt", "It took the name.")
    share.move("hr", "people")
    write, calls = Writer._write, iter(range(99))

    def crashing(*arguments):
        if next(calls) == step:
            raise KeyboardInterrupt
        return write(*arguments)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):  # noqa: PT012
        patch.setattr(Writer, "_write", crashing)
        share.sync()
    share.write("people/new.txt", "New.")
    share.sync()
    expected = {"people/case.txt": "hr", "people/new.txt": "hr"}
    assert share.readers() == OPEN | expected | dict.fromkeys(("open/own.txt", "open/old.txt"), "user:ann")


def test_a_change_of_readers_that_was_cut_off_is_finished_by_the_next_pass(share, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(rights, "apply_changes", None)
        with pytest.raises(TypeError):
            share.add("hr", allow=["board"])
    share.sync()
    assert share.readers()["hr/case.txt"] == "board"


def test_readers_hold_from_another_home_and_after_a_migration(home, tmp_path, index_server):
    config = f'[backend]\nurl = "{index_server.url}"'
    with open_gateway(home, config) as first, open_gateway(tmp_path / "second", config) as second:
        share = Share(first, tmp_path / "docs")
        share.write("hr/case.txt", CASE)
        share.add("hr", allow=["hr"])
        migrate(services_of(first), "default", scheme="s3bd")
        shutil.copy(home / "root.key", tmp_path / "second")
        share.write("hr/new.txt", "New.")
        second.add_files([share.root], sync=True)
        assert share.readers() == {"hr/case.txt": "hr", "hr/new.txt": "hr"}


def test_a_record_in_a_later_format_stops_the_add(share):
    record = collection_of(share.gateway).folder_readers
    record.change(lambda _: compress(b"\x81\xa6format\x02"))
    with pytest.raises(FormatError, match="format 2"):
        share.sync()


def test_the_command_line_shows_and_lifts_a_folders_readers(share, home):
    assert run(home, "folders", "list").stdout.splitlines()[1].split() == [str(share.root / "hr"), "hr"]
    assert run(home, "folders", "set", share.root / "hr", "--everyone").stdout == "1 document changed\n"
    share.write("hr/new.txt", "New.")
    share.sync()
    assert set(share.readers().values()) == {""}
    with pytest.raises(NotFoundError, match="no folder"):
        share.gateway.set_folder_readers(share.root / "rh", ["hr"])


class TestFoldersThatSeemEmpty:
    @pytest.mark.parametrize("marker", [None, b"", b"\n", bytes(range(256))])
    def test_a_subfolders_documents_are_kept(self, share, marker):
        share.write("hr/2024/old.txt", "Old.")
        share.sync()
        shutil.rmtree(share.root / "hr")
        (share.root / "hr").mkdir()
        if marker is not None:
            (share.root / "hr/NOT_MOUNTED").write_bytes(marker)
        report = share.sync()
        assert (report.removed, len(share.readers())) == (0, 3)
        assert "documents (2) were kept" in reasons(report, "failed")
        assert share.sync(allow_empty=True).removed == 2
        share.write("hr/case.txt", CASE)
        share.sync()
        assert share.readers() == OPEN | {"hr/case.txt": "hr"}

    @pytest.mark.parametrize("marker", [b"", b"\n", bytes(range(256))])
    def test_a_marker_is_no_file(self, share, passes, marker):
        (share.root / "NOT_MOUNTED").write_bytes(marker)
        reports = passes()
        next(reports)
        for name in ("hr", "open"):
            shutil.rmtree(share.root / name)
        assert "holds no files" in reasons(next(reports), "failed")
        with pytest.raises(Exception, match="holds no files"):
            share.sync()
        assert len(share.readers()) == 2


class TestALinkAsTheRoot:
    @pytest.fixture
    def current(self, gateway, tmp_path):
        share = Share(gateway, tmp_path / "docs")
        share.write("d1/a.txt", CASE)
        (share.root / "current").symlink_to("d1")
        share.add("current", allow=["hr"], sync=True)
        return share

    def point(self, share):
        (share.root / "current").unlink()
        (share.root / "current").symlink_to("d2")

    def test_the_old_documents_go_with_their_folder(self, current, monkeypatch):
        monkeypatch.setattr(watching, "_PAUSE_SECONDS", 0)
        reports = current.gateway.watch_files([current.root / "current"])
        next(reports)
        current.move("d1", "d2")
        self.point(current)
        assert next(reports).removed == 1
        assert current.readers() == {"d2/a.txt": "hr"}

    def test_they_are_named_while_their_folder_is_there(self, current):
        current.write("d2/b.txt", "Another edition.")
        self.point(current)
        for _ in range(2):
            assert "d1: Its documents (1) are still stored" in reasons(current.add("current", sync=True))
        assert current.readers() == {"d1/a.txt": "hr", "d2/b.txt": "hr"}


def test_a_renamed_root_leaves_no_silent_duplicates(share):
    os.rename(share.root, renamed := share.root.with_name("docs2"))  # noqa: PTH104
    report = share.gateway.add_files([renamed], sync=True)
    assert "docs: Its documents (2) are still stored" in reasons(report)
    assert share.gateway.get(file_id(renamed / "hr/case.txt")).allow == {"hr"}


def test_a_name_that_matches_nobody_is_warned_of(gateway: Gateway, share):
    accounts = services_of(gateway).accounts
    accounts.add("ann", "writer", ["hr"])
    accounts.add("zed", "reader", ["elsewhere"], ["other"])
    warnings = reasons(share.add("hr", allow=["hr", "user:ann", "ann", "lawyerz", "user:zed"])).splitlines()
    assert [warning.split("'")[1] for warning in warnings] == ["ann", "lawyerz", "zed"]
    assert "write user:ann" in warnings[0]
    share.write("open/d.jsonl", lines(*[{"text": "x", "allow": ["elsewhere", "hr"]}] * 2))
    assert reasons(share.add("open")).count("'elsewhere'") == 1
    assert len(share.set_readers("open/menu.txt", ["hr", "hrr"])) == 1
    document = gateway.get(file_id(share.root / "open/menu.txt"))
    assert "'hrr'" in reasons(gateway.add([document]))
    with pytest.warns(UserWarning, match="'hrr'"):
        gateway.put(document)


def test_a_document_that_is_removed_while_its_file_stays_comes_back_with_its_own_readers(share):
    share.set_readers("open/menu.txt", ["cooks"])
    share.gateway.remove([file_id(share.root / name) for name in ("open/menu.txt", "hr/case.txt")])
    assert b"case.txt" not in decompress(collection_of(share.gateway).folder_readers.read())
    share.sync()
    assert share.readers() == {"open/menu.txt": "cooks", "hr/case.txt": "hr"}
