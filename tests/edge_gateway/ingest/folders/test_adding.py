import os
import shutil
import subprocess

import pytest

from edge_gateway import Gateway, InputError
from edge_gateway.ingest import files
from tests.support import COMMAND, docs, eventually, found


@pytest.fixture
def folder(tmp_path):
    (folder := tmp_path / "share").mkdir()
    (folder / "sub").mkdir()
    for name in ("alpha.txt", "sub/beta.txt", os.fsdecode(b"gamm\xe4.txt")):
        (folder / name).write_text("common words")
    (folder / "lines.jsonl").write_text('{"id": "l1", "text": "common"}\n{"id": "l2", "text": "common"}')
    return folder


def names(gateway):
    return sorted(name.rsplit("/")[-1][:4] for name in found(gateway, "common"))


def test_sync_removes_what_has_left_the_folder_and_nothing_else(gateway, folder):
    (other := folder.with_name("share2")).mkdir()
    (other / "other.txt").write_text("common")
    gateway.add_files([folder, other])
    gateway.add(docs(api="common"))
    (other / "other.txt").unlink()
    shutil.rmtree(folder / "sub")
    (folder / "lines.jsonl").write_text('{"id": "l2", "text": "common"}')
    assert gateway.add_files([folder]).removed == 0
    report = gateway.add_files([folder], sync=True)
    assert (report.removed, report.unchanged) == (2, 3)
    assert names(gateway) == ["alph", "api", "gamm", "l2", "othe"]


def test_sync_keeps_the_documents_of_a_file_that_has_become_unreadable(gateway, folder):
    gateway.add_files([folder])
    (folder / "alpha.txt").write_bytes(b"%PDF-1.4 cut short")
    (folder / "lines.jsonl").write_text('{"id": "l1", "te')
    report = gateway.add_files([folder], sync=True)
    assert (report.failed, report.removed, len(names(gateway))) == (2, 0, 5)


@pytest.mark.parametrize("leaves_mount_point", [True, False])
def test_sync_refuses_to_empty_a_folder(gateway, folder, leaves_mount_point):
    gateway.add_files([folder])
    shutil.rmtree(folder)
    if leaves_mount_point:
        folder.mkdir()
        (folder / ".DS_Store").touch()
    with pytest.raises(InputError, match="unmounted"):
        gateway.add_files([folder], sync=True)
    assert len(names(gateway)) == 5
    assert gateway.add_files([folder], sync=True, allow_empty=True).removed == 5


def test_sync_notices_a_share_within_the_folder_that_is_no_longer_mounted(gateway, folder, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(type(folder), "is_mount", lambda path: path.name in ("sub", ""))
        gateway.add_files([folder])
    (folder / "sub" / "beta.txt").unlink()
    with pytest.raises(InputError, match="sub is no longer mounted"):
        gateway.add_files([folder], sync=True)


def test_an_unchanged_file_is_not_parsed_again_unless_its_readers_change(gateway, folder, monkeypatch):
    gateway.add_files([folder])
    os.utime(folder / "alpha.txt", (0, 0))
    with monkeypatch.context() as patch:
        patch.setattr(files, "extract", None)
        assert gateway.add_files([folder]).unchanged == 5
    assert gateway.add_files([folder], allow=["board"]).indexed == 5


def test_watch_keeps_a_folder_current(home, folder):
    command = [COMMAND, "--home", home, "add", folder, "--watch", "--no-wait"]
    as_background_job = ["sh", "-c", 'trap "" INT; exec "$@"', "sh", *command]
    with (
        subprocess.Popen(as_background_job, stdout=subprocess.PIPE, text=True) as process,
        Gateway(home) as gateway,
    ):
        try:
            assert process.stdout.readline().startswith("5 indexed")
            (folder / "alpha.txt").rename(folder / "delta.txt")
            (folder / "sub" / "beta.txt").write_text("rewritten")
            eventually(lambda: names(gateway) == ["delt", "gamm", "l1", "l2"], 30)
        finally:
            process.terminate()
    assert process.returncode == 0
