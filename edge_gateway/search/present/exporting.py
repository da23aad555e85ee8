"""Hand results over: a list as CSV, and originals as a ZIP. Both come in pieces, to be streamed."""

import csv
import io
import re
import time
import zipfile
from collections.abc import Iterable, Iterator, Sequence
from pathlib import PurePosixPath

from edge_gateway.base.documents import Document, keyword_fields
from edge_gateway.search.results import Hit

_LABELS = ("date", "type", "author", "folder")
_FORMULA = re.compile(r"\s*[-=+@\uff0d\uff1d\uff0b\uff20]|[\t\r\n]")
_BARRED_FROM_NAMES = re.compile(r'[\x00-\x1f\x7f<>:"/\\|?*\u202a-\u202e\u2066-\u2069]')
_LONGEST_STEM = 60


def as_csv(pages: Iterable[Sequence[Hit]], first_rank: int) -> Iterator[bytes]:
    """It starts with the mark by which Excel knows UTF-8."""
    yield "\ufeff".encode() + _rows([["rank", "id", "title", *_LABELS, "page", "snippet"]])
    for hits in pages:
        yield _rows(_row(rank, hit) for rank, hit in enumerate(hits, first_rank))
        first_rank += len(hits)


def _row(rank: int, hit: Hit) -> list[str]:
    values = list(keyword_fields(hit.metadata))
    labels = ("; ".join(value for name, value in values if name == label) for label in _LABELS)
    return [str(rank), hit.id, hit.title, *labels, str(hit.page or ""), hit.snippet]


def _rows(rows: Iterable[list[str]]) -> bytes:
    """An apostrophe keeps a spreadsheet from taking a cell for a formula."""
    text = io.StringIO()
    cells = (["'" * bool(_FORMULA.match(cell)) + cell for cell in row] for row in rows)
    csv.writer(text, quoting=csv.QUOTE_ALL).writerows(cells)
    return text.getvalue().encode()


class _Pipe(io.RawIOBase):
    """It cannot seek, so the archive is written straight through."""

    def __init__(self) -> None:
        self.pieces: list[bytes] = []

    def write(self, data: bytes) -> int:  # type: ignore[override]
        self.pieces.append(bytes(data))
        return len(data)

    def drained(self) -> bytes:
        pieces, self.pieces = self.pieces, []
        return b"".join(pieces)


def as_zip(documents: Iterable[Document]) -> Iterator[bytes]:
    """`index.csv` gives each file's id. If a document fails, the archive is left without its end."""
    pipe, index, taken = _Pipe(), [["file", "id", "title"]], {"index.csv"}
    archive = zipfile.ZipFile(pipe, "w")
    for document in documents:
        name = _free_name(document, taken)
        index.append([name, document.id, document.title])
        archive.writestr(
            zipfile.ZipInfo(name, time.localtime()[:6]), document.original or b"", zipfile.ZIP_DEFLATED, 1
        )
        yield pipe.drained()
    archive.writestr("index.csv", "\ufeff".encode() + _rows(index))
    archive.close()
    yield pipe.drained()


def _free_name(document: Document, taken: set[str]) -> str:
    """It has no folder, so that unpacking writes nowhere else."""
    path = PurePosixPath(
        _BARRED_FROM_NAMES.sub("_", document.filename or f"{document.id}.txt").strip(". ") or "_"
    )
    stem, suffix = path.stem[:_LONGEST_STEM], path.suffix[:12]
    name, number = stem + suffix, 1
    while name.casefold() in taken:
        number += 1
        name = f"{stem} ({number}){suffix}"
    taken.add(name.casefold())
    return name
