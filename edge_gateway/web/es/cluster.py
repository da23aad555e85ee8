"""What there is of a cluster: its health and state, statistics, and the `_cat` tables."""

from collections.abc import Sequence
from importlib.metadata import version
from typing import Any

from flask import Response, request

from edge_gateway.admin.health import backend_answers
from edge_gateway.elastic.contexts.tasks import NODE
from edge_gateway.elastic.errors import Json, choice, truth, unsupported
from edge_gateway.elastic.index import Index
from edge_gateway.elastic.operations import aliases, indices, templates
from edge_gateway.elastic.operations.caller import OF_NAMES, usable
from edge_gateway.elastic.operations.searching import count, forward
from edge_gateway.elastic.results.search import shards
from edge_gateway.elastic.schema.settings import as_shown
from edge_gateway.web.current import services, user
from edge_gateway.web.es.frame import blueprint, body, naming, parameters, reply, service

_OF_TABLES = ("format", "v", "h", "s", "bytes", "local")


@blueprint.get("", strict_slashes=False)
@blueprint.get("/")
def info() -> Response:
    """The version is that of the dialect. Clients choose what to send by it."""
    parameters()
    dialect = {
        "number": "8.19.0",
        "build_flavor": "default",
        "build_type": f"{NODE} {version(NODE)}",
        "lucene_version": "9.12.2",
    }
    dialect |= {
        "minimum_wire_compatibility_version": "7.17.0",
        "minimum_index_compatibility_version": "7.0.0",
    }
    return reply(
        {
            "name": NODE,
            "cluster_name": NODE,
            "cluster_uuid": NODE,
            "version": dialect,
            "tagline": "You Know, for Search",
        }
    )


@blueprint.get("/_cluster/health")
@blueprint.get("/_cluster/health/<index:name>")
def health(name: str | None = None) -> Response:
    """Green if the default backend answers."""
    parameters("wait_for_status", "wait_for_no_relocating_shards", "wait_for_events", "local", *OF_NAMES)
    for index in service().resolve(name, naming()) if name else ():  # It raises unless each answers.
        _ = forward(service(), index, {"size": 0}) if index.searcher.upstream else usable(index, "").count()
    shards = len(services().collections.names(user()))
    counts = {
        "number_of_nodes": 1,
        "number_of_data_nodes": 1,
        "active_primary_shards": shards,
        "active_shards": shards,
    }
    counts |= dict.fromkeys(
        ("relocating_shards", "initializing_shards", "unassigned_shards", "number_of_pending_tasks"), 0
    )
    is_up = backend_answers(services())
    return reply({"cluster_name": NODE, "status": "green" if is_up else "red", "timed_out": False, **counts})


@blueprint.get("/_data_stream/<index:name>")
def data_streams(name: str) -> Response:
    """There are none. The official clients' `reindex` helper asks before it copies."""
    parameters()
    return reply({"data_streams": []})


@blueprint.route("/_cluster/settings", methods=["GET", "PUT"])
def cluster_settings() -> Response:
    """There are none."""
    parameters("flat_settings", "include_defaults")
    if any(body().values()):
        raise unsupported("settings of the cluster")
    return reply(
        {"persistent": {}, "transient": {}} | ({"acknowledged": True} if request.method == "PUT" else {})
    )


@blueprint.get("/_cluster/state")
@blueprint.get("/_cluster/state/<index:metrics>")
@blueprint.get("/_cluster/state/<index:metrics>/<index:name>")
def state(metrics: str = "_all", name: str | None = None) -> Response:
    parameters("local", *OF_NAMES)
    found = service().resolve(name, naming("all")._replace(ignores_missing=True))
    named, described = aliases.of_indexes(service(), found), {}
    for index in found:
        own = indices.describe(service(), index)
        described[index.name] = {
            "state": _status(index),
            "settings": as_shown(own["settings"]),
            "mappings": {"_doc": own["mappings"]},
            "aliases": list(named[index.name]),
        }
    metadata = {
        "cluster_uuid": NODE,
        "templates": templates.get(service(), templates.LEGACY, None),
        "indices": described,
    }
    is_wanted = {"_all", "metadata"}.intersection(metrics.split(","))
    return reply(
        {"cluster_name": NODE, "cluster_uuid": NODE, "master_node": NODE}
        | ({"metadata": metadata} if is_wanted else {})
    )


