"""Uploading, restricting and deleting documents on the page."""

import msgspec
from flask import Response, render_template, request
from werkzeug import Response as Redirect

from edge_gateway.accounts.access import readers_of
from edge_gateway.base.errors import InputError
from edge_gateway.collection.reading import no_such_document
from edge_gateway.ingest.uploading import if_taken
from edge_gateway.search.request import parse_day
from edge_gateway.web.current import services, user
from edge_gateway.web.page.frame import blueprint, chosen_collection, go, names_in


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
        file.stream,
        file.filename,
        allow=_with_self(names_in("allow")) or None,
        modified=parse_day(request.form.get("modified")),
    )
    collection = chosen_collection().strip()
    choice = if_taken(request.form.get("if_taken", "ask"))
    report = services().files.store_upload(items, collection, user(), choice)
    return Response(msgspec.json.encode(report), mimetype="application/json")


def _with_self(allow: list[str]) -> list[str]:
    """So that nobody locks themselves out of a document by a slip."""
    return allow if user().may_read(readers_of(allow)) else [*allow, f"user:{user().name}"]
