"""The names of files and folders, as people read and type them."""

import re
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from urllib.parse import unquote

import regex

from edge_gateway.base.errors import InputError
from edge_gateway.text.decoding import decode, detect

_ODD_BYTE = re.compile(rb"\\x([89a-f][0-9a-f])")
_INNER_EDGE = regex.compile(
    r"(?<=\p{Ll})(?=\p{Lu})|(?<=\p{Lu})(?=\p{Lu}\p{Ll}{2})|(?<=\p{L}{3})(?=\d)|(?<=\d)(?=\p{L}{3})"
)


def readable_name(name: str, encoding: str | None = None) -> str:
    """A name whose bytes are not UTF-8 has them as `\\xfc`. They are decoded as a text's would be."""
    if "\\x" in name:
        written = _ODD_BYTE.sub(lambda odd: bytes.fromhex(odd[1].decode()), name.encode(errors="replace"))
        with suppress(InputError):
            return "/".join(decode(part, detect(part, encoding)) for part in written.split(b"/"))
    return name


def spellings_of(name: str) -> list[str]:
    """As it is, and with its accents composed or apart. File systems differ in that, and people cannot."""
    return list(dict.fromkeys([name, unicodedata.normalize("NFC", name), unicodedata.normalize("NFD", name)]))


def in_words(name: str) -> str:
    """`WitnessStatement%20v2` is `Witness Statement v2`."""
    return _INNER_EDGE.sub(" ", unquote(name, errors="replace"))


def searchable(names: Sequence[str]) -> str:
    """Each name whole, and in words if that shows more."""
    return "\n".join(dict.fromkeys(form for name in names if name for form in (name, in_words(name))))
