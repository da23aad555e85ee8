"""From bytes to text: the one place that decides on an encoding."""

import codecs
import re

from edge_gateway.documents import Problem
from edge_gateway.errors import InputError

LENIENT = "edge-gateway-windows-1252"
"""An error handler that reads each undecodable byte as Windows-1252."""

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_SAMPLE = 1 << 16
_CONTROL = re.compile(rb"[\x00-\x07\x0e-\x19\x1c-\x1f]")
_STRAY_RUN = re.compile("[\udc80-\udcff]+")


class NotTextError(InputError):
    """The bytes are not text in any encoding."""


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeDecodeError):
        raise error
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(LENIENT, _as_windows_1252)


def check_encoding(name: str) -> str:
    try:
        b"a".decode(name, "replace")
    except (LookupError, ValueError):
        raise InputError(
            f"There is no text encoding named {name!r}. Try cp1252, cp1251 or shift_jis."
        ) from None
    return name


def decode(data: bytes, legacy: str | None = None) -> str:
    try:
        return data.decode(detect(data, legacy), LENIENT)
    except UnicodeError as error:
        raise InputError(f"The file's text cannot be decoded: {error}.") from None


def detect(data: bytes, legacy: str | None = None) -> str:
    """The encoding of a file that starts with these bytes. Read it with the `LENIENT` handler.

    A byte-order mark decides, then valid UTF-8, then `legacy`. Failing those it is a guess.
    """
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    sample = data[:_SAMPLE].rstrip(b"\0") or data[:_SAMPLE]
    if len(_CONTROL.findall(sample)) > max(1, len(sample) // 50):
        return legacy or _unmarked_utf16(data[:_SAMPLE])
    strays = _STRAY_RUN.findall(codecs.getincrementaldecoder("utf-8")("surrogateescape").decode(data))
    if not strays:
        return "utf-8"
    if legacy:
        return legacy
    # Western European text has its accented letters one at a time. Other scripts have runs of them.
    if sum(map(len, strays)) < 1.5 * len(strays) or sum(map(len, strays)) < len(data) / 50:
        return "utf-8"
    from charset_normalizer import from_bytes

    if guess := from_bytes(data).best():
        return guess.encoding
    raise InputError("The file's text encoding cannot be told. Name it with --encoding.")


def doubts(name: str, encoding: str, legacy: str | None) -> list[Problem]:
    """A warning if `detect` chose among code pages, which short texts make unreliable."""
    if encoding == legacy or encoding.startswith("utf"):
        return []
    return [
        Problem(name, "warning", f"Its encoding was guessed as {encoding}. If that is wrong, use --encoding.")
    ]


def _unmarked_utf16(sample: bytes) -> str:
    even, odd = sample[0::2].count(0), sample[1::2].count(0)
    if max(even, odd) > len(sample) / 20 and min(even, odd) < max(even, odd) / 10:
        return "utf-16-be" if even > odd else "utf-16-le"
    raise NotTextError("Unsupported type: the file holds binary data, not text.")
