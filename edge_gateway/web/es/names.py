"""Aliases and templates."""

from flask import Response, request

from edge_gateway.elastic.errors import EsError, expect, options, truth
from edge_gateway.elastic.operations import aliases, indices, templates
from edge_gateway.elastic.operations.caller import OF_NAMES
from edge_gateway.web.es.frame import ACKNOWLEDGED, blueprint, body, naming, parameters, reply, service

_ALIAS = "<any(_alias, _aliases):word>"
_TEMPLATE = f"<any({', '.join(templates.KINDS)}):kind>"


@blueprint.get(f"/{_ALIAS}", strict_slashes=False)
@blueprint.get(f"/{_ALIAS}/<index:wanted>")
@blueprint.get(f"/<index:name>/{_ALIAS}", strict_slashes=False)
@blueprint.get(f"/<index:name>/{_ALIAS}/<index:wanted>")
def get_aliases(word: str, name: str | None = None, wanted: str | None = None) -> Response:
    parameters("local", *OF_NAMES)
    patterns = (wanted or "*").split(",")
    named = aliases.of_indexes(service(), service().resolve(name, naming("all")), patterns)
    found = {index: {"aliases": own} for index, own in named.items() if own or not wanted}
    known = {alias for own in named.values() for alias in own}
    if missing := [one for one in patterns if "*" not in one and one not in (*known, "_all")]:
        return reply({"error": f"alias [{','.join(missing)[:300]}] missing", "status": 404, **found}, 404)
    return reply(found, 404 if request.method == "HEAD" and not known else 200)


@blueprint.post("/_aliases")
def change_aliases() -> Response:
    parameters()
    indices.change_aliases(
        service(), expect(options(body(), "_aliases", ("actions",)).get("actions"), list, "actions")
    )
    return reply(ACKNOWLEDGED | {"errors": False})


@blueprint.route(f"/<index:name>/{_ALIAS}/<index:alias>", methods=["PUT", "POST", "DELETE"])
def change_alias(name: str, word: str, alias: str) -> Response:
    parameters()
    own = {"index": name, "aliases": alias.split(",")}
    is_removal = request.method == "DELETE"
    aliases.update(
        service(),
        [{"remove": own} if is_removal else {"add": options(body(), "alias", aliases.OF_ALIAS) | own}],
    )
    return reply(ACKNOWLEDGED | {"errors": False})


@blueprint.get(f"/{_TEMPLATE}", strict_slashes=False)
@blueprint.get(f"/{_TEMPLATE}/<name>")
def get_templates(kind: str, name: str | None = None) -> Response:
    parameters("local")
    found = templates.get(service(), kind, name)
    status = 404 if name and not found else 200
    if kind == templates.LEGACY:
        return reply(found, status)
    if status == 404 and "*" not in str(name):
        raise EsError("resource_not_found_exception", f"template matching [{str(name)[:140]}] not found", 404)
    return reply({f"{kind[1:]}s": [{"name": own, kind[1:]: one} for own, one in found.items()]}, status)


@blueprint.route(f"/{_TEMPLATE}/<name>", methods=["PUT", "POST"])
def put_template(kind: str, name: str) -> Response:
    given = parameters("create", "cause", *["order"] * (kind == templates.LEGACY))
    own = ({"order": given["order"]} if "order" in given else {}) | body()
    templates.put(
        service(), kind, name, own, indices.defined_by, is_new=truth(given.get("create", False), "create")
    )
    return reply(ACKNOWLEDGED)


@blueprint.delete(f"/{_TEMPLATE}/<name>")
def delete_template(kind: str, name: str) -> Response:
    parameters()
    templates.delete(service(), kind, name)
    return reply(ACKNOWLEDGED)
