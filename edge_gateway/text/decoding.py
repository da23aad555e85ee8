"""From bytes to text: the one place that decides on an encoding."""

import codecs
import re
from itertools import islice

from edge_gateway.base.errors import InputError

LENIENT = "edge-gateway-windows-1252"
"""An error handler that reads each undecodable byte as Windows-1252."""

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
BINARY = "Unsupported type: the file holds binary data, not text."

_WESTERN = "cp1252"
_LATIN = (_WESTERN, "cp1250", "cp1254", "cp1257", "iso8859-2")
_DOUBLE_BYTE = ("cp932", "euc_jis_2004", "gb18030", "big5hkscs", "cp949")
_OTHER = ("cp1251", "koi8-r", "cp866", "cp1253", "cp1255", "cp1256", "cp874")
_SURE = 0.1
"""The confidence that another Latin code page needs, to be taken for Windows-1252."""
_SUPERSETS = {
    "ascii": _WESTERN,
    "iso8859-1": _WESTERN,
    "iso8859-9": "cp1254",
    "shift_jis": "cp932",
    "gb2312": "gb18030",
    "gbk": "gb18030",
    "euc_kr": "cp949",
    "big5": "cp950",
}
_HIGH_RUN = re.compile(rb"[\x80-\xff]+")
_FOREIGN = re.compile(rb"[\x80-\xff](?:[@-~ ]?[\x80-\xff])*[@-~]?")
_FOREIGN_IN_CONTEXT = re.compile(rb"(?<![^\n.])[^\n.\x80-\xff]{0,200}+[\x80-\xff][^\n.]*|[\x80-\xff][^\n.]*")
_SAMPLE = 1 << 16
_CONTROL = re.compile(rb"[\x00-\x07\x0e-\x19\x1c-\x1f]")
_STRAY_RUN = re.compile("[\udc80-\udcff]+")


class UnsupportedError(InputError):
    """The file holds nothing that can be read as text, through no fault of its own."""

    def __init__(self, reason: str, *, is_logo: bool = False) -> None:
        """`is_logo` if it is a mere ornament within another file, whose reader need not hear of it."""
        super().__init__(reason)
        self.is_logo = is_logo


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    if not isinstance(error, UnicodeDecodeError):
        raise error
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(LENIENT, _as_windows_1252)


def known_encoding(name: str) -> str | None:
    """The codec for a name that a file declares. As in browsers, a name stands for its usual superset."""
    try:
        name = name.lower().replace("windows-874", "cp874").replace("windows-31j", "cp932")
        b"a".decode(name, "replace")
    except (LookupError, ValueError):
        return None
    codec = codecs.lookup(name).name
    return _SUPERSETS.get(codec, codec)


def check_encoding(name: str) -> str:
    if codec := known_encoding(name):
        return codec
    raise InputError(f"There is no text encoding named {name!r}. Try cp1252, cp1251 or shift_jis.")


def decode(data: bytes, encoding: str | None = None) -> str:
    """`encoding` is what `detect` gave."""
    try:
        return data.decode(encoding or detect(data), LENIENT)
    except UnicodeError as error:
        raise InputError(f"The file's text cannot be decoded: {error}.") from None


def opening(head: bytes) -> str:
    """The start of a file, well enough decoded to tell its type."""
    return head.decode(_unicode_form(head) or "utf-8", "replace")


def detect(data: bytes, legacy: str | None = None) -> str:
    """The encoding of a file that starts with these bytes. Read it with the `LENIENT` handler.

    A byte-order mark decides, then valid UTF-8, then `legacy`. Failing those it is a guess.
    """
    try:
        if form := _unicode_form(data):
            return form
    except UnsupportedError:
        if not legacy:
            raise
        return legacy
    if data.isascii():
        return "iso2022_jp_ext" if b"\x1b$B" in data else "utf-8"
    text = codecs.getincrementaldecoder("utf-8")("surrogateescape").decode(data, len(data) < _SAMPLE)
    strays = sum(map(len, _STRAY_RUN.findall(text)))
    if not strays:
        return "utf-8"
    if legacy and not legacy.startswith("utf"):
        return legacy
    # UTF-8 with a few bytes from elsewhere, as when files have been joined.
    if len(text) - len(text.encode("ascii", "ignore")) > 4 * strays:
        return "utf-8"
    return _guess(data)


def doubt_about(encoding: str, legacy: str | None) -> list[str]:
    """A warning if `detect` chose among code pages, which short texts make unreliable."""
    if encoding in (legacy, _WESTERN) or encoding.startswith(("utf", "iso2022")):
        return []
    return [f"Its encoding was guessed as {encoding}. If that is wrong, use --encoding."]


def _unicode_form(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    sample = data[:_SAMPLE].rstrip(b"\0") or data[:_SAMPLE]
    even = sample[0::2].count(0)
    odd = sample[1::2].count(0)
    if max(even, odd) > max(len(sample) / 20, 1) and min(even, odd) < max(even, odd) / 10:
        form = "utf-16-be" if even > odd else "utf-16-le"
        if len(_CONTROL.findall(sample.decode(form, "ignore").encode())) <= len(sample) // 50:
            return form
    controls = len(_CONTROL.findall(sample))
    is_plain = controls <= len(sample) // 5 and "\ufffd" not in sample[:-3].decode(errors="replace")
    if controls > max(1, len(sample) // 50) and not is_plain:
        raise UnsupportedError(BINARY)
    return None


def _guess(data: bytes) -> str:
    """From the stretches that are not ASCII, or an English page would outvote the names on it."""
    import chardet

    sample = b" ".join(match[0] for match in islice(_FOREIGN.finditer(data), 2000))
    runs = _HIGH_RUN.findall(sample)
    is_latin = sum(map(len, runs)) < 1.7 * len(runs)  # Its accented letters come one at a time.
    if is_latin:
        sample = b" ".join(match[0] for match in islice(_FOREIGN_IN_CONTEXT.finditer(data), 2000))
    guess = chardet.detect(
        sample, include_encodings=_LATIN + (_DOUBLE_BYTE if is_latin else _DOUBLE_BYTE + _OTHER)
    )
    if is_latin and guess["confidence"] < _SURE:
        return _WESTERN
    return known_encoding(guess["encoding"] or "") or _WESTERN
