"""One page of a PDF as a PNG picture, with some words marked."""

import struct
import zlib
from contextlib import closing

import numpy as np
import pypdfium2
from numpy.typing import NDArray

from edge_gateway.base.errors import InputError
from edge_gateway.ingest.extraction import Extracted, Job

_LONGEST_SIDE = 1700
_MOST_MARKS = 2000
_YELLOW = np.array([255, 225, 110], np.uint8)


def extract(data: bytes, job: Job) -> Extracted:
    with closing(pypdfium2.PdfDocument(data[data.index(b"%PDF-") :])) as document:
        if not 1 <= job.page <= len(document):
            raise InputError(f"It has pages 1 to {len(document):,}.")
        document.init_forms()
        page = document[job.page - 1]
        bitmap = page.render(_LONGEST_SIDE / max(*page.get_size(), 1), rev_byteorder=True)
        pixels = bitmap.to_numpy()[..., :3].copy()
        to_bitmap = bitmap.get_posconv(page).to_bitmap
        for left, bottom, right, top in _boxes(page, job.marked):
            columns, rows = (
                sorted(pair) for pair in zip(to_bitmap(left, bottom), to_bitmap(right, top), strict=True)
            )
            patch = pixels[
                max(rows[0] - 4, 0) : max(rows[1] + 4, 0), max(columns[0] - 2, 0) : max(columns[1] + 2, 0)
            ]
            np.minimum(patch, _YELLOW, out=patch)
    return Extracted("", picture=_as_png(pixels))


def _boxes(page: pypdfium2.PdfPage, marked: tuple[str, ...]) -> list[tuple[float, float, float, float]]:
    text = page.get_textpage()
    boxes: list[tuple[float, float, float, float]] = []
    for words in marked:
        search = text.search(words, match_whole_word=words.isascii())
        while len(boxes) < _MOST_MARKS and (found := search.get_next()):
            boxes += map(text.get_rect, range(text.count_rects(*found)))
    return boxes


def _as_png(pixels: NDArray[np.uint8]) -> bytes:
    """The format is so simple that it is not worth an imaging library."""

    def chunk(content: bytes) -> bytes:
        return struct.pack(">I", len(content) - 4) + content + struct.pack(">I", zlib.crc32(content))

    height, width, _ = pixels.shape
    rows = np.insert(pixels.reshape(height, -1), 0, 0, axis=1)
    head = b"IHDR" + struct.pack(">IIBBBBB", width, height, 8, 2, 0, 0, 0)
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        map(chunk, (head, b"IDAT" + zlib.compress(rows.tobytes(), 3), b"IEND"))
    )
