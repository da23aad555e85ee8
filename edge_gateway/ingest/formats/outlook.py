"""An Outlook `.msg` file (MS-OXMSG), by olefile: a folder of streams, one for each property."""

import struct
from contextlib import suppress
from datetime import datetime, timedelta
from typing import Any

import compressed_rtf
import olefile

from edge_gateway.base.errors import InputError
from edge_gateway.ingest.extraction import Extracted, Job, add_attachment, append_attachment
from edge_gateway.ingest.formats import html, rtf
from edge_gateway.ingest.formats.mail import header_lines
from edge_gateway.text.decoding import decode, detect, known_encoding

_SUBJECT, _BODY, _RTF_BODY, _HTML_BODY = 0x0037, 0x1000, 0x1009, 0x1013
_SENDER_NAME, _SENDER_ADDRESSES = 0x0C1A, (0x5D01, 0x0C1F)
_NAME, _ADDRESSES, _DISPLAY_TO = 0x3001, (0x39FE, 0x3003), 0x0E04
_ATTACHED, _FILE_NAMES = 0x3701, (0x3707, 0x3704, _NAME)
_TIMES = (0x0039, 0x0E06, 0x3007)
"""Of sending, delivery and creation."""
_CODE_PAGES = (0x3FFD, 0x3FDE)
_TOP_HEADER, _EMBEDDED_HEADER = 32, 24


class _Folder:
    def __init__(self, ole: "olefile.OleFileIO[Any]", path: list[str], encoding: str | None) -> None:
        self.ole, self.path, self.encoding = ole, path, encoding

    def stream(self, name: str) -> bytes:
        return self.ole.openstream([*self.path, name]).read() if self.ole.exists([*self.path, name]) else b""

    def binary(self, tag: int) -> bytes:
        return self.stream(f"__substg1.0_{tag:04X}0102")

    def text(self, *tags: int) -> str:
        """The first of these properties that it has."""
        for tag in tags:
            if wide := self.stream(f"__substg1.0_{tag:04X}001F"):
                return wide.decode("utf-16-le", "replace").rstrip("\0")
            if narrow := self.stream(f"__substg1.0_{tag:04X}001E").rstrip(b"\0"):
                return decode(narrow, detect(narrow, self.encoding))
        return ""

    def children(self, prefix: str) -> list["_Folder"]:
        paths = (path for path in self.ole.listdir(streams=False, storages=True) if path[:-1] == self.path)
        return [_Folder(self.ole, path, self.encoding) for path in paths if path[-1].startswith(prefix)]


def extract(data: bytes, job: Job) -> Extracted:
    with olefile.OleFileIO(data) as ole:
        return _message(_Folder(ole, [], job.encoding), job)


def _message(folder: _Folder, job: Job) -> Extracted:
    table = folder.stream("__properties_version1.0")[_EMBEDDED_HEADER if folder.path else _TOP_HEADER :]
    numbers = {tag: value for _, tag, _, value in struct.iter_unpack("<HHIQ", table[: len(table) // 16 * 16])}
    pages = (known_encoding(f"cp{numbers[tag] & 0xFFFFFFFF}") for tag in _CODE_PAGES if tag in numbers)
    folder.encoding = next(filter(None, pages), folder.encoding)
    sender = _person(folder.text(_SENDER_NAME), folder.text(*_SENDER_ADDRESSES))
    recipients = [_person(one.text(_NAME), one.text(*_ADDRESSES)) for one in folder.children("__recip_")]
    people = header_lines({"From": sender, "To": ", ".join(recipients) or folder.text(_DISPLAY_TO)})
    found = Extracted(f"{_body(folder, job).strip()}\n\n{people}", folder.text(_SUBJECT), sender)
    if ticks := next(filter(None, map(numbers.get, _TIMES)), None):
        with suppress(OverflowError):
            found.date = datetime(1601, 1, 1) + timedelta(microseconds=ticks // 10)
    for attachment in folder.children("__attach_"):
        name = attachment.text(*_FILE_NAMES) or "attachment"
        for embedded in attachment.children(f"__substg1.0_{_ATTACHED:04X}000D"):
            try:
                inner = _message(embedded, job.inner(name, "msg"))
            except InputError as error:
                inner = Extracted("", warnings=[f"It was left out. {error}"])
            append_attachment(found, name, inner)
        if content := attachment.binary(_ATTACHED):
            add_attachment(found, name, content, job)
    return found


def _body(folder: _Folder, job: Job) -> str:
    text = folder.text(_BODY)
    if text.strip():
        return text
    if markup := folder.binary(_HTML_BODY):
        return html.extract(markup, Job(job.name, "html", folder.encoding)).text
    if packed := folder.binary(_RTF_BODY):
        return rtf.extract(compressed_rtf.decompress(packed), job).text
    return html.from_markup(folder.text(_HTML_BODY)).text


def _person(name: str, address: str) -> str:
    """An Exchange address such as /O=EXAMPLE/CN=… is nothing that anyone types."""
    return f"{name} <{address}>".strip() if "@" in address and address != name else name
