"""`_analyze`, `_validate/query`, `_explain`, `_field_caps` and `_terms_enum`."""

from flask import Response

from edge_gateway.elastic.errors import names, options
from edge_gateway.elastic.operations import inspecting
from edge_gateway.elastic.operations.caller import OF_NAMES
from edge_gateway.web.es.frame import (
    OF_QUERY,
    blueprint,
    body,
    naming,
    only_reading,
    parameters,
    reply,
    service,
    with_query,
)

_READING = ["GET", "POST"]


@blueprint.route("/_analyze", methods=_READING)
@blueprint.route("/<index:name>/_analyze", methods=_READING)
@only_reading()
def analyze(name: str | None = None) -> Response:
    return reply(inspecting.analyze(service(), parameters("index").get("index", name), body()))


@blueprint.route("/_validate/query", methods=_READING)
@blueprint.route("/<index:name>/_validate/query", methods=_READING)
@only_reading()
def validate(name: str | None = None) -> Response:
    asked = with_query(body(), parameters("explain", *OF_QUERY, *OF_NAMES))
    return reply(inspecting.validate(service(), name, naming(), asked))


@blueprint.route("/<index:name>/_explain/<id:id>", methods=_READING)
@only_reading()
def explain(name: str, id: str) -> Response:
    explained = inspecting.explain(service(), name, id, with_query(body(), parameters(*OF_QUERY)))
    return reply(explained, 200 if "explanation" in explained else 404)


@blueprint.route("/_field_caps", methods=_READING)
@blueprint.route("/<index:name>/_field_caps", methods=_READING)
@only_reading()
def field_capabilities(name: str | None = None) -> Response:
    given = parameters("fields", *OF_NAMES) | options(body(), "_field_caps", ("fields",))
    patterns = [one for listed in names(given.get("fields"), "fields") for one in listed.split(",")]
    return reply(inspecting.field_capabilities(service(), name, naming(), patterns))


@blueprint.route("/<index:name>/_terms_enum", methods=_READING)
@only_reading()
def terms_enum(name: str) -> Response:
    parameters()
    return reply(inspecting.terms_enum(service(), name, body()))
