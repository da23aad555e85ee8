"""Walk files and folders, so that everything in them is either read or reported."""

import errno
import filecmp
import os
import re
import stat
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from datetime import date
from functools import cached_property
from pathlib import Path
from typing import NamedTuple

from edge_gateway.base.documents import BARRED_FROM_IDS, MAX_ORIGINAL_BYTES, Identity, Problem, Source
from edge_gateway.base.errors import InputError
from edge_gateway.base.progress import Report
from edge_gateway.ingest.clutter import clutter_reason
from edge_gateway.ingest.detection import type_of
from edge_gateway.ingest.files import Item, Origin, ReadOptions, Unread, fingerprint_of, split_file
from edge_gateway.ingest.folders.identity import identity_of

_ESCAPE = re.compile(rb"\\x([0-9a-f]{2})")

_ALWAYS_READ = frozenset(
    "txt md csv tsv json jsonl html xml rtf eml mbox msg docx xlsx pptx odt ods odp odg".split()
)

Stamp = tuple[int, ...]
"""Changes whenever its file does."""


class File(NamedTuple):
    path: Path
    status: os.stat_result

    @property
    def stamp(self) -> Stamp:
        return self.status.st_size, self.status.st_mtime_ns, self.status.st_ctime_ns

    def identity(self) -> Identity | None:
        return _identity(self.path)

    def fingerprint(self, options: ReadOptions) -> bytes:
        return fingerprint_of(self._bytes(), options)

    def is_plainly_readable(self) -> bool:
        """Whether any `add` of any release would have stored it. A scan, for one, takes OCR."""
        data = self._bytes()
        try:
            return bool(data.strip()) and type_of(data, self.path.name) in _ALWAYS_READ
        except InputError:
            return False

    def _bytes(self) -> bytes:
        try:
            return self.path.read_bytes() if self.status.st_size <= MAX_ORIGINAL_BYTES else b""
        except OSError:  # Reading it reports that.
            return b""


def file_id(path: Path) -> str:
    """The absolute path without its leading slash: the same from any directory, and easy in a URL."""
    return _name(path.parent.resolve() / path.name)


def _name(absolute: Path) -> str:
    text = os.fsencode(absolute).decode(errors="backslashreplace").lstrip("/")
    return BARRED_FROM_IDS.sub(lambda match: f"\\x{ord(match[0]):02x}", text)


def root_name(path: Path) -> str:
    """The name under which a path's documents are stored. A link to a folder is followed."""
    return _name(_as_root(path))


def path_of(name: str) -> Path:
    """A name's escapes may stand for odd bytes, or for themselves."""
    literal, unescaped = _spellings(name)
    return literal if os.path.lexists(literal) else unescaped


def has_gone(name: str) -> bool:
    """Whether no file has this name. Only if the system says so: an unreadable folder may still hold it."""
    return all(_kind(path) in (None, stat.S_IFDIR) for path in _spellings(name))


def is_missing(name: str) -> bool:
    """Whether the system says that there is no file or folder of this name."""
    return all(_kind(path) is None for path in _spellings(name))


def folder_identity(name: str) -> Identity | None:
    path = path_of(name)
    return _identity(path) if _kind(path) == stat.S_IFDIR else None


def have_same_bytes(name: str, other: str) -> bool:
    try:
        return filecmp.cmp(path_of(name), path_of(other), shallow=False)
    except OSError:
        return False


