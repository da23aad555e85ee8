"""An Internet message, by the standard library: its headers, its body and its attachments' text."""

import re
from base64 import b64decode
from collections.abc import Iterator
from contextlib import suppress
from email import message_from_bytes, policy
from email.message import Message
from email.utils import parsedate_to_datetime

from edge_gateway.base.errors import InputError
from edge_gateway.ingest.extraction import Extracted, Job, add_attachment, append_attachment
from edge_gateway.ingest.formats.html import from_markup
from edge_gateway.text.decoding import decode, detect, known_encoding

_SIGNATURES = ("application/pkcs7-signature", "application/x-pkcs7-signature", "application/pgp-signature")
_ENCRYPTED = ("multipart/encrypted", "application/pkcs7-mime", "application/x-pkcs7-mime")
_SURROGATES = re.compile("[\udc80-\udcff]")


def extract(data: bytes, job: Job) -> Extracted:
    if b"\0" in data[:8] or data.startswith(b"\xef\xbb\xbf"):  # Saved again by a text editor.
        data = decode(data, detect(data)).encode()
    return _message(message_from_bytes(data.lstrip()), job)


def header_lines(people: dict[str, str]) -> str:
    return "".join(f"{name}: {value}\n" for name, value in people.items() if value)


def _message(message: Message, job: Job) -> Extracted:
    people = {name: _header(message, name, job) for name in ("From", "To", "Cc", "Bcc")}
    found = Extracted("", _header(message, "Subject", job), people["From"])
    with suppress(ValueError):
        found.date = parsedate_to_datetime(_header(message, "Date", job))
    parts = list(_leaves(message))
    bodies = [part for part in parts if _is_body(part)]
    found.text = "\n\n".join([*(_body(part, job) for part in bodies), header_lines(people)])
    for part in (part for part in parts if not _is_body(part)):
        name = _decoded(part.get_filename() or "", job)
        if part.get_content_type() in _ENCRYPTED:
            found.warnings.append("Its content is encrypted or wrapped by S/MIME or PGP, and was left out.")
        elif part.is_multipart():
            for inner in _enclosed(part):
                _add_message(found, name or "message", inner, job)
        elif part.get_content_type() not in _SIGNATURES:
            add_attachment(found, name or part.get_content_type(), _bytes(part), job, _charset(part))
    return found


def _add_message(found: Extracted, name: str, message: Message, job: Job) -> None:
    try:
        inner = _message(message, job.inner(name, "eml"))
    except InputError as error:
        inner = Extracted("", warnings=[f"It was left out. {error}"])
    append_attachment(found, name, inner)


def _leaves(part: Message) -> Iterator[Message]:
    if (
        part.get_content_maintype() != "multipart"
        or not part.is_multipart()
        or part.get_content_type() in _ENCRYPTED
    ):
        yield part
    elif part.get_content_subtype() == "alternative":
        # The last is the richest. The plain one is often only "view this in a browser".
        versions = [list(_leaves(child)) for child in _children(part)]
        readable = (leaves for leaves in reversed(versions) if any(map(_has_text, leaves)))
        yield from next(readable, versions[-1] if versions else [])
    else:
        for child in _children(part):
            yield from _leaves(child)


def _children(part: Message) -> list[Message]:
    return [child for child in part.get_payload() if isinstance(child, Message)]


def _enclosed(part: Message) -> list[Message]:
    """Some programs encode an attached message, which the standard forbids and the parser does not undo."""
    children = _children(part)
    if (
        str(part["Content-Transfer-Encoding"]).strip().lower() == "base64"
        and children
        and not children[0].keys()
    ):
        with suppress(ValueError):
            return [message_from_bytes(b64decode(_bytes(children[0])))]
    return children


def _is_body(part: Message) -> bool:
    is_text = part.get_content_type() in ("text/plain", "text/html")
    is_unsplit = part.get_content_maintype() == "multipart" and not part.is_multipart()
    return is_unsplit or (
        is_text and part.get_content_disposition() != "attachment" and not part.get_filename()
    )


def _has_text(part: Message) -> bool:
    return _is_body(part) and bool(_body(part, Job("", "eml")))


def _body(part: Message, job: Job) -> str:
    text = _text(_bytes(part), _charset(part) or job.encoding)
    if str(part.get_param("delsp")).lower() == "yes":  # Its lines are wrapped even within words: RFC 3676.
        text = re.sub(r" \r?\n", "", text)
    return from_markup(text).text if part.get_content_subtype() == "html" else text.strip()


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
