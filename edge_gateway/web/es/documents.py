"""Single documents, `_mget` and `_bulk`."""

import time
from collections import defaultdict
from collections.abc import Iterator

from flask import Response

from edge_gateway.base.errors import ForbiddenError, GatewayError, InputError
from edge_gateway.elastic.errors import (
    EsError,
    Json,
    choice,
    expect,
    illegal,
    invalid,
    only_entry,
    options,
    parse_json,
)
from edge_gateway.elastic.operations import documents
from edge_gateway.elastic.operations.writing import Operation
from edge_gateway.index.source_terms import spelling
from edge_gateway.web.current import user
from edge_gateway.web.es.frame import (
    SOURCE_PARAMETERS,
    blueprint,
    body,
    error_body,
    lines,
    only_reading,
    parameters,
    raw_body,
    reply,
    service,
    source_option,
)

MAX_GETS = 10_000
_CONDITIONS = ("if_seq_no", "if_primary_term")


@blueprint.post("/<index:name>/_doc", strict_slashes=False)
@blueprint.route("/<index:name>/_doc/<id:id>", methods=["PUT", "POST"])
def index(name: str, id: str | None = None) -> Response:
    given = parameters("op_type", *_CONDITIONS)
    return _write(name, choice(given.get("op_type", "index"), "op_type", "index", "create"), id, given)


@blueprint.route("/<index:name>/_create/<id:id>", methods=["PUT", "POST"])
def create_document(name: str, id: str) -> Response:
    return _write(name, "create", id, parameters())


@blueprint.post("/<index:name>/_update/<id:id>")
def update(name: str, id: str) -> Response:
    """An update is always tried again on a conflict, whatever `retry_on_conflict` says."""
    given = parameters("retry_on_conflict", *SOURCE_PARAMETERS, *_CONDITIONS)
    return _write(name, "update", id, given | {"_source": source_option(given, otherwise=False)})


@blueprint.delete("/<index:name>/_doc/<id:id>")
def delete(name: str, id: str) -> Response:
    return _write(name, "delete", id, parameters(*_CONDITIONS))


@blueprint.get("/<index:name>/<any(_doc, _source):part>/<id:id>")
@only_reading()
def get(name: str, part: str, id: str) -> Response:
    (found,) = documents.get(service(), name, [(id, _shown())])
    if part == "_source" and not found["found"]:
        raise EsError("resource_not_found_exception", f"Document not found [{name}]/[{id}]", 404)
    return reply(found if part == "_doc" else found.get("_source", {}), 200 if found["found"] else 404)


@blueprint.route("/_mget", methods=["GET", "POST"])
@blueprint.route("/<index:name>/_mget", methods=["GET", "POST"])
@only_reading()
def get_many(name: str | None = None) -> Response:
    shown = _shown()
    given = options(body(), "_mget", ("ids", "docs"))
    asked = [
        options(one, "docs", ("_id", "_index", "_source", "stored_fields"))
        for one in expect(given.get("docs", []), list, "docs")
    ]
    asked += [{"_id": one} for one in expect(given.get("ids", []), list, "ids")]
    if not 0 < len(asked) <= MAX_GETS or not all(
        one.get("_id") is not None and one.get("_index", name) for one in asked
    ):
        raise invalid(f"give from 1 to {MAX_GETS} documents, each with an id and an index")
    groups: dict[str, dict[int, tuple[str, Json]]] = defaultdict(dict)
    for place, one in enumerate(asked):
        groups[str(one.get("_index", name))][place] = (
            spelling(one["_id"]),
            shown | {key: one[key] for key in ("_source", "stored_fields") if key in one},
        )
    answers: dict[int, Json] = {}
    for its_index, wanted in groups.items():
        try:
            answers.update(
                zip(wanted, documents.get(service(), its_index, list(wanted.values())), strict=True)
            )
        except EsError as error:
            answers |= {
                place: {"_index": its_index, "_id": one[0], "error": error_body(error)["error"]}
                for place, one in wanted.items()
            }
    return reply({"docs": [answers[place] for place in range(len(asked))]})


@blueprint.route("/_bulk", methods=["PUT", "POST"])
@blueprint.route("/<index:name>/_bulk", methods=["PUT", "POST"])
def bulk(name: str | None = None) -> Response:
    """A fault in an action's line refuses the whole request, before anything is written."""
    started = time.perf_counter()
    user().require_writer()
    parameters()
    groups: dict[str, dict[int, Operation]] = defaultdict(dict)
    for place, (its_index, operation) in enumerate(_operations(name)):
        groups[its_index][place] = operation
    items: dict[int, Json] = {}
    for its_index, operations in groups.items():
        try:
            results = documents.write(service(), its_index, list(operations.values()))
        except (InputError, ForbiddenError) as error:
            results = [error] * len(operations)
        for (place, operation), result in zip(operations.items(), results, strict=True):
            item = (
                error_body(result)
                if isinstance(result, GatewayError)
                else result.body | {"status": result.status}
            )
            items[place] = {operation.kind: {"_index": its_index, "_id": operation.id} | item}
    errors = any("error" in inner for item in items.values() for inner in item.values())
    took = round(1000 * (time.perf_counter() - started))
    return reply({"errors": errors, "took": took, "items": [items[place] for place in range(len(items))]})


def _shown() -> Json:
    given = parameters("stored_fields", *SOURCE_PARAMETERS)
    shown = {"stored_fields": given["stored_fields"].split(",")} if "stored_fields" in given else {}
    return shown if (source := source_option(given, None)) is None else shown | {"_source": source}


def _operations(default: str | None) -> Iterator[tuple[str, Operation]]:
    rest = lines()
    for line in filter(bytes.strip, rest):
        kind, target = only_entry(parse_json(line), "_bulk")
        target = options(
            target,
            choice(kind, "a bulk action", "index", "create", "update", "delete"),
            ("_index", "_id", "_source", "retry_on_conflict", *_CONDITIONS),
        )
        if not (name := target.get("_index", default)):
            raise invalid("index is missing")
        if (data := b"" if kind == "delete" else next(rest, None)) is None or kind != kind.lower():
            raise illegal(f"The action [{kind}] is malformed, or has no line after it.")
        yield str(name), Operation.of(kind, target.get("_id"), data, target)


def _write(name: str, kind: str, document_id: str | None, conditions: Json) -> Response:
    user().require_writer()  # Before a large body is read.
    (result,) = documents.write(service(), name, [Operation.of(kind, document_id, raw_body(), conditions)])
    if isinstance(result, GatewayError):
        raise result
    return reply(result.body, result.status)
