import json
import os

import pytest

from edge_gateway.base.documents import MAX_ORIGINAL_BYTES
from edge_gateway.ingest.folders.walk import file_id
from tests.support import found


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "files").mkdir()
    return tmp_path / "files"


def problems(report):
    return {problem.name.rsplit("/", 1)[-1]: (problem.outcome, problem.reason) for problem in report.problems}


def test_every_file_has_one_outcome_and_a_bad_one_stops_no_other(gateway, folder):
    contents = {"a.txt": b"alpha", "B.MD": b"# beta", "README": b"gamma", "empty.txt": b" \n", ".env": b"x"}
    contents |= {"scan.pdf": b"%PDF-1.4", "renamed.txt": b"%PDF-1.4", "data": bytes(range(256))}
    for name, data in contents.items():
        (folder / name).write_bytes(data)
    (folder / "dangling.txt").symlink_to("nowhere")
    (folder / "loop").symlink_to(folder)
    os.mkfifo(folder / "pipe.txt")
    with (folder / "huge.txt").open("wb") as huge:
        huge.truncate(MAX_ORIGINAL_BYTES + 1)

    report = gateway.add_files([folder, folder / "a.txt", folder / "absent.txt"])

    assert (report.indexed, report.unchanged, report.skipped, report.failed) == (3, 0, 5, 5)
    expected = {
        "empty.txt": ("skipped", "empty"),
        ".env": ("skipped", "hidden"),
        "scan.pdf": ("failed", "damaged"),
        "renamed.txt": ("failed", "damaged"),
        "data": ("skipped", "binary"),
        "loop": ("skipped", "link to a folder"),
        "pipe.txt": ("skipped", "not a regular file"),
        "dangling.txt": ("failed", "No such file"),
        "absent.txt": ("failed", "No such file"),
        "huge.txt": ("failed", "limit"),
    }
    for name, (outcome, reason) in problems(report).items():
        assert outcome == expected[name][0]
        assert expected[name][1] in reason


def test_adding_again_skips_the_unchanged_and_replaces_the_changed(gateway, folder, monkeypatch):
    for name in ("same", "edited", "emptied"):
        (folder / f"{name}.txt").write_text(f"{name}-before")
    gateway.add_files([folder])
    (folder / "edited.txt").write_text("afterwards")
    (folder / "emptied.txt").write_text("")
    monkeypatch.chdir(folder)

    report = gateway.add_files(["."])

    assert (report.indexed, report.unchanged, gateway.status().documents) == (2, 1, 3)
    assert found(gateway, "before") == [file_id(folder / "same.txt")]
    assert found(gateway, "afterwards") == [file_id(folder / "edited.txt")]


@pytest.mark.parametrize("name", ["résumé 2.txt", "new\nline.txt", os.fsdecode(b"latin\xe9.txt")])
def test_the_original_bytes_come_back_under_any_file_name(gateway, folder, name):
    original = "£5 for the café\r\n".encode("cp1252") * 20_000
    (folder / name).write_bytes(original)
    gateway.add_files([folder])
    assert gateway.get(found(gateway, "café")[0]).original == original


def test_the_home_folder_is_never_added(gateway, home, tmp_path, folder):
    gateway.add_files([folder])
    (folder / "innocent.txt").symlink_to(home / "root.key")
    report = gateway.add_files([tmp_path])
    assert (report.indexed, set(problems(report))) == (0, {"home", "innocent.txt"})


def test_each_line_of_json_lines_has_its_own_outcome(gateway, folder):
    lines = [
        json.dumps({"_id": "a", "title": "T", "text": "alpha", "topic": "x", "more": {"n": [1, None]}}),
        "",
        '{"id": 7, "text": "beta \\ud83d", "score": NaN}',
        '{"text": "gamma"}',
        "{broken",
        "[1]",
        '{"id": "b", "body": "delta"}',
        '{"id": "a", "text": "again"}',
        "[" * 100_000,
    ]
    (folder / "d.jsonl").write_text("\r\n".join(lines), encoding="utf-16")

    report = gateway.add_files([folder])

    assert (report.indexed, gateway.get("b").text) == (4, "delta")
    assert set(problems(report)) == {
        "d.jsonl, line 5",
        "d.jsonl, line 6",
        "a",
        "d.jsonl, line 9",
    }
    assert (gateway.get("a").text, gateway.get("a").metadata) == (
        "alpha",
        {"topic": "x", "more": {"n": [1, None]}},
    )
    assert found(gateway, "beta") == ["7"]
    assert found(gateway, "gamma")[0].endswith("d.jsonl#4")


def test_a_guessed_code_page_comes_with_a_warning(gateway, folder):
    (folder / "ru.txt").write_text("Суд отклонил апелляцию и оставил решение без изменения. " * 3, "cp1251")
    assert problems(gateway.add_files([folder]))["ru.txt"][0] == "warning"
    assert gateway.add_files([folder], encoding="cp1251").problems == []
