"""PDF, by PDFium: each page's text as a person reads it, or else word that the page needs OCR."""

import re
from collections import defaultdict
from contextlib import closing, suppress
from datetime import datetime

import pypdfium2
from pypdfium2 import raw

from edge_gateway.base.errors import InputError
from edge_gateway.ingest.containers import PASSWORD
from edge_gateway.ingest.extraction import PAGE_START, Extracted, Job, check_text_size, damaged
from edge_gateway.ingest.formats import pdf_extras
from edge_gateway.ingest.formats.columns import Line
from edge_gateway.ingest.formats.ocr import SWITCH_ON, recognise
from edge_gateway.ingest.formats.pages import join_pages
from edge_gateway.ingest.formats.pdf_lines import PageText, read_lines
from edge_gateway.text.decoding import UnsupportedError

_NO_TEXT = "There is no text layer on {}. " + SWITCH_ON
_STAMPED = "There is no text layer on {}, but for a stamp or a few words. " + SWITCH_ON
_GARBLED = "The text layer is garbled on {}, which must be read as a scan. " + SWITCH_ON
_BROKEN = "It is damaged on {}, and the rest was read."
_STAMP_CHARACTERS = 120
"""A scanner or a registry may stamp this much text on a picture, besides what is in its margins."""
_MARGIN = 0.12
_OUTLINED_LETTERS = 200
_NO_LETTER = re.compile("[\x00-\x08\x0e-\x1f\x7f-\x9f\ue000-\uf8ff\ufffd]")
_LONG_WORD = re.compile(r"[A-Za-z]\S{2,}")
_SAYABLE = re.compile(r"(?i)(?=[a-z]*[aeiouy])(?![a-z]*(?:[^\Waeiouy]{5}|q[^u\W]))[a-z]+(?:[\W\d].*)?")
_OCR_DOTS_PER_INCH = 300
_OCR_LONGEST_SIDE = 6000


def extract(data: bytes, job: Job) -> Extracted:
    try:
        document = pypdfium2.PdfDocument(data[data.index(b"%PDF-") :])
    except pypdfium2.PdfiumError as error:
        if error.err_code in (raw.FPDF_ERR_PASSWORD, raw.FPDF_ERR_SECURITY):
            raise InputError(PASSWORD) from None
        raise damaged(job, "it is cut short or garbled") from None
    with closing(document):
        title, author, modified, created = (
            _label(document, key) for key in ("Title", "Author", "ModDate", "CreationDate")
        )
        found = Extracted("", title, author, _date(created) or _date(modified))
        faults = _read(document, found, job)
    if not found.text.strip():
        if _BROKEN in faults:
            raise damaged(job, "its pages do not load")
        if _GARBLED in faults:
            raise UnsupportedError(f"Its text layer is garbled, so it must be read as a scan. {SWITCH_ON}")
        raise UnsupportedError(
            f"It is a scan with no text layer. {SWITCH_ON}" if faults else "It has no text layer."
        )
    found.warnings[:0] = (fault.format(_pages(numbers)) for fault, numbers in faults.items())
    return found


def _read(document: pypdfium2.PdfDocument, found: Extracted, job: Job) -> dict[str, list[int]]:
    """Returns the pages that have each fault."""
    faults = defaultdict(list)
    pages: list[list[Line]] = []
    notes: list[str] = []
    files: list[pdf_extras.File] = []
    size = 0
    for number in range(len(document)):
        try:
            with closing(document[number]) as page:
                lines, fault = _page(page, job)
                own = filter(str.strip, pdf_extras.annotations(page, found.links, files))
                notes += (PAGE_START.format(number + 1) + note for note in own)
        except pypdfium2.PdfiumError:
            lines, fault = [], _BROKEN
        if fault:
            faults[fault].append(number + 1)
        pages.append(lines)
        size += sum([len(line.text) for line in lines])
        check_text_size(size)
    unplaced = list(pdf_extras.xfa_form(document, found.warnings))
    with suppress(pypdfium2.PdfiumError):  # A page that does not load has been noted.
        unplaced += pdf_extras.form_fields(document)
    notes += (PAGE_START.format(0) + note for note in unplaced if note.strip())
    found.text = "\n\n".join([join_pages(pages, PAGE_START), "\n".join(notes)]).strip()
    found.text += PAGE_START.format(0) * bool(found.text)
    pdf_extras.attach_files(document, files, found, job)
    return faults


