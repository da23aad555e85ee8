"""Reading, uploading and deleting documents on the page."""

from contextlib import suppress

import msgspec
from flask import Response, render_template, request
from werkzeug import Response as Redirect

from edge_gateway.accounts.access import readers_of
from edge_gateway.base.errors import InputError, NotFoundError
from edge_gateway.collection.reading import no_such_document
from edge_gateway.ingest.uploading import if_taken
from edge_gateway.search.results import pieces
from edge_gateway.web.current import download, flag, number, services, user
from edge_gateway.web.page.frame import blueprint, chosen_collection, go, names_in

_PART_CHARACTERS = 200_000


@blueprint.get("/document")
def document() -> Response | str:
    collection = chosen_collection()
    search_id = request.args.get("search_id", "")
    found = services().documents.read(
        request.args.get("id", ""), collection, user(), with_original=flag("original")
    )
    if flag("original"):
        return download(found)
    parts = _in_parts(found.text)
    part = min(max(number("part", 1), 1), len(parts))
    marks = []
    with suppress(NotFoundError):  # Another user's search, or an expired one, only leaves it unmarked.
        if search_id and "part" not in request.args:
            services().interests.feedback(search_id, found.id, None, user())
            part = next(
                (n for n, text in enumerate(parts, 1) if services().search.marks(search_id, text, user())), 1
            )
        marks = services().search.marks(search_id, parts[part - 1], user()) if search_id else []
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
        pieces=pieces(parts[part - 1], marks),
        matches=len(marks),
        part=part,
        last_part=len(parts),
    )


@blueprint.post("/document/dwell")
def dwell() -> tuple[str, int]:
    seconds = request.form.get("seconds", type=float)
    services().interests.feedback(request.form["search_id"], request.form["id"], seconds, user())
    return "", 204


@blueprint.post("/document/readers")
def set_readers() -> Redirect:
    user().require_writer()
    collection = chosen_collection()
    document_id = request.form["id"]
    allow = names_in("allow")
    services().documents.set_readers(document_id, _with_self(allow), collection, user())
    return go(".document", id=document_id, collection=collection, done="readers")


@blueprint.post("/document/delete")
def delete() -> Redirect:
    user().require_writer()
    collection = chosen_collection()
    if not services().documents.remove([request.form["id"]], collection, user()):
        raise no_such_document(collection, request.form["id"])
    return go(".search", collection=collection, done="deleted")


@blueprint.get("/upload")
def upload_form() -> str:
    user().require_writer()
    return render_template("upload.html", collection=chosen_collection())


@blueprint.post("/upload")
def upload() -> Response:
    user().require_writer()  # Before a large body is read.
    file = request.files.get("file")
    if file is None or not file.filename:
        raise InputError("Send one file, with a file name.")
    items = services().files.read_upload(
        file.stream, file.filename, allow=_with_self(names_in("allow")) or None
    )
    collection = chosen_collection().strip()
    choice = if_taken(request.form.get("if_taken", "ask"))
    report = services().files.store_upload(items, collection, user(), choice)
    return Response(msgspec.json.encode(report), mimetype="application/json")


def _with_self(allow: list[str]) -> list[str]:
    """So that nobody locks themselves out of a document by a slip."""
    return allow if user().may_read(readers_of(allow)) else [*allow, f"user:{user().name}"]


def _in_parts(text: str) -> list[str]:
    """Cut at line ends, as a browser is slow to lay out megabytes."""
    parts, start = [], 0
    while len(text) - start > _PART_CHARACTERS:
        line_end = text.rfind("\n", start + _PART_CHARACTERS // 2, start + _PART_CHARACTERS) + 1
        end = line_end or start + _PART_CHARACTERS
        parts.append(text[start:end])
        start = end
    return [*parts, text[start:]]
