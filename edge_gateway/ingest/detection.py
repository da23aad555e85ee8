"""Tell a file's type from its content. The name only decides between kinds of plain text."""

import io
import re
from pathlib import PurePosixPath
from typing import IO

from edge_gateway.base.errors import InputError
from edge_gateway.ingest.containers import BOUNDED_METHODS, PASSWORD, is_tar, open_zip
from edge_gateway.text.decoding import BINARY, UnsupportedError, opening

HEAD_BYTES = 1 << 16
PLAIN_TYPES = frozenset({"txt", "md", "csv", "tsv"})

_OLE = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"
_IMAGE = re.compile(rb"\x89PNG\r\n|\xff\xd8\xff|II\*\0|MM\0\*|GIF8[79]a|RIFF....WEBP", re.DOTALL)
_COMPRESSED = re.compile(rb"(?P<gz>\x1f\x8b\x08)|(?P<bz2>BZh[1-9]1AY&SY)|(?P<xz>\xfd7zXZ\0)")
_WRAPPED = re.compile(
    rb"(?P<tnef>\x78\x9f\x3e\x22)|(?P<p7m>\x30.{1,5}\x06\x09\x2a\x86\x48\x86\xf7\x0d\x01[\x07\x09])",
    re.DOTALL,
)
_NOT_READ = {
    b"7z\xbc\xaf\x27\x1c": "a 7-Zip archive. Unpack it, and add its files",
    b"Rar!\x1a\x07": "a RAR archive. Unpack it, and add its files",
    b"!BDN": "an Outlook store. Export it, as `readpst` does to mailboxes, and add those",
    b"\xffWPC": "a WordPerfect file. Save it as .docx or PDF",
}
_STREAMS = {"__substg1.0_": "msg", "WordDocument": "doc", "PowerPoint Document": "ppt", "Workbook": "xls"}
_PDF = re.compile(rb"%PDF-")
_OPENDOCUMENT = {"text": "odt", "spreadsheet": "ods", "presentation": "odp", "graphics": "odg"}
_BY_SUFFIX = {
    **dict.fromkeys((".md", ".markdown"), "md"),
    **dict.fromkeys((".html", ".htm", ".xhtml"), "html"),
    **dict.fromkeys((".jsonl", ".ndjson"), "jsonl"),
    **dict.fromkeys((".eml", ".emlx", ".mht", ".mhtml"), "eml"),
    **dict.fromkeys((".tsv", ".tab"), "tsv"),
    ".csv": "csv",
    ".json": "json",
    ".xml": "xml",
}
_BINARY_SUFFIXES = (".pdf", ".docx", ".xlsx", ".pptx", ".odt", ".ods", ".odp", ".msg", ".zip")
_HTML = re.compile(r"(?:<\?xml[^>]*>\s*|<!--.*?-->\s*)*+<(?:!doctype\s+html|html|head|body)\b", re.I | re.S)
_HEADERS = re.compile(r"(?:[!-9;-~]+:.*\n(?:[ \t].*\n)*)+")
_MAIL_HEADER = re.compile(
    r"^(?:message-id|mime-version|received|return-path|content-type|date|subject):", re.I | re.M
)
_RECORDS = re.compile(r'(?=[^\n]*"(?:text|title)"\s*:)\{[^\n]*\}\s*\n\s*\{')
_EMLX_SIZE = re.compile(r"\d{1,12} *\n")
_WEB_ARCHIVE = re.compile(r"^content-type:\s*multipart/related", re.I | re.M)
_CARDS = re.compile(r"begin:v(?:(?P<ics>calendar)|(?P<vcf>card))\s*\n", re.I)
_JSON = re.compile(r'\{\s*"[^"\n]*"\s*:|\[\s*[{"]')


