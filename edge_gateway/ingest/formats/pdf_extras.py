"""What a PDF holds besides the text of its pages: comments, forms, links and other files."""

import ctypes
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import pypdfium2
from lxml import etree
from pypdfium2 import raw

from edge_gateway.ingest.attachments import attach, read_inner
from edge_gateway.ingest.extraction import Extracted, Job
from edge_gateway.ingest.formats.package import local_name, parse_xml

File = tuple[str, Callable[[Job], Extracted]]


def annotations(page: pypdfium2.PdfPage, links: list[str], files: list[File]) -> Iterator[str]:
    """The text of each. `links` and `files` gain theirs."""
    for number in range(raw.FPDFPage_GetAnnotCount(page)):
        annotation = raw.FPDFPage_GetAnnot(page, number)
        subtype = raw.FPDFAnnot_GetSubtype(annotation)
        if subtype == raw.FPDF_ANNOT_LINK:
            if action := raw.FPDFLink_GetAction(raw.FPDFAnnot_GetLink(annotation)):
                address = _filled(partial(raw.FPDFAction_GetURIPath, page.pdf, action))
                links.append(address.rstrip(b"\0").decode(errors="replace"))
        elif subtype != raw.FPDF_ANNOT_POPUP:
            key = b"V" if subtype == raw.FPDF_ANNOT_WIDGET else b"Contents"
            if (text := _wide(partial(raw.FPDFAnnot_GetStringValue, annotation, key))) not in ("", "Off"):
                yield text
        if subtype == raw.FPDF_ANNOT_FILEATTACHMENT and (own := raw.FPDFAnnot_GetFileAttachment(annotation)):
            files.append(_file(pypdfium2.PdfAttachment(own, page.pdf)))
        raw.FPDFPage_CloseAnnot(annotation)


def form_fields(document: pypdfium2.PdfDocument) -> Iterator[str]:
    """The values of fields that several widgets share, or none shows. They need the form to be set up."""
    if document.get_formtype() != raw.FORMTYPE_ACRO_FORM:
        return
    document.init_forms()
    for page in document:
        for number in range(raw.FPDFPage_GetAnnotCount(page)):
            annotation = raw.FPDFPage_GetAnnot(page, number)
            if not raw.FPDFAnnot_HasKey(annotation, b"V"):
                text = _wide(partial(raw.FPDFAnnot_GetFormFieldValue, document.formenv, annotation))
                yield from [] if text in ("", "Off") else [text]
            raw.FPDFPage_CloseAnnot(annotation)
        page.close()


def xfa_form(document: pypdfium2.PdfDocument, warnings: list[str]) -> Iterator[str]:
    """The wording and the values of a form that only Adobe's reader draws."""
    is_drawn = document.get_formtype() != raw.FORMTYPE_XFA_FULL
    for number in range(max(raw.FPDF_GetXFAPacketCount(document), 0)):
        name = _filled(partial(raw.FPDF_GetXFAPacketName, document, number)).rstrip(b"\0")
        if name not in (b"", b"template", b"datasets"):
            continue
        size = ctypes.c_ulong()
        raw.FPDF_GetXFAPacketContent(document, number, None, 0, size)
        content = ctypes.create_string_buffer(size.value)
        raw.FPDF_GetXFAPacketContent(document, number, content, size, size)
        try:
            root = parse_xml(content.raw.strip())
        except etree.XMLSyntaxError:
            warnings.append("Its XFA form is damaged, and was left out.")
            continue
        for wording in () if is_drawn else root.iterfind(".//{*}value/*"):
            if local_name(wording) != "image":
                yield " ".join(map(str, wording.itertext()))
        for data in root.iterfind(".//{*}data"):
            yield from (one.text or "" for one in data.iter() if "image" not in "".join(one.values()))


def attach_files(document: pypdfium2.PdfDocument, on_pages: list[File], found: Extracted, job: Job) -> None:
    listed = (_file(document.get_attachment(number)) for number in range(document.count_attachments()))
    for name, read in (*listed, *on_pages):
        attach(found, name, read, job)


def _file(attachment: pypdfium2.PdfAttachment) -> File:
    def read(job: Job) -> Extracted:
        data = bytes(attachment.get_data())
        job.allowance.spend(files=1, size=len(data))
        return read_inner(job.name, data, job)

    return attachment.get_name() or "attachment", read


def _filled(fill: Callable[[Any, int], int], kind: Any = ctypes.c_char) -> bytes:
    """PDFium's functions say how long a buffer they need, when they are given none."""
    buffer = ctypes.create_string_buffer(fill(None, 0))
    fill(ctypes.cast(buffer, ctypes.POINTER(kind)), len(buffer))
    return buffer.raw


def _wide(fill: Callable[[Any, int], int]) -> str:
    return _filled(fill, raw.FPDF_WCHAR)[:-2].decode("utf-16-le", "replace")
