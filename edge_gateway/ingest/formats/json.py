"""A JSON file as one document: a line for each value, with its key."""

import json
from collections.abc import Iterator
from typing import Any

from edge_gateway.ingest.extraction import Extracted, Job, iso_date, plain_text


def extract(data: bytes, job: Job) -> Extracted:
    found = plain_text(data, job)
    # Numbers stay as they were written, so that 1.10 is not found as 1.1.
    decoder = json.JSONDecoder(parse_int=str, parse_float=str, strict=False)
    text, values, place = found.text, [], 0
    try:
        while start := json.decoder.WHITESPACE.match(text, place):  # type: ignore[attr-defined]
            if start.end() == len(text):
                break
            value, place = decoder.raw_decode(text, start.end())
            values.append(value)
    except json.JSONDecodeError as error:
        found.warnings.append(f"It is not valid JSON (line {error.lineno}), and was read as plain text.")
        return found
    found.text = "\n".join(_lines(values, ""))
    if len(values) == 1 and isinstance(values[0], dict):
        labels = {key: value for key, value in values[0].items() if isinstance(value, str)}
        found.title, found.author = labels.get("title", ""), labels.get("author", "")
        found.date = iso_date(labels.get("date", ""))
    return found


def _lines(value: Any, key: str) -> Iterator[str]:
    if isinstance(value, dict):
        yield from [key] if key else []
        for name, inner in value.items():
            yield from _lines(inner, name)
    elif isinstance(value, list):
        yield from [key] if key else []
        for inner in value:
            yield from _lines(inner, "")
    elif value is not None:
        yield f"{key}: {value}" if key else str(value)
