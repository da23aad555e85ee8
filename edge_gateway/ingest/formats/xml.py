"""XML, by lxml: an office document that is saved as one XML file, or else the values without their markup."""

import re
from base64 import b64decode
from collections.abc import Iterator
from functools import partial

from lxml import etree

from edge_gateway.ingest.attachments import attach, read_inner
from edge_gateway.ingest.extraction import Extracted, Job, iso_date
from edge_gateway.ingest.formats import html, opendocument
from edge_gateway.ingest.formats.office_text import text_of
from edge_gateway.ingest.formats.package import Element, local_name, parse_xml

_WORD = ("wordDocument", "package")
_ENCODED = re.compile(r"\s*[A-Za-z0-9+/=]{60,}(?:\s+[A-Za-z0-9+/=]+)+\s*|\s*[A-Za-z0-9+/=]{130,}\s*")
_SIGNATURE = re.compile("xmldsig|etsi.org")
_DRAWING = "{http://www.w3.org/2000/svg}"
_EXCEL = "{urn:schemas-microsoft-com:office:spreadsheet}"
_SCHEMA = "{http://www.w3.org/2001/XMLSchema-instance}"
_ENTITY = re.compile(r"<!ENTITY\s+([\w.-]+)\s+([\"'])([^&<]{0,500}?)\2")


def extract(data: bytes, job: Job) -> Extracted:
    found = html.declared_text(data, job)
    try:
        root = parse_xml(found.text.strip().encode(errors="replace"), "utf-8")
    except etree.XMLSyntaxError as error:
        found.warnings.append(f"It is not well-formed XML (line {error.lineno}), and was read as plain text.")
        return found
    _spell_entities(root, {name: value for name, _, value in _ENTITY.findall(found.text)})
    if "opendocument" in str(root.tag):
        return opendocument.from_flat(root)
    if local_name(root) in _WORD and "schemas.microsoft.com" in str(root.tag):
        found.text = text_of(root)
    else:
        found.text = "\n".join(filter(None, map(str.strip, _lines(root))))
        for element in root.iter(etree.Element):  # As HL7 and invoices carry whole documents.
            for value in filter(_ENCODED.fullmatch, (element.text or "", *element.values())):
                if not _SIGNATURE.search(str(element.tag)):
                    attach(found, local_name(element), partial(_decoded, value), job)
    labels = {
        local_name(label).lower(): label.text or ""
        for holder in (root, *root.iterfind("{*}DocumentProperties"))
        for label in reversed(holder)
    }
    found.title, found.author = labels.get("title", ""), labels.get("author", "")
    found.date = iso_date(labels.get("created") or labels.get("date", ""))
    return found


def _decoded(value: str, job: Job) -> Extracted:
    return read_inner("", b64decode(value + "=="), job)


def _spell_entities(root: Element, declared: dict[str, str]) -> None:
    """Only those that stand for a short, plain text. No other is followed."""
    for entity in root.iter(etree.Entity):
        name = entity.text or ""
        entity.tail = declared.get(name.strip("&;"), html.from_markup(name).text or " ") + (entity.tail or "")
    etree.strip_elements(root, etree.Entity, with_tail=False)


def _lines(element: Element) -> Iterator[str]:
    """An element that has text between its children is prose, and they are part of it."""
    tag = str(element.tag)
    is_prose = any(text and text.strip() for text in (element.text, *(child.tail for child in element)))
    if tag.startswith((_DRAWING, _EXCEL)):
        if local_name(element) in ("style", "script", "Styles"):
            return
    else:
        for holder in element.iter() if is_prose else [element]:
            yield from (str(value) for key, value in holder.attrib.items() if _is_told(str(key), str(value)))
    if not is_prose:
        for child in element:
            yield from _lines(child)
    elif not _ENCODED.fullmatch(text := "".join(_prose(element))):
        yield html.from_markup(text).text if re.search(r"</\w+>", text) else text


def _prose(element: Element) -> Iterator[str]:
    yield element.text or ""
    for child in element:
        gap = "" if local_name(child).lower() in html.INLINE and child.text else " "
        yield from (gap, *_prose(child), gap, child.tail or "")


def _is_told(attribute: str, value: str) -> bool:
    return not attribute.startswith(_SCHEMA) and not _ENCODED.fullmatch(value)
