"""`_search`, `_msearch`, `_count`, scrolls and `_delete_by_query`."""

import time

from flask import Response

from edge_gateway.base.failures import EXPECTED
from edge_gateway.elastic.errors import Json, expect, illegal, names, options, parse_json, truth, unsupported
from edge_gateway.web.current import user
from edge_gateway.web.es.frame import (
    SOURCE_PARAMETERS,
    blueprint,
    body,
    error_body,
    lines,
    only_reading,
    parameters,
    reply,
    service,
    source_option,
)

SEARCH_ID_HEADER = "X-Edge-Gateway-Search-Id"
MAX_SEARCHES = 100
_OF_QUERY = ("q", "df", "default_operator")
_AS_IN_BODY = ("from", "size", "track_total_hits", "track_scores", "version", "seq_no_primary_term")
_TOTAL_AS_INT = "rest_total_hits_as_int"


@blueprint.route("/<index:name>/_search", methods=["GET", "POST"])
@only_reading()
def search(name: str) -> Response:
    given = parameters("sort", "scroll", _TOTAL_AS_INT, *_OF_QUERY, *_AS_IN_BODY, *SOURCE_PARAMETERS)
    asked = _with_query(body(), given) | {key: given[key] for key in _AS_IN_BODY if key in given}
    if "sort" in given:
        pairs = (item.partition(":") for item in given["sort"].split(","))
        asked["sort"] = [{field: order} if order else field for field, _, order in pairs]
    if (source := source_option(given, None)) is not None:
        asked["_source"] = source
    answer, search_id = service().search(name, asked, given.get("scroll"))
    response = reply(_shaped(answer, given))
    if search_id:
        response.headers[SEARCH_ID_HEADER] = search_id
    return response


@blueprint.route("/_msearch", methods=["GET", "POST"])
@blueprint.route("/<index:name>/_msearch", methods=["GET", "POST"])
@only_reading()
def search_many(name: str | None = None) -> Response:
    started = time.perf_counter()
    given = parameters(_TOTAL_AS_INT, "max_concurrent_searches")
    rows = list(lines())
    if len(rows) % 2 or len(rows) > 2 * MAX_SEARCHES:
        raise illegal(
            f"[_msearch] takes up to {MAX_SEARCHES} searches, each a line of header and a line of body"
        )
    answers = []
    for header, line in zip(rows[::2], rows[1::2], strict=True):
        target = parse_json(header.strip() or b"{}")
        asked = parse_json(line)
        try:
            options(target, "_msearch", ("index", "preference", "search_type", "request_cache"))
            if not (indices := names(target.get("index", name), "index")):
                raise unsupported("a search without an index")
            answers.append(_shaped(service().search(",".join(indices), asked)[0], given) | {"status": 200})
        except EXPECTED as error:
            answers.append(error_body(error))
    return reply({"took": round(1000 * (time.perf_counter() - started)), "responses": answers})


@blueprint.route("/<index:name>/_count", methods=["GET", "POST"])
@only_reading()
def count(name: str) -> Response:
    return reply(service().count(name, _with_query(body(), parameters(*_OF_QUERY))))


@blueprint.route("/_search/scroll", methods=["GET", "POST"])
@blueprint.route("/_search/scroll/<scroll_id>", methods=["GET", "POST"])
@only_reading()
def scroll(scroll_id: str | None = None) -> Response:
    given = parameters("scroll", "scroll_id", _TOTAL_AS_INT)
    asked = given | options(body(), "scroll", ("scroll", "scroll_id"))
    return reply(
        _shaped(
            service().scroll(
                expect(asked.get("scroll_id", scroll_id), str, "scroll_id"), asked.get("scroll")
            ),
            given,
        )
    )


@blueprint.delete("/_search/scroll")
@blueprint.delete("/_search/scroll/<scroll_id>")
def clear_scroll(scroll_id: str | None = None) -> Response:
    asked = options(body(), "scroll", ("scroll_id",)).get("scroll_id") or parameters("scroll_id").get(
        "scroll_id", scroll_id or ""
    ).split(",")
    freed = service().scrolls.clear(names(asked, "scroll_id"), user().name)
    return reply({"succeeded": True, "num_freed": freed}, 200 if freed or asked == ["_all"] else 404)


@blueprint.post("/<index:name>/_delete_by_query")
def delete_by_query(name: str) -> Response:
    given = parameters("conflicts", "max_docs", "wait_for_completion", "scroll_size", "slices", *_OF_QUERY)
    if not truth(given.get("wait_for_completion", True), "wait_for_completion"):
        raise unsupported("tasks, which [wait_for_completion=false] asks for")
    asked = _with_query(body(), given) | {
        key: given[key] for key in ("conflicts", "max_docs") if key in given
    }
    status, answer = service().delete_by_query(name, asked)
    return reply(answer, status)


def _with_query(asked: Json, given: dict[str, str]) -> Json:
    if "q" not in given:
        return asked
    if asked.get("query") is not None:
        raise illegal("Give a query in the parameter [q] or in the body, not in both.")
    keys = {"q": "query", "df": "default_field", "default_operator": "default_operator"}
    return asked | {
        "query": {"query_string": {key: given[name] for name, key in keys.items() if name in given}}
    }


def _shaped(answer: Json, given: dict[str, str]) -> Json:
    if truth(given.get(_TOTAL_AS_INT, False), _TOTAL_AS_INT):
        answer["hits"]["total"] = answer["hits"].get("total", {"value": -1})["value"]
    return answer
