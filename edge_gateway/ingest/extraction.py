"""From a file's bytes to its text, title, author and date, whatever its type."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import datetime
from importlib import import_module

from msgspec import Struct

from edge_gateway.base.documents import MAX_TEXT_BYTES
from edge_gateway.base.errors import InputError, TooLargeError
from edge_gateway.ingest.detection import PLAIN_TYPES, type_of
from edge_gateway.text.decoding import UnsupportedError, decode, detect, doubt_about
from edge_gateway.text.headline import front_matter

MAX_UNPACKED_BYTES = 2 << 30
MAX_NESTING = 10
RAISED = "\ufdd0"
"""A reader puts this before a superscript, so that a footnote's number does not become part of its word."""

_MODULES = {
    "pdf": "pdf",
    **dict.fromkeys(("docx", "xlsx", "pptx"), "office"),
    **dict.fromkeys(("odt", "ods", "odp", "odg"), "opendocument"),
    "rtf": "rtf",
    "html": "html",
    "json": "json",
    "jsonl": "json",
    "eml": "mail",
    "mbox": "mail",
    "msg": "outlook",
    "image": "ocr",
}
_UNWRITABLE = re.compile("\x1b\\[[0-9;]*m|[\x00-\x08\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
_NOTE_NUMBER = re.compile(rf"{RAISED}(?<=[^\W\d_]{{3}}.)(?={RAISED}*\d)")
"""After fewer letters it is a power, as in cm2."""
_NO_TITLE = re.compile(
    r"untitled.*|(?:word )?document\d*|(?:powerpoint )?presentation\d*|slide \d+|title|unknown|none|\W*"
    r"|microsoft \w+ - .*|.*\.(?:docx?|pdf|rtf|txt|dvi|tex|indd|xlsx?|pptx?)",
    re.IGNORECASE,
)
_LONGEST_LABEL = 500


class Extracted(Struct):
    text: str
    title: str = ""
    author: str = ""
    date: datetime | None = None
    warnings: list[str] = []
    type: str = ""


@dataclass(frozen=True)
class Job:
    name: str
    type: str
    encoding: str | None = None
    ocr_languages: str = ""
    """Tesseract's names for them. Empty if OCR is off."""
    depth: int = 0

    def inner(self, name: str, kind: str) -> "Job":
        if self.depth >= MAX_NESTING:
            raise TooLargeError(f"Its attachments are nested deeper than the limit of {MAX_NESTING}.")
        return replace(self, name=name, type=kind, depth=self.depth + 1)


def extract(data: bytes, job: Job) -> Extracted:
    """Raises only `InputError`, which says what is wrong with the file."""
    if job.type in PLAIN_TYPES:
        return plain_text(data, job)
    read: Callable[[bytes, Job], Extracted] = import_module(
        f"{__package__}.formats.{_MODULES[job.type]}"
    ).extract
    try:
        found = read(data, job)
    except InputError:
        raise
    except MemoryError:
        raise TooLargeError("Reading it takes more memory than the limit allows.") from None
    except RecursionError:
        raise TooLargeError("Its parts are nested too deeply.") from None
    except Exception as error:  # Parsers share no base of errors, and their messages can quote the file.
        raise damaged(job, type(error).__name__) from None
    check_text_size(len(found.text))
    title, author = (
        " ".join(_writable(label).split())[:_LONGEST_LABEL] for label in (found.title, found.author)
    )
    is_placeholder = job.type not in ("eml", "msg", "html") and _NO_TITLE.fullmatch(title)
    return Extracted(
        _writable(found.text).strip(),
        "" if is_placeholder else title,
        author,
        found.date,
        list(map(_writable, found.warnings)),
        job.type,
    )


def plain_text(data: bytes, job: Job) -> Extracted:
    check_text_size(len(data))
    encoding = detect(data, job.encoding)
    found = Extracted(decode(data, encoding), warnings=doubt_about(encoding, job.encoding), type=job.type)
    if job.type == "md":
        labels = front_matter(found.text)
        found.author, found.date = labels.get("author", "")[:_LONGEST_LABEL], iso_date(labels.get("date", ""))
    return found


def add_attachment(found: Extracted, name: str, data: bytes, job: Job, encoding: str | None = None) -> None:
    """Append its text. One that cannot be read costs only itself."""
    try:
        kind = type_of(data, name)
        inner = extract(data, replace(job.inner(name, kind), encoding=encoding or job.encoding))
    except InputError as error:
        inner = Extracted("", warnings=[f"It was left out. {error}"])
        if isinstance(error, UnsupportedError) and error.is_picture:  # As logos in signatures are.
            inner.warnings = []
    append_attachment(found, name, inner)


def append_attachment(found: Extracted, name: str, inner: Extracted) -> None:
    found.text += f"\n\nAttachment: {name}\n{inner.title}\n{inner.text}".rstrip()
    found.warnings += [f"Attachment {name[:200]}: {warning}" for warning in inner.warnings]
    check_text_size(len(found.text))


def check_text_size(size: int) -> None:
    if size > MAX_TEXT_BYTES:
        raise TooLargeError(f"Its text is longer than the limit of {MAX_TEXT_BYTES:,} bytes.")


def damaged(job: Job, detail: str) -> InputError:
    return InputError(f"It is damaged: it cannot be read as {job.type.upper()} ({detail}).")


def iso_date(text: str) -> datetime | None:
    """`None` for a damaged date, or for the zero of some program's clock."""
    try:
        parsed = datetime.fromisoformat(text.strip())
    except ValueError:
        return None
    return parsed if parsed.year > 1601 else None


def _writable(text: str) -> str:
    text = _NOTE_NUMBER.sub(" ", text).replace(RAISED, "")
    return _UNWRITABLE.sub(" ", text.replace("\r\n", "\n").replace("\r", "\n"))
