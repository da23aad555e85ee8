"""Walk files and folders, so that everything in them is either read or reported."""

import os
import re
import stat
from collections.abc import Iterable, Iterator
from pathlib import Path

from edge_gateway.documents import Document, Problem
from edge_gateway.progress import Report
from edge_gateway.readers.formats import ReadOptions, read_file

_CONTROL = re.compile(r"[\x00-\x1f\x7f]")


def file_id(path: Path) -> str:
    """The absolute path without its leading slash: the same from any directory, and easy in a URL."""
    return _name(path.parent.resolve() / path.name)


def _name(absolute: Path) -> str:
    text = os.fsencode(absolute).decode(errors="backslashreplace").lstrip("/")
    return _CONTROL.sub(lambda match: f"\\x{ord(match[0]):02x}", text)


class FileWalk:
    def __init__(self, paths: Iterable[Path], private: Iterable[Path]) -> None:
        """Nothing at or below a `private` path is read, however it is reached."""
        self._private = [path.resolve() for path in private]
        absolute = (
            path.resolve() if _is_folder(path) else path.parent.resolve() / path.name for path in paths
        )
        self._roots = dict.fromkeys(absolute)

    def read(self, options: ReadOptions, report: Report) -> Iterator[Document | Problem]:
        """Progress is reported in bytes."""
        total = sum(item[1] for item in self._walk() if not isinstance(item, Problem))
        done = 0
        for item in self._walk():
            if isinstance(item, Problem):
                yield item
                continue
            path, size = item
            try:
                with path.open("rb") as stream:
                    for number, result in enumerate(read_file(stream, _name(path), options), 1):
                        yield result
                        if number % 256 == 0:
                            report(done + stream.tell(), total)
            except OSError as error:
                yield _unreadable(path, error)
            done += size
            report(done, total)

    def _walk(self) -> Iterator[tuple[Path, int] | Problem]:
        stack = list(reversed(self._roots))
        while stack:
            path = stack.pop()
            try:
                status = path.stat()
                if reason := self._reason_to_skip(path, status.st_mode):
                    yield Problem(_name(path), "skipped", reason)
                elif stat.S_ISDIR(status.st_mode):
                    stack += sorted(
                        (child for child in path.iterdir() if child not in self._roots), reverse=True
                    )
                else:
                    yield path, status.st_size
            except OSError as error:
                yield _unreadable(path, error)

    def _reason_to_skip(self, path: Path, mode: int) -> str | None:
        is_link = path.is_symlink()
        if any(map((path.resolve() if is_link else path).is_relative_to, self._private)):
            return "It belongs to the gateway itself."
        if path.name.startswith(".") and path not in self._roots:
            return "It is hidden. Name it directly to add it."
        if stat.S_ISDIR(mode):
            return "It is a link to a folder. Name it directly to add it." if is_link else None
        return None if stat.S_ISREG(mode) else "It is not a regular file."


def _is_folder(path: Path) -> bool:
    try:
        return path.is_dir()
    except OSError:  # The walk reports it.
        return False


def _unreadable(path: Path, error: OSError) -> Problem:
    return Problem(_name(path), "failed", f"It cannot be read: {error.strerror}.")
