"""OpenDocument text, spreadsheets, presentations and drawings. All keep their text in the same elements."""

import re

from edge_gateway.base.errors import InputError
from edge_gateway.ingest.attachments import attach_file
from edge_gateway.ingest.containers import PASSWORD
from edge_gateway.ingest.extraction import RAISED, Extracted, Job, iso_date
from edge_gateway.ingest.formats.package import Element, Package, local_name

_SKIPPED = frozenset(
    {"tracked-changes", "note-citation", "creator", "date", "creator-initials", "binary-data", "ruby-text"}
)
_MARKS = {"s": " ", "tab": "\t", "line-break": "\n", "table-row": "\n"}
_ASIDES = frozenset({"note", "annotation"})
_DRAWING, _STYLE, _TABLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("drawing", "style", "table", "text")
)
_LINK = "{http://www.w3.org/1999/xlink}href"
_MARGINS = [f"{{*}}{edge}{side}" for edge in ("header", "footer") for side in ("", "-left", "-first")]
_EMBEDDED = re.compile(r"Object ?\d+")
_MANIFEST = "META-INF/manifest.xml"


def extract(data: bytes, job: Job) -> Extracted:
    package = Package(data, job)
    if _MANIFEST in package.names and b"encryption-data" in package.read(_MANIFEST):
        raise InputError(PASSWORD)
    inner = [name for name in package.names if name.endswith("/content.xml")]
    roots = [package.xml(name) for name in ("content.xml", *inner)]
    if "styles.xml" in package.names:
        roots += package.xml("styles.xml").iter(*_MARGINS)
    found = _read(roots, package.properties("meta.xml"))
    for name in filter(_EMBEDDED.fullmatch, package.names):
        attach_file(found, name, package.read(name), job)
    return found


def from_flat(root: Element) -> Extracted:
    """A document that is saved as one XML file."""
    return _read([root], {local_name(one): one.text or "" for one in root.iterfind("{*}meta/*")})


def _read(roots: list[Element], meta: dict[str, str]) -> Extracted:
    _mark_superscripts(roots[0])
    return Extracted(
        "\n".join(dict.fromkeys(map(_block, roots))),
        meta.get("title", ""),
        meta.get("initial-creator") or meta.get("creator", ""),
        iso_date(meta.get("creation-date", "")) or iso_date(meta.get("date", "")),
        links=[link.get(_LINK, "") for root in roots for link in root.iter("{*}a")],
    )


def _mark_superscripts(content: Element) -> None:
    raised = {
        style.get(f"{_STYLE}name")
        for style in content.iterfind("{*}automatic-styles/{*}style")
        for properties in style
        if re.match("super|[1-9]", properties.get(f"{_STYLE}text-position", ""))
    }
    for span in content.iter(f"{_TEXT}span") if raised else ():
        if span.get(f"{_TEXT}style-name") in raised:
            span.text = RAISED + (span.text or "")


def _block(element: Element) -> str:
    if (name := local_name(element)) in _SKIPPED:
        return ""
    if name in ("p", "h"):
        asides: list[str] = []
        return "\n".join([_inline(element, asides), *asides]) + "\n"
    inner = "".join(map(_block, element))
    if name in ("table-cell", "covered-table-cell") and not inner:  # It keeps the columns in line.
        repeats = element.get(f"{_TABLE}number-columns-repeated", "1")
        return "\t" * (int(repeats) if repeats.isdecimal() and len(repeats) < 3 else 1)
    if not inner.strip("\t"):
        return ""
    inner = inner.rstrip("\t") if name == "table-row" else inner
    if name == "table" and element.find("../../{*}spreadsheet") is not None:
        return f"{element.get(f'{_TABLE}name', '')}\n{inner}"
    return inner.strip() + "\t" if name == "table-cell" else inner + _MARKS.get(name, "")


def _inline(element: Element, asides: list[str]) -> str:
    """A note, comment or shape is moved past its paragraph, so that it breaks no phrase."""
    pieces = [element.text or ""]
    for child in element:
        name = local_name(child)
        if name in _ASIDES or str(child.tag).startswith(_DRAWING):
            asides.append(_block(child).strip())
        elif name not in _SKIPPED:
            pieces.append(_MARKS.get(name) or _inline(child, asides))
        pieces.append(child.tail or "")
    return "".join(pieces)
