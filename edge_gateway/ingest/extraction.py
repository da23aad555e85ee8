"""From a file's bytes to its text, title, author and date, whatever its type."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import datetime
from functools import partial
from importlib import import_module
from urllib.parse import unquote

from msgspec import Struct

from edge_gateway.base.documents import MAX_TEXT_BYTES
from edge_gateway.base.errors import InputError, TooLargeError
from edge_gateway.ingest.containers import ARCHIVES
from edge_gateway.ingest.detection import PLAIN_TYPES
from edge_gateway.ingest.formats.pages import unpaged
from edge_gateway.ingest.limits import MAX_NESTING, Allowance
from edge_gateway.text.decoding import decode, detect, doubt_about
from edge_gateway.text.headline import front_matter

RAISED = "\ufdd0"
"""A reader puts this before a superscript, so that a footnote's number does not become part of its word."""
PAGE_START = "\ufdd1{}\ufdd2"
"""A reader puts this, with a page's number, where a stretch of that page starts."""
PICTURE = "pdf page"

_PAGE_START = re.compile(PAGE_START.format(r"(\d{1,7})"))
_MODULES = {
    PICTURE: "pdf_picture",
    "pdf": "pdf",
    **dict.fromkeys(("docx", "xlsx", "pptx"), "office"),
    **dict.fromkeys(("odt", "ods", "odp", "odg"), "opendocument"),
    "rtf": "rtf",
    "html": "html",
    "json": "json",
    "jsonl": "json",
    "xml": "xml",
    **dict.fromkeys(("eml", "mht"), "mail"),
    **dict.fromkeys(("doc", "xls", "ppt", "msg", "ole"), "compound"),
    **dict.fromkeys(("mbox", *ARCHIVES), "archive"),
    **dict.fromkeys(("ics", "vcf"), "cards"),
    "p7m": "signed",
    "tnef": "tnef",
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
_LINK = re.compile(r"(?:https?|ftp)://\S{1,2000}|(?:mailto|tel):([^?]{1,300}).*", re.IGNORECASE)


class Extracted(Struct):
    text: str
    title: str = ""
    author: str = ""
    date: datetime | None = None
    warnings: list[str] = []
    type: str = ""
    headers: dict[str, list[str]] = {}
    """A message's people and subject."""
    links: list[str] = []
    """Where its links lead. `guarded` adds those that the text does not show."""
    pages: list[tuple[int, int]] = []
    """As `Source.pages`."""
    picture: bytes = b""


@dataclass(frozen=True)
class Job:
    name: str
    type: str
    encoding: str | None = None
    ocr_languages: str = ""
    """Tesseract's names for them. Empty if OCR is off."""
    depth: int = 0
    allowance: Allowance = field(default_factory=Allowance)
    """Shared with the files within it."""
    page: int = 0
    marked: tuple[str, ...] = ()
    """Those two are for a `PICTURE`."""

    def inner(self, name: str) -> "Job":
        if self.depth >= MAX_NESTING:
            raise TooLargeError(f"Files in it are nested deeper than the limit of {MAX_NESTING}.")
        return replace(self, name=name, depth=self.depth + 1)


def extract(data: bytes, job: Job) -> Extracted:
    """Raises only `InputError`, which says what is wrong with the file."""
    if job.type in PLAIN_TYPES:
        found = plain_text(data, job)
        found.text = unpaged(found.text) if job.type == "txt" else found.text
        return found
    module = import_module(f"{__package__}.formats.{_MODULES[job.type]}")
    return guarded(partial(module.extract, data, job), job)


def guarded(read: Callable[[], Extracted], job: Job) -> Extracted:
    """Name whatever goes wrong in a parser, and tidy what it gives."""
    try:
        found = read()
    except InputError:
        raise
    except MemoryError:
        raise TooLargeError("Reading it takes more memory than the limit allows.") from None
    except RecursionError:
        raise TooLargeError("Its parts are nested too deeply.") from None
    except Exception as error:  # Parsers share no base of errors, and their messages can quote the file.
        raise damaged(job, type(error).__name__) from None
    kind = found.type or job.type
    text = _with_links(found.text.strip(), found.links)
    check_text_size(len(text))
    title = _label(found.title)
    is_placeholder = kind not in ("eml", "msg", "html") and _NO_TITLE.fullmatch(title)
    text, pages = _without_page_starts(_writable(text)) if kind == "pdf" else (_writable(text).strip(), [])
    return Extracted(
        text=text,
        pages=pages,
        picture=found.picture,
        title="" if is_placeholder else title,
        author=_label(found.author),
        date=found.date,
        warnings=list(map(_writable, dict.fromkeys(found.warnings))),
        type=kind,
        headers={name: list(filter(None, map(_label, values))) for name, values in found.headers.items()},
    )


def plain_text(data: bytes, job: Job) -> Extracted:
    check_text_size(len(data))
    encoding = detect(data, job.encoding)
    found = Extracted(decode(data, encoding), warnings=doubt_about(encoding, job.encoding), type=job.type)
    if job.type == "md":
        labels = front_matter(found.text)
        found.author, found.date = labels.get("author", "")[:_LONGEST_LABEL], iso_date(labels.get("date", ""))
    return found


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


def _without_page_starts(text: str) -> tuple[str, list[tuple[int, int]]]:
    first, *rest = _PAGE_START.split(text)
    stretches, pages = [first.lstrip()], []
    size = len(stretches[0].encode())
    for number, stretch in zip(rest[::2], rest[1::2], strict=True):
        pages.append((size, int(number)))
        stretches.append(stretch if size else stretch.lstrip())
        size += len(stretches[-1].encode())
    return "".join(stretches).rstrip(), pages


def _with_links(text: str, links: list[str]) -> str:
    addresses = (unquote(link[1] or link[0]) for link in map(_LINK.fullmatch, map(str.strip, links)) if link)
    shown = set(re.findall(r"[^\s<>()]*[^\s<>().,;]", text)) if links else set()
    hidden = [address for address in dict.fromkeys(addresses) if address not in shown]
    return "\n".join([text, "\nLinks:", *hidden]) if hidden else text


def _label(text: str) -> str:
    return " ".join(_writable(text).split())[:_LONGEST_LABEL]


def _writable(text: str) -> str:
    text = _NOTE_NUMBER.sub(" ", text).replace(RAISED, "")
    return _UNWRITABLE.sub(" ", text.replace("\r\n", "\n").replace("\r", "\n"))
