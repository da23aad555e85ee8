"""An Outlook `.msg` file (MS-OXMSG): a folder of streams, one for each property."""

import struct
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime, timedelta
from functools import partial

import compressed_rtf

from edge_gateway.ingest.attachments import attach, attach_file
from edge_gateway.ingest.extraction import Extracted, Job
from edge_gateway.ingest.formats import html, rtf
from edge_gateway.ingest.formats.mail import header_lines
from edge_gateway.ingest.formats.storage import Storage
from edge_gateway.text.decoding import decode, detect, known_encoding

_SUBJECT, _BODY, _RTF_BODY, _HTML_BODY = 0x0037, 0x1000, 0x1009, 0x1013
_SENDER_NAME, _SENDER_ADDRESSES = 0x0C1A, (0x5D01, 0x0C1F)
_NAME, _ADDRESSES, _RECIPIENT_KIND = 0x3001, (0x39FE, 0x3003), 0x0C15
_RECIPIENTS = {1: ("to", 0x0E04), 2: ("cc", 0x0E03), 3: ("bcc", 0x0E02)}
"""By kind: the header, and the property that has their names alone."""
_ATTACHED, _FILE_NAMES = 0x3701, (0x3707, 0x3704, _NAME)
_TIMES = (0x0039, 0x0E06, 0x3007)
"""Of sending, delivery and creation."""
_CODE_PAGES = (0x3FFD, 0x3FDE)
_TOP_HEADER, _EMBEDDED_HEADER, _CHILD_HEADER = 32, 24, 8


class _Properties:
    def __init__(self, storage: Storage, header: int, encoding: str | None) -> None:
        self.storage = storage
        table = storage.stream("__properties_version1.0")[header:]
        rows = struct.iter_unpack("<HHIQ", table[: len(table) // 16 * 16])
        self.numbers = {tag: value for _, tag, _, value in rows}
        pages = (self.numbers[tag] & 0xFFFFFFFF for tag in _CODE_PAGES if tag in self.numbers)
        self.encoding = next(filter(None, (known_encoding(f"cp{page}") for page in pages)), encoding)

    def binary(self, tag: int) -> bytes:
        return self.storage.stream(f"__substg1.0_{tag:04X}0102")

    def text(self, *tags: int) -> str:
        """The first of these properties that it has."""
        for tag in tags:
            if wide := self.storage.stream(f"__substg1.0_{tag:04X}001F"):
                return wide.decode("utf-16-le", "replace").rstrip("\0")
            if narrow := self.storage.stream(f"__substg1.0_{tag:04X}001E").rstrip(b"\0"):
                return decode(narrow, detect(narrow, self.encoding))
        return ""

    def children(self, prefix: str) -> list["_Properties"]:
        return [_Properties(child, _CHILD_HEADER, self.encoding) for child in self.storage.children(prefix)]


def read(storage: Storage, job: Job, read_embedded: Callable[[Storage, Job], Extracted]) -> Extracted:
    message = _Properties(storage, _EMBEDDED_HEADER if storage.path else _TOP_HEADER, job.encoding)
    sender = _person(message.text(_SENDER_NAME), message.text(*_SENDER_ADDRESSES))
    people = {"from": [sender], **_recipients(message)}
    found = _body(message, job)
    found.text = f"{found.text.strip()}\n\n{header_lines(people)}"
    found.title, found.author, found.date, found.type = message.text(_SUBJECT), sender, None, "msg"
    found.headers = people | {"subject": [found.title]}
    if ticks := next(filter(None, map(message.numbers.get, _TIMES)), None):
        with suppress(OverflowError):
            found.date = datetime(1601, 1, 1) + timedelta(microseconds=ticks // 10)
    for attachment in message.children("__attach_"):
        name = attachment.text(*_FILE_NAMES) or "attachment"
        for embedded in attachment.storage.children(f"__substg1.0_{_ATTACHED:04X}000D"):
            attach(found, name, partial(read_embedded, embedded), job)
        if content := attachment.binary(_ATTACHED):
            attach_file(found, name, content, job)
    return found


def _recipients(message: _Properties) -> dict[str, list[str]]:
    listed: dict[int, list[str]] = {}
    for one in message.children("__recip_"):
        kind = one.numbers.get(_RECIPIENT_KIND, 0) & 3 or 1
        listed.setdefault(kind, []).append(_person(one.text(_NAME), one.text(*_ADDRESSES)))
    return {
        header: listed.get(kind) or message.text(names).split("; ")
        for kind, (header, names) in _RECIPIENTS.items()
    }


def _body(message: _Properties, job: Job) -> Extracted:
    text = message.text(_BODY)
    if markup := message.binary(_HTML_BODY):
        rich = html.extract(markup, Job(job.name, "html", message.encoding))
    elif (packed := message.binary(_RTF_BODY)) and not text.strip():
        rich = rtf.extract(compressed_rtf.decompress(packed), job)
    else:
        rich = html.from_markup(message.text(_HTML_BODY))
    return Extracted(text, links=rich.links) if text.strip() else rich


def _person(name: str, address: str) -> str:
    """An Exchange address such as /O=EXAMPLE/CN=… is nothing that anyone types."""
    return f"{name} <{address}>".strip() if "@" in address and address != name else name