class FileWalk:
    """One look at some files and folders. They are listed once, so all who ask see the same."""

    def __init__(self, paths: Iterable[Path], private: Iterable[Path]) -> None:
        """Nothing at or below a `private` path is read, however it is reached."""
        self._private = [path.resolve() for path in private]
        self._given = [path.absolute() for path in paths]
        self._roots = {root: _name(root) for root in map(_as_root, self._given)}
        self.roots = dict.fromkeys(self._roots.values()).keys()
        self._mounts: dict[Path, str] = {}

    def of(self, paths: Iterable[Path]) -> "FileWalk":
        return FileWalk(paths, self._private)

    def again(self) -> "FileWalk":
        return self.of(self._given)

    @cached_property
    def files(self) -> dict[str, File]:
        return {
            _name(item.path): item
            for item in self._listing
            if isinstance(item, File) and stat.S_ISREG(item.status.st_mode)
        }

    @cached_property
    def folders(self) -> dict[str, int]:
        """The inode of each folder within the roots, or above one."""
        within = (item for item in self._listing if isinstance(item, File))
        inodes = {_name(one.path): one.status.st_ino for one in within if stat.S_ISDIR(one.status.st_mode)}
        above = {parent: _identity(parent) for root in self._roots for parent in root.parents}
        return inodes | {_name(path): identity.inode for path, identity in above.items() if identity}

    @cached_property
    def links(self) -> dict[str, str]:
        """Where each folder that was named through a link really is."""
        named = {_name(Path(os.path.normpath(path))): _as_root(path) for path in self._given}
        return {
            name: self._roots[root]
            for name, root in named.items()
            if self._roots.get(root, name) != name and _is_folder(root)
        }

    def names_of(self, inode: int) -> list[str]:
        return self._by_inode.get(inode, [])

    def read(
        self,
        options: ReadOptions,
        report: Report,
        seen: Mapping[str, Stamp] = {},
        read: set[str] | None = None,
    ) -> Iterator[Item | Unread]:
        """Progress is reported in bytes. Files with their `seen` stamp are passed over, and `read` gains
        the names of the others.
        """
        yield from (item for item in self._listing if isinstance(item, Problem))
        due = {name: file for name, file in self.files.items() if seen.get(name) != file.stamp}
        total = sum(file.status.st_size for file in due.values())
        done = 0
        for name, file in due.items():
            try:
                with file.path.open("rb") as stream:
                    source = Source(
                        name,
                        mount=self._mount_of(file.path.parent),
                        identity=identity_of(stream.fileno()),
                        link=_name(file.path.resolve()) if file.path.is_symlink() else "",
                    )
                    below_root = name.count("/") + 1 - (self.root_of(name) or "").count("/")
                    origin = Origin(name, source, _day(file.status.st_mtime), max(below_root, 1))
                    results = split_file(stream, origin, options)
                    for number, result in enumerate(results, 1):
                        yield result
                        if number % 256 == 0:
                            report(done + stream.tell(), total)
                if read is not None:
                    read.add(name)
            except OSError as error:
                yield _unreadable(file.path, error)
            done += file.status.st_size
            report(done, total)

    def stamps(self) -> dict[str, Stamp]:
        return {name: file.stamp for name, file in self.files.items()}

    def root_of(self, name: str) -> str | None:
        """The innermost root that a name lies under, with its leading slash."""
        while name not in self.roots:
            if not name:
                return None
            name = name.rpartition("/")[0]
        return f"/{name}"

    @cached_property
    def _listing(self) -> list[File | Problem]:
        return list(self._walk())

    @cached_property
    def _by_inode(self) -> dict[int, list[str]]:
        names = defaultdict(list)
        for name, file in self.files.items():
            names[file.status.st_ino].append(name)
        return names

    def _mount_of(self, folder: Path) -> str:
        if folder not in self._mounts:
            self._mounts[folder] = f"/{_name(folder)}" if folder.is_mount() else self._mount_of(folder.parent)
        return self._mounts[folder]

    def _walk(self) -> Iterator[File | Problem]:
        """Folders too. A root within another is walked on its own."""
        stack = list(self._roots)[::-1]
        while stack:
            path = stack.pop()
            try:
                status = path.stat()
                if reason := self._reason_to_skip(path, status.st_mode):
                    yield Problem(_name(path), "skipped", reason)
                    continue
                yield File(path, status)
                if stat.S_ISDIR(status.st_mode):
                    stack += sorted(
                        (child for child in path.iterdir() if child not in self._roots), reverse=True
                    )
            except OSError as error:
                yield _unreadable(path, error)

    def _reason_to_skip(self, path: Path, mode: int) -> str | None:
        is_link = path.is_symlink()
        if any(map((path.resolve() if is_link else path).is_relative_to, self._private)):
            return "It belongs to the gateway itself."
        if path not in self._roots:
            if reason := clutter_reason(path.name):
                return reason
            if path.name.startswith(".") and not _is_maildir(path):
                return "It is hidden. Name it directly to add it."
        if stat.S_ISDIR(mode):
            return "It is a link to a folder. Name it directly to add it." if is_link else None
        return None if stat.S_ISREG(mode) else "It is not a regular file."


def _is_maildir(path: Path) -> bool:
    """A maildir's subfolders are named `.Sent` and the like."""
    return _is_folder(path / "cur") or (_is_folder(path / "new") and _is_folder(path.parent / "cur"))


def _as_root(path: Path) -> Path:
    return path.resolve() if _is_folder(path) else path.parent.resolve() / path.name


def _spellings(name: str) -> tuple[Path, Path]:
    unescaped = _ESCAPE.sub(lambda match: bytes([int(match[1], 16)]), os.fsencode(name))
    return Path("/", name), Path("/", os.fsdecode(unescaped.replace(b"\0", b"")))


def _kind(path: Path) -> int | None:
    """`None` if nothing is there, and 0 if the system will not say."""
    try:
        return stat.S_IFMT(path.lstat().st_mode)
    except OSError as error:
        return None if error.errno in (errno.ENOENT, errno.ENOTDIR) else 0


def _identity(path: Path) -> Identity | None:
    try:
        return identity_of(path)
    except OSError:
        return None


def _day(timestamp: float) -> date | None:
    try:
        return date.fromtimestamp(timestamp)
    except (ValueError, OverflowError, OSError):
        return None


def _is_folder(path: Path) -> bool:
    try:
        return path.is_dir()
    except OSError:  # The walk reports it.
        return False


def _unreadable(path: Path, error: OSError) -> Problem:
    return Problem(_name(path), "failed", f"It cannot be read: {error.strerror}.")
