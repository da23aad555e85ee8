"""What goes into a collection, and what is reported about it."""

import json
import re
from bisect import bisect_right
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from operator import itemgetter
from typing import Any, Literal

from msgspec import Struct

from edge_gateway.base.errors import InputError, TooLargeError

DEFAULT_COLLECTION = "default"

MAX_ID_BYTES = 1024
MAX_TITLE_BYTES = 8 << 10
MAX_METADATA_BYTES = 64 << 10
MAX_METADATA_DEPTH = 16
MAX_TEXT_BYTES = 64 << 20
MAX_ORIGINAL_BYTES = 256 << 20
MAX_GROUPS = 256

READING = 3
"""Raise this when the readers improve. `add` then reads unchanged files again, and `status` asks for it."""

BARRED_FROM_IDS = re.compile(r"[\x00-\x1f\x7f]")
_NAME = re.compile(r"\w[\w.@ -]{0,127}(?<! )")

Scalar = str | int | float | bool


@dataclass(frozen=True, slots=True, kw_only=True)
class Document:
    id: str
    title: str = ""
    text: str = ""
    metadata: Mapping[str, Any] = field(default_factory=dict)
    """JSON values. Each string, number and boolean in it can be filtered on."""
    allow: frozenset[str] | None = None
    """Its readers: groups, and `user:NAME`. Empty means all. `None` keeps those of the last version."""
    filename: str = ""
    original: bytes | None = None
    """The bytes that the text was read from. `None` means the text itself, in UTF-8."""


class Identity(Struct, frozen=True, array_like=True):
    """What a file or folder keeps when it is renamed."""

    inode: int
    born: int
    """Nanoseconds since 1970, or 0 if the file system does not say."""


class Source(Struct, frozen=True, array_like=True):
    """The file that a document was read from. New fields go last, with a default."""

    path: str
    fingerprint: bytes = b""
    """Of its bytes and the way of reading them. Empty for a JSON Lines record."""
    mount: str = ""
    """The mount point that it was on."""
    identity: Identity | None = None
    link: str = ""
    """The path of the file that it is a link to."""
    line_readers: tuple[str, ...] | None = None
    """Those that a JSON Lines record named, which need not be the ones that it has."""
    reading: int = 0
    """The `READING` under which it was read, from 3 on."""
    names: str = ""
    """Searched besides the title and text: its own and its folders' names, or a record's other values."""
    pages: tuple[tuple[int, int], ...] = ()
    """For a PDF: the byte at which each stretch of its text starts, and that one's page, or 0 for none."""

    def page_at(self, byte: int) -> int | None:
        # A chunk's edge may cut a character, which puts a snippet's place a few bytes early.
        row = bisect_right(self.pages, byte + 3, key=itemgetter(0)) - 1
        return self.pages[row][1] or None if row >= 0 else None


@dataclass(frozen=True, slots=True, kw_only=True)
class FileDocument(Document):
    source: Source | None
    headline: str = ""
    """Stands in for a missing title, where the first line would not do."""
    unindexed: tuple[str, ...] | None = None
    """Set if `original` is a `_source` from the Elasticsearch API: its paths that are only stored."""


@dataclass(frozen=True, slots=True)
class Problem:
    """Something that was not added, and why. Or a warning about something that was."""

    name: str
    outcome: Literal["skipped", "failed", "warning"]
    reason: str


@dataclass(slots=True)
class AddReport:
    """Every file, and every line of a JSON Lines file, is counted in exactly one of the four."""

    indexed: int = 0
    unchanged: int = 0
    skipped: int = 0
    failed: int = 0
    problems: list[Problem] = field(default_factory=list)
    removed: int = 0
    """Documents whose files have gone, if that was asked for."""

    def note(self, problem: Problem) -> None:
        self.problems.append(problem)
        self.skipped += problem.outcome == "skipped"
        self.failed += problem.outcome == "failed"


def ordinary_source(title: str, text: str, metadata: Mapping[str, Any]) -> dict[str, Any]:
    """The `_source` of a document that did not come by the Elasticsearch API."""
    labels = {key: value for key, value in metadata.items() if key not in ("title", "text")}
    return {**({"title": title} if title else {}), "text": text, **labels}


