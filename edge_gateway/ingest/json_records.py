"""JSON records as documents: one from the API, or one for each line of a JSON Lines file."""

import io
import json
import re
from collections.abc import Iterator
from typing import IO, Any

from msgspec.structs import replace

from edge_gateway.accounts.access import ALLOW_KEY
from edge_gateway.base.documents import (
    MAX_TEXT_BYTES,
    READING,
    Document,
    FileDocument,
    Problem,
    Source,
    keyword_fields,
)
from edge_gateway.base.errors import InputError
from edge_gateway.base.json_size import require_few_values
from edge_gateway.text.dates import days_meant, parse_date
from edge_gateway.text.decoding import LENIENT, detect, doubt_about

MAX_RECORD_BYTES = 2 * MAX_TEXT_BYTES
_SAMPLE = 1 << 20
_LONGEST_FILTER = 512
_LETTER = re.compile(r"[^\W\d]{2}")
_ARRAY = re.compile(r"[\s\ufeff]*\[\s*\{")
_SLASHED_DATE = re.compile(r'"date"\s*:\s*"(\d\d?)(?:\\?/|[.-])(\d\d?)(?:\\?/|[.-])\d')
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
    if "text" not in record and "title" not in record and source is None:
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
    metadata = rest | nested
    if source and metadata:  # A file's record is found by its words under any key.
        values = [value for _, value in keyword_fields(metadata)]
        if not text and "text" not in record:
            text = "\n".join(values)
            metadata = {key: value for key, value in metadata.items() if len(str(value)) <= _LONGEST_FILTER}
        elif names := "\n".join(value for value in values if _LETTER.search(value)):
            source = replace(source, reading=READING, names=names)
        if days_meant(written := str(metadata.get("date"))) and not parse_date(written):
            source = replace(source, reading=READING)
    return FileDocument(
        id=document_id,
        title=title,
        text=text,
        metadata=metadata,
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
    sample = stream.read(_SAMPLE)
    encoding = detect(sample, legacy)
    yield from (Problem(name, "warning", doubt) for doubt in doubt_about(encoding, legacy))
    opening = sample.decode(encoding, "ignore")
    stream.seek(0)
    text = io.TextIOWrapper(stream, encoding, LENIENT)
    dates = _Dates(opening)
    is_empty = True
    for number, line in enumerate(_array(text) if _ARRAY.match(opening) else _lines(text), 1):
        is_empty &= line == ""
        try:
            if line is None:
                raise InputError(f"The line is longer than the limit of {MAX_RECORD_BYTES:,} characters.")
            if line:
                yield to_document(
                    dates.settled(parse_object(line), number), allow, f"{name}#{number}", source
                )
        except InputError as error:
            yield Problem(f"{name}, line {number}", "failed", str(error))
    text.detach()  # The stream is the caller's to close.
    yield from (Problem(name, "warning", doubt) for doubt in dates.doubts.values())
    if is_empty:
        yield Problem(name, "skipped", "The file is empty.")


def _lines(text: IO[str]) -> Iterator[str | None]:
    """`None` for one that is too long."""
    while line := text.readline(MAX_RECORD_BYTES):
        if len(line) == MAX_RECORD_BYTES and not line.endswith("\n"):
            while line and not line.endswith("\n"):
                line = text.readline(_SAMPLE)
            yield None
        else:
            yield line.strip().strip("\ufeff\x1a\0")  # Files that were joined have marks within.


def _array(text: IO[str]) -> Iterator[str | None]:
    """One array of records, as lines."""
    whole = text.read(MAX_TEXT_BYTES + 1).lstrip("\ufeff")
    if len(whole) > MAX_TEXT_BYTES:
        raise InputError(
            f"It is one JSON array of over {MAX_TEXT_BYTES:,} characters. Put a record on each line."
        )
    require_few_values(whole)
    try:
        records = _decode(whole)
    except (ValueError, RecursionError):
        raise InputError(
            "It starts as one JSON array, and not as a record on each line, but is not valid."
        ) from None
    yield from map(json.dumps, records)


class _Dates:
    """01/02/2024 is read as the file's other dates are written, if any of them shows how."""

    def __init__(self, opening: str) -> None:
        pairs = [(int(first), int(second)) for first, second in _SLASHED_DATE.findall(opening)]
        self._is_day_first = {first > 12 for first, second in pairs if max(first, second) > 12}
        self.doubts: dict[int, str] = {}

    def settled(self, record: dict[str, Any], number: int) -> dict[str, Any]:
        written = record.get("date")
        if not (written and isinstance(written, str)) or len(days := days_meant(written)) == 1:
            return record
        if days and len(self._is_day_first) == 1:
            day = days[0] if True in self._is_day_first else days[1]
            return record | {"date": day.isoformat(), "date_as_written": written}
        effect = (
            "may have the day or the month first, so date filters take it as either"
            if days
            else ("is no date that is understood, so date filters leave the record out")
        )
        doubt = f"On line {number}, {written[:40]!r} {effect}. Write dates as 2024-01-31."
        self.doubts.setdefault(len(days), doubt)
        return record


def _take(record: dict[str, Any], key: str) -> str:
    value = record.pop(key, None)
    if isinstance(value, bool | list | dict):
        raise InputError(f'Its "{key}" must be a string or a number.')
    return "" if value is None else str(value)
