"""Calls to a cluster. A reply that is partial in any way is an error."""

import base64
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property, partial
from typing import Any, NamedTuple, TypeVar
from urllib.parse import quote

import msgspec
from more_itertools import chunked, constrained_batches

from .. import transport
from ..errors import BackendError, BadRequestError
from ..limits import MAX_RESULTS
from ..settings import Settings
from ..transport import Signer, Transport
from .refusals import RequestTooLargeError, UnsettledError, explain

Json = dict[str, Any]
Result = TypeVar("Result")

REQUEST_BYTES = 8 << 20
"""Amazon's smallest instances take 10 MiB."""
_OVERHEAD_BYTES = 1024
_IDS_PER_GET = 1000
_PRIMARY = "_primary"
_ONE_COPY = "edge-gateway"
"""Elasticsearch cannot be asked for the primary, but takes any word of ours to mean the same copy."""
_NO_ID = "-"
_GUARD = b'{"update":{"_id":"-","require_alias":true}}\n{"doc":{}}\n'
"""A bulk request makes its index if that is missing, unless an item needs an alias. This one always fails."""
_PARTIAL = "gave a partial answer: a shard failed or timed out. Check the cluster's health"
_encode = msgspec.json.Encoder().encode


class Action(NamedTuple):
    """A write of one document. With `seen`, it holds only if that is still as `Cluster.get` saw it."""

    id: str
    source: Json | None
    """`None` deletes."""
    seen: Json | None = None

    def lines(self) -> bytes:
        verb = "delete" if self.source is None else "index"
        target = {"_id": self.id}
        if self.seen and self.seen["found"]:
            target |= {"if_seq_no": self.seen["_seq_no"], "if_primary_term": self.seen["_primary_term"]}
        elif self.seen:
            verb = "create"
        return b"".join(_encode(line) + b"\n" for line in ({verb: target}, self.source) if line is not None)


