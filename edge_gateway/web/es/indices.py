"""The cluster, and indices."""

from importlib.metadata import version

from flask import Response, request

from edge_gateway.admin.health import backend_answers
from edge_gateway.elastic.errors import truth
from edge_gateway.web.current import services, user
from edge_gateway.web.es.frame import blueprint, body, parameters, reply, service

_ACKNOWLEDGED = {"acknowledged": True}
_NAME = "edge-gateway"


@blueprint.get("", strict_slashes=False)
@blueprint.get("/")
def info() -> Response:
    """The version is that of the dialect. Clients choose what to send by it."""
    parameters()
    dialect = {
        "number": "8.19.0",
        "build_flavor": "default",
        "build_type": f"{_NAME} {version(_NAME)}",
        "lucene_version": "9.12.2",
    }
    dialect |= {
        "minimum_wire_compatibility_version": "7.17.0",
        "minimum_index_compatibility_version": "7.0.0",
    }
    return reply(
        {
            "name": _NAME,
            "cluster_name": _NAME,
            "cluster_uuid": _NAME,
            "version": dialect,
            "tagline": "You Know, for Search",
        }
    )


@blueprint.get("/_cluster/health")
@blueprint.get("/_cluster/health/<index:name>")
def health(name: str | None = None) -> Response:
    """Green if the default backend answers."""
    parameters("wait_for_status")
    if name:
        service().check(name)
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
    return reply({"cluster_name": _NAME, "status": "green" if is_up else "red", "timed_out": False, **counts})


@blueprint.get("/_data_stream/<index:name>")
def data_streams(name: str) -> Response:
    """There are none. The official clients' `reindex` helper asks before it copies."""
    parameters()
    return reply({"data_streams": []})


@blueprint.put("/<index:name>")
def create(name: str) -> Response:
    parameters()
    service().create_index(name, body())
    return reply(_ACKNOWLEDGED | {"shards_acknowledged": True, "index": name})


@blueprint.get("/<index:name>")
@blueprint.get("/<index:name>/<any(_mapping, _mappings, _settings):part>")
def describe(name: str, part: str = "") -> Response:
    parameters()
    if request.method == "HEAD":
        return reply({}, 200 if service().exists(name) else 404)
    described = service().describe(name)
    key = "settings" if part == "_settings" else "mappings"
    return reply({name: {key: described[key]} if part else described})


@blueprint.route("/<index:name>/<any(_mapping, _mappings):part>", methods=["PUT", "POST"])
def put_mapping(name: str, part: str) -> Response:
    parameters()
    user().require_writer()
    service().define(name, body(), {})
    return reply(_ACKNOWLEDGED)


@blueprint.put("/<index:name>/_settings")
def put_settings(name: str) -> Response:
    parameters()
    user().require_writer()
    given = body()
    service().define(name, {}, given.get("settings", given) if len(given) == 1 else given)
    return reply(_ACKNOWLEDGED)


@blueprint.delete("/<index:name>")
def drop(name: str) -> Response:
    user().require_writer()
    if not truth(
        parameters("ignore_unavailable").get("ignore_unavailable", False), "ignore_unavailable"
    ) or service().exists(name):
        service().drop_index(name)
    return reply(_ACKNOWLEDGED)


@blueprint.route("/_refresh", methods=["GET", "POST"])
@blueprint.route("/<index:name>/_refresh", methods=["GET", "POST"])
def refresh(name: str | None = None) -> Response:
    """There is nothing to do, for a write is searchable when it is acknowledged."""
    parameters()
    if name and name != "_all":
        service().index(name)
    return reply({"_shards": {"total": 1, "successful": 1, "failed": 0}})
