"""The text in an XML part of a Word, PowerPoint or Excel file.

It is taken from the XML itself, because python-docx and python-pptx pass over footnotes, text boxes, tracked
insertions, diagrams and comments.
"""

import re

from lxml import etree

from edge_gateway.ingest.extraction import RAISED
from edge_gateway.ingest.formats.package import Element, attribute, local_name

# Deleted and moved text, the second copy that is kept for old programs, settings, and phonetic guides.
_SKIPPED = frozenset({"del", "moveFrom", "Fallback", "pPr", "rPr", "rPh", "rt", "numCache"})
_MARKS = {"tab": "\t", "ptab": "\t", "br": "\n", "cr": "\n", "noBreakHyphen": "-"}
_PARAGRAPHS = frozenset({"p", "comment", "cm", "threadedComment", "pt"})
_HYPERLINK = re.compile(r'HYPERLINK\s+"?([^"\s\\][^"\s]*)')


def text_of(element: Element, boxes: list[str] | None = None) -> str:
    """A text box is moved past its paragraph, so that it breaks no word or phrase."""
    if (name := local_name(element)) in _SKIPPED:
        return RAISED if name == "rPr" and _is_superscript(element) else ""
    own: list[str] = []
    inner = "".join([text_of(child, own if name == "p" else boxes) for child in element])
    if name == "txbxContent" and boxes is not None:
        boxes.append(inner)
        return ""
    if name in ("t", "text", "v"):
        return (element.text or "").strip("\n") + inner
    if name == "tc":
        return inner.strip() + "\t"
    return inner + ("\n" if name in _PARAGRAPHS or name == "tr" else _MARKS.get(name, "")) + "".join(own)


def show(element: Element, text: str) -> None:
    """Have `text_of` give this at the start of the element."""
    shown = etree.Element("t")
    shown.text = text
    element.insert(0, shown)


def show_controls(root: Element) -> None:
    """A form's lists and boxes keep their state in their settings, and a watermark its text."""
    for control in list(root.iter("{*}ddList", "{*}checkBox", "{*}textpath")):
        settings = {local_name(setting): attribute(setting, "val") for setting in control}
        if local_name(control) == "ddList":
            entries = [attribute(entry, "val") for entry in control.iterfind("{*}listEntry")]
            chosen = settings.get("result") or settings.get("default", "")
            show(control, "".join(entries[int(chosen) if chosen.isdecimal() else 0 :][:1]))
        elif local_name(control) == "checkBox":
            show(
                control,
                "☐" if settings.get("checked", settings.get("default", "0")) in ("0", "false") else "☒",
            )
        else:
            show(control, f" {control.get('string', '')} ")


def field_links(root: Element) -> list[str]:
    codes = "".join(code.text or " " for code in root.iter("{*}instrText"))
    simple = (attribute(field, "instr") for field in root.iter("{*}fldSimple"))
    return field_link(" ".join([codes, *simple]))


def field_link(code: str) -> list[str]:
    return _HYPERLINK.findall(code)


def _is_superscript(properties: Element) -> bool:
    """As Word says it, or as PowerPoint does."""
    values = (value for setting in properties.iterfind("{*}vertAlign") for value in setting.values())
    return "superscript" in values or properties.get("baseline", "0")[:1] not in "0-"