def describe_document(document: Document) -> dict[str, object]:
    """A document as JSON, without its original."""
    return {
        "id": document.id,
        "title": document.title,
        "text": document.text,
        "metadata": document.metadata,
        "allow": sorted(document.allow or ()),
        "filename": document.filename,
    }


def parse_filters(pairs: Iterable[str]) -> dict[str, list[str]]:
    filters: dict[str, list[str]] = {}
    for pair in pairs:
        name, equals, value = pair.partition("=")
        if not (name and equals):
            raise InputError("A filter has the form NAME=VALUE.")
        filters.setdefault(name, []).append(value)
    return filters


def check_name(name: str, what: str) -> str:
    """The rule for the names of collections, users and groups."""
    if not _NAME.fullmatch(name):
        raise InputError(
            f"{name[:140]!r} is no {what} name. Use up to 128 letters, digits, spaces and _ . @ -,"
            " and start with a letter or digit."
        )
    return name


def checked_groups(allow: Iterable[str]) -> frozenset[str]:
    names = allow if isinstance(allow, str) else frozenset(allow)
    check_groups(names)
    return frozenset(names)


def check_groups(groups: Collection[str]) -> None:
    if isinstance(groups, str):
        raise InputError("The groups must be a list of names, not one string.")
    if len(groups) > MAX_GROUPS:
        raise TooLargeError(f"There are {len(groups):,} groups, and the limit is {MAX_GROUPS}.")
    for group in groups:
        kind, _, name = group.rpartition(":")
        if kind not in ("", "user", "group"):
            raise InputError(f"{group[:140]!r} is no reader. Give a group's name, or user:NAME.")
        check_name(name, kind or "group")


def encode_id(document_id: str) -> bytes:
    encoded = utf8(document_id, "The id", MAX_ID_BYTES)
    if not document_id or BARRED_FROM_IDS.search(document_id):
        raise InputError("The id is empty or holds a control character.")
    return encoded


_to_json = json.JSONEncoder(ensure_ascii=False, allow_nan=False, separators=(",", ":")).encode


def encode_metadata(metadata: Mapping[str, Any]) -> bytes:
    if not metadata:
        return b"{}"
    try:
        text = _to_json(dict(metadata))
    except (TypeError, ValueError, RecursionError) as error:
        raise InputError(f"The metadata is not JSON: {error}.") from None
    return utf8(text, "The metadata", MAX_METADATA_BYTES)


def utf8(text: str, what: str, limit: int) -> bytes:
    try:
        encoded = text.encode()
    except UnicodeEncodeError:
        raise InputError(f"{what} is not valid Unicode.") from None
    check_size(len(encoded), what, limit)
    return encoded


def check_size(size: int, what: str, limit: int) -> None:
    if size > limit:
        raise TooLargeError(f"{what} has {size:,} bytes, and the limit is {limit:,}.")


def keyword(value: Scalar) -> str:
    """The one spelling under which a metadata value is indexed and filtered."""
    if isinstance(value, bool):
        return "true" if value else "false"
    return str(int(value) if isinstance(value, float) and value.is_integer() else value)


def keyword_fields(value: Any, path: str = "", depth: int = 0) -> Iterator[tuple[str, str]]:
    """Flatten metadata to (dotted name, value) pairs. A list gives one pair for each item."""
    if depth > MAX_METADATA_DEPTH:
        raise TooLargeError(f"The metadata is nested over {MAX_METADATA_DEPTH} deep.")
    if isinstance(value, dict | Mapping):
        for name, inner in value.items():
            name = f"{path}.{name}" if path else str(name)
            if type(inner) is str and depth < MAX_METADATA_DEPTH:  # The usual case, without a call.
                yield name, inner
            else:
                yield from keyword_fields(inner, name, depth + 1)
    elif isinstance(value, list | tuple):
        for item in value:
            yield from keyword_fields(item, path, depth + 1)
    elif value is not None:
        yield path, keyword(value)