@blueprint.get("/_cluster/stats")
def cluster_stats() -> Response:
    parameters()
    counts = _counts(service().resolve(None))
    documents = {"count": sum(counts.values()), "deleted": 0}
    status = "green" if backend_answers(services()) else "red"
    sizes = {"indices": {"count": len(counts), "docs": documents}, "nodes": {"count": {"total": 1}}}
    return reply({"_nodes": shards(), "cluster_name": NODE, "cluster_uuid": NODE, "status": status, **sizes})


@blueprint.get("/_stats")
@blueprint.get("/_stats/<index:metrics>")
@blueprint.get("/<index:name>/_stats")
@blueprint.get("/<index:name>/_stats/<index:metrics>")
def stats(name: str | None = None, metrics: str = "_all") -> Response:
    """Only the documents are counted. A size would tell of those that the user may not read."""
    parameters(*OF_NAMES)
    choice(metrics, "a metric", "_all", "docs")
    counts = _counts(service().resolve(name, naming()))

    def both(documents: int) -> Json:
        return {part: {"docs": {"count": documents, "deleted": 0}} for part in ("primaries", "total")}

    each = {name: both(documents) for name, documents in counts.items()}
    return reply({"_shards": shards(len(counts)), "_all": both(sum(counts.values())), "indices": each})


@blueprint.get("/_cat/<any(indices, count, aliases, templates, health, nodes):table>")
@blueprint.get("/_cat/<any(indices, count, aliases, templates):table>/<index:name>")
def cat(table: str, name: str | None = None) -> Response:
    given = parameters(*_OF_TABLES, *OF_NAMES)
    columns, rows = _table(table, name)
    shown = given["h"].split(",") if "h" in given else columns
    keys = [key.partition(":") for key in given.get("s", "").split(",") if key]
    if strange := {*shown, *(key for key, _, _ in keys)}.difference(columns):
        raise unsupported(f"the column [{min(strange)[:60]}]. It has: {', '.join(columns)}")
    records = [dict(zip(columns, row, strict=True)) for row in rows]
    for key, _, way in reversed(keys):
        records.sort(key=lambda record: record[key], reverse=way == "desc")
    cells = [[str(record[column]) for column in shown] for record in records]
    wants_json = "json" in request.headers.get("Accept", "") and "text/plain" not in request.headers["Accept"]
    if (
        choice(given.get("format", "json" if wants_json else "txt"), "format", "json", "txt", "text")
        == "json"
    ):
        return reply([dict(zip(shown, row, strict=True)) for row in cells])
    lines = [shown] * truth(given.get("v", False), "v") + cells
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    text = "".join(" ".join(map(str.ljust, line, widths)).rstrip() + "\n" for line in lines)
    return Response(text, mimetype="text/plain")


def _table(table: str, name: str | None) -> tuple[list[str], Sequence[Sequence[Any]]]:
    caller = service()
    if table == "indices":
        found = caller.resolve(name, naming("all"))
        counts = _counts(found)
        rows = [
            ("green", _status(one), one.name, one.collection.spec.id, 1, 0, counts[one.name]) for one in found
        ]
        return "health status index uuid pri rep docs.count".split(), rows
    if table == "count":
        return ["count"], [[count(caller, name, naming(), {})["count"]]]
    if table == "aliases":
        named = aliases.of_indexes(caller, caller.resolve(None), (name or "*").split(","))
        return "alias index filter is_write_index".split(), [
            (alias, index, "*" if "filter" in own else "-", str(own.get("is_write_index", "-")).lower())
            for index, some in named.items()
            for alias, own in some.items()
        ]
    if table == "templates":
        return "name index_patterns order".split(), [
            (own, f"[{', '.join(one['index_patterns'])}]", one.get("order", one.get("priority", 0)))
            for kind in (templates.LEGACY, templates.COMPOSED)
            for own, one in templates.get(caller, kind, name).items()
        ]
    if table == "nodes":
        return ["master", "name"], [("*", NODE)]
    return "cluster status node.total".split(), [(NODE, "green" if backend_answers(services()) else "red", 1)]


def _status(index: Index) -> str:
    return "close" if index.declared.layout.is_closed else "open"


def _counts(found: Sequence[Index]) -> dict[str, int]:
    with service().logging("count", found):
        return {index.name: index.count() for index in found}
