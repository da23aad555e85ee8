"""An Internet message, by the standard library: its headers, its body and its attachments' text."""

import binascii
import re
from base64 import b64decode
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from email import message_from_bytes, policy
from email.message import Message
from email.utils import parsedate_to_datetime
from functools import partial
from itertools import pairwise

from edge_gateway.base.errors import InputError
from edge_gateway.ingest.attachments import attach, attach_file, attempt, read_inner
from edge_gateway.ingest.extraction import Extracted, Job
from edge_gateway.ingest.formats.html import declared_encoding, from_markup
from edge_gateway.ingest.formats.signed import ENCRYPTED
from edge_gateway.text.decoding import decode, detect, known_encoding

_SIGNATURES = ("application/pkcs7-signature", "application/x-pkcs7-signature", "application/pgp-signature")
_WRAPPERS = ("application/pkcs7-mime", "application/x-pkcs7-mime")
_PAGE_PARTS = re.compile("image/.*|font/.*|text/css|.*(?:script|font|officetheme|x-mso).*")
_SURROGATES = re.compile("[\udc80-\udcff]")
_EMLX_SIZE = re.compile(rb"\s*(\d{1,12}) *\r?\n")
_EMLX_END = re.compile(rb"<\?xml [^>]*>\s*(?:<!DOCTYPE plist[^>]*>\s*)?<plist")
_UUENCODED = re.compile(r"^begin [0-7]{3,4} (\S.*?)\r?\n((?:[ -`]*\r?\n)+?)end[ \t\r]*$", re.MULTILINE)
_PADDED_CODING = re.compile(rb"(\nContent-Transfer-Encoding: *[\w-]+)[ \t;]+(?=\r?\n)", re.IGNORECASE)
"""The standard library decodes no part whose coding has anything after it."""
_AS_IT_CAME = policy.compat32.clone(max_line_length=None)
_MAILBOX = re.compile(r'(?:"[^"]*"|[^,;])+')
_WORD = re.compile(r"\w+")


def extract(data: bytes, job: Job) -> Extracted:
    if b"\0" in data[:8] or data.startswith(b"\xef\xbb\xbf"):  # Saved again by a text editor.
        data = decode(data, detect(data)).encode()
    if b"\n" not in data:
        data = data.replace(b"\r", b"\n")
    data, padded = _PADDED_CODING.subn(rb"\1", data)
    if padded:
        data = re.sub(rb"=[ \t]+(?=\r?\n)", b"=", data)
    if size := _EMLX_SIZE.match(data):  # Apple Mail puts the size before a message, and its flags after.
        ends = [end.start() for end in _EMLX_END.finditer(data)]
        data = data[size.end() : ends[-1] if ends else None]
    return _message(message_from_bytes(data.lstrip()), job)


def header_lines(people: Mapping[str, Sequence[str]]) -> str:
    return "".join(f"{name.title()}: {', '.join(values)}\n" for name, values in people.items() if any(values))


def _message(message: Message, job: Job) -> Extracted:
    people = {name: _MAILBOX.findall(_header(message, name, job)) for name in ("from", "to", "cc", "bcc")}
    people = {name: [one.strip() for one in values] for name, values in people.items()}
    found = Extracted("", _header(message, "Subject", job), _header(message, "From", job))
    with suppress(ValueError):
        found.date = parsedate_to_datetime(_header(message, "Date", job))
    others: list[Message] = []
    text = "\n\n".join(_bodies(message, others, found, job))
    if "-----BEGIN PGP MESSAGE-----" in text:
        found.warnings.append(f"Its body was left out. {ENCRYPTED}")
    found.text = "\n\n".join([_UUENCODED.sub("", text), header_lines(people)])
    if job.type != "mht":
        found.headers, found.type = people | {"subject": [found.title]}, "eml"
    for name, lines in _UUENCODED.findall(text):
        attach(found, name, partial(_uudecoded, lines), job)
    for part in others:
        _attach(found, part, job)
    return found


