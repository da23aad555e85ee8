"""Reading a document on the page: at its snippet, match by match, and for a PDF page by page."""

import re
from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

from flask import Response, redirect, render_template, request, url_for
from werkzeug import Response as Redirect

from edge_gateway.base.documents import FileDocument
from edge_gateway.base.errors import NotFoundError
from edge_gateway.search.request import MAX_DEPTH, SearchRequest
from edge_gateway.search.results import Hit
from edge_gateway.web.current import download, flag, number, services, user
from edge_gateway.web.page.address import Address
from edge_gateway.web.page.frame import blueprint, chosen_collection

_PART_CHARACTERS = 200_000
_SHEETS = frozenset({"xlsx", "xls", "ods", "tsv"})
_EDGE_BYTES = 3
"""A snippet's place may be so many bytes early."""

Span = tuple[int, int]
Piece = tuple[str, int]
"""A stretch of text, and the number of the match that it is, from 1, or else 0."""


@dataclass(frozen=True)
class _Marked:
    text: str
    marks: Sequence[Span]

    def pieces(self, start: int, end: int) -> Iterator[Piece]:
        for row in range(bisect_right(self.marks, start, key=lambda mark: mark[1]), len(self.marks)):
            first, last = self.marks[row]
            if first >= end:
                break
            yield self.text[start : max(first, start)], 0
            yield self.text[max(first, start) : min(last, end)], row + 1
            start = min(last, end)
        yield self.text[start:end], 0

    def tables(self, start: int, end: int, separator: str) -> Iterator[list[list[list[Piece]]]]:
        """Rows of cells. An empty line parts two sheets."""
        quoted = r'"((?:[^"]|"")*+)"|' if separator != "\t" else "((?!))|"
        cell = re.compile(rf"(?:{quoted}([^{separator}\n]*+))(\r?\n+|{separator}|\Z)|([^\n]*+)(\n+|\Z)")
        rows: list[list[list[Piece]]] = [[]]
        while start < end and (match := cell.match(self.text, start, end)):
            group = next(group for group in (1, 2, 4) if match[group] is not None)
            found = self.pieces(*match.span(group))
            rows[-1].append([(text.replace('""', '"') if group == 1 else text, mark) for text, mark in found])
            start, breaks = match.end(), (match[3] or match[5] or "").count("\n")
            if breaks > 1:
                yield rows
                rows = []
            if breaks:
                rows.append([])
        yield list(filter(None, rows))


@blueprint.get("/document")
def document() -> Response | str:
    collection, search_id = chosen_collection(), request.args.get("search_id", "")
    found = services().documents.read(
        request.args.get("id", ""), collection, user(), with_original=flag("original")
    )
    if flag("original"):
        return download(found)
    marks: list[Span] = []
    with suppress(NotFoundError):  # Another user's search, or an expired one, only leaves it unmarked.
        if search_id and not request.args.keys() & {"part", "match", "page"}:
            services().interests.feedback(search_id, found.id, None, user())
        marks = services().search.marks(search_id, found.text, user()) if search_id else []
    marked, edges = _Marked(found.text, marks), _edges(found.text)
    place, current = _opening_place(found, marks, edges)
    part = min(bisect_right(edges, place), len(edges) - 1)
    start, end = edges[part - 1 : part + 1]
    separator = _separator(found)
    pages = _pages(found, marks)
    may_write = user().role != "reader"
    return render_template(
        "document.html",
        unknown_readers=services().documents.check_readers(found.allow or (), collection, user())
        if may_write
        else [],
        document=found,
        title=found.title.strip() or found.headline or found.id,
        collection=collection,
        search_id=search_id,
        back=Address.parse(request.args.get("back", "")),
        hit=number("hit", 0),
        view_url=_view_url,
        tables=marked.tables(start, end, separator) if separator else None,
        before=marked.pieces(start, start if current or separator else place),
        pieces=marked.pieces(start if current else place, end),
        matches=len(marks),
        current=current,
        part=part,
        last_part=len(edges) - 1,
        match_pages=pages,
        page=number("page", 0) or (pages[current - 1] if pages and current else _page_at(found, place)),
        last_page=max((page for _, page in found.source.pages), default=0) if found.source else 0,
    )


