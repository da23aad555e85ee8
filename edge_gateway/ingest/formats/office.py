"""Word, PowerPoint and Excel files.

openpyxl reads the cells. All other text is taken from the XML itself, because python-docx and
python-pptx pass over footnotes, text boxes, tracked insertions, diagrams and comments.
"""

import io
import posixpath
import re
import warnings
from collections.abc import Iterator
from datetime import datetime, time
from typing import Any

from edge_gateway.ingest.extraction import RAISED, Extracted, Job, check_text_size, iso_date
from edge_gateway.ingest.formats.numbers import spelt
from edge_gateway.ingest.formats.package import Element, Package, local_name

_TEXT_PARTS = {
    "docx": r"word/(document|footnotes|endnotes|comments|header|footer|diagrams/data|charts/chart)\d*\.xml",
    "pptx": r"ppt/(notesSlides/notesSlide|comments/[^/]+?|diagrams/data|charts/chart)\d*\.xml",
    "xlsx": r"xl/((\w+/)?(comments?|threadedComment)|drawings/drawing|charts/chart)\d*\.xml",
}
# Deleted and moved text, the second copy that is kept for old programs, settings, and phonetic guides.
_SKIPPED = frozenset({"del", "moveFrom", "Fallback", "pPr", "rPr", "rPh", "rt", "numCache"})
_MARKS = {"tab": "\t", "br": "\n", "cr": "\n", "noBreakHyphen": "-"}
_PARAGRAPHS = frozenset({"p", "comment", "cm", "threadedComment", "pt"})
_HEADER_CODE = re.compile(r'&(?:(&)|"[^"]*"|K[0-9A-F]{6}|\d+|[A-Z])')
_ESCAPED_CONTROL = re.compile(r"_x00[01][0-9A-F]_")


def extract(data: bytes, job: Job) -> Extracted:
    package = Package(data)
    parts = sorted(filter(re.compile(_TEXT_PARTS[job.type]).fullmatch, package.names), key=_reading_order)
    texts = list(_sheets(data, package)) if job.type == "xlsx" else []
    for name in [*(_slides(package) if job.type == "pptx" else ()), *parts]:
        texts.append(_text(package.xml(name)).strip())
    core = package.properties("docProps/core.xml")
    date = iso_date(core.get("created", "")) or iso_date(core.get("modified", ""))
    return Extracted("\n\n".join(filter(None, texts)), core.get("title", ""), core.get("creator", ""), date)


def _reading_order(name: str) -> tuple[bool, str, int]:
    return "/document" not in name, re.sub(r"\d", "", name), int(re.sub(r"\D", "", name) or 0)


def _text(element: Element, boxes: list[str] | None = None) -> str:
    """A text box is moved past its paragraph, so that it breaks no word or phrase."""
    if (name := local_name(element)) in _SKIPPED:
        return RAISED if name == "rPr" and _is_superscript(element) else ""
    own: list[str] = []
    inner = "".join([_text(child, own if name == "p" else boxes) for child in element])
    if name == "txbxContent" and boxes is not None:
        boxes.append(inner)
        return ""
    if name in ("t", "text", "v"):
        return (element.text or "").strip("\n") + inner
    if name == "tc":
        return inner.strip() + "\t"
    return inner + ("\n" if name in _PARAGRAPHS or name == "tr" else _MARKS.get(name, "")) + "".join(own)


def _is_superscript(properties: Element) -> bool:
    """As Word says it, or as PowerPoint does."""
    values = (value for setting in properties.iterfind("{*}vertAlign") for value in setting.values())
    return "superscript" in values or properties.get("baseline", "0")[:1] not in "0-"


def _slides(package: Package) -> list[str]:
    """In the order of showing, which their names do not keep."""
    targets = {
        link.get("Id"): link.get("Target", "") for link in package.xml("ppt/_rels/presentation.xml.rels")
    }
    return [
        posixpath.normpath(posixpath.join("/ppt", targets[str(value)])).lstrip("/")
        for slide in package.xml("ppt/presentation.xml").iterfind("{*}sldIdLst/{*}sldId")
        for key, value in slide.attrib.items()
        if str(key).endswith("}id")
    ]


def _sheets(data: bytes, package: Package) -> Iterator[str]:
    from openpyxl.reader.excel import ExcelReader

    warnings.simplefilter("ignore")  # About features that it cannot write back.
    reader: Any = ExcelReader(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
    reader.read_properties = reader.read_custom = lambda: None  # It gives up on damaged ones.
    reader.read()
    size = 0
    for sheet in reader.wb.worksheets:
        sheet.reset_dimensions()  # Some programs state them wrongly, and rows would be lost.
        lines = [sheet.title]
        for row in sheet.iter_rows():
            if cells := [_shown(cell) for cell in row if cell.value is not None]:
                lines.append("\t".join(cells))
                size += len(lines[-1])
                check_text_size(size)
        yield "\n".join(lines)
    for name in package.names:
        if re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
            for margins in package.outermost(name, "headerFooter"):
                yield "\n".join(_margin(margin.text or "") for margin in margins)


def _margin(coded: str) -> str:
    return _HEADER_CODE.sub(lambda code: code[1] or " ", coded).strip()


def _shown(cell: Any) -> str:
    """As a person would type it: a date with no midnight, and a number in its format."""
    value = cell.value
    if isinstance(value, datetime) and value.time() == time():
        return value.date().isoformat()
    if isinstance(value, int | float) and not isinstance(value, bool):
        return spelt(value, cell.number_format)
    return _ESCAPED_CONTROL.sub(" ", str(value))
