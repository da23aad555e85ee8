"""`backup` and `restore`: what lives only in the home folder, in one file that the root key seals.

    file = "edge-gateway backup 1\\n" | id (16 bytes) | sealed pieces of a ZIP, each behind its length (4)

A piece is bound to the id, to its number, and to whether it is the last.
"""

import os
import shutil
import sqlite3
import tempfile
import zipfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from itertools import count
from pathlib import Path
from typing import IO

from edge_gateway.base.errors import ConfigError, FormatError, InputError, RootKeyError
from edge_gateway.base.home import Home
from edge_gateway.vault.crypto.sealing import OVERHEAD
from edge_gateway.vault.key_source import KeySource

_MAGIC = b"edge-gateway backup "
_FORMAT = b"1\n"
_PIECE = 1 << 20
_PURPOSE = "backups"


def back_up(home: Home, keys: KeySource, target: Path) -> None:
    """It may run beside a server. It never takes the place of another file."""
    if target.exists():
        raise InputError(f"{target} exists. Name a new file.")
    sealer = keys.ring().sealers(_PURPOSE)[0]
    name = os.urandom(16)
    with _scratch(home) as scratch, tempfile.NamedTemporaryFile(dir=target.parent, prefix=".draft-") as draft:
        with zipfile.ZipFile(scratch / "zip", "w", zipfile.ZIP_DEFLATED) as archive:
            for member, path in _members(home).items():
                if path.exists():
                    archive.write(
                        _copy_database(path, scratch / member) if _is_database(member) else path, member
                    )
        draft.write(_MAGIC + _FORMAT + name)
        with (scratch / "zip").open("rb") as plain:
            for number in count():
                piece = plain.read(_PIECE)
                sealed = sealer.seal(piece, _context(name, number, is_last=not piece))
                draft.write(len(sealed).to_bytes(4) + sealed)
                if not piece:
                    break
        draft.flush()
        os.fsync(draft.fileno())
        try:
            target.hardlink_to(draft.name)
        except OSError:  # A memory stick or a share may have no links.
            with target.open("xb") as copy:
                draft.seek(0)
                shutil.copyfileobj(draft, copy)


def restore(home: Home, keys: KeySource, source: Path) -> list[Path]:
    """Nothing changes unless all of it opens. Return where settings were put that differ from the home's."""
    beside = []
    with _scratch(home) as scratch:
        with source.open("rb") as stream, (scratch / "zip").open("wb") as plain:
            plain.writelines(_pieces(stream, keys, source))
        with zipfile.ZipFile(scratch / "zip") as archive:
            for member, path in _members(home).items():
                if member not in archive.namelist():
                    continue
                unpacked = Path(archive.extract(member, scratch))
                if _is_database(member):
                    _copy_database(unpacked, path)
                elif path.exists() and path.read_bytes() != unpacked.read_bytes():
                    beside.append(shutil.copyfile(unpacked, home.path / f"{member}.restored"))
                else:
                    shutil.copyfile(unpacked, path)
    return beside


def _pieces(stream: IO[bytes], keys: KeySource, source: Path) -> Iterator[bytes]:
    head = stream.readline(64)
    if not head.startswith(_MAGIC):
        raise InputError(f"{source} is no backup of Edge Gateway.")
    if head != _MAGIC + _FORMAT:
        found = head.removeprefix(_MAGIC).strip().decode(errors="replace")
        raise FormatError(f"The backup {source} has format {found}. Upgrade Edge Gateway.")
    name = stream.read(16)
    sealer = None
    for number in count():
        sealed = stream.read(min(int.from_bytes(stream.read(4)), 2 * _PIECE))
        if (sealer := sealer or keys.sealer_of(sealed, _PURPOSE, is_trusted=True)) is None:
            raise RootKeyError(f"The backup {source} was sealed with another root key, or a later one.")
        is_last = len(sealed) == OVERHEAD
        yield sealer.unseal(sealed, _context(name, number, is_last=is_last), f"The backup {source}")
        if is_last:
            return


def _members(home: Home) -> dict[str, Path]:
    files = (home.accounts, home.history, home.notes, home.audit_log, home.config_file)
    return {path.name: path for path in files} | {"synonyms.txt": home.resolve(home.config.search.synonyms)}


def _is_database(member: str) -> bool:
    return member.endswith(".sqlite")


def _copy_database(source: Path, target: Path) -> Path:
    """Through SQLite, so that it is of one moment, and others may have either open."""
    if not target.exists():
        target.touch(0o600)
    try:
        with closing(sqlite3.connect(source, 30)) as old, closing(sqlite3.connect(target, 30)) as new:
            old.backup(new)
    except sqlite3.Error as error:
        raise ConfigError(f"The database {source.name} cannot be copied: {error}.") from None
    return target


def _context(name: bytes, number: int, *, is_last: bool) -> bytes:
    return name + number.to_bytes(8) + bytes([is_last])


@contextmanager
def _scratch(home: Home) -> Iterator[Path]:
    with tempfile.TemporaryDirectory(dir=home.path, prefix=".draft-") as folder:
        yield Path(folder)