@blueprint.get("/document/picture")
def picture() -> Response:
    found = services().documents.read(request.args.get("id", ""), chosen_collection(), user())
    page, marks = number("page", 1), []
    with suppress(NotFoundError):
        if search_id := request.args.get("search_id"):
            marks = services().search.marks(search_id, found.text, user())
    pages = _pages(found, marks)
    words = (
        " ".join(found.text[slice(*mark)].split())
        for mark, own in zip(marks, pages, strict=False)
        if own == page
    )
    return Response(services().files.picture(found, page, words), mimetype="image/png")


@blueprint.get("/hit")
def hit() -> Redirect:
    """Opens the hit of that number, from 1, or goes back to the results if there is none."""
    back, rank = Address.parse(request.args.get("back", "")), number("hit", 1)
    search_id = request.args.get("search_id", "")
    with suppress(NotFoundError):
        if search_id and 0 < rank <= MAX_DEPTH:
            asked = SearchRequest(search_id=search_id, offset=rank - 1, limit=1)
            for found in services().search.run(asked, chosen_collection(), user()).hits:
                return redirect(hit_url(found, rank, search_id, back), 303)
    return redirect(back.url(), 303)


@blueprint.app_template_global()
def hit_url(found: Hit, rank: int, search_id: str, address: Address) -> str:
    return url_for(
        "page.document",
        id=found.id,
        collection=address["collection"],
        search_id=search_id,
        at=found.at,
        hit=rank,
        back=address.changed().query_string,
    )


def _view_url(**changes: int) -> str:
    kept = {
        name: request.args[name]
        for name in ("id", "collection", "search_id", "hit", "back")
        if name in request.args
    }
    return url_for(".document", _external=False, **kept, **changes)  # type: ignore[arg-type]


def _opening_place(found: FileDocument, marks: Sequence[Span], edges: Sequence[int]) -> tuple[int, int]:
    """The character to show, and the number of the match that is there, or 0."""
    if marks and (match := min(number("match", 0), len(marks))):
        return marks[match - 1][0], match
    if "part" in request.args:
        return edges[min(max(number("part", 1), 1), len(edges) - 1) - 1], 0
    byte = number("at", 0)
    if "page" in request.args and found.source:
        byte = next((start for start, page in found.source.pages if page == number("page", 1)), 0)
    place = len(found.text.encode()[:byte].decode(errors="ignore"))
    row = bisect_left(marks, place, key=lambda mark: mark[1])
    is_at_a_match = row < len(marks) and (marks[row][0] <= place + _EDGE_BYTES or not byte)
    return (marks[row][0], row + 1) if is_at_a_match and "page" not in request.args else (place, 0)


def _page_at(found: FileDocument, place: int) -> int:
    return (found.source and found.source.page_at(len(found.text[:place].encode()))) or 0


def _pages(found: FileDocument, marks: Sequence[Span]) -> list[int]:
    """Each match's, if it is a PDF."""
    pages, done, size = [], 0, 0
    for start, _ in marks if found.source and found.source.pages else ():
        done, size = start, size + len(found.text[done:start].encode())
        pages.append((found.source and found.source.page_at(size - _EDGE_BYTES)) or 0)
    return pages


def _separator(found: FileDocument) -> str:
    """Of a spreadsheet's cells."""
    if (kind := str(found.metadata.get("type"))) != "csv":
        return "\t" * (kind in _SHEETS)
    start = found.text[:2000]  # Its first line may be a title.
    return max(",;\t", key=lambda mark: (start.partition("\n")[0].count(mark), start.count(mark)))


def _edges(text: str) -> list[int]:
    """Of its parts. They are cut at line ends, as a browser is slow to lay out megabytes."""
    edges = [0]
    while len(text) - (start := edges[-1]) > _PART_CHARACTERS:
        line_end = text.rfind("\n", start + _PART_CHARACTERS // 2, start + _PART_CHARACTERS) + 1
        edges.append(line_end or start + _PART_CHARACTERS)
    return [*edges, len(text)]
