"""Walk a query, and hand each clause to the function for its kind."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from edge_gateway.elastic.engine.hits import Query
from edge_gateway.elastic.errors import EsError, expect, illegal, only_entry
from edge_gateway.elastic.index import Index
from edge_gateway.elastic.query import compound, exact, functions, nearest, similar, strings, text
from edge_gateway.elastic.query.place import Compiled, Loose, Place

MAX_NESTING = 20

_CLAUSES: dict[str, Callable[[Any, Place], Query]] = {
    **compound.CLAUSES,
    **exact.CLAUSES,
    **text.CLAUSES,
    **strings.CLAUSES,
    "function_score": functions.function_score,
    "more_like_this": similar.more_like_this,
    "knn": nearest.knn_clause,
    "script_score": nearest.script_score,
}


def compile_query(
    query: Any, index: Index, *, nested: tuple[str, ...] = (), widen: Callable[[Loose], Query] | None = None
) -> tuple[Query, Compiled]:
    """`widen` gives what stands in for each loose clause."""
    compiled = Compiled(index, _clause, widen)
    return _clause({"match_all": {}} if query is None else query, Place(compiled, nested)), compiled


def _clause(query: Any, place: Place) -> Query:
    kind, body = only_entry(query, "query")
    if (build := _CLAUSES.get(kind)) is None:
        raise EsError("parsing_exception", f"Edge Gateway does not support the query [{kind[:60]}]")
    if place.depth > MAX_NESTING:
        raise illegal(f"The query is nested deeper than the limit of [{MAX_NESTING}].")
    place.count(1)
    body, name = _without_name(expect(body, dict, kind), kind)
    built = build(body, replace(place, depth=place.depth + 1))
    if name is not None and not place.nested:
        place.compiled.named[expect(name, str, "_name")] = built
    return built


def _without_name(body: dict[str, Any], kind: str) -> tuple[Any, Any]:
    """A clause on one field has its name among that field's options."""
    if kind in (*exact.ON_ONE_FIELD, *text.ON_ONE_FIELD) and len(body) == 1:
        ((field, given),) = body.items()
        inner, name = _without_name(given, "") if isinstance(given, dict) else (given, None)
        return {field: inner}, name
    return {key: value for key, value in body.items() if key != "_name"}, body.get("_name")
