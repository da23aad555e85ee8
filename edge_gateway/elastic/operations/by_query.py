"""Delete, update or copy all that a query matches. Meaning never widens any of them."""

import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import msgspec
from more_itertools import chunked

from edge_gateway.accounts.access import ALLOW_KEY
from edge_gateway.base.errors import GatewayError
from edge_gateway.base.refs import Ref
from edge_gateway.elastic.errors import EsError, Json, choice, expect, invalid, names, options, whole
from edge_gateway.elastic.index import Index
from edge_gateway.elastic.loading import readable_cards
from edge_gateway.elastic.operations.caller import Caller, Naming, usable
from edge_gateway.elastic.operations.documents import write
from edge_gateway.elastic.operations.indices import for_writing
from edge_gateway.elastic.operations.writing import Operation
from edge_gateway.elastic.results.search import Search
from edge_gateway.elastic.scripts import Changes
from edge_gateway.elastic.sources import SourceFilter, encode_source

_BATCH = 1000
_MOST_FAILURES = 1000

_Batches = Iterator[tuple[str, list[Operation]]]


def delete_by_query(caller: Caller, expression: str, naming: Naming, body: Json) -> Json:
    own = options(body, "_delete_by_query", ("query", "conflicts", "max_docs", "slice"))
    if own.get("query") is None:
        raise invalid("query is missing")
    return _in_place(caller, expression, naming, own, "delete", b"")


def update_by_query(caller: Caller, expression: str, naming: Naming, body: Json) -> Json:
    own = options(body, "_update_by_query", ("query", "conflicts", "max_docs", "slice", "script"))
    if "script" in own:
        Changes(own["script"])
    change = {"script": own["script"]} if "script" in own else {"doc": {}, "detect_noop": False}
    return _in_place(caller, expression, naming, own, "update", msgspec.json.encode(change))


def _in_place(caller: Caller, expression: str, naming: Naming, own: Json, kind: str, data: bytes) -> Json:
    """A document that changes meanwhile is left, and counts as a conflict."""

    def batches(index: Index, refs: list[Ref]) -> _Batches:
        matched = set(refs)
        for cards in readable_cards(index.collection, refs, caller.user):
            # No version has the sequence number 0, so one that is not the one that matched is in conflict.
            yield (
                index.name,
                [
                    Operation(kind, card.id, data, card.version.stamp * (card.ref(key) in matched), 1)
                    for key, card in cards.items()
                ],
            )

    def check(index: Index) -> None:
        usable(index, "write")

    return _run(caller, f"{kind} by query", _Matches(expression, naming, own, check), own, batches)


def reindex(caller: Caller, body: Json) -> Json:
    own = options(body, "_reindex", ("source", "dest", "conflicts", "max_docs", "script"))
    source = options(own.get("source"), "source", ("index", "query", "_source", "size", "slice"))
    dest = options(own.get("dest"), "dest", ("index", "op_type", "version_type"))
    choice(dest.get("version_type", "internal"), "version_type", "internal")
    kind, name = (
        choice(dest.get("op_type", "index"), "op_type", "index", "create"),
        expect(dest.get("index"), str, "index"),
    )
    kept, changes = (
        SourceFilter.of(source.get("_source", True)),
        Changes(own["script"]) if "script" in own else None,
    )
    if not (kept.is_wanted and (expression := ",".join(names(source.get("index"), "index")))):
        raise invalid("[source] needs an [index], and its [_source]")

    def batches(index: Index, refs: list[Ref]) -> _Batches:
        for some in chunked(refs, _BATCH):
            operations = []
            for _, stored in index.load(some):
                data = stored.encoded_source
                if changes or kept != SourceFilter():
                    content = msgspec.json.decode(msgspec.json.encode(kept.apply(stored)["_source"]))
                    content |= (
                        {ALLOW_KEY: stored.readers} if stored.readers else {}
                    )  # A copy keeps its readers.
                    data = encode_source(changes.apply(content) if changes else content)
                operations.append(Operation(kind, stored.card.id, data))
            caller.services.audit_log.record(
                caller.user, "read", index.name, [one.id for one in operations], "to copy them"
            )
            yield name, operations

    def check(index: Index) -> None:
        if index.name == for_writing(caller, name).name:
            raise invalid(f"reindex cannot write into an index its reading from [{index.name}]")

    return _run(caller, "reindex", _Matches(expression, Naming(), source, check), own, batches)


class _Matches:
    def __init__(self, expression: str, naming: Naming, given: Json, check: Callable[[Index], None]) -> None:
        self._expression, self._naming, self._check = expression, naming, check
        self._body: Json = {key: given[key] for key in ("query", "slice") if key in given} | {"sort": "_doc"}

    def find(self, caller: Caller, action: str, most: int) -> list[tuple[Index, list[Ref]]]:
        def find(indexes: Sequence[Index]) -> list[tuple[Index, list[Ref]]]:
            with caller.logging(action, indexes):
                found = Search(indexes, self._body, by_meaning=False).run(to_the_end=True)[0][:most]
            for index in indexes:
                self._check(index)
            return [
                (index, [Ref(*one[:2]) for one in found if one.number == n])
                for n, index in enumerate(indexes)
            ]

        return caller.retrying(lambda: caller.readable(self._expression, self._naming), find)


def _run(
    caller: Caller, action: str, matches: _Matches, own: Json, batches: Callable[[Index, list[Ref]], _Batches]
) -> Json:
    """It stops after the first batch with a failure."""
    caller.user.require_writer()
    started = time.perf_counter()
    goes_on = choice(own.get("conflicts", "abort"), "conflicts", "abort", "proceed") == "proceed"
    found = matches.find(caller, action, whole(own.get("max_docs", 1 << 60), "max_docs", 1))
    counts: Counter[str] = Counter()
    failures: list[Json] = []
    for name, operations in (batch for pair in found for batch in batches(*pair) if batch[1]):
        counts["batches"] += 1
        for operation, result in zip(operations, write(caller, name, operations), strict=True):
            if not isinstance(result, GatewayError):
                counts[result.body["result"]] += 1
            elif not isinstance(result, EsError):
                raise result
            else:
                is_conflict = result.status == 409 or result.kind == "document_missing_exception"
                counts["version_conflicts"] += is_conflict
                cause: dict[str, Any] = {"type": result.kind, "reason": str(result)}
                failure = {
                    "index": name,
                    "id": operation.id,
                    "status": 409 if is_conflict else result.status,
                    "cause": cause,
                }
                failures += [] if is_conflict and goes_on else [failure]
        if failures:
            break
    return {
        "took": round(1000 * (time.perf_counter() - started)),
        "timed_out": False,
        "total": sum(len(refs) for _, refs in found),
        **{key: counts[key] for key in ("updated", "created", "deleted", "batches", "version_conflicts")},
        "noops": counts["noop"],
        "retries": {"bulk": 0, "search": 0},
        "throttled_millis": 0,
        "requests_per_second": -1.0,
        "throttled_until_millis": 0,
        "failures": failures[:_MOST_FAILURES],
    }
