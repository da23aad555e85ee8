"""Search, count, scroll, and search a point in time."""

import re
from collections.abc import Sequence
from functools import partial

import msgspec

from edge_gateway.base.errors import InputError
from edge_gateway.elastic.contexts.scrolls import Head, missing_context, seconds_of
from edge_gateway.elastic.errors import Json, expect, illegal, invalid, listed, options, parse_json
from edge_gateway.elastic.index import Index
from edge_gateway.elastic.operations.caller import Caller, Naming, not_found, usable
from edge_gateway.elastic.passthrough import checked_and_widened
from edge_gateway.elastic.results.search import Search, shards

_CLUSTER_ERROR = re.compile(r"\b[a-z_]+_exception\b")


def search(
    caller: Caller,
    expression: str | None,
    naming: Naming,
    body: Json,
    *,
    scroll: object = None,
    typed_keys: bool = False,
) -> tuple[Json, str]:
    """The reply, and an id for feedback if it was a search by meaning."""
    if "pit" in body:
        if expression or scroll:
            raise invalid("[indices] and [scroll] cannot be used with point in time")
        return _in_time(caller, body, typed_keys=typed_keys)
    if scroll is None and (index := _existing(caller, expression)):
        with caller.logging("search", [index]):
            reply = forward(caller, index, _widened(caller, index, body))
            index.shown += [hit["_id"] for hit in reply["hits"]["hits"]]
        return reply, ""
    work = (
        partial(_search, caller, body, typed_keys)
        if scroll is None
        else partial(_open_scroll, caller, body, seconds_of(scroll))
    )
    return caller.retrying(partial(caller.readable, expression, naming), work)


def _search(
    caller: Caller, body: Json, typed_keys: bool, indexes: Sequence[Index], *, is_in_time: bool = False
) -> tuple[Json, str]:
    with caller.logging("search", indexes):
        # A search by meaning reads the index as it is now, and so could not give the same pages.
        search = Search(indexes, body, by_meaning=caller.by_meaning and not is_in_time, is_in_time=is_in_time)
        found, rest = search.run(typed_keys=typed_keys)
        caller.warnings.extend(search.warnings)
        return search.reply(found) | rest, search.retrieval.search_id


def count(caller: Caller, expression: str | None, naming: Naming, body: Json) -> Json:
    asked = options(body, "_count", ("query", "min_score")) | {"size": 0, "track_total_hits": True}
    if index := _existing(caller, expression):
        with caller.logging("count", [index]):
            answer = forward(caller, index, _widened(caller, index, asked))
        return {"count": answer["hits"]["total"]["value"], "_shards": answer["_shards"]}

    def counted(indexes: Sequence[Index]) -> Json:
        with caller.logging("count", indexes):
            (search := Search(indexes, asked, by_meaning=caller.by_meaning)).run()
        return {"count": search.total, "_shards": shards(len(indexes))}

    return caller.retrying(partial(caller.readable, expression, naming), counted)


def _existing(caller: Caller, expression: str | None) -> Index | None:
    """The index of that name, if it is a plaintext one that does its own searching."""
    is_declared = expression and caller.services.home.reload().existing_index(expression)
    return caller.find(expression) if expression and is_declared else None


def _widened(caller: Caller, index: Index, body: Json) -> Json:
    related = partial(index.searcher.related_words, scope=index.scope) if caller.by_meaning else None
    return checked_and_widened(body, related)


def forward(caller: Caller, index: Index, body: Json) -> Json:
    assert index.searcher.upstream
    try:
        return index.searcher.upstream.forward(body)
    except InputError as error:
        # The cluster's own words may name its indices and nodes.
        if caller.user.role == "admin" or " answered " not in str(error):
            raise
        kind = "".join(f" with [{name}]" for name in _CLUSTER_ERROR.findall(str(error))[:1])
        raise InputError(
            f"The existing index refused the search{kind}. An administrator who sends it is told why."
        ) from None


