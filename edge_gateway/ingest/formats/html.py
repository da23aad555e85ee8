"""HTML, by lxml: the text that a browser would show."""

import re

import lxml.html
from lxml import etree

from edge_gateway.ingest.extraction import RAISED, Extracted, Job, iso_date, plain_text
from edge_gateway.text.decoding import known_encoding

_DECLARED = re.compile(rb"""<(?:meta[^>]+charset|\?xml[^>]+encoding)\s*=\s*["']?([\w-]+)""", re.IGNORECASE)
_UNSEEN = ("script", "style", "template", "title", "rt", "rp", etree.Comment, etree.ProcessingInstruction)
INLINE = frozenset(
    "a abbr b bdi bdo big cite code data dfn em font i ins kbd mark nobr q rb ruby s samp small span"
    " strike strong sub sup time tt u var wbr".split()
)
_DATES = ("article:published_time", "date", "dc.date", "dcterms.created", "dcterms.date", "created")
_LINE_END = "\u2029"


def extract(data: bytes, job: Job) -> Extracted:
    decoded = declared_text(data, job)
    found = from_markup(decoded.text)
    found.warnings = decoded.warnings
    return found


def declared_text(data: bytes, job: Job) -> Extracted:
    return plain_text(data, Job(job.name, job.type, declared_encoding(data) or job.encoding))


def declared_encoding(data: bytes) -> str | None:
    declared = _DECLARED.search(data, 0, 4096)
    return known_encoding(declared[1].decode()) if declared else None


def from_markup(markup: str) -> Extracted:
    parser = lxml.html.HTMLParser(encoding="utf-8", huge_tree=True)
    # lxml stops at the first end tag of the page, and mail programs write on past it.
    markup = re.sub(r"(?i)</(?:html|body)\s*>|[\x00-\x08\x0b\x0c\x0e-\x1f]", " ", markup)
    root = etree.fromstring(markup.encode(errors="replace"), parser) if markup.strip() else None
    if root is None:
        return Extracted("")
    meta = {
        (tag.get("name") or tag.get("property") or "").lower(): tag.get("content", "")
        for tag in root.iter("meta")
    }
    title = root.findtext("head/title") or meta.get("og:title", "")
    etree.strip_elements(root, *_UNSEEN, with_tail=False)
    pieces = []
    for event, element in etree.iterwalk(root, events=("start", "end")):
        if element.tag not in INLINE:
            pieces.append(" " if element.tag in ("td", "th", "img") else _LINE_END)
        elif event == "start" and element.tag == "sup":
            pieces.append(RAISED)
        elif event == "start" and element.tag == "a" and _follows_link(element):
            pieces.append(" ")
        text = f"{element.get('alt', '')}{element.text or ''}" if event == "start" else element.tail or ""
        pieces.append(text.replace("\n", _LINE_END) if element.tag == "pre" and event == "start" else text)
    lines = (" ".join(line.split()) for line in "".join(pieces).split(_LINE_END))
    date = next(filter(None, (iso_date(meta.get(name, "")) for name in _DATES)), None)
    author = meta.get("author") or meta.get("dc.creator", "")
    links = [link.get("href", "") for link in root.iter("a", "area")]
    return Extracted("\n".join(filter(None, lines)), title, author, date, links=links)


def _follows_link(link: etree._Element) -> bool:
    """As in a menu, which only its styles space out."""
    before = link.getprevious()
    return (
        before is not None
        and before.tag == "a"
        and not before.tail
        and before.get("href") != link.get("href")
    )
