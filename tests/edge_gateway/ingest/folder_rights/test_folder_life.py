"""Random office life in a synced folder, checked against one rule: no text gains a reader unasked."""

import os
import random
import shutil
from contextlib import suppress
from itertools import count

import pytest

from edge_gateway import Gateway, InputError
from edge_gateway.ingest.folders.walk import file_id
from tests.share import Share

SEEDS = range(int(os.environ.get("EDGE_GATEWAY_TEST_LIVES", "4")))


class Life:
    """A file's first word names it for good. `limits` has the most that may read it, and each folder."""

    def __init__(self, share, seed):
        self.share, self.random, self.numbers = share, random.Random(seed), count()
        self.limits, self.folder_limits, self.story = {}, {}, []
        for name, allow in (("hr", ["hr"]), ("team", ["hr", "staff"]), ("open", None)):
            (share.root / name).mkdir(parents=True)
            self.folder_limits[(share.root / name).stat().st_ino] = allow and set(allow)
            for _ in range(2):
                self.create(share.root / name)
            share.add(name, allow=allow)
        self.observe()

    def files(self):
        return sorted(path for path in self.share.root.rglob("*.txt") if not path.is_symlink())

    def folders(self):
        return sorted(path for path in self.share.root.rglob("*") if path.is_dir())

    def somewhere(self):
        return self.random.choice(self.folders()) / f"n{next(self.numbers)}.txt"

    def words(self, many):
        return " ".join(f"w{self.random.randrange(10**6)}" for _ in range(many))

    def create(self, folder):
        path = folder / f"n{next(self.numbers)}.txt"
        path.write_text(f"{path.stem} {self.words(30)}")

    def edit(self, file):
        file.write_text(f"{file.read_text()} {self.words(2)}")

    def save_anew(self, file):
        if file.stat().st_nlink == 1:  # Otherwise it makes a copy, which is a new document.
            file.with_suffix(".new").write_text(f"{file.read_text()} {self.words(2)}")
            file.with_suffix(".new").replace(file)

    def move(self, file):
        file.rename(self.somewhere())

    def move_by_copying(self, file):
        if file.stat().st_nlink == 1:
            shutil.copy(file, self.somewhere())
            file.unlink()

    def move_over(self, file):
        file.replace(self.random.choice(self.files()))

    def link(self, file):
        self.random.choice([os.symlink, os.link])(file, self.somewhere())

    def rename_folder(self, file):
        file.parent.rename(file.parent.with_name(f"f{next(self.numbers)}"))

    def make_folder(self, file):
        self.create(file.parent)
        (file.parent / f"f{next(self.numbers)}").mkdir()

    def narrow(self, file):
        name = str(file.relative_to(self.share.root))
        is_as_stored = name in self.share.readers() and self.first_word(name) == file.read_text().split()[0]
        if is_as_stored and file.stat().st_nlink == 1:
            self.share.set_readers(name, ["hr"])
            self.sync()

    def first_word(self, name):
        return self.share.gateway.get(file_id(self.share.root / name)).text.split()[0]

    def sync(self):
        with suppress(InputError):
            self.share.sync(allow_empty=True)
        self.observe()

    def observe(self):
        """The widest that a text is after a sync is the most that it may be from then on."""
        now = {}
        for name, readers in self.share.readers().items():
            allowed, path = (
                set(readers.split(",")) if readers else {"hr", "staff", "all"},
                self.share.root / name,
            )
            word = self.first_word(name)
            assert allowed <= self.limits.get(word, allowed), (name, self.story)
            for folder in path.parents:
                limit = folder.exists() and self.folder_limits.get(folder.stat().st_ino)
                assert not limit or allowed <= limit, (name, self.story)
            now[word] = now.get(word, set()) | allowed
        self.limits |= now

    def step(self):
        acts = (self.edit, self.save_anew, self.move, self.move_by_copying, self.move_over, self.link)
        act = self.random.choice((*acts, self.rename_folder, self.make_folder, self.narrow))
        file = self.random.choice(self.files())
        self.story.append((act.__name__, str(file.relative_to(self.share.root))))
        act(file)
        if self.random.random() < 0.4:
            self.story.append("sync")
            self.sync()


@pytest.mark.parametrize("seed", SEEDS)
def test_no_text_gains_a_reader(home, tmp_path, seed):
    with Gateway(home) as gateway:
        life = Life(Share(gateway, tmp_path / "docs"), seed)
        for _ in range(16):
            life.step()
        life.sync()
        assert {
            str(path.relative_to(life.share.root)) for path in life.files()
        } <= life.share.readers().keys()