class Cluster:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        headers = {"Accept": "application/json"}
        sign = _signer(settings)
        if settings.token:
            headers["Authorization"] = f"ApiKey {settings.token}"
        elif settings.username:
            pair = f"{settings.username}:{settings.password}".encode()
            headers["Authorization"] = f"Basic {base64.b64encode(pair).decode()}"
        nodes = [
            node.split("+", 1)[1] if "+http" in node[:20] else node
            for node in (settings.url, *settings.nodes)
        ]
        self._transport = Transport(nodes, settings, headers, sign)
        self.failure = self._transport.failure
        self._preference: str | None = None
        self._guard = _GUARD
        self._largest_taken = REQUEST_BYTES

    def call(self, method: str, index: str, path: str = "", body: Json | None = None) -> Json:
        return _patiently(partial(self._call, method, index, path, body, writes=method != "GET"))

    def create(self, index: str, properties: Json) -> None:
        """Without a `_source`, which would double what is stored."""
        settings: Json = {"number_of_shards": self.settings.shards, "max_result_window": MAX_RESULTS}
        if self.settings.replicas is None:
            settings["auto_expand_replicas"] = "0-1"
        else:
            settings["number_of_replicas"] = self.settings.replicas
        mappings = {"dynamic": "strict", "_source": {"enabled": False}, "properties": properties}
        try:
            self.call("PUT", index, "", {"settings": settings, "mappings": mappings})
        except BadRequestError as error:
            if "resource_already_exists" not in str(error):
                raise

    def require(self, index: str) -> None:
        """Raise `MissingIndexError` if it is not there. This needs no right but to read."""
        self.get(index, [_NO_ID], "_id")

    def takes(self, index: str, size: int) -> bool:
        """Whether an item of so many bytes fits a request. Only a trial shows what a proxy allows."""
        if size > self._largest_taken:
            search = b'{}\n{"size":0,"query":{"match_none":{}}%s}\n' % (b" " * (size + _OVERHEAD_BYTES))
            try:
                _patiently(partial(self._call, "POST", index, "/_msearch", search, writes=True))
            except RequestTooLargeError:
                return False
            self._largest_taken = size
        return True

    def get(self, index: str, ids: Sequence[str], field: str) -> list[Json]:
        """As they are now, refreshed or not.

        Always from the same copy: a write reaches the copies one by one, so taking turns goes back in time.
        """
        found: list[Json] = []
        for part in chunked(ids, _IDS_PER_GET):
            documents = _patiently(partial(self._get_from_one_copy, index, part, field))
            if [document.get("_id") for document in documents] != part or not all(
                document.get("found") is False or field in document.get("fields", ())
                for document in documents
            ):
                raise self.failure(
                    f"gave a partial answer, or its index {index} was not made by this gateway"
                )
            found += documents
        return found

    def write(self, index: str, actions: Sequence[Action], *, guarded: bool = False) -> list[bool]:
        """False means a conflict. Only the items that a busy cluster turned away are sent again.

        A `guarded` write does not make a missing index, on OpenSearch and on Elasticsearch from 7.10.
        """
        outcomes: dict[int, bool] = {}
        pauses = iter(transport.BUSY_PAUSES)
        while due := [number for number in range(len(actions)) if number not in outcomes]:
            busy = None
            done = len(outcomes)
            for request in _requests((number, actions[number].lines()) for number in due):
                results = _patiently(partial(self._bulk, index, list(request.values()), guarded=guarded))
                for number, result in zip(request, results, strict=True):
                    if "error" not in result or result["status"] == 409:
                        outcomes[number] = "error" not in result
                        continue
                    busy = self._refusal(index, result["status"], result["error"])
                    if not isinstance(busy, UnsettledError):
                        raise busy
            if busy:
                pauses = iter(transport.BUSY_PAUSES) if len(outcomes) > done else pauses
                if (pause := next(pauses, None)) is None:
                    raise busy
                time.sleep(pause)
        return [outcomes[number] for number in range(len(actions))]

    def rounds(self) -> Iterator[None]:
        """For a conditional write that must read again: the copy that is read may lag behind the primary."""
        for pause in (0.0, 0.0, *transport.BUSY_PAUSES):
            time.sleep(pause)
            yield
        raise self.failure("keeps refusing a conditional write that should hold")

    def refresh(self, index: str) -> None:
        _patiently(lambda: self._whole(index, self._call("POST", index, "/_refresh", writes=True)))

    def search(self, index: str, searches: Sequence[Json], *, is_ours: bool = True) -> list[Json]:
        """With word counts from all shards, and from the same copies each time, so that pages agree.

        An index of ours is searched where it is read: under segment replication only a primary is current.
        """
        if is_ours and self._preference is None:
            self.require(index)
        preference = self._preference if is_ours else _ONE_COPY
        head = _encode({"search_type": "dfs_query_then_fetch", "preference": preference})
        requests = _requests(enumerate(b"%s\n%s\n" % (head, _encode(search)) for search in searches))
        return [
            answer
            for request in requests
            for answer in _patiently(partial(self._search, index, list(request.values())))
        ]

    @cached_property
    def score_factor(self) -> float:
        """OpenSearch 3 leaves BM25's k1 + 1 out, and the gateway needs scores on one scale."""
        version = self.call("GET", "").get("version", {})
        is_later = version.get("distribution") == "opensearch" and int(
            version["number"].split(".")[0]
        ) in range(3, 7)
        return 2.2 if is_later else 1.0

    def close(self) -> None:
        self._transport.close()

    def _get_from_one_copy(self, index: str, ids: list[str], field: str) -> list[Json]:
        preference = self._preference or _PRIMARY
        try:
            documents = self._get(index, ids, field, preference)
        except BackendError as error:
            if f"[{_PRIMARY}]" not in str(error):
                raise
            preference = _ONE_COPY
            documents = self._get(index, ids, field, preference)
        self._preference = preference
        return documents

    def _get(self, index: str, ids: list[str], field: str, preference: str) -> list[Json]:
        path = f"/_mget?stored_fields={field}&preference={preference}"
        documents: list[Json] = self._call("POST", index, path, {"ids": ids}).get("docs", [])
        for document in documents:
            if "error" in document:
                raise self._refusal(index, 500, document["error"])
        return documents

    def _bulk(self, index: str, lines: list[bytes], *, guarded: bool) -> list[Json]:
        guard = [self._guard] if guarded and self._guard else []
        path = "/_bulk?filter_path=items.*.status,items.*.error"
        try:
            items = self._call("POST", index, path, b"".join([*lines, *guard]), writes=True).get("items", [])
        except BadRequestError as error:
            if not (guard and "[require_alias]" in str(error)):
                raise
            self._guard = b""
            return self._bulk(index, lines, guarded=False)
        if len(items) != len(lines) + len(guard):
            raise self.failure("gave a partial answer to a bulk request")
        return [result for item in items[: len(lines)] for result in item.values()]

    def _search(self, index: str, lines: list[bytes]) -> list[Json]:
        """The index is named in the URL alone, as a cluster that grants rights by URL demands."""
        answers = self._call("POST", index, "/_msearch", b"".join(lines)).get("responses", [])
        if len(answers) != len(lines):
            raise self.failure(f"gave {len(answers)} answers to {len(lines)} searches")
        for answer in answers:
            if "error" in answer:
                raise self._refusal(index, answer.get("status", 500), answer["error"])
        return [self._whole(index, answer) for answer in answers]

    def _call(
        self, method: str, index: str, path: str, body: Json | bytes | None = None, *, writes: bool = False
    ) -> Json:
        data, form = (body, "x-ndjson") if isinstance(body, bytes) else (body and _encode(body), "json")
        url = f"/{quote(index, safe='')}{path}"
        reply = self._transport.call(method, url, data or None, f"application/{form}", writes=writes)
        try:
            answer = msgspec.json.decode(reply.body, type=Json)
        except (msgspec.DecodeError, UnicodeError):
            if reply.status < 300:
                raise self.failure("sent a reply that is not Elasticsearch's") from None
            answer = {}
        if reply.status < 300 and "error" not in answer:
            return answer
        status = reply.status if reply.status >= 300 else answer.get("status", 500)
        what, kind = explain(index, status, answer.get("error") or answer.get("message") or "no reason given")
        # The transport has done the waiting for a 429.
        raise self.failure(what, BackendError if reply.status == 429 else kind)

    def _refusal(self, index: str, status: int, error: Any) -> BackendError:
        return self.failure(*explain(index, status, error))

    def _whole(self, index: str, answer: Json) -> Json:
        shards = answer.get("_shards")
        if not shards or answer.get("timed_out"):
            raise self.failure(_PARTIAL)
        for failure in shards.get("failures", ()):
            what, kind = explain(index, 500, failure.get("reason"))
            raise self.failure(f"gave a partial answer, as a shard failed. It {what}", kind)
        if shards.get("failed") or ("hits" in answer and shards["successful"] < shards["total"]):
            raise self.failure(_PARTIAL, UnsettledError)
        return answer


def _patiently(attempt: Callable[[], Result]) -> Result:
    for pause in transport.BUSY_PAUSES:
        try:
            return attempt()
        except UnsettledError:
            time.sleep(pause)
    return attempt()


def _requests(items: Iterable[tuple[int, bytes]]) -> Iterator[dict[int, bytes]]:
    """Numbered lines, in groups that each fit a request."""

    def size_of(item: tuple[int, bytes]) -> int:
        _, lines = item
        return len(lines)

    return map(dict, constrained_batches(items, REQUEST_BYTES, get_len=size_of, strict=False))


def _signer(settings: Settings) -> Signer | None:
    if not settings.aws_service:
        return None
    from ..aws.session import request_signer

    return request_signer(settings)
