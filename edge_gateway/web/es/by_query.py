"""`_delete_by_query`, `_update_by_query` and `_reindex`, and their tasks."""

import time

from flask import Response

from edge_gateway.elastic.contexts.tasks import NODE
from edge_gateway.elastic.errors import Json, names, truth, unsupported
from edge_gateway.elastic.operations import by_query
from edge_gateway.elastic.operations.caller import OF_NAMES, not_found
from edge_gateway.web.current import user
from edge_gateway.web.es.frame import (
    OF_QUERY,
    blueprint,
    body,
    naming,
    parameters,
    reply,
    service,
    with_query,
)

_AS_IN_BODY = ("conflicts", "max_docs")
_OF_PACE = ("wait_for_completion", "scroll", "scroll_size", "slices", "requests_per_second")
"""They change no result."""
_ACTIONS = {"_delete_by_query": "delete/byquery", "_update_by_query": "update/byquery", "_reindex": "reindex"}


@blueprint.post("/<index:name>/<any(_delete_by_query, _update_by_query):action>")
@blueprint.post("/<any(_reindex):action>")
def run(action: str, name: str = "") -> Response:
    user().require_writer()
    given = parameters(*_AS_IN_BODY, *_OF_PACE, *((*OF_QUERY, *OF_NAMES) if name else ()))
    asked: Json = with_query(body(), given) | {key: given[key] for key in _AS_IN_BODY if key in given}
    caller, started, waits = (
        service(),
        time.time(),
        truth(given.get("wait_for_completion", True), "wait_for_completion"),
    )
    if given.get("requests_per_second", "-1").removesuffix(".0") != "-1":
        caller.warnings.append("[requests_per_second] is not supported. The operation was not slowed down.")
    if name:
        operation = by_query.delete_by_query if action == "_delete_by_query" else by_query.update_by_query
        result = operation(caller, name, naming(), asked)
    else:
        result = by_query.reindex(caller, asked)
    if waits:
        return reply(result, max((failure["status"] for failure in result["failures"]), default=200))
    source = names(name or dict(asked["source"])["index"], "index")
    if not (indexes := caller.resolve(",".join(source), naming())):
        raise unsupported("a task for no index")
    task = {
        "node": NODE,
        "type": "transport",
        "action": f"indices:data/write/{_ACTIONS[action]}",
        "cancellable": False,
    }
    task |= {"start_time_in_millis": int(1000 * started), "running_time_in_nanos": 10**6 * result["took"]}
    status: Json = {key: one for key, one in result.items() if key not in ("took", "timed_out", "failures")}
    done = {"completed": True, "task": task | {"status": status}, "response": result}
    return reply(
        {"task": caller.contexts.tasks.save(user().name, indexes[0].name, indexes[0].searcher.sealer, done)}
    )


@blueprint.get("/_tasks/<task>")
def get_task(task: str) -> Response:
    parameters("wait_for_completion")
    tasks = service().contexts.tasks
    if (index := service().find(name := tasks.collection_of(task, user().name))) is None:
        raise not_found(name)
    done = tasks.load(task, user().name, index.searcher.sealer)
    done["task"]["id"] = int(task.rpartition(":")[2])
    return reply(done)


@blueprint.get("/_tasks")
@blueprint.post("/_tasks/_cancel")
@blueprint.post("/_tasks/<task>/_cancel")
@blueprint.post("/<any(_delete_by_query, _update_by_query, _reindex):action>/<task>/_rethrottle")
def running_tasks(task: str = "", action: str = "") -> Response:
    """There are none, for a task has ended before its id is given out."""
    parameters("actions", "detailed", "wait_for_completion", "requests_per_second")
    return reply({"nodes": {}})
