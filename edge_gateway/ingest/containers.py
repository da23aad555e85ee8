"""The files in an archive, and the messages in a mailbox. One at a time is in memory."""

import bz2
import gzip
import io
import lzma
import re
import tarfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import suppress
from datetime import date
from pathlib import PurePosixPath
from typing import IO, Any, NamedTuple

from edge_gateway.base.documents import MAX_ORIGINAL_BYTES, check_size
from edge_gateway.base.errors import InputError
from edge_gateway.ingest.clutter import lies_in_clutter
from edge_gateway.ingest.limits import MAX_INNER_FILES, Allowance, ExhaustedError
from edge_gateway.text.decoding import UnsupportedError
from edge_gateway.text.names import readable_name

PASSWORD = "It is password-protected. Save a copy without the password, and add that."
ARCHIVES = frozenset({"zip", "tar", "gz", "bz2", "xz"})
BOUNDED_METHODS = (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED)
"""`zipfile` unpacks the others without regard to the size that was declared."""

_DECOMPRESSORS: dict[str, Callable[[IO[bytes]], Any]] = {"gz": gzip.open, "bz2": bz2.open, "xz": lzma.open}
_LARGEST_DIRECTORY = 16 << 20
_ENCRYPTED, _UTF8_NAMES = 1, 0x800
_FROM_LINE = re.compile(rb"From \S.*\d:\d\d.*\d{4}|From \S+@\S+\s|From (?:-|MAILER-DAEMON)\s")
_QUOTED_FROM = re.compile(rb"(?m)^>(>*From )")


class Member(NamedTuple):
    name: str
    content: bytes | InputError
    modified: date | None = None


class _Guarded:
    """`zipfile` and `tarfile` read their directories at once, whatever size is claimed for them."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream = stream
        self.largest_read = _LARGEST_DIRECTORY

    def read(self, size: int = -1) -> bytes:
        if size > self.largest_read:
            raise ExhaustedError(f"Its list of files is too long. The limit is {MAX_INNER_FILES:,} files.")
        return self._stream.read(size)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


def open_zip(stream: IO[bytes]) -> zipfile.ZipFile:
    guarded: Any = _Guarded(stream)
    archive = zipfile.ZipFile(guarded)
    guarded.largest_read = MAX_ORIGINAL_BYTES + 1
    return archive


def is_tar(head: bytes) -> bool:
    return head[257:263] in (b"ustar\0", b"ustar ")


def members(
    stream: IO[bytes], kind: str, name: str, allowance: Allowance, encoding: str | None
) -> Iterator[Member]:
    """A file that cannot be unpacked has the reason for its content. System clutter is left out."""
    stream.seek(0)
    try:
        if kind == "zip":
            yield from _zipped(stream, allowance, encoding)
        else:
            yield from _streamed(stream if kind == "tar" else _DECOMPRESSORS[kind](stream), name, allowance)
    except InputError:
        raise
    except Exception:  # They let zlib's, struct's and the codecs' errors through.
        raise InputError(f"It is damaged: the {kind.upper()} archive is cut short or garbled.") from None


def messages(stream: IO[bytes]) -> Iterator[bytes]:
    """The standard library's `mbox` needs a path, and splits at any line that starts with "From "."""
    lines: list[bytes] = []
    size = 0
    while line := stream.readline(1 << 20):
        if not _FROM_LINE.match(line.removeprefix(b"\xef\xbb\xbf")):
            size += len(line)
            check_size(size, "A message in it", MAX_ORIGINAL_BYTES)
            lines.append(line)
        elif any(map(bytes.strip, lines)):
            yield _QUOTED_FROM.sub(rb"\1", b"".join(lines))
            lines, size = [], 0
    yield _QUOTED_FROM.sub(rb"\1", b"".join(lines))


