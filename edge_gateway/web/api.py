"""The REST API. openapi.json describes it, and a test holds the two together."""

import dataclasses
from collections.abc import Sequence
from importlib.resources import files
from itertools import chain
from typing import Any, TypeVar

import msgspec
from flask import Blueprint, Response, g, request

from edge_gateway.admin.status import collection_status
from edge_gateway.base.documents import (
    DEFAULT_COLLECTION,
    Document,
    Problem,
    describe_document,
)
from edge_gateway.base.errors import InputError
from edge_gateway.collection.reading import no_such_document
from edge_gateway.ingest.json_records import MAX_RECORD_BYTES, parse_object, to_document
from edge_gateway.search.request import SearchRequest
from edge_gateway.web.asking import asked_search, originals_file, results_file
from edge_gateway.web.bodies import SMALL_BODY_BYTES, read_body
from edge_gateway.web.credentials import user_of_token
from edge_gateway.web.current import download, flag, number, services, user
from edge_gateway.web.throttle import throttle

Body = TypeVar("Body")

blueprint = Blueprint("api", __name__, url_prefix="/api/v1")


class _Placement(msgspec.Struct):
    collection: str | None = None


class _Feedback(msgspec.Struct):
    search_id: str
    id: str
    dwell_seconds: float | None = None


class _Readers(msgspec.Struct, forbid_unknown_fields=True):
    allow: list[str]


class _Chosen(msgspec.Struct, forbid_unknown_fields=True):
    ids: list[str]


class _Switch(msgspec.Struct):
    enabled: bool


def reply(body: object, status: int = 200) -> Response:
    return Response(msgspec.json.encode(body), status, mimetype="application/json")


@blueprint.before_request
def authenticate() -> None:
    scheme, _, token = request.headers.get("Authorization", "").partition(" ")
    g.user = user_of_token(token.strip() if scheme.lower() == "bearer" else "")
    throttle(g.user)


@blueprint.get("/openapi.json")
def openapi() -> Response:
    return Response(files(__package__).joinpath("openapi.json").read_bytes(), mimetype="application/json")


@blueprint.get("/search")
def search() -> Response:
    asked = dataclasses.replace(
        asked_search(), search_id=request.args.get("search_id"), fold_copies=flag("fold_copies")
    )
    if (shape := request.args.get("format") or "json") == "csv":
        return results_file(asked, _collection(), number("limit", 0) if request.args.get("limit") else None)
    if shape != "json":
        raise InputError("format must be json or csv.")
    asked = dataclasses.replace(
        asked, limit=number("limit", 10), explain=flag("explain"), facets=flag("facets")
    )
    return reply(services().search.run(asked, _collection(), user()))


@blueprint.post("/originals")
def export_originals() -> Response:
    return originals_file(_convert(_json_body(), _Chosen).ids, _collection())


@blueprint.get("/saved")
def list_saved() -> Response:
    return reply({"saved": services().saved_searches.summaries(_collection(), user())})


@blueprint.put("/saved/<id:id>")
def save_search(id: str) -> Response:
    services().saved_searches.save(id, asked_search(), _collection(), user())
    return _outcome(id, "saved", [])


@blueprint.post("/saved/<id:id>")
def run_saved(id: str) -> Response:
    page = SearchRequest(limit=number("limit", 10))  # A refusal must not count as a look.
    only_new = flag("new")
    asked = services().saved_searches.look(id, _collection(), user()).request(only_new=only_new)
    return reply(services().search.run(dataclasses.replace(asked, limit=page.limit), _collection(), user()))


@blueprint.delete("/saved/<id:id>")
def delete_saved(id: str) -> Response:
    services().saved_searches.delete(id, _collection(), user())
    return _outcome(id, "removed", [])


@blueprint.get("/suggest")
def suggest() -> Response:
    return reply({"suggestions": services().search.suggest(request.args.get("q", ""), _collection(), user())})


@blueprint.get("/collections")
def collections() -> Response:
    return reply({"collections": services().collections.names(user())})


@blueprint.post("/documents")
def add_document() -> Response:
    user().require_writer()  # Before a large body is read.
    if request.mimetype == "multipart/form-data":
        return _upload()
    record = _json_body(MAX_RECORD_BYTES)
    collection = _collection(_convert(record, _Placement).collection)
    record.pop("collection", None)
    document = to_document(record, _allowed())
    if not document.id:
        raise InputError('The document has no "id".')
    return _put(document, collection)


@blueprint.get("/documents/<id:id>")
def get_document(id: str) -> Response:
    if "page" in request.args:
        found = services().documents.read(id, _collection(), user())
        return Response(services().files.picture(found, number("page", 1)), mimetype="image/png")
    document = services().documents.read(id, _collection(), user(), with_original=flag("original"))
    return download(document) if flag("original") else reply(describe_document(document))


