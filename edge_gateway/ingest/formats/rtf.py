"""RTF, by striprtf."""

import re
import struct
from contextlib import suppress
from datetime import datetime
from functools import partial
from itertools import chain

from striprtf.striprtf import rtf_to_text

from edge_gateway.ingest.attachments import attach, read_inner
from edge_gateway.ingest.extraction import RAISED, Extracted, Job, damaged
from edge_gateway.ingest.formats.storage import unpackaged
from edge_gateway.text.decoding import decode, detect

_BRACE = re.compile(
    r"(?P<aside>\{\s*(?:\\\*\s*)?\\(?:(?:header|footer)[lrf]?|footnote|annotation|shptxt)(?![a-z]))"
    r"|\\[\\{}]|[{}]"
)
# Only a deletion that runs to the end of its group, for that is what `\*` hides.
_DELETED = re.compile(r"(?<!\\)\\deleted(?![a-z0])(?=(?:[^{}\\]|\\(?!plain|deleted).)*+\})", re.DOTALL)
_SUPERSCRIPT = re.compile(r"(?<!\\)\\super(?![a-z]) ?")
_PICTURE_DATA = re.compile(r"(?<![\\\w])(?:[0-9a-fA-F]{64,}+\s*+){4,}+")
_OBJECT = re.compile(rb"\\objdata\s([0-9a-fA-F\s]+)")
_CODE_PAGE = re.compile(r"\\ansicpg(\d{3,5})")
_CREATED = re.compile(r"\\(?:creatim|revtim)\s*\\yr(\d+)\s*\\mo(\d+)\s*\\dy(\d+)")


def extract(data: bytes, job: Job) -> Extracted:
    declared = _CODE_PAGE.search(data[:1024].decode("latin-1"))
    encoding = f"cp{declared[1]}" if declared and declared[1] != "65001" else job.encoding
    source = _PICTURE_DATA.sub("", decode(data, detect(data, encoding)).lstrip())
    ordered, is_cut = _with_asides_last(_SUPERSCRIPT.sub(RAISED, _DELETED.sub(r"\\*", source)))
    found = Extracted(_text(ordered, encoding))
    if is_cut and not found.text.strip():
        raise damaged(job, "it is cut short")
    if is_cut:
        found.warnings.append("It is cut short, and what is there was read.")
    for name in ("title", "author"):
        label = rf"\{{\\{name}(?![a-z]) ?((?:[^{{}}\\]|\\.)*)\}}"
        # `\ud` holds a copy in Unicode, where the code page falls short.
        if group := re.search(rf"\\ud\s*{label}", source) or re.search(label, source):
            setattr(found, name, _text(f"{{{group[1]}}}", encoding))
    if created := _CREATED.search(source):
        with suppress(ValueError):
            found.date = datetime(int(created[1]), int(created[2]), int(created[3]))
    for embedded in _OBJECT.findall(data):
        attach(found, "embedded object", partial(_embedded, embedded), job)
    return found


def _embedded(digits: bytes, job: Job) -> Extracted:
    """Its class, two more names and its content, each with its size before it (MS-OLEDS)."""
    data, place, fields = bytes.fromhex("".join(digits.decode().split())), 8, []
    for _ in range(4):
        (size,) = struct.unpack_from("<I", data, place)
        fields.append(data[place + 4 : place + 4 + size])
        place += 4 + size
    return read_inner(*unpackaged(fields[3]), job)


def _with_asides_last(source: str) -> tuple[str, bool]:
    """striprtf drops notes, margins and text boxes, so they become plain groups that break no phrase.

    Also tells whether the source is cut short.
    """
    body: list[str] = []
    asides: list[list[str]] = []
    targets, start = [body], 0
    for brace in _BRACE.finditer(source):
        targets[-1].append(source[start : brace.start() if brace["aside"] else brace.end()])
        start = brace.end()
        if brace["aside"]:
            asides.append([r"{\par "])
            targets.append(asides[-1])
        elif brace[0] == "{":
            targets.append(targets[-1])
        elif brace[0] == "}" and len(targets) > 1:
            targets.pop()
    targets[-1].append(source[start:])
    is_cut = len(targets) > 1 and not source.rstrip("\0 \t\r\n").endswith("}")
    for target in targets[1:]:
        target.append("}")
    head, _, tail = "".join(body).rpartition("}")
    return f"{head}{''.join(chain.from_iterable(asides))}}}{tail}", is_cut


def _text(source: str, encoding: str | None) -> str:
    text: str = rtf_to_text(source, encoding or "cp1252", "replace")  # type: ignore[no-untyped-call]
    return text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")  # An emoji comes in halves.