def type_of(data: bytes, name: str) -> str:
    """Raises `UnsupportedError` for a type that is not read, and `InputError` for one that cannot be."""
    suffix = PurePosixPath(name).suffix.lower()
    if kind := packed_type(io.BytesIO(data)):
        return kind
    if data.startswith(_OLE):
        return _compound(data)
    if wrapped := _WRAPPED.match(data):
        return str(wrapped.lastgroup)
    for start, what in _NOT_READ.items():
        if data.startswith(start):
            raise UnsupportedError(f"Unsupported type: it is {what}.")
    if _IMAGE.match(data):
        return "image"
    kind = textual_type(data[:HEAD_BYTES], name)
    # A text may well mention the signature, and a mail may hold a whole PDF.
    signature = None if kind in ("eml", "mbox", "mht") else _PDF.search(data, 0, HEAD_BYTES)
    if signature and (not signature.start() or suffix == ".pdf" or b"%%EOF" in data[-1024:]):
        return "pdf"
    if suffix in _BINARY_SUFFIXES and not kind:
        raise InputError(f"It is damaged or encrypted: its content is not that of a {suffix} file.")
    if not kind:
        raise UnsupportedError(BINARY)
    return kind


def textual_type(head: bytes, name: str) -> str:
    """Empty if the file is not text."""
    try:
        text = opening(head).lstrip().replace("\r\n", "\n").replace("\r", "\n")
    except UnsupportedError:
        return ""
    named = _BY_SUFFIX.get(PurePosixPath(name).suffix.lower())
    if text.startswith("{\\rtf"):
        return "rtf"
    if text.startswith("From ") and _is_mail(text.partition("\n")[2], 1):
        return "eml" if named == "eml" else "mbox"
    if (size := _EMLX_SIZE.match(text)) and _is_mail(text[size.end() :], 1):
        return "eml"
    if _is_web_archive(text):
        return "mht"
    if cards := _CARDS.match(text):
        return str(cards.lastgroup)
    if named in ("jsonl", "eml", "md"):
        return named
    if _HTML.match(text):
        return "html"
    if text.startswith("<?xml ") and named != "html":
        return "xml"
    if _RECORDS.match(text):
        return "jsonl"
    return named or ("eml" if _is_mail(text, 2) else "json" if _JSON.match(text) else "txt")


def _is_mail(text: str, headers: int) -> bool:
    block = _HEADERS.match(text)
    if not block or not re.search(r"(?im)^from:.*@", block[0].replace("\n ", " ").replace("\n\t", " ")):
        return False
    return len(_MAIL_HEADER.findall(block[0])) >= headers


def _is_web_archive(text: str) -> bool:
    block = _HEADERS.match(text)
    return bool(block and _WEB_ARCHIVE.search(block[0])) and not _is_mail(text, 1)


def packed_type(stream: IO[bytes]) -> str:
    """That of an archive, or of an office file that is packed as one. Empty for any other file."""
    stream.seek(0)
    head = stream.read(512)
    if compressed := _COMPRESSED.match(head):
        return str(compressed.lastgroup)
    if not head.startswith((b"PK\x03\x04", b"PK\x05\x06", b"PK\x07\x08PK")):
        return "tar" if is_tar(head) else ""
    try:
        return _zipped(stream)
    except InputError:
        raise
    except Exception:  # zipfile lets zlib's, struct's and the codecs' errors through.
        raise InputError(
            "It is damaged: it starts as a ZIP package, as office files do, but is cut short or garbled."
        ) from None


def _zipped(stream: IO[bytes]) -> str:
    with open_zip(stream) as package:
        names = package.namelist()
        if "xl/workbook.bin" in names:
            raise UnsupportedError("Unsupported type: it is a binary workbook (.xlsb). Save it as .xlsx.")
        for folder, kind in (("word/", "docx"), ("xl/", "xlsx"), ("ppt/", "pptx")):
            if "[Content_Types].xml" in names and any(name.startswith(folder) for name in names):
                return kind
        if "encrypted-package" in names:
            raise InputError(PASSWORD)
        if {"mimetype", "content.xml"} <= {*names} and package.getinfo(
            "mimetype"
        ).compress_type in BOUNDED_METHODS:
            with package.open("mimetype") as part:
                family = part.read(100).decode().strip().rpartition(".")[2].partition("-")[0]
            return _OPENDOCUMENT.get(family, "zip")
    return "zip"


def _compound(data: bytes) -> str:
    """A guess from the names in its directory, which need no parser to find. Its reader has the last word."""
    if "EncryptedPackage".encode("utf-16-le") in data and "__substg1.0_".encode("utf-16-le") not in data:
        raise InputError(PASSWORD)
    return next((kind for name, kind in _STREAMS.items() if name.encode("utf-16-le") in data), "ole")
