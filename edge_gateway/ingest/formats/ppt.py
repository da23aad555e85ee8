"""The text of a PowerPoint 97-2003 file (MS-PPT): slides, notes and comments, as they were last saved."""

import struct
import zlib
from collections.abc import Iterator
from typing import NamedTuple

from edge_gateway.base.errors import InputError
from edge_gateway.ingest.attachments import attach_file
from edge_gateway.ingest.containers import PASSWORD
from edge_gateway.ingest.extraction import Extracted, Job
from edge_gateway.ingest.formats.storage import Storage

_NOTES_ATOM, _MASTER, _HANDOUT, _SLIDE_LIST = 1009, 1016, 4041, 4080
_WIDE_TEXT, _NARROW_TEXT, _STRING = 4000, 4008, 4026
_LINK, _MARGINS, _EMBEDDED, _TAG_DATA, _COMMENT = 4055, 4057, 4113, 5003, 12000
_ENCRYPTED_USER = b"\xdf\xc4\xd1\xf3"


class _Record(NamedTuple):
    kind: int
    instance: int
    has_children: bool
    body: memoryview

    @classmethod
    def at(cls, data: memoryview, place: int) -> "_Record":
        options, kind, size = struct.unpack_from("<HHI", data, place)
        return cls(kind, options >> 4, options & 15 == 15 or kind == _TAG_DATA, data[place + 8 :][:size])

    def children(self) -> Iterator["_Record"]:
        place = 0
        while self.has_children and place + 8 <= len(self.body):
            yield (child := _Record.at(self.body, place))
            place += 8 + len(child.body)

    @property
    def text(self) -> str:
        text = bytes(self.body).decode("latin-1" if self.kind == _NARROW_TEXT else "utf-16-le", "replace")
        return text.replace("\x0b", "\n")


def read(storage: Storage, job: Job) -> Extracted:
    user = storage.stream("Current User")
    if user[12:16] == _ENCRYPTED_USER:
        raise InputError(PASSWORD)
    data = memoryview(storage.stream("PowerPoint Document"))
    found = Extracted("", type="ppt")
    records = [_Record.at(data, place) for place in _current(data, struct.unpack_from("<I", user, 16)[0])]
    found.text = "\n\n".join(
        text for record in records for text in _texts(record, found.links) if text != "*"
    )
    for record in records:
        if record.kind == _EMBEDDED:
            content = bytes(record.body)
            if record.instance:
                content = zlib.decompressobj().decompress(content[4:], job.allowance.bytes_left + 1)
            job.allowance.spend(files=1, size=len(content))
            attach_file(found, "embedded object", content, job)
    return found


def _current(data: memoryview, edit: int) -> list[int]:
    """Where each object's last version lies. A quick save leaves the earlier ones in the file."""
    places: dict[int, int] = {}
    while edit:
        earlier, directory = struct.unpack_from("<8xII", _Record.at(data, edit).body)
        entries = (entry for (entry,) in struct.iter_unpack("<I", _Record.at(data, directory).body))
        for entry in entries:
            for number, place in zip(range(entry >> 20), entries, strict=False):
                places.setdefault((entry & 0xFFFFF) + number, place)
        edit = earlier if earlier < edit else 0
    return list(dict.fromkeys(places[number] for number in sorted(places)))


def _texts(record: _Record, links: list[str]) -> Iterator[str]:
    """Masters hold only prompts, such as "Click to edit"."""
    if record.kind in (_MASTER, _HANDOUT) or (record.kind, record.instance) == (_SLIDE_LIST, 1):
        return
    for child in record.children():
        if child.kind == _NOTES_ATOM and struct.unpack_from("<i", child.body)[0] <= 0:
            return
        if child.kind == _STRING and record.kind == _LINK:
            links.append(child.text)
        elif child.kind in (_WIDE_TEXT, _NARROW_TEXT) or (
            child.kind == _STRING and record.kind in (_COMMENT, _MARGINS)
        ):
            yield child.text
        else:
            yield from _texts(child, links)
