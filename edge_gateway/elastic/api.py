"""The operations of the Elasticsearch API, for one user. The routes only read requests and call these."""

import re
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from typing import Any

import msgspec

from edge_gateway.accounts.access import User
from edge_gateway.accounts.name_check import NameCheck
from edge_gateway.admin.collections import drop_unchecked
from edge_gateway.base.errors import ForbiddenError, GatewayError, InputError, NotFoundError
from edge_gateway.collection.layout import Layout
from edge_gateway.elastic import searching
from edge_gateway.elastic.dsl import Compiler
from edge_gateway.elastic.errors import (
    EsError,
    Json,
    choice,
    expect,
    invalid,
    options,
    parse_json,
    unsupported,
    whole,
)
from edge_gateway.elastic.index import Index
from edge_gateway.elastic.mapping import Mapping
from edge_gateway.elastic.passthrough import checked_and_widened
from edge_gateway.elastic.scrolls import Scrolls, seconds_of
from edge_gateway.elastic.searching import Search, version_of
from edge_gateway.elastic.sources import SourceFilter
from edge_gateway.elastic.writing import Operation, Reply, Writes
from edge_gateway.index import tree
from edge_gateway.index.schemes import COMPACT, PLAIN
from edge_gateway.index.source_terms import leaves, spelling
from edge_gateway.search.retrieve.existing_index import Upstream
from edge_gateway.search.scope import Scope
from edge_gateway.search.searcher import Searcher
from edge_gateway.services.container import Services

_CLUSTER_ERROR = re.compile(r"\b[a-z_]+_exception\b")
_NEW_NAME = re.compile(r"[^\W_A-Z][^\sA-Z]*")
# These tune a cluster, and change no result.
_IDLE_SETTINGS = re.compile(
    r"number_of_(shards|replicas|routing_shards)|refresh_interval|auto_expand_replicas|codec|max_result_window"
    r"|(similarity|translog|routing|mapping\.total_fields)\..*"
)


