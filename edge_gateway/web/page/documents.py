"""Reading, uploading and deleting documents on the page."""

from contextlib import suppress

import msgspec
from flask import Response, render_template, request
from werkzeug import Response as Redirect

from edge_gateway.access import readers_of
from edge_gateway.accounts.names import NameCheck
from edge_gateway.errors import InputError, NotFoundError
from edge_gateway.search.results import pieces
from edge_gateway.storage.reader import no_such_document
from edge_gateway.uploading import Upload, if_taken
from edge_gateway.web.current import download, flag, gateway, number, office, user
from edge_gateway.web.page.frame import blueprint, chosen_collection, go, names_in

_PART_CHARACTERS = 200_000


@blueprint.get("/document")
def document() -> Response | str:
    collection, search_id = chosen_collection(), request.args.get("search_id", "")
    found = office().read(request.args.get("id", ""), collection, user())
    if flag("original"):
        return download(found)
    parts = _in_parts(found.text)
    part, marks = min(max(number("part", 1), 1), len(parts)), []
    with suppress(NotFoundError):  # Another user's search, or an expired one, only leaves it unmarked.
        if search_id and "part" not in request.args:
            gateway().feedback(search_id, found.id, user=user())
            part = next(
                (n for n, text in enumerate(parts, 1) if gateway().marks(search_id, text, user=user())), 1
            )
        marks = gateway().marks(search_id, parts[part - 1], user=user()) if search_id else []
    may_write = user().role != "reader"
    return render_template(
        "document.html",
        unknown_readers=gateway().check_readers(found.allow or (), collection, user=user())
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
    gateway().feedback(request.form["search_id"], request.form["id"], seconds, user=user())
    return "", 204


@blueprint.post("/document/readers")
def set_readers() -> Redirect:
    user().require_writer()
    collection, document_id, allow = chosen_collection(), request.form["id"], names_in("allow")
    gateway().set_readers(document_id, _with_self(allow), collection, user=user())
    return go(".document", id=document_id, collection=collection, done="readers")


@blueprint.post("/document/delete")
def delete() -> Redirect:
    user().require_writer()
    collection = chosen_collection()
    if not gateway().remove([request.form["id"]], collection, user=user()):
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
    items = gateway().read_upload(file.stream, file.filename, allow=_with_self(names_in("allow")) or None)
    collection, choice = chosen_collection().strip(), if_taken(request.form.get("if_taken", "ask"))
    writer = office().writer(collection, user(), create=True)
    report = Upload(writer, choice).store(NameCheck(office().accounts, collection).noted(items))
    return Response(msgspec.json.encode(report), mimetype="application/json")


def _with_self(allow: list[str]) -> list[str]:
    """So that nobody locks themselves out of a document by a slip."""
    return allow if user().may_read(readers_of(allow)) else [*allow, f"user:{user().name}"]


def _in_parts(text: str) -> list[str]:
    """Cut at line ends, as a browser is slow to lay out megabytes."""
    parts, start = [], 0
    while len(text) - start > _PART_CHARACTERS:
        end = text.rfind("\n", start + _PART_CHARACTERS // 2, start + _PART_CHARACTERS) + 1
        parts.append(text[start : (start := end or start + _PART_CHARACTERS)])
    return [*parts, text[start:]]
