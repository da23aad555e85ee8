"""Calendars (iCalendar) and contacts (vCard), a line for each property. vobject takes the lines apart."""

import base64
import quopri
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import partial

from vobject.base import ParseError, parseLine
from vobject.icalendar import stringToTextValues

from edge_gateway.ingest.attachments import attach, read_inner
from edge_gateway.ingest.extraction import Extracted, Job, iso_date, plain_text
from edge_gateway.ingest.formats.html import from_markup
from edge_gateway.text.decoding import decode, detect, known_encoding

_FOLD_IN_A_LETTER = re.compile(rb"(?<=[\x80-\xff])\r?\n[ \t](?=[\x80-\xbf])")
_UNSEEN = re.compile(
    "BEGIN|END|VERSION|PRODID|UID|CALSCALE|METHOD|SEQUENCE|TRANSP|CLASS|DTSTAMP|CREATED|LAST-MODIFIED|REV"
    "|RRULE|TRIGGER|ACTION|PRIORITY|PHOTO|LOGO|SOUND|KEY|X-(?:MICROSOFT|MS|APPLE|MOZ)-.*"
)
_MOMENT = re.compile(r"(\d{4})(\d\d)(\d\d)(?:T(\d\d)(\d\d)\d\dZ?)?")
_DATED = frozenset({"DTSTART", "DTEND", "DUE", "COMPLETED", "BDAY", "ANNIVERSARY"})


def extract(data: bytes, job: Job) -> Extracted:
    found = plain_text(_FOLD_IN_A_LETTER.sub(b"", data), job)
    lines, files = [], []
    values: dict[str, list[str]] = {}
    is_zone = False
    for line in _logical_lines(found.text):
        try:
            name, listed, value, _ = parseLine(line)
        except ParseError:
            lines.append(line)
            continue
        name = name.upper()
        options = {key.upper(): " ".join(rest) for key, *rest in listed}
        coding = (options.get("ENCODING") or " ".join(options)).upper().split()
        if value.upper() == "VTIMEZONE":
            is_zone = name == "BEGIN"
        elif name == "ATTACH" and "BASE64" in coding:
            file_name = options.get("X-FILENAME") or options.get("FILENAME") or "attachment"
            files.append((file_name, value))
        elif not (is_zone or _UNSEEN.fullmatch(name)):
            if "QUOTED-PRINTABLE" in coding:
                written = quopri.decodestring(value.encode())
                value = decode(written, detect(written, known_encoding(options.get("CHARSET", ""))))
            if value := _shown(name, value, options):
                values.setdefault(name, []).append(value)
                lines.append(f"{name.removeprefix('X-').capitalize()}: {value}")
    found.text = "\n".join(lines)
    titles = values.get("SUMMARY") or values.get("FN") or []
    found.title = titles[0] if len(titles) == 1 else values.get("X-WR-CALNAME", [""])[0]
    found.author = values.get("ORGANIZER", [""])[0]
    found.date = iso_date(values.get("DTSTART", [""])[0])
    for file_name, content in files:
        attach(found, file_name, partial(_attached, content), job)
    return found


def _logical_lines(text: str) -> Iterator[str]:
    """A quoted-printable value goes on after a line that ends in `=`."""
    pieces: list[str] = []
    for line in filter(None, re.split("[\r\n]", text)):
        if pieces and pieces[-1].endswith("=") and "QUOTED-PRINTABLE" in pieces[0].partition(":")[0].upper():
            pieces[-1:] = pieces[-1][:-1], line
        elif pieces and line[0] in " \t":
            pieces.append(line[1:])
        else:
            yield from ["".join(pieces).strip()] if pieces else []
            pieces = [line]
    yield "".join(pieces).strip()


def _attached(value: str, job: Job) -> Extracted:
    return read_inner(job.name, base64.b64decode(value + "=="), job)


def _shown(name: str, value: str, options: dict[str, str]) -> str:
    if name in _DATED and (moment := _MOMENT.fullmatch(value)):
        return moment.expand(r"\1-\2-\3 \4:\5").rstrip(" :")
    with suppress(ParseError):
        value = " ".join(filter(None, stringToTextValues(value, listSeparator=";", charList="\\;,nN")))
    if options.get("FMTTYPE", "").lower() == "text/html":
        value = from_markup(value).text
    people = [options.get("CN"), options.get("EMAIL"), re.sub("(?i)^(?:mailto|tel):", "", value)]
    return " ".join(filter(None, dict.fromkeys(people))).strip()