def _page(page: pypdfium2.PdfPage, job: Job) -> tuple[list[Line], str]:
    """Its lines, and what is wrong with them."""
    read = read_lines(page)
    lines = read.lines
    text = " ".join([line.text for line in lines])
    if 4 * len(_NO_LETTER.findall(text)) > len(text):
        lines, fault = [], _GARBLED
    elif _is_gibberish(text, read.is_unmapped):
        fault = _GARBLED
    elif _is_scan(page, read):
        fault = _STAMPED if lines else _NO_TEXT
    else:
        return lines, ""
    if not job.ocr_languages:
        return lines, fault
    seen = recognise(_picture(page), job).splitlines()
    known = set(map(str.strip, seen))
    rows = [*seen, "", *(line.text for line in lines if line.text not in known)]
    return [Line(row, 0, -n - 1, 1, -n) for n, row in enumerate(rows) if row.strip()], ""


def _is_gibberish(text: str, is_unmapped: bool) -> bool:
    """A font with its own order of letters gives "7KH WHQDQW" for "The tenant"."""
    opening = text[:400]
    words = _LONG_WORD.findall(opening)
    if len(words) < (5 if is_unmapped else 20) or 2 * len("".join(words)) < len(opening):
        return is_unmapped and len(opening) > 40 and 3 * sum(map(str.isalnum, opening)) < len(opening)
    sayable = sum(map(bool, map(_SAYABLE.fullmatch, words)))
    return sayable < (0.7 if is_unmapped else 0.45) * len(words) and opening.isascii()


def _is_scan(page: pypdfium2.PdfPage, read: PageText) -> bool:
    left, bottom, right, top = read.bounds
    margin = _MARGIN * (top - bottom)
    inside = sum([len(line.text) for line in read.lines if bottom + margin < line.bottom < top - margin])
    if inside > _STAMP_CHARACTERS:
        return False
    objects = list(page.get_objects())
    texts = (one for one in objects if one.type == raw.FPDF_PAGEOBJ_TEXT)
    if any(raw.FPDFTextObj_GetTextRenderMode(one) == raw.FPDF_TEXTRENDERMODE_INVISIBLE for one in texts):
        return False  # It has been through OCR.
    boxes = [one.get_bounds() for one in objects if one.type == raw.FPDF_PAGEOBJ_IMAGE]
    if not read.lines:
        return bool(boxes) or len(objects) > _OUTLINED_LETTERS
    covered = sum((box[2] - box[0]) * (box[3] - box[1]) for box in boxes)
    return bool(covered > (right - left) * (top - bottom) / (2 if inside else 4))


def _picture(page: pypdfium2.PdfPage) -> bytes:
    """In the PGM format, which needs no imaging library to write."""
    scale = min(_OCR_DOTS_PER_INCH / 72, _OCR_LONGEST_SIDE / max(page.get_size()))
    with closing(page.render(scale, grayscale=True)) as bitmap:
        return b"P5 %d %d 255\n" % (bitmap.width, bitmap.height) + bytes(bitmap.to_numpy().tobytes())


def _label(document: pypdfium2.PdfDocument, key: str) -> str:
    with suppress(UnicodeError, pypdfium2.PdfiumError):
        return str(document.get_metadata_value(key))
    return ""


def _date(text: str) -> datetime | None:
    with suppress(ValueError):
        return datetime.strptime(text.removeprefix("D:")[:8], "%Y%m%d")
    return None


def _pages(numbers: list[int]) -> str:
    more = f" and {len(numbers) - 8:,} more" if len(numbers) > 8 else ""
    return f"page{'s' * (len(numbers) > 1)} {', '.join(map(str, numbers[:8]))}{more}"
