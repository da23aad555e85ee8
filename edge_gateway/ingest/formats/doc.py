"""The text of a Word 97-2003 file (MS-DOC): its pieces in order, with notes, comments, margins and boxes."""

import re
import struct
from bisect import bisect_right
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from edge_gateway.base.errors import InputError
from edge_gateway.ingest.containers import PASSWORD
from edge_gateway.ingest.extraction import RAISED, Extracted, Job, check_text_size, damaged
from edge_gateway.ingest.formats.office_text import field_link
from edge_gateway.ingest.formats.storage import Storage
from edge_gateway.text.decoding import UnsupportedError

# Places in the File Information Block, and its flags.
_OLD_TEXT, _FORMATTING, _PIECES = 0x18, 0xFA, 0x1A2
_FAST_SAVED, _ENCRYPTED, _SECOND_TABLE = 0x4, 0x100, 0x200
_WORD_97 = 0xC0
_ONE_BYTE = 1 << 30
_PAGE = 512
_DELETED, _POSITION = 0x0800, 0x2A48
_OPERAND_BYTES = (1, 1, 2, 4, 2, 2, 0, 3)
_FIELD_MARK = re.compile("([\x13\x14\x15])")
_SHOWN = str.maketrans(
    {"\x07": "\t", "\x1e": "-"}
    | dict.fromkeys("\r\x0b\x0c\x0e", "\n")
    | dict.fromkeys("\0\1\2\3\4\5\x08\x1f")
)


class _Run(NamedTuple):
    """Bytes of the main stream that are deleted, or else raised."""

    start: int
    end: int
    is_deleted: bool


def read(storage: Storage, job: Job) -> Extracted:
    main = storage.stream("WordDocument")
    version, flags = struct.unpack_from("<2xH6xH", main)
    if flags & _ENCRYPTED:
        raise InputError(PASSWORD)
    if version >= _WORD_97:
        table = storage.stream("1Table" if flags & _SECOND_TABLE else "0Table")
        runs = sorted(_marked_runs(main, _part(main, table, _FORMATTING)))
        text = "".join(_pieces(main, _part(main, table, _PIECES), runs, job))
    elif flags & _FAST_SAVED:
        raise UnsupportedError("Unsupported type: it is a fast-saved Word 6 or 95 file. Save it as .docx.")
    else:
        start, end = struct.unpack_from("<II", main, _OLD_TEXT)
        text = main[start:end].decode(job.encoding or "cp1252", "replace")
    return _without_field_codes(text)


def _part(main: bytes, table: bytes, pointer: int) -> bytes:
    start, size = struct.unpack_from("<II", main, pointer)
    return table[start : start + size]


def _pieces(main: bytes, listing: bytes, runs: list[_Run], job: Job) -> Iterator[str]:
    place = 0
    while listing[place] == 1:  # Formatting comes before the table of pieces.
        place += 3 + struct.unpack_from("<H", listing, place + 1)[0]
    count = (struct.unpack_from("<I", listing, place + 1)[0] - 4) // 12
    edges = struct.unpack_from(f"<{count + 1}I", listing, place + 5)
    check_text_size(sum(abs(end - first) for first, end in pairwise(edges)))
    for number, (first, last) in enumerate(pairwise(edges)):
        (start,) = struct.unpack_from("<2xI", listing, place + 9 + 4 * count + 8 * number)
        start, width = ((start ^ _ONE_BYTE) // 2, 1) if start & _ONE_BYTE else (start, 2)
        end = start + width * (last - first)
        if not start <= end <= len(main):
            raise damaged(job, "it is cut short")
        encoding = "cp1252" if width == 1 else "utf-16-le"
        for index in range(bisect_right(runs, start, key=lambda run: run.end), len(runs)):
            if (run := runs[index]).start >= end:
                break
            yield main[start : run.start].decode(encoding, "replace")
            yield "" if run.is_deleted else RAISED
            start = min(run.end, end) if run.is_deleted else max(run.start, start)
        yield main[start:end].decode(encoding, "replace")


def _marked_runs(main: bytes, listing: bytes) -> Iterator[_Run]:
    count = len(listing[4:]) // 8
    for number in struct.unpack_from(f"<{count}I", listing, 4 * count + 4) if count else ():
        page = main[number * _PAGE : (number + 1) * _PAGE]
        edges = struct.unpack_from(f"<{page[-1] + 1}I", page)
        for (start, end), half in zip(pairwise(edges), page[4 * len(edges) :], strict=False):
            settings = _settings(page[2 * half + 1 :][: page[2 * half]]) if half else {}
            if (is_deleted := bool(settings.get(_DELETED, 0) & 1)) or settings.get(_POSITION) == 1:
                yield _Run(start, end, is_deleted)


def _settings(coded: bytes) -> dict[int, int]:
    """The first byte of each one's operand."""
    settings, place = {}, 0
    while place + 3 <= len(coded):
        code, first = struct.unpack_from("<HB", coded, place)
        settings[code] = first
        place += 2 + (_OPERAND_BYTES[code >> 13] or first + 1)
    return settings


def _without_field_codes(text: str) -> Extracted:
    """A field is its code and then its result, and either may hold others."""
    found = Extracted("", type="doc")
    shown = []
    in_code: list[bool] = []
    for piece in _FIELD_MARK.split(text):
        if piece == "\x13":
            in_code.append(True)
        elif piece in ("\x14", "\x15"):
            in_code[-1:] = [False] if piece == "\x14" else []
        elif any(in_code):
            found.links += field_link(piece)
        else:
            shown.append(piece)
    found.text = "".join(shown).translate(_SHOWN)
    return found