@blueprint.patch("/documents/<id:id>")
def set_readers(id: str) -> Response:
    user().require_writer()
    allow = _convert(_json_body(), _Readers).allow
    return _outcome(id, "indexed", services().documents.set_readers(id, allow, _collection(), user()))


@blueprint.delete("/documents/<id:id>")
def remove_document(id: str) -> Response:
    if not services().documents.remove([id], _collection(), user()):
        raise no_such_document(_collection(), id)
    warning = services().documents.erasure_warning(_collection())
    return _outcome(id, "removed", [warning] if warning else [])


@blueprint.post("/feedback")
def feedback() -> Response:
    body = _convert(_json_body(), _Feedback)
    return reply(
        {"recorded": services().interests.feedback(body.search_id, body.id, body.dwell_seconds, user())}
    )


@blueprint.get("/interests")
def get_interests() -> Response:
    return reply(services().interests.summary(_collection(), user()))


@blueprint.put("/interests")
def switch_interests() -> Response:
    switch = _convert(_json_body(), _Switch)
    services().interests.switch(user(), enabled=switch.enabled)
    return reply(switch)


@blueprint.delete("/interests")
def erase_interests() -> Response:
    services().interests.erase(user())
    return reply({"erased": True})


@blueprint.get("/status")
def status() -> Response:
    return reply(collection_status(services(), _collection(), user()))


def _upload() -> Response:
    uploads = [upload for _, upload in request.files.items(multi=True)]
    if len(uploads) != 1 or not uploads[0].filename:
        raise InputError("Send exactly one file, with a file name.")
    stream, name = uploads[0].stream, uploads[0].filename
    if unknown := request.form.keys() - {"id", "title", "collection", "allow", "encoding"}:
        raise InputError(f"An upload has no field {min(key or '' for key in unknown)[:40]!r}.")
    collection = _collection(request.form.get("collection"))
    items = services().files.read_upload(
        stream, name, allow=_allowed(), encoding=request.values.get("encoding")
    )
    warnings: list[Problem] = []
    while isinstance(first := next(items), Problem) and first.outcome == "warning":
        warnings.append(first)
    if isinstance(first, Problem) and first.name == name:
        services().files.note_problems([first], collection, user())
        raise InputError(f"{name}: {first.reason}")
    if isinstance(first, Document) and first.id == name and first.filename:  # The file is one document.
        form = request.form
        document = dataclasses.replace(
            first, id=form.get("id") or name, title=form.get("title") or first.title
        )
        return _put(document, collection, [warning.reason for warning in warnings])
    report = services().documents.add(chain(warnings, [first], items), collection, user())
    services().files.note_problems(report.problems, collection, user())
    if fault := next((problem for problem in report.problems if problem.outcome != "warning"), None):
        stored = report.indexed + report.unchanged
        raise InputError(f"Only {stored} documents were stored. {fault.name}: {fault.reason}")
    return reply(report)


def _allowed() -> frozenset[str] | None:
    """From the URL as well as the form: an `allow` that was passed over would leave a document open."""
    given = request.values if request.mimetype == "multipart/form-data" else request.args
    return frozenset(given.getlist("allow")) or None


def _put(document: Document, collection: str, warnings: Sequence[str] = ()) -> Response:
    changed = services().documents.put(document, collection, user())
    warnings = [*warnings, *services().documents.check_readers(document.allow or (), collection, user())]
    return _outcome(document.id, "indexed" if changed else "unchanged", warnings, 201 if changed else 200)


def _outcome(document_id: str, outcome: str, warnings: Sequence[str], status: int = 200) -> Response:
    body = {"id": document_id, "outcome": outcome}
    return reply(body | {"warnings": warnings} if warnings else body, status)


def _collection(in_body: str | None = None) -> str:
    names = {name for name in (request.args.get("collection"), in_body) if name}
    if len(names) > 1:
        raise InputError("The URL and the body name different collections.")
    return names.pop() if names else DEFAULT_COLLECTION


def _json_body(most: int = SMALL_BODY_BYTES) -> dict[str, Any]:
    """Whatever its declared type: a token in a header leaves no forged form to guard against."""
    try:
        return parse_object(read_body(most).decode("utf-8-sig"))
    except UnicodeDecodeError:
        raise InputError("The body is not UTF-8.") from None
    except InputError as error:
        raise type(error)(f"The body cannot be read. {error}") from None


def _convert(record: dict[str, Any], shape: type[Body]) -> Body:
    try:
        return msgspec.convert(record, shape)
    except msgspec.ValidationError as error:
        raise InputError(f"The body is not as expected: {str(error).replace('$.', '')}.") from None
