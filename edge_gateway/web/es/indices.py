"""Indices: making, defining, describing, closing and deleting them."""

from flask import Response, request

from edge_gateway.elastic.errors import EsError, choice, truth
from edge_gateway.elastic.fields import matches
from edge_gateway.elastic.operations import aliases, indices
from edge_gateway.elastic.operations.caller import OF_NAMES
from edge_gateway.elastic.operations.inspecting import field_mappings
from edge_gateway.elastic.schema.settings import BLOCKS, as_shown
from edge_gateway.web.current import user
from edge_gateway.web.es.frame import ACKNOWLEDGED, blueprint, body, naming, parameters, reply, service

_DONE = ACKNOWLEDGED | {"shards_acknowledged": True}


@blueprint.put("/<index:name>", strict_slashes=False)
def create(name: str) -> Response:
    parameters()
    indices.create(service(), name, body())
    return reply(_DONE | {"index": name})


@blueprint.get("/<index:name>", strict_slashes=False)
@blueprint.get("/<any(_mapping, _mappings, _settings):part>")
@blueprint.get("/<index:name>/<any(_mapping, _mappings, _settings):part>")
@blueprint.get("/<index:name>/<any(_settings):part>/<index:wanted>")
def describe(name: str | None = None, part: str = "", wanted: str = "*") -> Response:
    is_flat = truth(
        parameters("flat_settings", "local", *OF_NAMES).get("flat_settings", False), "flat_settings"
    )
    if request.method == "HEAD":
        try:
            return reply({}, 200 if service().resolve(name, naming("all")) else 404)
        except EsError as error:
            return reply({}, error.status)
    found = service().resolve(name, naming("all"))
    named, described = {} if part else aliases.of_indexes(service(), found), {}
    for index in found:
        own = indices.describe(service(), index)
        settings = {
            key: one
            for key, one in own["settings"].items()
            if any(matches(f"index.{key}", p) for p in wanted.split(","))
        }
        own["settings"] = as_shown(settings, stays_flat=is_flat)
        key = "settings" if part == "_settings" else "mappings"
        described[index.name] = {key: own[key]} if part else {"aliases": named[index.name], **own}
    return reply(described)


@blueprint.get("/_mapping/field/<wanted>")
@blueprint.get("/<index:name>/_mapping/field/<wanted>")
def describe_fields(wanted: str, name: str | None = None) -> Response:
    parameters(*OF_NAMES)
    described = {}
    for index in service().resolve(name, naming()):
        fields = field_mappings(indices.describe(service(), index)["mappings"])
        described[index.name] = {
            "mappings": {
                key: one for key, one in fields.items() if any(matches(key, p) for p in wanted.split(","))
            }
        }
    return reply(described)


@blueprint.route(
    "/<index:name>/<any(_mapping, _mappings):part>", methods=["PUT", "POST"], strict_slashes=False
)
def put_mapping(name: str, part: str) -> Response:
    parameters(*OF_NAMES)
    user().require_writer()
    indices.put_mapping(service(), name, naming(), body())
    return reply(ACKNOWLEDGED)


@blueprint.put("/_settings")
@blueprint.put("/<index:name>/_settings")
def put_settings(name: str | None = None) -> Response:
    parameters("flat_settings", *OF_NAMES)
    user().require_writer()
    given = body()
    indices.put_settings(
        service(), name, naming(), given.get("settings", given) if len(given) == 1 else given
    )
    return reply(ACKNOWLEDGED)


@blueprint.route("/<index:name>/_block/<block>", methods=["PUT", "DELETE"])
def set_block(name: str, block: str) -> Response:
    parameters(*OF_NAMES)
    is_set = request.method == "PUT"
    changed = indices.put_settings(
        service(), name, naming(), {f"blocks.{choice(block, 'a block', *BLOCKS)}": is_set or None}
    )
    return reply(
        _DONE | {"indices": [{"name": one, "blocked" if is_set else "unblocked": True} for one in changed]}
    )


@blueprint.post("/<index:name>/<any(_close, _open):action>")
def close_or_open(name: str, action: str) -> Response:
    parameters(*OF_NAMES)
    closes = action == "_close"
    changed = indices.set_closed(service(), name, naming("open" if closes else "closed"), is_closed=closes)
    return reply(_DONE | ({"indices": {one: {"closed": True} for one in changed}} if closes else {}))


@blueprint.delete("/<index:name>", strict_slashes=False)
def drop(name: str) -> Response:
    parameters(*OF_NAMES)
    indices.drop(service(), name, naming("all"))
    return reply(ACKNOWLEDGED)


@blueprint.post("/<index:alias>/_rollover")
@blueprint.post("/<index:alias>/_rollover/<index:name>")
def roll_over(alias: str, name: str | None = None) -> Response:
    is_dry = truth(parameters("dry_run").get("dry_run", False), "dry_run")
    return reply(indices.roll_over(service(), alias, name, body(), is_dry=is_dry))


@blueprint.route("/<any(_refresh, _flush, _forcemerge):action>", methods=["GET", "POST"])
@blueprint.route("/<index:name>/<any(_refresh, _flush, _forcemerge):action>", methods=["GET", "POST"])
@blueprint.post("/_cache/clear")
@blueprint.post("/<index:name>/_cache/clear")
def refresh(name: str | None = None, action: str = "") -> Response:
    """Nothing is due: a write is durable and searchable when acknowledged, and merging needs no asking."""
    parameters(
        "force",
        "wait_if_ongoing",
        "max_num_segments",
        "only_expunge_deletes",
        "flush",
        "query",
        "fielddata",
        "request",
        *OF_NAMES,
    )
    count = len(service().resolve(name, naming()))
    return reply({"_shards": {"total": count, "successful": count, "failed": 0}})


@blueprint.get("/_resolve/index/<index:name>")
def resolve(name: str) -> Response:
    parameters(*OF_NAMES)
    caller, patterns = service(), ("*" if name == "_all" else name).split(",")
    found = caller.resolve(name, naming()._replace(ignores_missing=True))
    named = aliases.of_indexes(caller, found)
    listed = [
        {"name": one.name, "attributes": ["closed" if one.declared.layout.is_closed else "open"]}
        | ({"aliases": list(named[one.name])} if named[one.name] else {})
        for one in found
        if any(matches(one.name, pattern) for pattern in patterns)
    ]
    own = [
        {"name": alias, "indices": sorted(members)}
        for alias, members in sorted(caller.aliases().items())
        if any(matches(alias, p) for p in patterns)
    ]
    return reply({"indices": listed, "aliases": own, "data_streams": []})
