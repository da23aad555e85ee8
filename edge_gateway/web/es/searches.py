"""`_search`, `_msearch`, `_count`, scrolls and points in time."""

import time

from flask import Response

from edge_gateway.base.failures import EXPECTED
from edge_gateway.elastic.errors import Json, expect, illegal, names, options, parse_json, truth
from edge_gateway.elastic.operations import searching
from edge_gateway.elastic.operations.caller import OF_NAMES, Naming
from edge_gateway.web.current import user
from edge_gateway.web.es.frame import (
    OF_QUERY,
    SOURCE_PARAMETERS,
    blueprint,
    body,
    error_body,
    lines,
    naming,
    only_reading,
    parameters,
    reply,
    service,
    source_option,
    with_query,
)

SEARCH_ID_HEADER = "X-Edge-Gateway-Search-Id"
MAX_SEARCHES = 100
_LISTS = ("stored_fields", "docvalue_fields")
_OF_TARGETS = ("index", "preference", "search_type", "request_cache", *OF_NAMES)
_AS_IN_BODY = (
    "from",
    "size",
    "track_total_hits",
    "track_scores",
    "min_score",
    "version",
    "seq_no_primary_term",
)
_TOTAL_AS_INT = "rest_total_hits_as_int"


@blueprint.route("/_search", methods=["GET", "POST"])
@blueprint.route("/<index:name>/_search", methods=["GET", "POST"])
@only_reading()
def search(name: str | None = None) -> Response:
    given = parameters(
        "sort",
        "scroll",
        "typed_keys",
        *_LISTS,
        _TOTAL_AS_INT,
        *OF_QUERY,
        *OF_NAMES,
        *_AS_IN_BODY,
        *SOURCE_PARAMETERS,
    )
    asked = with_query(body(), given) | {key: given[key] for key in _AS_IN_BODY if key in given}
    asked |= {key: given[key].split(",") for key in _LISTS if key in given}
    if "sort" in given:
        pairs = (item.partition(":") for item in given["sort"].split(","))
        asked["sort"] = [{field: order} if order else field for field, _, order in pairs]
    if (source := source_option(given, None)) is not None:
        asked["_source"] = source
    answer, search_id = searching.search(
        service(), name, naming(), asked, scroll=given.get("scroll"), typed_keys=_typed(given)
    )
    response = reply(_shaped(answer, given))
    if search_id:
        response.headers[SEARCH_ID_HEADER] = search_id
    return response


@blueprint.route("/_msearch", methods=["GET", "POST"])
@blueprint.route("/<index:name>/_msearch", methods=["GET", "POST"])
@only_reading()
def search_many(name: str | None = None) -> Response:
    started = time.perf_counter()
    given = parameters(_TOTAL_AS_INT, "max_concurrent_searches", "typed_keys", *OF_NAMES)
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
            own = Naming.of(given | options(target, "_msearch", _OF_TARGETS))
            indices = ",".join(names(target.get("index", name), "index"))
            answer, _ = searching.search(service(), indices, own, asked, typed_keys=_typed(given))
            answers.append(_shaped(answer, given) | {"status": 200})
        except EXPECTED as error:
            answers.append(error_body(error))
    return reply({"took": round(1000 * (time.perf_counter() - started)), "responses": answers})


@blueprint.route("/_count", methods=["GET", "POST"])
@blueprint.route("/<index:name>/_count", methods=["GET", "POST"])
@only_reading()
def count(name: str | None = None) -> Response:
    return reply(
        searching.count(service(), name, naming(), with_query(body(), parameters(*OF_QUERY, *OF_NAMES)))
    )


@blueprint.route("/_search/scroll", methods=["GET", "POST"])
@blueprint.route("/_search/scroll/<scroll_id>", methods=["GET", "POST"])
@only_reading()
def scroll(scroll_id: str | None = None) -> Response:
    given = parameters("scroll", "scroll_id", _TOTAL_AS_INT)
    asked = given | options(body(), "scroll", ("scroll", "scroll_id"))
    return reply(
        _shaped(
            searching.scroll(
                service(), expect(asked.get("scroll_id", scroll_id), str, "scroll_id"), asked.get("scroll")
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
    freed = service().contexts.scrolls.clear(names(asked, "scroll_id"), user().name)
    return reply({"succeeded": True, "num_freed": freed}, 200 if freed or asked == ["_all"] else 404)


@blueprint.post("/<index:name>/_pit")
@blueprint.post("/<index:name>/_search/point_in_time")
@only_reading()
def open_point(name: str) -> Response:
    keep_alive = parameters("keep_alive", *OF_NAMES).get("keep_alive")
    options(body(), "_pit", ())
    return reply(searching.open_point(service(), name, naming(), keep_alive))


@blueprint.delete("/_pit")
@blueprint.delete("/_search/point_in_time")
def close_points() -> Response:
    """The second path and `pit_id` are OpenSearch's."""
    parameters()
    asked = options(body(), "_pit", ("id", "pit_id"))
    points = names(asked.get("id", asked.get("pit_id")), "id")
    freed = {point: service().contexts.points.close(point, user().name) for point in points}
    if "pit_id" in asked:
        return reply(
            {"pits": [{"pit_id": point, "successful": bool(count)} for point, count in freed.items()]}
        )
    return reply({"succeeded": True, "num_freed": sum(freed.values())}, 200 if any(freed.values()) else 404)


def _typed(given: dict[str, str]) -> bool:
    return truth(given.get("typed_keys", False), "typed_keys")


def _shaped(answer: Json, given: dict[str, str]) -> Json:
    if truth(given.get(_TOTAL_AS_INT, False), _TOTAL_AS_INT):
        answer["hits"]["total"] = answer["hits"].get("total", {"value": -1})["value"]
    return answer