def _open_scroll(caller: Caller, body: Json, seconds: float, indexes: Sequence[Index]) -> tuple[Json, str]:
    with caller.logging("search", indexes):
        # A scroll in the order of writing is a copy of the documents, which must take no others along.
        is_export = any(
            "_doc" in (one if isinstance(one, dict) else [one]) for one in listed(body.get("sort"))
        )
        search = Search(indexes, body, by_meaning=caller.by_meaning and not is_export)
        if search.start or not search.size or "search_after" in body or "collapse" in body:
            raise invalid("a scroll takes no [from], [search_after] or [collapse], and a [size] above 0")
        found, rest = search.run(to_the_end=True)
        if not indexes:
            return search.reply([]) | rest, ""
        head = Head(msgspec.json.encode(body), search.total, [index.name for index in indexes])
        scroll_id = caller.contexts.scrolls.open(
            caller.user.name, indexes[0].name, indexes[0].searcher.sealer, head, found, search.size, seconds
        )
        return _next_page(caller, scroll_id, search, indexes) | rest, ""


def scroll(caller: Caller, scroll_id: str, keep_alive: object) -> Json:
    scrolls, user = caller.contexts.scrolls, caller.user.name
    (first,) = _by_name(caller, [scrolls.collection_of(scroll_id, user)])
    head = scrolls.head(
        scroll_id, user, first.searcher.sealer, None if keep_alive is None else seconds_of(keep_alive)
    )

    def page(indexes: Sequence[Index]) -> Json:
        with caller.logging("search", indexes):
            search = Search(indexes, parse_json(head.body), by_meaning=False)
            search.total = head.total
            return _next_page(caller, scroll_id, search, indexes)

    return caller.retrying(partial(_by_name, caller, head.indexes or [first.name]), page)


def _next_page(caller: Caller, scroll_id: str, search: Search, indexes: Sequence[Index]) -> Json:
    scrolls, reply = caller.contexts.scrolls, search.reply([])
    # An empty page ends a scroll, so one whose documents have all gone is passed over.
    while not reply["hits"]["hits"] and (
        page := scrolls.peek(scroll_id, caller.user.name, indexes[0].searcher.sealer)
    ):
        number, found = page
        reply = search.reply(found)
        scrolls.advance(scroll_id, number)
    return {"_scroll_id": scroll_id} | reply


def _by_name(caller: Caller, names: Sequence[str]) -> list[Index]:
    found = {name: caller.find(name) for name in names}
    if missing := [name for name, index in found.items() if index is None]:
        raise not_found(missing[0])
    return [usable(index, "read") for index in found.values() if index]


def open_point(caller: Caller, expression: str, naming: Naming, keep_alive: object) -> Json:
    def opened(indexes: Sequence[Index]) -> Json:
        if not indexes:
            raise not_found(expression)
        with caller.logging("open point in time", indexes):
            point = caller.contexts.points.open(caller.user.name, indexes, seconds_of(keep_alive))
        return {"id": point, "pit_id": point, "_shards": shards(len(indexes))}

    if keep_alive is None:
        raise illegal("[keep_alive] is missing")
    return caller.retrying(partial(caller.readable, expression, naming), opened)


def _in_time(caller: Caller, body: Json, *, typed_keys: bool) -> tuple[Json, str]:
    own, points = options(body["pit"], "pit", ("id", "keep_alive")), caller.contexts.points
    if not (point := expect(own.get("id"), str, "id")).isascii():
        raise missing_context()
    names = points.collections_of(
        point, caller.user.name, seconds_of(own["keep_alive"]) if own.get("keep_alive") else None
    )

    def search(indexes: Sequence[Index]) -> tuple[Json, str]:
        if sum(points.turn_back(point, number, index) for number, index in enumerate(indexes)):
            caller.warnings.append(
                "Some documents are left out of this point in time, as another interface or gateway"
                " has changed them."
            )
        reply, _ = _search(
            caller, {key: body[key] for key in body if key != "pit"}, typed_keys, indexes, is_in_time=True
        )
        return {"pit_id": point} | reply, ""

    return caller.retrying(partial(_by_name, caller, names), search)
