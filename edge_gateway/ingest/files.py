"""From open files to documents, with every file accounted for."""

import dataclasses
import hashlib
import io
from collections.abc import Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import closing
from dataclasses import dataclass
from datetime import date
from itertools import accumulate
from pathlib import PurePosixPath
from typing import IO, NamedTuple

from msgspec.structs import replace

from edge_gateway.base.batching import batches
from edge_gateway.base.children import CORES
from edge_gateway.base.config import FilesConfig
from edge_gateway.base.documents import (
    BARRED_FROM_IDS,
    MAX_METADATA_BYTES,
    MAX_ORIGINAL_BYTES,
    READING,
    Document,
    FileDocument,
    Problem,
    Source,
    check_groups,
    check_size,
)
from edge_gateway.base.errors import InputError
from edge_gateway.ingest.containers import ARCHIVES, members, messages
from edge_gateway.ingest.detection import HEAD_BYTES, PLAIN_TYPES, packed_type, textual_type, type_of
from edge_gateway.ingest.extraction import Extracted, Job, extract
from edge_gateway.ingest.isolation import Parsers
from edge_gateway.ingest.json_records import read_lines
from edge_gateway.ingest.limits import Allowance, ExhaustedError
from edge_gateway.text.decoding import UnsupportedError, check_encoding
from edge_gateway.text.names import readable_name, searchable

_FINGERPRINT_FORMAT = 2
_TABULAR = frozenset({"csv", "tsv", "xlsx", "xls", "ods", "json", "xml"})
_READ_WITH_THEIR_LAYOUT = frozenset({"pdf", "xlsx", "xls", "ods"})
"""Their pages and empty cells are kept, so one that was stored without those is read again."""
_PENDING_BYTES = 512 << 20
_BATCH = 1000
_BATCH_BYTES = 16 << 20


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
    folders: int = 1
    """How many of the folders above it are searched by name."""


class Unread(NamedTuple):
    """The bytes of one document, before they are parsed."""

    id: str
    data: bytes
    job: Job
    origin: Origin
    within: tuple[str, ...] = ()
    """Its path in each of the archives that it lies in, from the outermost."""
    number: int = 0
    """In its mailbox."""

    @property
    def source(self) -> Source:
        reading = READING + (self.job.type in _READ_WITH_THEIR_LAYOUT)
        return replace(self.origin.source, fingerprint=fingerprint_of(self.data, self.job), reading=reading)


Item = Document | Problem


def fingerprint_of(data: bytes, reading: Job | ReadOptions) -> bytes:
    digest = hashlib.sha256(repr((_FINGERPRINT_FORMAT, reading.encoding, reading.ocr_languages)).encode())
    digest.update(data)
    return digest.digest()[:16]


def split_file(stream: IO[bytes], origin: Origin, options: ReadOptions) -> Iterator[Item | Unread]:
    """At least one item for any file. JSON Lines, mailboxes and archives are read in pieces."""
    name = origin.name
    try:
        kind = textual_type(stream.read(HEAD_BYTES), name)
        job = Job(
            name, kind, options.encoding, options.ocr_languages, 0, Allowance.for_file(stream.seek(0, 2))
        )
        stream.seek(0)
        if kind == "jsonl":
            yield from read_lines(stream, name, options.allow, options.encoding, origin.source)
        else:
            yield from _split(stream, Unread(name, b"", job, origin), kind)
    except InputError as error:
        yield _problem(name, error)
    except UnicodeError as error:
        yield Problem(name, "failed", f"The file's text cannot be decoded: {error}.")


def _split(stream: IO[bytes], whole: Unread, textual: str) -> Iterator[Item | Unread]:
    """`whole` lacks its bytes and its type. `textual` is what `textual_type` says of it."""
    job = whole.job
    kind = packed_type(stream)
    size = stream.seek(0, 2)
    stream.seek(0)
    if kind in ARCHIVES:
        yield from _unpacked(stream, kind, whole)
    elif textual == "mbox":
        for number, message in enumerate(messages(stream), 1):
            yield _filled(whole._replace(id=f"{whole.id}#{number}", number=number), message, "eml")
    else:
        check_size(size, "The file", MAX_ORIGINAL_BYTES)
        data = stream.read(MAX_ORIGINAL_BYTES + 1)
        yield _filled(whole, data, kind or (type_of(data, job.name) if data else "txt"))


def _filled(unread: Unread, data: bytes, kind: str) -> Unread:
    job = dataclasses.replace(unread.job, type=kind, allowance=Allowance.for_file(len(data)))
    return unread._replace(data=data, job=job)


def _unpacked(stream: IO[bytes], kind: str, archive: Unread) -> Iterator[Item | Unread]:
    """Each file in it is a document of its own, and fails by itself."""
    job, is_empty = archive.job, True
    for name, content, modified in members(stream, kind, job.name, job.allowance, job.encoding):
        is_empty = False
        inner = Unread(
            id=f"{archive.id}#{BARRED_FROM_IDS.sub(' ', name)}",
            data=b"",
            job=job.inner(name),
            origin=archive.origin._replace(modified=modified or archive.origin.modified),
            within=(*archive.within, name),
        )
        try:
            if isinstance(content, InputError):
                raise content
            yield from _split(io.BytesIO(content), inner, textual_type(content[:HEAD_BYTES], name))
        except ExhaustedError:
            raise
        except InputError as error:
            yield _problem(inner.id, error)
    if is_empty:
        yield Problem(archive.id, "skipped", "The archive holds no files.")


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
    path = PurePosixPath(readable_name(unread.origin.name, options.encoding))
    inner = [name for within in unread.within for name in within.split("/") if name.strip(".")]
    names = [*path.parts[-1 - unread.origin.folders :], *inner]
    path = path.joinpath(*inner)
    day = found.date.date() if found.date else unread.origin.modified
    metadata = {
        "type": found.type,
        "folder": path.parent.name,
        "author": found.author,
        "date": day and day.isoformat(),
        **_header_fields(found),
    }
    yield from (Problem(unread.id, "warning", warning) for warning in found.warnings)
    yield FileDocument(
        id=unread.id,
        title=found.title,
        text=found.text,
        metadata={name: value for name, value in metadata.items() if value},
        allow=options.allow,
        filename=f"{path.stem}-{unread.number}.eml" if unread.number else path.name,
        original=unread.data,
        source=replace(unread.source, names=searchable(names), pages=tuple(found.pages)),
        headline=path.name if found.type in _TABULAR else "",
    )


def _header_fields(found: Extracted) -> dict[str, str | list[str]]:
    """As many of a message's people as metadata can hold. Its text has them all."""
    fields: dict[str, str | list[str]] = {}
    for name, values in found.headers.items():
        sizes = accumulate(len(value.encode()) + 8 for value in values)
        kept = values[: sum(size <= MAX_METADATA_BYTES // 4 for size in sizes)]
        if len(kept) < len(values):
            found.warnings.append(
                f"{name}: finds only the first {len(kept):,} of its {len(values):,} people."
            )
        fields[name] = ", ".join(kept) if name in ("from", "subject") else kept
    return fields


def _problem(name: str, error: InputError) -> Problem:
    return Problem(name, "skipped" if isinstance(error, UnsupportedError) else "failed", str(error))
