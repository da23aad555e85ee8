"""The command line, as a user runs it."""

import csv
import json
import os
import pty
import subprocess
import sys
import zipfile

import pytest

from tests.edge_gateway.ingest.formats import made
from tests.support import COMMAND, SAMPLE, run, services_of, shared_data


@pytest.fixture
def note(tmp_path):
    path = tmp_path / "note.txt"
    path.write_bytes("Rota\r\n\r\nThe doctor costs £5. \x1b[2J".encode("latin-1"))
    return path


def hits(home, *arguments):
    return [hit["id"] for hit in json.loads(run(home, "search", *arguments, "--json").stdout)["hits"]]


def test_add_search_get_and_remove_from_a_directory_with_its_own_models_py(home, note, tmp_path, monkeypatch):
    (tmp_path / "models.py").write_text("raise SystemExit('The wrong models module.')")
    monkeypatch.chdir(tmp_path)
    first = run(home, "add", "note.txt")
    assert first.stdout == "1 indexed, 0 unchanged, 0 skipped, 0 failed\n"
    assert "Back it up" in first.stderr
    assert json.loads(run(home, "add", note, "--json").stdout)["unchanged"] == 1
    (found,) = hits(home, "physician")
    assert found.endswith("/note.txt")
    as_module = subprocess.check_output(
        [sys.executable, "-m", "edge_gateway", "search", "doctor", "--home", home]
    )
    assert b"Rota" in as_module
    assert b"\x1b" not in as_module
    assert (
        run(home, "get", found, text=False).stdout
        == run(home, "get", "note.txt", text=False).stdout
        == note.read_bytes()
    )
    removal = run(home, "remove", "note.txt", "absent", check=False)
    assert (removal.returncode, removal.stdout) == (1, "1 document removed\n")
    assert "no document 'absent'" in removal.stderr
    assert "No results" in run(home, "search", "doctor").stdout


def test_listing_exporting_and_saved_searches(home, tmp_path):
    (files := tmp_path / "files").mkdir()
    (files / "a.pdf").write_bytes(made.pdf("First page.", "The walrus is here."))
    (files / "b.txt").write_text("=1+1\n\nAnother walrus.")
    (files / "c.pdf").write_bytes(b"%PDF-1.7")
    run(home, "add", "--no-wait", files, check=False)
    assert "c.pdf" in run(home, "status").stdout
    listed = json.loads(run(home, "list", "--sort", "oldest", "--json").stdout)["hits"]
    assert [(hit["id"][-5:]) for hit in listed] == ["a.pdf", "b.txt"]
    table = run(home, "search", "walrus", "--mode", "keyword", "--format", "csv", "--save", "mine").stdout
    rows = {row["id"][-5:]: row for row in csv.DictReader(table.lstrip("\ufeff").splitlines())}
    assert (rows["a.pdf"]["page"], rows["b.txt"]["title"]) == ("2", "'=1+1")
    assert run(home, "get", listed[0]["id"], "--page", "2", text=False).stdout.startswith(b"\x89PNG")
    run(home, "originals", listed[0]["id"], files / "b.txt", "-o", tmp_path / "out.zip")
    assert zipfile.ZipFile(tmp_path / "out.zip").namelist() == ["a.pdf", "b.txt", "index.csv"]
    assert zipfile.ZipFile(tmp_path / "out.zip").read("a.pdf") == (files / "a.pdf").read_bytes()
    assert json.loads(run(home, "saved", "mine", "--new", "--json").stdout)["total"] == 0
    assert not any(b"walrus" in path.read_bytes() for path in home.rglob("*") if path.is_file())
    assert run(home, "remove", files).stdout == "2 documents removed\n"


def test_a_failed_file_is_named_and_sets_the_exit_status(home, note):
    result = run(home, "add", note, note.with_name("absent.txt"), "--no-wait", check=False)
    assert result.returncode == 1
    assert "absent.txt: It cannot be read" in result.stdout
    assert "1 indexed" in result.stdout


def test_no_wait_leaves_work_that_status_shows(home, note):
    def status():
        return json.loads(run(home, "status", "--json").stdout)["collections"][0]

    run(home, "add", note, "--no-wait", "--allow", "staff")
    assert (status()["documents"], status()["with_vectors"]) == (1, 0)
    run(home, "work")
    assert (status()["with_vectors"], status()["pending_writes"]) == (1, 0)
    for name, group in (("in", "staff"), ("out", "other")):
        assert len(run(home, "users", "add", name, "--group", group).stdout.split()) == 1
    assert (len(hits(home, "doctor", "--user", "in")), hits(home, "doctor", "--user", "out")) == (1, [])


def test_a_terminal_gets_a_progress_bar(home):
    ours, theirs = pty.openpty()
    subprocess.run([COMMAND, "--home", home, "add", SAMPLE, "--no-wait"], stderr=theirs, check=True)
    assert b"100%" in os.read(ours, 1 << 16)


def test_explain_shows_every_stage(sample):
    text = run(services_of(sample).home.path, "search", "physician in Vienna", "--explain").stdout
    for expected in ("Names: Vienna", "doctor.n.01", "synonym", "rerank", "Sent to the backend", "blobs/get"):
        assert expected in text


def test_a_passphrase_guards_the_key(home, note, monkeypatch):
    monkeypatch.setenv("EDGE_GATEWAY_PASSPHRASE", "right")
    run(home, "init")
    run(home, "add", note, "--no-wait")
    monkeypatch.setenv("EDGE_GATEWAY_PASSPHRASE", "wrong")
    assert "passphrase" in run(home, "search", "doctor", check=False).stderr


class TestWithAnIndexServer:
    def test_real_files_are_found_and_a_stopped_server_is_named(self, home, index_server):
        run(home, "init", "--backend", index_server.url)
        assert run(home, "add", shared_data("bbc-raw")).stdout.startswith("51 indexed")
        assert hits(home, "Time Warner profits")[0].endswith("business/001.txt")
        assert not (home / "backend").exists()
        index_server.process.terminate()
        index_server.process.wait()
        result = run(home, "search", "profits", check=False)
        assert (result.returncode, result.stdout) == (1, "")
        assert f"{index_server.url} is unreachable" in result.stderr

    def test_a_new_default_backend_leaves_old_collections_where_they_are(self, home, note, index_server):
        run(home, "add", note, "--no-wait")
        key = (home / "root.key").read_bytes()
        assert "stay on embedded: default" in run(home, "init", "--backend", index_server.url).stderr
        run(home, "add", note, "-c", "new", "--no-wait")
        status = json.loads(run(home, "status", "--json").stdout)["collections"]
        assert [(item["backend"], item["documents"]) for item in status] == [
            ("embedded", 1),
            (index_server.url, 1),
        ]
        assert (home / "root.key").read_bytes() == key

    def test_a_second_home_needs_the_first_ones_key(self, home, note, index_server, tmp_path):
        run(home, "init", "--backend", index_server.url)
        run(home, "add", note, "--no-wait")
        second = tmp_path / "second"
        assert "root key" in run(second, "init", "--backend", index_server.url, check=False).stderr
        (second / "root.key").write_bytes((home / "root.key").read_bytes())
        assert len(hits(second, "doctor")) == 1


def test_help_imports_nothing_heavy():
    program = "import sys, edge_gateway.cli; print({'numpy', 'flask', 'cryptography'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", program], text=True) == "set()\n"
