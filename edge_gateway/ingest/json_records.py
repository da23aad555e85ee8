"""JSON records as documents: one from the API, or one for each line of a JSON Lines file."""

import io
import json
import re
from collections.abc import Iterator
from typing import IO, Any

from edge_gateway.accounts.access import ALLOW_KEY
from edge_gateway.base.documents import MAX_TEXT_BYTES, Document, FileDocument, Problem, Source
from edge_gateway.base.errors import InputError
from edge_gateway.base.json_size import require_few_values
from edge_gateway.text.decoding import LENIENT, detect, doubt_about

MAX_RECORD_BYTES = 2 * MAX_TEXT_BYTES
_SAMPLE = 1 << 20
_SURROGATE_ESCAPE = re.compile(r"\\u[dD][89a-fA-F]")
_SURROGATE = re.compile("[\ud800-\udfff]")
# Spreadsheet exports write NaN for an empty cell, and leave control characters unescaped.
_decode = json.JSONDecoder(parse_constant=lambda _: None, strict=False).decode


def parse_object(text: str) -> dict[str, Any]:
    require_few_values(text)
    try:
        record = _decode(text)
        if _SURROGATE_ESCAPE.search(text):  # Half of an emoji, left by a tool that cut the text.
            record = _decode(_SURROGATE.sub("\ufffd", json.dumps(record, ensure_ascii=False)))
    except json.JSONDecodeError as error:
        raise InputError(f"It is not valid JSON: {error.msg} at character {error.pos + 1}.") from None
    except (ValueError, RecursionError):
        raise InputError("Its JSON is nested too deeply, or holds too long a number.") from None
    if not isinstance(record, dict):
        raise InputError("It is JSON, but not an object.")
    return record


def to_document(
    record: dict[str, Any], allow: frozenset[str] | None, fallback_id: str = "", source: Source | None = None
) -> Document:
    """Keys other than the id, `title`, `text` and `allow` are metadata. `allow` overrides the record's."""
    if "text" not in record and "title" not in record:
        raise InputError(f'It has neither a "text" nor a "title" key. Its keys are {list(record)[:8]}.')
    rest = dict(record)
    document_id = _take(rest, "_id") or _take(rest, "id") or fallback_id
    title = _take(rest, "title")
    text = _take(rest, "text")
    groups = rest.pop("allow", None)
    if (named := rest.pop(ALLOW_KEY, None)) is not None:  # A source from the Elasticsearch API.
        if groups is not None:
            raise InputError(f'It has both "allow" and "{ALLOW_KEY}". Name its readers once.')
        groups = [named] if isinstance(named, str) else named
    if groups is not None and not (
        isinstance(groups, list) and all(isinstance(group, str) for group in groups)
    ):
        raise InputError('Its "allow" must be a list of the groups that may read it.')
    nested = rest.pop("metadata") if isinstance(rest.get("metadata"), dict) else {}
    return FileDocument(
        id=document_id,
        title=title,
        text=text,
        metadata=rest | nested,
        allow=frozenset(groups) if allow is None and groups is not None else allow,
        source=source,
    )


def read_lines(
    stream: IO[bytes],
    name: str,
    allow: frozenset[str] | None,
    legacy: str | None,
    source: Source | None = None,
) -> Iterator[Document | Problem]:
    encoding = detect(stream.read(_SAMPLE), legacy)
    yield from (Problem(name, "warning", doubt) for doubt in doubt_about(encoding, legacy))
    stream.seek(0)
    lines = io.TextIOWrapper(stream, encoding, LENIENT)
    number, empty = 0, True
    while line := lines.readline(MAX_RECORD_BYTES):
        number += 1
        try:
            if len(line) == MAX_RECORD_BYTES and not line.endswith("\n"):
                while line and not line.endswith("\n"):
                    line = lines.readline(_SAMPLE)
                raise InputError(f"The line is longer than the limit of {MAX_RECORD_BYTES:,} characters.")
            if line := line.strip().strip("\ufeff\x1a\0"):  # Files that were joined have marks within.
                empty = False
                yield to_document(parse_object(line), allow, f"{name}#{number}", source)
        except InputError as error:
            empty = False
            yield Problem(f"{name}, line {number}", "failed", str(error))
    lines.detach()  # The stream is the caller's to close.
    if empty:
        yield Problem(name, "skipped", "The file is empty.")


def _take(record: dict[str, Any], key: str) -> str:
    value = record.pop(key, None)
    if isinstance(value, bool | list | dict):
        raise InputError(f'Its "{key}" must be a string or a number.')
    return "" if value is None else str(value)