def _bodies(part: Message, others: list[Message], found: Extracted, job: Job) -> Iterator[str]:
    """`others` gains the parts that are none."""
    if _is_body(part):
        yield _body(part, found, job)
    elif part.get_content_type() in _WRAPPERS and not (part.get_filename() or "smime").startswith("smime"):
        others.append(part)
    elif part.get_content_type() in _WRAPPERS:
        yield attempt(found, "smime.p7m", partial(read_inner, "smime.p7m", _bytes(part)), job).text
    elif part.get_content_type() == "multipart/encrypted":
        found.warnings.append(f"Its body was left out. {ENCRYPTED}")
    elif part.get_content_maintype() != "multipart":
        others.append(part)
    elif part.get_content_subtype() == "alternative":
        # The last is the richest. Of the others, only lines that say something more are kept.
        known: set[tuple[str, ...]] = set()
        for child in reversed(_children(part)):
            text = "\n\n".join(_bodies(child, others, found, job))
            yield "\n".join(line for line in text.splitlines() if not (known and known >= _wording(line)))
            known |= _wording(text)
    else:
        for child in _children(part):
            yield from _bodies(child, others, found, job)


def _wording(text: str) -> set[tuple[str, ...]]:
    words = _WORD.findall(text.lower())
    return {*zip(words, strict=True), *pairwise(words)}


def _attach(found: Extracted, part: Message, job: Job) -> None:
    kind = part.get_content_type()
    name = _decoded(part.get_filename() or "", job)
    if kind in _SIGNATURES or (job.type == "mht" and _PAGE_PARTS.fullmatch(kind)):
        return
    if kind in ("message/delivery-status", "message/disposition-notification"):
        found.text += "\n".join(f"{key}: {value}" for one in _children(part) for key, value in one.items())
    elif part.is_multipart():
        for inner in _enclosed(part):
            attach(found, name or "message", partial(_message, inner), job)
    elif name and not _bytes(part).strip():
        found.warnings.append(f"Attachment {name[:200]}: It is empty. The mail program may keep it apart.")
    else:
        attach_file(found, name or kind, _bytes(part), job, _charset(part))


def _uudecoded(lines: str, job: Job) -> Extracted:
    """Mail programs trim the spaces at a line's end, or pad it."""
    rows = (line[: 1 + ((ord(line[0]) - 32 & 63) * 4 + 2) // 3] for line in lines.splitlines() if line)
    return read_inner(job.name, b"".join(map(binascii.a2b_uu, rows)), job)


def _children(part: Message) -> list[Message]:
    return [child for child in part.get_payload() if isinstance(child, Message)]


def _enclosed(part: Message) -> list[Message]:
    """Some programs encode an attached message, which the standard forbids and the parser does not undo."""
    children = _children(part)
    coding = str(part["Content-Transfer-Encoding"]).strip().lower()
    if coding == "quoted-printable":
        return [message_from_bytes(binascii.a2b_qp(child.as_bytes(policy=_AS_IT_CAME))) for child in children]
    if coding == "base64" and children and not children[0].keys():
        with suppress(ValueError):
            return [message_from_bytes(b64decode(_bytes(children[0])))]
    return children


def _is_body(part: Message) -> bool:
    is_text = part.get_content_type() in ("text/plain", "text/html")
    is_unsplit = part.get_content_maintype() == "multipart" and not part.is_multipart()
    return is_unsplit or (
        is_text and part.get_content_disposition() != "attachment" and not part.get_filename()
    )


def _body(part: Message, found: Extracted, job: Job) -> str:
    data, is_html = _bytes(part), part.get_content_subtype() == "html"
    named = _charset(part) if part.get_content_charset() != "us-ascii" or not is_html else None
    text = _text(data, named or (declared_encoding(data) if is_html else None) or job.encoding)
    if str(part.get_param("delsp")).lower() == "yes":  # Its lines are wrapped even within words: RFC 3676.
        text = re.sub(r" \r?\n", "", text)
    if not is_html:
        return text.strip()
    page = from_markup(text)
    found.links += page.links
    found.title = found.title or (page.title if job.type == "mht" else "")
    return page.text


def _text(data: bytes, encoding: str | None) -> str:
    try:
        return decode(data, detect(data, encoding))
    except InputError:
        return data.decode(encoding or "utf-8", "replace")


def _bytes(part: Message) -> bytes:
    payload = part.get_payload(decode=True)
    return payload if isinstance(payload, bytes) else b""


def _charset(part: Message) -> str | None:
    return known_encoding(part.get_content_charset() or "")


def _header(message: Message, name: str, job: Job) -> str:
    values = (value for key, value in message.raw_items() if key.lower() == name.lower())
    return ", ".join(_decoded(str(value), job) for value in values)


def _decoded(value: str, job: Job) -> str:
    """Every header is read as free text, for the parser of addresses gives up on damaged ones."""
    if _SURROGATES.search(value):
        value = _text(value.encode(errors="surrogateescape"), job.encoding)
    return str(policy.default.header_fetch_parse("Subject", value))
