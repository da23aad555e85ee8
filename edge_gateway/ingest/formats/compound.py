"""A compound file (MS-CFB), by olefile. Its streams say which program wrote it, or which file it wraps."""

from functools import partial

import olefile

from edge_gateway.base.errors import InputError
from edge_gateway.ingest.attachments import attach, read_inner
from edge_gateway.ingest.containers import PASSWORD
from edge_gateway.ingest.extraction import Extracted, Job
from edge_gateway.ingest.formats import doc, outlook, ppt, sheets
from edge_gateway.ingest.formats.storage import Storage, unpackaged
from edge_gateway.text.decoding import UnsupportedError


def extract(data: bytes, job: Job) -> Extracted:
    with olefile.OleFileIO(data) as ole:
        found = _read(Storage.root_of(ole), job)
        if "incomplete" in str(ole.parsing_issues):  # type: ignore[attr-defined]
            found.warnings.append("It is cut short, and what is there was read.")
        return found


def _read(storage: Storage, job: Job) -> Extracted:
    if storage.has("__properties_version1.0") or storage.has("__substg1.0_0037001F"):
        return outlook.read(storage, job, _read)
    if storage.has("EncryptedPackage"):
        raise InputError(PASSWORD)
    if storage.has("WordDocument"):
        found = doc.read(storage, job)
    elif book := storage.stream("Workbook") or storage.stream("Book"):
        found = sheets.from_xls(book, job)
    elif storage.has("PowerPoint Document"):
        found = ppt.read(storage, job)
    else:
        return _wrapped(storage, job)
    storage.label(found)
    pooled = [one for pool in storage.children("ObjectPool") for one in pool.children()]
    for embedded in (*pooled, *storage.children("MBD")):
        attach(found, "embedded object", partial(_read, embedded), job)
    return found


def _wrapped(storage: Storage, job: Job) -> Extracted:
    if native := storage.stream("\x01Ole10Native"):
        name, content = unpackaged(native[4:])
        found = read_inner(name, content, job)
        found.text = f"{name}\n{found.text}"
        return found
    if content := storage.stream("Package") or storage.stream("package_stream") or storage.stream("CONTENTS"):
        return read_inner("", content, job)
    raise UnsupportedError(
        "Unsupported type: it is a compound file, but not of Word, Excel, PowerPoint or Outlook.",
        is_logo=storage.has("Equation Native"),
    )
