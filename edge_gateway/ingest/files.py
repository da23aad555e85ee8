"""From open files to documents, with every file accounted for."""

import hashlib
import re
from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import closing
from dataclasses import dataclass
from datetime import date
from pathlib import PurePosixPath
from typing import IO, NamedTuple

from msgspec.structs import replace

from edge_gateway.base.batching import batches
from edge_gateway.base.children import CORES
from edge_gateway.base.config import FilesConfig
from edge_gateway.base.documents import (
    MAX_ORIGINAL_BYTES,
    Document,
    FileDocument,
    Problem,
    Source,
    check_groups,
    check_size,
)
from edge_gateway.base.errors import InputError
from edge_gateway.ingest.detection import HEAD_BYTES, PLAIN_TYPES, textual_type, type_of
from edge_gateway.ingest.extraction import Extracted, Job, extract
from edge_gateway.ingest.isolation import Parsers
from edge_gateway.ingest.json_records import read_lines
from edge_gateway.text.decoding import UnsupportedError, check_encoding

_READING = 2
"""Raise this when the readers improve, to have `add` read unchanged files again."""
_TABULAR = frozenset({"csv", "tsv", "xlsx", "ods", "json"})
_PENDING_BYTES = 512 << 20
_BATCH = 1000
_BATCH_BYTES = 16 << 20
_FROM_LINE = re.compile(rb"From \S.*\d:\d\d.*\d{4}|From \S+@\S+\s|From (?:-|MAILER-DAEMON)\s")
_QUOTED_FROM = re.compile(rb"(?m)^>(>*From )")


@dataclass(frozen=True)
class ReadOptions:
    allow: frozenset[str] | None = None
    encoding: str | None = None
    """For files that are not Unicode. Without it, theirs is guessed."""
    ocr_languages: str = ""
    seconds: int = FilesConfig().seconds

    @classmethod
    def checked(
        cls, config: FilesConfig, allow: Iterable[str] | None, encoding: str | None, ocr: bool | None = None
    ) -> "ReadOptions":
        """Refuse bad options once, and not for each file."""
        groups = allow if allow is None or isinstance(allow, str) else frozenset(allow)
        check_groups(groups or ())
        return cls(
            None if groups is None else frozenset(groups),
            encoding and check_encoding(encoding),
            config.ocr_languages if (config.ocr if ocr is None else ocr) else "",
            config.seconds,
        )


class Origin(NamedTuple):
    name: str
    """The file's path, and the id of a file that is one document."""
    source: Source = Source("")
    """An upload has no path."""
    modified: date | None = None


class Unread(NamedTuple):
    """The bytes of one document, before they are parsed."""

    id: str
    data: bytes
    job: Job
    origin: Origin

    @property
    def source(self) -> Source:
        return replace(self.origin.source, fingerprint=fingerprint_of(self.data, self.job))


Item = Document | Problem


def fingerprint_of(data: bytes, reading: Job | ReadOptions) -> bytes:
    digest = hashlib.sha256(repr((_READING, reading.encoding, reading.ocr_languages)).encode())
    digest.update(data)
    return digest.digest()[:16]


def split_file(stream: IO[bytes], origin: Origin, options: ReadOptions) -> Iterator[Item | Unread]:
    """At least one item for any file. JSON Lines and mailboxes are read in pieces, and may be of any size."""
    name = origin.name
    try:
        kind = textual_type(stream.read(HEAD_BYTES), name)
        size = stream.seek(0, 2)
        stream.seek(0)
        if kind == "jsonl":
            yield from read_lines(stream, name, options.allow, options.encoding, origin.source)
        elif kind == "mbox":
            for number, message in enumerate(_messages(stream), 1):
                yield Unread(f"{name}#{number}", message, _job(name, "eml", options), origin)
        else:
            check_size(size, "The file", MAX_ORIGINAL_BYTES)
            data = stream.read(MAX_ORIGINAL_BYTES + 1)
            yield Unread(name, data, _job(name, type_of(data, name) if data else "txt", options), origin)
    except InputError as error:
        yield _problem(name, error)
    except UnicodeError as error:
        yield Problem(name, "failed", f"The file's text cannot be decoded: {error}.")


def parse_all(items: Iterable[Item | Unread], options: ReadOptions) -> Iterator[Item]:
    """Documents come in the order in which they are finished, so a slow one holds up no other."""
    pending: dict[Future[Extracted | InputError], Unread] = {}

    def finished(at_most: int) -> Iterator[Item]:
        while len(pending) > at_most or sum(len(unread.data) for unread in pending.values()) > _PENDING_BYTES:
            for future in wait(pending, return_when=FIRST_COMPLETED).done:
                yield from _outcome(pending.pop(future), future, options)

    with closing(Parsers(options.seconds)) as parsers:
        for item in items:
            if not isinstance(item, Unread):
                yield item
            elif item.job.type in PLAIN_TYPES:
                yield from _outcome(item, None, options)
            else:
                pending[parsers.submit(item.data, item.job)] = item
                yield from finished(4 * CORES)
        yield from finished(0)


def in_batches(items: Iterable[Item | Unread]) -> Iterator[list[Item | Unread]]:
    """Each is small enough to hold in memory, and to look up at once."""
    return batches(items, _size_of, _BATCH_BYTES, _BATCH)


def _size_of(item: Item | Unread) -> int:
    if isinstance(item, Unread):
        return len(item.data)
    return len(item.text) + len(item.original or b"") if isinstance(item, Document) else 0


def _job(name: str, kind: str, options: ReadOptions) -> Job:
    return Job(name, kind, options.encoding, options.ocr_languages)


def _outcome(
    unread: Unread, parsed: Future[Extracted | InputError] | None, options: ReadOptions
) -> Iterator[Item]:
    try:
        found = parsed.result() if parsed else extract(unread.data, unread.job)
    except InputError as error:
        found = error
    if isinstance(found, InputError):
        yield _problem(unread.id, found)
        return
    origin = unread.origin
    path = PurePosixPath(unread.origin.name)
    day = found.date.date() if found.date else origin.modified
    metadata = {
        "type": found.type,
        "folder": path.parent.name,
        "author": found.author,
        "date": day and day.isoformat(),
    }
    yield from (Problem(unread.id, "warning", warning) for warning in found.warnings)
    yield FileDocument(
        id=unread.id,
        title=found.title,
        text=found.text,
        metadata={name: value for name, value in metadata.items() if value},
        allow=options.allow,
        filename=path.name if unread.id == origin.name else f"{path.stem}-{unread.id.rpartition('#')[2]}.eml",
        original=unread.data,
        source=unread.source,
        headline=path.name if found.type in _TABULAR else "",
    )


def _problem(name: str, error: InputError) -> Problem:
    return Problem(name, "skipped" if isinstance(error, UnsupportedError) else "failed", str(error))


def _messages(stream: IO[bytes]) -> Iterator[bytes]:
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
