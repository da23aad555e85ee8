"""Write a small private file so that a crash leaves all of it or none."""

import os
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


def create_file(path: Path, contents: bytes) -> bool:
    """Write the file unless it exists. Return whether it was written."""
    with _draft(path, contents) as draft:
        try:
            path.hardlink_to(draft)
        except FileExistsError:
            return False
        return True


def replace_file(path: Path, contents: bytes) -> None:
    with _draft(path, contents) as draft:
        draft.replace(path)


@contextmanager
def _draft(path: Path, contents: bytes) -> Iterator[Path]:
    descriptor, name = tempfile.mkstemp(dir=path.parent, prefix=".draft-")  # Mode 0600.
    try:
        with os.fdopen(descriptor, "wb") as file:
            file.write(contents)
            file.flush()
            os.fsync(descriptor)
        yield Path(name)
    finally:
        Path(name).unlink(missing_ok=True)
    folder = os.open(path.parent, os.O_RDONLY)
    try:
        os.fsync(folder)
    finally:
        os.close(folder)
