"""The adapter for an index server reached over HTTP."""

from collections.abc import Mapping, Sequence
from typing import Any, cast

import msgspec
from more_itertools import constrained_batches

from ..errors import BackendError, BadRequestError
from ..protocols import Change, Clustering, Listed, Match, Matches, Nearest, Probe, Search, Swap, Vector
from ..query import Query
from ..settings import Settings
from ..transport import Transport, quoted
from . import wire

_PUT_BYTES = 32 << 20


class _Connection:
    def __init__(self, settings: Settings, token: str) -> None:
        self._transport = Transport([settings.url], settings, {"Authorization": f"Bearer {token}"})
        self.close = self._transport.close

    def read(self, name: str, *arguments: object) -> Any:
        return self._call(name, arguments, writes=False)

    def write(self, name: str, *arguments: object) -> Any:
        return self._call(name, arguments, writes=True)

    def one_each(self, answers: list[Any], asked: Sequence[object]) -> list[Any]:
        if len(answers) != len(asked):
            raise self._transport.failure(f"gave {len(answers)} answers to {len(asked)} questions")
        return answers

    def _call(self, name: str, arguments: tuple[object, ...], *, writes: bool) -> Any:
        body = msgspec.msgpack.encode(arguments)
        status, reply = self._transport.call("POST", wire.PREFIX + name, body, wire.MEDIA_TYPE, writes=writes)
        if status != 200:
            raise self._refusal(status, reply)
        try:
            return msgspec.msgpack.decode(reply, type=wire.CALLS[name].result)
        except (msgspec.DecodeError, UnicodeError) as error:
            raise self._transport.failure("sent a reply that is not an index server's") from error

    def _refusal(self, status: int, body: bytes) -> BackendError:
        if status == 401:
            return self._transport.failure(
                f"refused the token. Set {wire.TOKEN_VARIABLE} to the one it was started with"
            )
        try:
            detail = quoted(msgspec.json.decode(body)["error"]["message"])
        except (ValueError, LookupError, TypeError):
            detail = "no reason given"
        return self._transport.failure(
            f"answered {status}: {detail}", BadRequestError if status in (400, 413) else BackendError
        )


class _RemoteBlobs:
    def __init__(self, connection: _Connection) -> None:
        self._connection = connection

    def put(self, blobs: Mapping[str, bytes]) -> None:
        for labels in constrained_batches(
            blobs, _PUT_BYTES, get_len=lambda label: len(blobs[label]), strict=False
        ):
            self._connection.write("blobs/put", {label: blobs[label] for label in labels})

    def get(self, labels: Sequence[str]) -> list[bytes | None]:
        return self._connection.one_each(self._connection.read("blobs/get", labels), labels)

    def delete(self, labels: Sequence[str]) -> None:
        self._connection.write("blobs/delete", labels)

    def swap(self, swaps: Sequence[Swap]) -> list[bool]:
        return self._connection.one_each(self._connection.write("blobs/swap", swaps), swaps)

    def list(self, prefix: str, after: str = "", limit: int = 1000) -> list[Listed]:
        return list(self._connection.read("blobs/list", prefix, after, limit))


class _RemoteTokens:
    def __init__(self, connection: _Connection) -> None:
        self._connection = connection

    def create(self, index: str) -> None:
        self._connection.write("tokens/create", index)

    def drop(self, index: str) -> None:
        self._connection.write("tokens/drop", index)

    def apply(self, index: str, changes: Sequence[Change]) -> list[bool]:
        return self._connection.one_each(self._connection.write("tokens/apply", index, changes), changes)

    def lookup(self, index: str, ids: Sequence[str]) -> list[int | None]:
        return self._connection.one_each(self._connection.read("tokens/lookup", index, ids), ids)

    def search(self, searches: Sequence[Search]) -> list[Matches]:
        return self._connection.one_each(self._connection.read("tokens/search", searches), searches)

    def scan(self, index: str, query: Query, after: str = "", limit: int = 1000) -> list[Match]:
        return list(self._connection.read("tokens/scan", index, query, after, limit))

    def commonest(self, index: str, limit: int) -> list[str]:
        return list(self._connection.read("tokens/commonest", index, limit))

    def cluster(self, index: str, count: int) -> Clustering:
        return cast(Clustering, self._connection.write("shards/cluster", index, count))


class _RemoteVectors:
    def __init__(self, connection: _Connection) -> None:
        self._connection = connection

    def create(self, index: str) -> None:
        self._connection.write("vectors/create", index)

    def drop(self, index: str) -> None:
        self._connection.write("vectors/drop", index)

    def names(self, prefix: str) -> list[str]:
        return list(self._connection.read("vectors/names", prefix))

    def put(self, index: str, vectors: Sequence[Vector]) -> None:
        self._connection.write("vectors/put", index, vectors)

    def delete(self, index: str, ids: Sequence[str]) -> None:
        self._connection.write("vectors/delete", index, ids)

    def revisions(self, index: str) -> dict[str, int]:
        return dict(self._connection.read("vectors/revisions", index))

    def search(self, index: str, probes: Sequence[Probe], limit: int) -> Nearest:
        return cast(Nearest, self._connection.read("vectors/search", index, probes, limit))


class RemoteIndexServer:
    def __init__(self, settings: Settings, token: str) -> None:
        self._connection = _Connection(settings, token)
        self.blobs = _RemoteBlobs(self._connection)
        self.tokens = self.shards = _RemoteTokens(self._connection)
        self.vectors = _RemoteVectors(self._connection)

    def close(self) -> None:
        self._connection.close()
