"""Tell a file's type from its content. The name only decides between kinds of plain text."""

import io
import re
import zipfile
from pathlib import PurePosixPath

from edge_gateway.base.errors import InputError
from edge_gateway.text.decoding import BINARY, UnsupportedError, opening

HEAD_BYTES = 1 << 16
PLAIN_TYPES = frozenset({"txt", "md", "csv", "tsv"})
PASSWORD = "It is password-protected. Save a copy without the password, and add that."

_OLE = b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1"
_IMAGE = re.compile(rb"\x89PNG\r\n|\xff\xd8\xff|II\*\0|MM\0\*|GIF8[79]a|RIFF....WEBP", re.DOTALL)
_PDF = re.compile(rb"%PDF-")
_OPENDOCUMENT = {"text": "odt", "spreadsheet": "ods", "presentation": "odp", "graphics": "odg"}
_BY_SUFFIX = {
    **dict.fromkeys((".md", ".markdown"), "md"),
    **dict.fromkeys((".html", ".htm", ".xhtml"), "html"),
    **dict.fromkeys((".jsonl", ".ndjson"), "jsonl"),
    **dict.fromkeys((".eml", ".mht", ".mhtml"), "eml"),
    **dict.fromkeys((".tsv", ".tab"), "tsv"),
    ".csv": "csv",
    ".json": "json",
}
_BINARY_SUFFIXES = (".pdf", ".docx", ".xlsx", ".pptx", ".odt", ".ods", ".odp", ".msg")
_HTML = re.compile(r"(?:<\?xml[^>]*>\s*|<!--.*?-->\s*)*+<(?:!doctype\s+html|html|head|body)\b", re.I | re.S)
_HEADERS = re.compile(r"(?:[!-9;-~]+:.*\n(?:[ \t].*\n)*)+")
_MAIL_HEADER = re.compile(
    r"^(?:message-id|mime-version|received|return-path|content-type|date|subject):", re.I | re.M
)
_RECORDS = re.compile(r'(?=[^\n]*"(?:text|title)"\s*:)\{[^\n]*\}\s*\n\s*\{')
_JSON = re.compile(r'\{\s*"[^"\n]*"\s*:|\[\s*[{"]')


def type_of(data: bytes, name: str) -> str:
    """Raises `UnsupportedError` for a type that is not read, and `InputError` for one that cannot be."""
    suffix = PurePosixPath(name).suffix.lower()
    if data.startswith(b"PK\x03\x04"):
        return _packaged(data)
    if data.startswith(_OLE):
        return _compound(data)
    if _IMAGE.match(data):
        return "image"
    kind = textual_type(data[:HEAD_BYTES], name)
    # A text may well mention the signature, and a mail may hold a whole PDF.
    signature = None if kind in ("eml", "mbox") else _PDF.search(data, 0, HEAD_BYTES)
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
    if named in ("jsonl", "eml", "md"):
        return named
    if _HTML.match(text):
        return "html"
    if _RECORDS.match(text):
        return "jsonl"
    return named or ("eml" if _is_mail(text, 2) else "json" if _JSON.match(text) else "txt")


def _is_mail(text: str, headers: int) -> bool:
    block = _HEADERS.match(text)
    if not block or not re.search(r"(?im)^from:.*@", block[0].replace("\n ", " ").replace("\n\t", " ")):
        return False
    return len(_MAIL_HEADER.findall(block[0])) >= headers


def _packaged(data: bytes) -> str:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as package:
            names = package.namelist()
            for folder, kind in (("word/", "docx"), ("xl/", "xlsx"), ("ppt/", "pptx")):
                if "[Content_Types].xml" in names and any(name.startswith(folder) for name in names):
                    return kind
            if "encrypted-package" in names:
                raise InputError(PASSWORD)
            if "mimetype" in names and "content.xml" in names:
                with package.open("mimetype") as part:
                    family = part.read(100).decode().strip().rpartition(".")[2].partition("-")[0]
                if family in _OPENDOCUMENT:
                    return _OPENDOCUMENT[family]
    except InputError:
        raise
    except Exception:  # zipfile lets zlib's, struct's and the codecs' errors through.
        raise InputError(
            "It is damaged: it starts as a ZIP package, as office files do, but is cut short or garbled."
        ) from None
    raise UnsupportedError("Unsupported type: it is a ZIP archive. Unpack it, and add its files.")


def _compound(data: bytes) -> str:
    """By the names in its directory, which need no parser to find."""
    if "__substg1.0_".encode("utf-16-le") in data:
        return "msg"
    if "EncryptedPackage".encode("utf-16-le") in data:
        raise InputError(PASSWORD)
    raise UnsupportedError(
        "Unsupported type: it is a pre-2007 Office file or the like. Save it as .docx, .xlsx or .pptx."
    )