def _zipped(stream: IO[bytes], allowance: Allowance, encoding: str | None) -> Iterator[Member]:
    with open_zip(stream) as archive:
        entries = archive.infolist()
        allowance.spend(files=len(entries), size=sum(entry.file_size for entry in entries))
        for entry in entries:
            name = _zipped_name(entry, encoding).replace("\\", "/")
            if name.endswith("/") or lies_in_clutter(name):
                continue
            modified = None
            with suppress(ValueError):
                modified = date(*entry.date_time[:3]) if entry.date_time[0] > 1980 else None
            yield Member(name, _unzipped(archive, entry), modified)


def _zipped_name(entry: zipfile.ZipInfo, encoding: str | None) -> str:
    """macOS writes UTF-8 without saying so, and Windows the code page of DOS."""
    if entry.flag_bits & _UTF8_NAMES or entry.filename.isascii():
        return entry.filename
    written = entry.filename.encode("cp437")
    try:
        return written.decode()
    except UnicodeError:
        return written.decode(encoding or "cp850", "replace")


def _unzipped(archive: zipfile.ZipFile, entry: zipfile.ZipInfo) -> bytes | InputError:
    if entry.flag_bits & _ENCRYPTED:
        return InputError(PASSWORD)
    if entry.compress_type not in BOUNDED_METHODS:
        method = zipfile.compressor_names.get(entry.compress_type, "a rare method")  # type: ignore[attr-defined]
        return InputError(f"It is compressed by {method}, which is not read. Unpack it, and add the file.")
    try:
        check_size(entry.file_size, "The file", MAX_ORIGINAL_BYTES)
        with archive.open(entry) as packed:
            return packed.read(entry.file_size + 1)
    except InputError as error:
        return error
    except Exception:
        return InputError("It is damaged: it does not unpack.")


def _streamed(stream: IO[bytes], name: str, allowance: Allowance) -> Iterator[Member]:
    """A tar archive, or else the one file that was compressed."""
    head = stream.read(tarfile.BLOCKSIZE)
    stream.seek(0)
    if is_tar(head):
        yield from _tarred(stream, allowance)
        return
    data = _read(stream, min(allowance.bytes_left, MAX_ORIGINAL_BYTES))
    allowance.spend(files=1, size=len(data))
    if len(data) > MAX_ORIGINAL_BYTES:
        raise ExhaustedError(f"It unpacks to more than the limit of {MAX_ORIGINAL_BYTES:,} bytes for a file.")
    yield Member(PurePosixPath(name).stem, data)


def _tarred(stream: IO[bytes], allowance: Allowance) -> Iterator[Member]:
    guarded: Any = _Guarded(stream)
    with tarfile.open(fileobj=guarded, mode="r:", errors="backslashreplace") as archive:
        for entry in archive:
            allowance.spend(files=1, size=max(entry.size, entry.offset_data - entry.offset))
            name = readable_name(entry.name).removeprefix("./")
            if not (entry.isdir() or lies_in_clutter(name)):
                modified = date.fromtimestamp(entry.mtime) if 0 < entry.mtime < 1 << 33 else None
                yield Member(name, _untarred(archive, entry), modified)
        stream.seek(archive.offset)
        if stream.read(tarfile.BLOCKSIZE) != bytes(tarfile.BLOCKSIZE):  # `tarfile` stops there in silence.
            raise tarfile.ReadError


def _untarred(archive: tarfile.TarFile, entry: tarfile.TarInfo) -> bytes | InputError:
    if not entry.isreg() or (content := archive.extractfile(entry)) is None:
        return UnsupportedError("It is not a regular file.")
    try:
        check_size(entry.size, "The file", MAX_ORIGINAL_BYTES)
    except InputError as error:
        return error
    return _read(content, entry.size)


def _read(stream: IO[bytes], limit: int) -> bytes:
    """All of it, or else a little more than the limit."""
    data = io.BytesIO()
    while data.tell() <= limit and (piece := stream.read(1 << 20)):
        data.write(piece)
    return data.getvalue()
