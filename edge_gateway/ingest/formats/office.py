"""Word, PowerPoint and Excel files since 2007: which parts hold text, and in what order."""

import re
from functools import partial
from posixpath import basename

from edge_gateway.ingest.attachments import attach_file, attempt, read_inner
from edge_gateway.ingest.extraction import Extracted, Job, iso_date
from edge_gateway.ingest.formats.numbering import Numbering
from edge_gateway.ingest.formats.office_text import field_links, show, show_controls, text_of
from edge_gateway.ingest.formats.package import Package, attribute
from edge_gateway.ingest.formats.sheets import from_xlsx

_TEXT_PARTS = {
    "docx": r"word/(document|footnotes|endnotes|comments|header|footer|diagrams/data|charts/chart)\d*\.xml",
    "pptx": r"ppt/(notesSlides/notesSlide|comments/[^/]+?|diagrams/data|charts/chart)\d*\.xml",
    "xlsx": r"xl/((\w+/)?(comments?|threadedComment)|drawings/drawing|charts/chart)\d*\.xml",
}
_EMBEDDED = re.compile(r"\w+/embeddings/[^/]+")
_SHEET = re.compile(r"xl/worksheets/[^/]+\.xml")
_NUMBERING, _STYLES = "word/numbering.xml", "word/styles.xml"
_HEADER_CODE = re.compile(r'&(?:(&)|"[^"]*"|K[0-9A-F]{6}|\d+|[A-Z])')


def extract(data: bytes, job: Job) -> Extracted:
    package = Package(data, job)
    core = package.properties("docProps/core.xml")
    date = iso_date(core.get("created", "")) or iso_date(core.get("modified", ""))
    found = Extracted("", core.get("title", ""), core.get("creator", ""), date)
    texts = list(from_xlsx(data)) if job.type == "xlsx" else []
    for name in filter(_SHEET.fullmatch, package.names):
        found.links += package.links(name)
        texts += (_margin(one.text or "") for all in package.outermost(name, "headerFooter") for one in all)
    parts = sorted(filter(re.compile(_TEXT_PARTS[job.type]).fullmatch, package.names), key=_reading_order)
    for name in [*(_slides(package) if job.type == "pptx" else ()), *parts]:
        found.links += package.links(name)
        texts.append(
            _word_text(package, name, found, job) if job.type == "docx" else text_of(package.xml(name))
        )
    found.text = "\n\n".join(filter(None, map(str.strip, texts)))
    for name in filter(_EMBEDDED.fullmatch, package.names):
        attach_file(found, basename(name), package.read(name), job)
    return found


def _reading_order(name: str) -> tuple[bool, str, int]:
    return "/document" not in name, re.sub(r"\d", "", name), int(re.sub(r"\D", "", name) or 0)


def _word_text(package: Package, name: str, found: Extracted, job: Job) -> str:
    root = package.xml(name)
    found.links += field_links(root)
    show_controls(root)
    if _NUMBERING in package.names:
        # The styles are often the largest part, and matter only if a paragraph has one.
        has_styles = _STYLES in package.names and next(root.iter("{*}pStyle"), None) is not None
        if has_styles or next(root.iter("{*}numPr"), None) is not None:
            Numbering(package.xml(_NUMBERING), package.xml(_STYLES) if has_styles else None).show_in(root)
    for chunk in list(root.iter("{*}altChunk")):  # A file that Word merges in as it opens the document.
        target = package.targets(name).get(attribute(chunk, "id"), "")
        inner = attempt(found, basename(target), partial(_read_part, package, target), job)
        show(chunk, f" {inner.text} ".translate({0xB: "\n", 0xC: "\n"}))
    return text_of(root)


def _read_part(package: Package, name: str, job: Job) -> Extracted:
    return read_inner(name, package.read(name), job)


def _slides(package: Package) -> list[str]:
    """In the order of showing, which their names do not keep."""
    targets = package.targets("ppt/presentation.xml")
    return [
        targets[str(value)]
        for slide in package.xml("ppt/presentation.xml").iterfind("{*}sldIdLst/{*}sldId")
        for key, value in slide.attrib.items()
        if str(key).endswith("}id")
    ]


def _margin(coded: str) -> str:
    return _HEADER_CODE.sub(lambda code: code[1] or " ", coded).strip()