@dataclass(frozen=True)
class ElasticApi:
    services: Services
    scrolls: Scrolls
    user: User
    by_meaning: bool
    warnings: list[str]
    """It adds what the client should be told beside the reply."""

    def create_index(self, name: str, body: Json) -> None:
        self.user.require_writer()
        if self.exists(name):
            raise EsError("resource_already_exists_exception", f"index [{name}] already exists", index=name)
        if options(body, "create index", ("mappings", "settings", "aliases")).get("aliases"):
            raise unsupported("[aliases]")
        # Both are checked first, so that a refusal leaves no index behind.
        Mapping({}).merged(body.get("mappings", {}))
        _settings(body.get("settings", {}))
        self._make(name)
        self.define(name, body.get("mappings", {}), body.get("settings", {}))

    def exists(self, name: str) -> bool:
        try:
            self._open(name)
        except EsError as error:
            if error.status != 404:
                raise
            return False
        return True

    def drop_index(self, name: str) -> None:
        """A writer may, if no document in it is closed to them."""
        self.user.require_writer()
        index = self.index(name)
        if index.count(tree.EVERYTHING) < index.collection.count():
            raise ForbiddenError("Only an administrator may delete this index.")
        drop_unchecked(self.services, name, self.user)

    def define(self, name: str, mappings: Any, settings: Any) -> None:
        def edit(encoded: bytes | None) -> bytes:
            definition = Layout.decode(encoded) if encoded else Layout()
            definition.mappings = Mapping(definition.mappings).merged(mappings).root
            definition.settings |= _settings(settings)
            return msgspec.msgpack.encode(definition)

        self.index(name)
        self.services.collections.writer(name, self.user).in_current_generation(
            lambda one: one.layout.change(edit)
        )

    def describe(self, name: str) -> Json:
        index = self.index(name)
        settings = dict[str, Any]()
        self.services.audit_log.record(self.user, "read mapping", name)
        flat = {"number_of_shards": "1", "number_of_replicas": "0"} | index.definition.settings
        flat |= {
            "uuid": index.collection.spec.id,
            "provided_name": name,
            "creation_date": str(index.definition.created),
            "version.created": "8190099",
        }
        for key, value in flat.items():
            *outer, last = key.split(".")
            table = settings
            for part in outer:
                table = (
                    table[part]
                    if isinstance(table.get(part), dict)
                    else table.setdefault(part + "_" * (part in table), {})
                )
            table[last] = value
        return {"aliases": {}, "mappings": index.mapping.root, "settings": {"index": settings}}

    def write(self, name: str, operations: Sequence[Operation]) -> list[Reply | GatewayError]:
        self.user.require_writer()
        if any(operation.kind != "delete" for operation in operations) and not self.exists(name):
            self._make(name)
        self.index(name)
        writes = Writes(self.services.collections.writer(name, self.user))
        results = writes.run(operations)
        self.warnings.extend(NameCheck(self.services.accounts, name).warnings(writes.readers))
        # An update that changes nothing has told what the document holds.
        replies = [result.body for result in results if not isinstance(result, GatewayError)]
        if unchanged := [reply["_id"] for reply in replies if reply["result"] == "noop"]:
            self.services.audit_log.record(self.user, "read", name, unchanged)
        return results

    def get(self, name: str, wanted: Sequence[tuple[str, SourceFilter]]) -> list[Json]:
        index = self.index(name)
        keys = {}
        for document_id, _ in wanted:
            with suppress(InputError):  # No document has such an id.
                keys[document_id] = index.collection.key_of(document_id)
        found = {
            stored.card.id: stored for _, stored in index.load(index.collection.current(list(keys.values())))
        }
        self.services.audit_log.record(self.user, "read", name, list(found))
        replies = []
        for document_id, shown in wanted:
            reply = {"_index": name, "_id": document_id, "found": document_id in found}
            if stored := found.get(document_id):
                reply |= version_of(stored.card.version) | shown.apply(stored)
            replies.append(reply)
        return replies

    def count(self, name: str, body: Json) -> Json:
        _, searcher = self._open(name)
        with self._logging("count", name):
            if not searcher.upstream:
                return searching.count(self.index(name), body)
            asked = options(body, "_count", ("query",)) | {"size": 0, "track_total_hits": True}
            answer = self._forward(searcher.upstream, checked_and_widened(asked, None))
        return {"count": answer["hits"]["total"]["value"], "_shards": answer["_shards"]}

    def check(self, name: str) -> None:
        """Raise unless the index answers. It tells nothing of any document."""
        _, searcher = self._open(name)
        if searcher.upstream:
            self._forward(searcher.upstream, {"size": 0})
        else:
            self.index(name).count(tree.EVERYTHING)

    def search(self, name: str, body: Json, scroll: object = None) -> tuple[Json, str]:
        """The reply, and an id for feedback if it was a search by meaning."""
        scope, searcher = self._open(name)
        search_id = ""
        with self._logging("search", name) as shown:
            if scroll is not None:
                reply = self._open_scroll(self.index(name), searcher, body, seconds_of(scroll))
            elif searcher.upstream:
                related = partial(searcher.related_words, scope=scope) if self.by_meaning else None
                reply = self._forward(searcher.upstream, checked_and_widened(body, related))
            else:
                search = Search(self.index(name), body)
                outcome = search.run(searcher if self.by_meaning else None)
                reply = search.reply(list(outcome.hits), outcome.total, outcome.aggregations)
                search_id = outcome.search_id
            shown += _ids_of(reply)
        return reply, search_id

    def scroll(self, scroll_id: str, keep_alive: object) -> Json:
        name = self.scrolls.collection_of(scroll_id, self.user.name)
        with self._logging("search", name) as shown:
            reply = self._next_page(name, scroll_id, keep_alive)
            shown += _ids_of(reply)
        return reply

    def delete_by_query(self, name: str, body: Json) -> tuple[int, Json]:
        """A document that changes meanwhile is left, and counts as a conflict."""
        self.user.require_writer()
        started = time.perf_counter()
        index = self.index(name)
        if options(body, "_delete_by_query", ("query", "conflicts", "max_docs")).get("query") is None:
            raise invalid("query is missing")
        goes_on = choice(body.get("conflicts", "abort"), "conflicts", "abort", "proceed") == "proceed"
        most = whole(body.get("max_docs", 1 << 60), "max_docs", 1)
        with self._logging("delete by query", name):
            refs = list(index.scan(Compiler(index).compile(body["query"])))[:most]
        matched = set(refs)
        results: list[tuple[Operation, Reply | GatewayError]] = []
        for cards in index.cards(refs):
            # No version has the sequence number 0, so one that is not the one that matched is in conflict.
            operations = [
                Operation("delete", card.id, b"", card.version.stamp * (card.ref(key) in matched), 1)
                for key, card in cards.items()
            ]
            results += zip(operations, self.write(name, operations), strict=True)
        faults = [(one.id, result) for one, result in results if isinstance(result, GatewayError)]
        if other := next((error for _, error in faults if getattr(error, "status", 0) != 409), None):
            raise other
        failures = (
            []
            if goes_on
            else [
                {
                    "index": name,
                    "id": name_of,
                    "status": 409,
                    "cause": {"type": "version_conflict_engine_exception", "reason": str(error)},
                }
                for name_of, error in faults
            ]
        )
        counts = {
            "total": len(refs),
            "deleted": len(results) - len(faults),
            "batches": 1,
            "version_conflicts": len(faults),
            "noops": 0,
        }
        idle = {
            "retries": {"bulk": 0, "search": 0},
            "throttled_millis": 0,
            "requests_per_second": -1.0,
            "throttled_until_millis": 0,
        }
        took = round(1000 * (time.perf_counter() - started))
        return 409 if failures else 200, {
            "took": took,
            "timed_out": False,
            **counts,
            **idle,
            "failures": failures,
        }

    def index(self, name: str) -> Index:
        scope, _ = self._open(name)
        if scope.collection.scheme == PLAIN:
            raise unsupported(f"this on the existing index [{name}], which takes only [_search] and [_count]")
        if scope.collection.scheme == COMPACT:
            raise unsupported(f"the index [{name}], as its scheme keeps only key phrases")
        if not scope.collection.index.is_exact:
            raise unsupported(f"the index [{name}], as its backend cannot count exactly")
        return Index(scope)

    def _open(self, name: str) -> tuple[Scope, Searcher]:
        if "*" in name or "," in name or name == "_all":
            raise unsupported(f"naming several indices, as in [{name}]")
        try:
            opened = self.services.collections.open(name, self.user)
        except (NotFoundError, InputError):
            raise EsError("index_not_found_exception", f"no such index [{name}]", 404, index=name) from None
        return Scope(opened.collection, self.user), opened.searcher

    def _make(self, name: str) -> None:
        try:
            if not _NEW_NAME.fullmatch(name):
                raise InputError("It must be lowercase, without spaces, and start with a letter or digit.")
            self.services.collections.writer(name, self.user, create=True)
        except InputError as error:
            raise EsError(
                "invalid_index_name_exception", f"Invalid index name [{name[:140]}]. {error}", index=name
            ) from None

    def _open_scroll(self, index: Index, searcher: Searcher, body: Json, seconds: float) -> Json:
        search = Search(index, body)
        if search.start or not search.size or "search_after" in body:
            raise invalid("a scroll takes no [from] or [search_after], and a [size] above 0")
        outcome = search.run(None, to_the_end=True)
        head = msgspec.json.encode(body), outcome.total
        scroll_id = self.scrolls.open(
            self.user.name, index.name, searcher.sealer, head, outcome.hits, search.size, seconds
        )
        return self._next_page(index.name, scroll_id, None) | (
            {"aggregations": outcome.aggregations} if outcome.aggregations else {}
        )

    def _next_page(self, name: str, scroll_id: str, keep_alive: object) -> Json:
        index = self.index(name)
        _, searcher = self._open(name)
        sealer = searcher.sealer
        seconds = None if keep_alive is None else seconds_of(keep_alive)
        body, total = self.scrolls.head(scroll_id, self.user.name, sealer, seconds)
        search = Search(index, parse_json(body))
        search.prepare_highlights()
        reply = search.reply([], total)
        # An empty page ends a scroll, so one whose documents have all gone is passed over.
        while not reply["hits"]["hits"] and (page := self.scrolls.peek(scroll_id, self.user.name, sealer)):
            number, found = page
            reply = search.reply(found, total)
            self.scrolls.advance(scroll_id, number)
        return {"_scroll_id": scroll_id} | reply

    def _forward(self, upstream: Upstream, body: Json) -> Json:
        try:
            return upstream.forward(body)
        except InputError as error:
            # The cluster's own words may name its indices and nodes.
            if self.user.role == "admin" or " answered " not in str(error):
                raise
            kind = "".join(f" with [{name}]" for name in _CLUSTER_ERROR.findall(str(error))[:1])
            raise InputError(
                f"The existing index refused the search{kind}. An administrator who sends it is told why."
            ) from None

    @contextmanager
    def _logging(self, action: str, name: str) -> Iterator[list[str]]:
        """Gives a list for the ids that are shown. A refusal is logged too, as it can state a count."""
        shown: list[str] = []
        try:
            yield shown
        except InputError:
            self.services.audit_log.record(self.user, action, name, detail="refused")
            raise
        self.services.audit_log.record(self.user, action, name, shown)


def _ids_of(reply: Json) -> list[str]:
    return [hit["_id"] for hit in reply["hits"]["hits"]]


def _settings(given: Any) -> dict[str, str]:
    flat = {
        path.removeprefix("index."): spelling(value)
        for path, value in leaves(expect(given, dict, "settings"))
    }
    if strange := [path for path in flat if not _IDLE_SETTINGS.fullmatch(path)]:
        raise unsupported(f"the index setting [{strange[0]}]")
    return flat
