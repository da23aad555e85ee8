"""The adapter for an index server reached over HTTP."""

import ssl
import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import msgspec
import requests
from requests.adapters import HTTPAdapter

from backends.errors import BackendError, BadRequestError
from backends.index_server import wire
from backends.protocols import Change, Listed, Match, Matches, Search, Swap
from backends.query import Query

_CONNECT_SECONDS = 3.0
_RETRY_PAUSES = (0.0, 0.2, 0.8)
_PASSING_STATUSES = frozenset({429, 500, 502, 503, 504})
_WRITE_PATIENCE = 10
_PUT_BYTES = 32 << 20


class _PassingError(BackendError):
    """A failure that another try may not meet."""


class _Connection:
    def __init__(self, url: str, token: str, timeout: float, ca_file: Path | None) -> None:
        self._url = url.rstrip("/")
        self._timeout = timeout
        self._verify = str(ca_file) if ca_file else True
        self._headers = {"Authorization": f"Bearer {token}", "Content-Type": wire.MEDIA_TYPE}
        # A bare adapter pools connections, and never follows a redirect or the environment's proxy.
        self._pool = HTTPAdapter(pool_connections=1, pool_maxsize=32)

    def read(self, name: str, *arguments: object) -> Any:
        return self._call(name, arguments, self._timeout)

    def write(self, name: str, *arguments: object) -> Any:
        """A write may queue behind others or set off a merge, so it is given longer."""
        return self._call(name, arguments, self._timeout * _WRITE_PATIENCE)

    def one_each(self, answers: list[Any], asked: Sequence[object]) -> list[Any]:
        if len(answers) != len(asked):
            raise self._failure(f"gave {len(answers)} answers to {len(asked)} questions")
        return answers

    def close(self) -> None:
        self._pool.close()

    def _call(self, name: str, arguments: tuple[object, ...], timeout: float) -> Any:
        request = requests.PreparedRequest()
        request.prepare(
            "POST", f"{self._url}{wire.PREFIX}{name}", self._headers, data=msgspec.msgpack.encode(arguments)
        )
        for pause in _RETRY_PAUSES:  # The protocol makes every call safe to repeat.
            try:
                return self._attempt(request, wire.CALLS[name].result, timeout)
            except _PassingError:
                time.sleep(pause)
        return self._attempt(request, wire.CALLS[name].result, timeout)

    def _attempt(self, request: requests.PreparedRequest, result: Any, timeout: float) -> Any:
        try:
            response = self._pool.send(request, timeout=(_CONNECT_SECONDS, timeout), verify=self._verify)
            body = response.content
        except requests.exceptions.SSLError as error:
            advice = "For a private authority, set backend.ca_file"
            raise self._failure(f"failed the TLS handshake ({_cause(error)}). {advice}") from error
        except requests.ReadTimeout as error:
            raise self._failure(f"timed out: it did not answer within {timeout:g} s") from error
        except OSError as error:
            raise self._failure(f"is unreachable ({_cause(error)})", _PassingError) from error
        if response.status_code != 200:
            raise self._refusal(response.status_code, body)
        try:
            return msgspec.msgpack.decode(body, type=result)
        except (msgspec.DecodeError, UnicodeError) as error:
            raise self._failure("sent a reply that is not an index server's") from error

    def _refusal(self, status: int, body: bytes) -> BackendError:
        if status == 401:
            return self._failure(
                f"refused the token. Set {wire.TOKEN_VARIABLE} to the one it was started with"
            )
        try:
            # The host is not trusted, so its words reach no terminal unescaped.
            detail = ascii(msgspec.json.decode(body)["error"]["message"])[:300]
        except (ValueError, LookupError, TypeError):
            detail = "no reason given"
        kind = {400: BadRequestError, 413: BadRequestError}.get(status, BackendError)
        return self._failure(
            f"answered {status}: {detail}", _PassingError if status in _PASSING_STATUSES else kind
        )

    def _failure(self, what: str, kind: type[BackendError] = BackendError) -> BackendError:
        return kind(f"The backend at {self._url} {what}.")


def _cause(error: BaseException) -> str:
    """The operating system's few words, from below the layers that `requests` wraps them in."""
    while inner := error.__cause__ or error.__context__:
        error = inner
    if isinstance(error, ssl.SSLCertVerificationError):
        return error.verify_message
    return (isinstance(error, OSError) and error.strerror) or ascii(str(error))[1:-1][:200]


class _RemoteBlobs:
    def __init__(self, connection: _Connection) -> None:
        self._connection = connection

    def put(self, blobs: Mapping[str, bytes]) -> None:
        part: dict[str, bytes] = {}
        size = 0
        for label, value in blobs.items():
            if size > _PUT_BYTES:
                self._connection.write("blobs/put", part)
                part, size = {}, 0
            part[label] = value
            size += len(value)
        self._connection.write("blobs/put", part)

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


class RemoteIndexServer:
    """Tries a call four times at most, and once only if it times out."""

    def __init__(self, url: str, token: str, timeout: float = 20.0, ca_file: Path | None = None) -> None:
        self._connection = _Connection(url, token, timeout, ca_file)
        self.blobs = _RemoteBlobs(self._connection)
        self.tokens = _RemoteTokens(self._connection)

    def close(self) -> None:
        self._connection.close()
