"""PDF, by PDFium: each page's text, its comments and its filled-in form fields."""

import ctypes
import re
from collections.abc import Iterator
from contextlib import closing, suppress
from datetime import datetime

import pypdfium2
from pypdfium2 import raw

from edge_gateway.base.errors import InputError
from edge_gateway.ingest.detection import PASSWORD
from edge_gateway.ingest.extraction import RAISED, Extracted, Job, check_text_size, damaged
from edge_gateway.ingest.formats.ocr import SWITCH_ON, recognise
from edge_gateway.text.decoding import UnsupportedError

_LINE_END_HYPHEN = re.compile("[\x02\ufffe]")
"""PDFium's marks for one, which take the line's end with them."""
_NUMBER_AFTER_WORD = re.compile(r"\d(?<=[^\W\d_]{3}.)\d{0,2}\b")
_STAMP_CHARACTERS = 40
"""A scanner or a registry may stamp this much text on a page that is otherwise a picture."""
_OCR_DOTS_PER_INCH = 300
_OCR_LONGEST_SIDE = 6000


def extract(data: bytes, job: Job) -> Extracted:
    try:
        document = pypdfium2.PdfDocument(data[data.index(b"%PDF-") :])
    except pypdfium2.PdfiumError as error:
        if error.err_code in (raw.FPDF_ERR_PASSWORD, raw.FPDF_ERR_SECURITY):
            raise InputError(PASSWORD) from None
        raise damaged(job, "it is cut short or garbled") from None
    texts, scanned, broken, size = [], [], [], 0
    with closing(document):
        for number in range(len(document)):
            try:
                with closing(document[number]) as page:
                    text = _text(page)
                    if len(text.strip()) <= _STAMP_CHARACTERS and _is_scan(page, bool(text.strip())):
                        if job.ocr_languages:
                            text = recognise(_picture(page), job) or text
                        else:
                            scanned.append(number + 1)
                    texts.append("\n".join([text, *_annotations(page)]))
                    size += len(texts[-1])
                    check_text_size(size)
            except pypdfium2.PdfiumError:
                broken.append(number + 1)
        title, author, modified, created = (
            _label(document, key) for key in ("Title", "Author", "ModDate", "CreationDate")
        )
    found = Extracted("\n\n".join(texts), title, author, _date(created) or _date(modified))
    if not found.text.strip():
        if broken:
            raise damaged(job, "its pages do not load")
        raise UnsupportedError(
            f"It is a scan with no text layer. {SWITCH_ON}" if scanned else "It has no text layer."
        )
    if scanned:
        found.warnings.append(f"There is no text layer on {_pages(scanned)}. {SWITCH_ON}")
    if broken:
        found.warnings.append(f"It is damaged on {_pages(broken)}, and the rest was read.")
    return found


def _text(page: pypdfium2.PdfPage) -> str:
    with closing(page.get_textpage()) as characters:
        text = characters.get_text_range(errors="replace")

        def marked(number: re.Match[str]) -> str:
            place = len(text[: number.start()].encode("utf-16-le")) // 2
            return RAISED + number[0] if _is_raised(characters, place) else number[0]

        return _LINE_END_HYPHEN.sub("-\n", _NUMBER_AFTER_WORD.sub(marked, text))


def _is_raised(characters: pypdfium2.PdfTextPage, place: int) -> bool:
    """Whether a character is smaller than the one before it, and stands higher."""
    index = raw.FPDFText_GetCharIndexFromTextIndex(characters, place)
    if index < 1 or raw.FPDFText_GetCharAngle(characters, index):
        return False
    (_, floor, _, ceiling), (_, bottom, _, top) = (
        characters.get_charbox(each, loose=True) for each in (index - 1, index)
    )
    return bool(top - bottom < 0.9 * (ceiling - floor) and bottom - floor > 0.2 * (ceiling - floor))


def _is_scan(page: pypdfium2.PdfPage, has_text: bool) -> bool:
    width, height = page.get_size()
    boxes = [image.get_bounds() for image in page.get_objects([raw.FPDF_PAGEOBJ_IMAGE])]
    covered = sum((right - left) * (top - bottom) for left, bottom, right, top in boxes)
    return bool(covered > width * height / 2 if has_text else boxes)


def _picture(page: pypdfium2.PdfPage) -> bytes:
    """In the PGM format, which needs no imaging library to write."""
    scale = min(_OCR_DOTS_PER_INCH / 72, _OCR_LONGEST_SIDE / max(page.get_size()))
    with closing(page.render(scale, grayscale=True)) as bitmap:
        return b"P5 %d %d 255\n" % (bitmap.width, bitmap.height) + bytes(bitmap.to_numpy().tobytes())


def _annotations(page: pypdfium2.PdfPage) -> Iterator[str]:
    for number in range(raw.FPDFPage_GetAnnotCount(page)):
        annotation = raw.FPDFPage_GetAnnot(page, number)
        subtype = raw.FPDFAnnot_GetSubtype(annotation)
        if subtype not in (raw.FPDF_ANNOT_LINK, raw.FPDF_ANNOT_POPUP):
            key = b"V" if subtype == raw.FPDF_ANNOT_WIDGET else b"Contents"
            buffer = ctypes.create_string_buffer(raw.FPDFAnnot_GetStringValue(annotation, key, None, 0))
            raw.FPDFAnnot_GetStringValue(
                annotation, key, ctypes.cast(buffer, ctypes.POINTER(raw.FPDF_WCHAR)), len(buffer)
            )
            if (text := buffer.raw[:-2].decode("utf-16-le", "replace")) not in ("", "Off"):
                yield text
        raw.FPDFPage_CloseAnnot(annotation)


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
