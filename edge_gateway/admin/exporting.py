"""`edge-gateway export`: a collection's originals and metadata, in clear, in a folder."""

import json
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import count
from pathlib import Path

import msgspec

from edge_gateway.accounts.access import OWNER
from edge_gateway.base.documents import Document, describe_document
from edge_gateway.base.progress import Progress, Report, silent
from edge_gateway.collection.collection import Collection
from edge_gateway.collection.layout import Layout
from edge_gateway.collection.reading import for_handing_out, read_all
from edge_gateway.index import tree
from edge_gateway.services.container import Services

_UNSAFE = re.compile(r'[\\:*?"<>|]|^[. ]+$|[. ]+$')
_LONGEST_NAME = 200
_LONGEST_PATH = 600


def export(services: Services, name: str, folder: Path, progress: Progress = silent) -> tuple[int, list[str]]:
    """Return how many documents were written, and why others were not."""
    services.audit_log.record(OWNER, "export", name)
    with progress("Exporting", "documents") as report:
        return _write_collection(services.collections.open(name, OWNER).collection, folder, report)


def _write_collection(collection: Collection, folder: Path, report: Report) -> tuple[int, list[str]]:
    (folder / "originals").mkdir(parents=True)
    if encoded := collection.layout.read():
        (folder / "mappings.json").write_text(json.dumps(Layout.decode(encoded).mappings))
    refs = list(collection.index.scan(tree.EVERYTHING))
    done = 0
    problems = list[str]()
    with (folder / "documents.jsonl").open("wb") as lines, (folder / "originals.jsonl").open("wb") as paths:
        for whole, faults in read_all(collection, refs):
            for _, stored in whole.values():
                document = for_handing_out(stored)
                record = describe_document(document)
                path = _write_original(folder / "originals", document)
                place = {"id": document.id, "path": path.relative_to(folder).as_posix()}
                paths.write(msgspec.json.encode(place | {"filename": record.pop("filename")}) + b"\n")
                lines.write(json.dumps(record, ensure_ascii=False).encode() + b"\n")
            problems += faults.values()
            done += len(whole)
            report(done, len(refs))
    return done, problems


def _write_original(folder: Path, document: Document) -> Path:
    """An id is any text, so it is never trusted to be a path, or to differ from another as a path."""
    parts = [_name(part) for part in document.id.split("/") if part] or ["_"]
    if not document.filename:
        parts[-1] += ".json" if getattr(document, "unindexed", None) is not None else ".txt"
    while len("/".join(parts).encode()) > _LONGEST_PATH:
        del parts[0]
    for path in _places(folder, parts):
        with suppress(FileExistsError, NotADirectoryError):
            path.parent.mkdir(parents=True, exist_ok=True)
            with path.open("xb") as file:
                file.write(document.original or b"")
            break
    return path


def _places(folder: Path, parts: list[str]) -> Iterator[Path]:
    yield folder.joinpath(*parts)
    yield from (folder / f"{number}-{parts[-1]}" for number in count(2))


def _name(part: str) -> str:
    return _UNSAFE.sub("_", part.encode()[-_LONGEST_NAME:].decode(errors="ignore"))
