"""HTTP to one or several nodes, with retries, fail-over and errors that name the cause."""

import ssl
import time
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import requests
from requests.adapters import HTTPAdapter
from urllib3.exceptions import HTTPError, ReadTimeoutError

from .errors import BackendError
from .settings import Settings

RETRY_PAUSES = (0.0, 0.2, 0.8)
BUSY_PAUSES = (0.05, 0.1, 0.2, 0.4, 0.8, 1.6, 3.2, 6.4, 12.8)
"""For a host that is alive, and has said that it cannot serve us just now."""
_CONNECT_SECONDS = 3.0
_PASSING_STATUSES = frozenset({500, 502, 503, 504})
_SLOWEST_BYTES_A_SECOND = 16 << 10
"""A reply that drips in would never meet a timeout for each read, so the whole of it has one too."""
_WRITE_PATIENCE = 10
"""A write may queue behind others or set off a merge, so it is given longer."""

Signer = Callable[[requests.PreparedRequest], None]


class Reply(NamedTuple):
    status: int
    body: bytes


class _PassingError(BackendError):
    """A failure that another try may not meet."""


class _SilenceError(BackendError):
    """A node let the whole timeout pass."""


class Transport:
    """Every call must be safe to repeat.

    A call is tried four times, and once more for each further node. After a 429 it is tried for 25 s.
    A node that times out is not asked again in that call.
    """

    def __init__(
        self, nodes: Sequence[str], settings: Settings, headers: Mapping[str, str], sign: Signer | None = None
    ) -> None:
        self._nodes = [node.rstrip("/") for node in nodes]
        self._current = 0
        self._timeout = settings.timeout
        self._verify = str(settings.ca_file) if settings.ca_file else True
        self._headers = dict(headers)
        self._sign = sign
        self._prepared = lru_cache(256)(self._prepare)
        # A bare adapter pools connections, and never follows a redirect or the environment's proxy.
        self._pool = HTTPAdapter(pool_connections=len(nodes), pool_maxsize=32)

    def call(self, method: str, path: str, body: bytes | None, media_type: str, *, writes: bool) -> Reply:
        """The last reply, whatever its status."""
        timeout = self._timeout * (_WRITE_PATIENCE if writes else 1)
        after_fault = iter((*[0.0] * (len(self._nodes) - 1), *RETRY_PAUSES))
        after_busy = iter(BUSY_PAUSES)
        silent: set[int] = set()
        node = self._current
        while True:
            pause: float | None = 0.0
            try:
                reply = self._attempt(node, method, path, body, media_type, timeout)
            except _SilenceError:
                silent.add(node)
                if len(silent) == len(self._nodes):
                    raise
            except _PassingError:
                if (pause := next(after_fault, None)) is None:
                    raise
            else:
                if reply.status != 429 and reply.status not in _PASSING_STATUSES:
                    return reply
                if (pause := next(after_busy if reply.status == 429 else after_fault, None)) is None:
                    return reply
            in_turn = [*range(node + 1, len(self._nodes)), *range(node + 1)]
            node = self._current = next(other for other in in_turn if other not in silent)
            time.sleep(pause or 0)

    def failure(self, what: str, kind: type[BackendError] = BackendError) -> BackendError:
        return kind(f"The backend at {self._nodes[self._current]} {what}.")

    def close(self) -> None:
        self._pool.close()

    def _prepare(self, node: int, method: str, path: str, media_type: str) -> requests.PreparedRequest:
        request = requests.PreparedRequest()
        request.prepare(method, self._nodes[node] + path, self._headers | {"Content-Type": media_type})
        return request

    def _attempt(
        self, node: int, method: str, path: str, body: bytes | None, media_type: str, timeout: float
    ) -> Reply:
        request = self._prepared(node, method, path, media_type).copy()
        request.prepare_body(body, None)
        if self._sign:
            self._sign(request)
        try:
            response = self._pool.send(request, timeout=(_CONNECT_SECONDS, timeout), verify=self._verify)
            return Reply(response.status_code, _body(response, timeout))
        except requests.exceptions.SSLError as error:
            advice = "For a private authority, set its ca_file"
            raise self.failure(f"failed the TLS handshake ({_cause(error)}). {advice}") from error
        except (requests.ReadTimeout, ReadTimeoutError, TimeoutError) as error:
            raise self.failure(f"timed out: it did not answer within {timeout:g} s", _SilenceError) from error
        except HTTPError as error:
            raise self.failure(f"cut its reply short ({_cause(error)})", _PassingError) from error
        except OSError as error:
            raise self.failure(f"is unreachable ({_cause(error)})", _PassingError) from error


def _body(response: requests.Response, timeout: float) -> bytes:
    parts = []
    deadline = time.monotonic() + timeout
    with response:
        while part := response.raw.read1(1 << 20, decode_content=True):
            parts.append(part)
            deadline += len(part) / _SLOWEST_BYTES_A_SECOND
            if time.monotonic() > deadline and not response.raw.closed:
                raise TimeoutError
    return b"".join(parts)


def quoted(words: object) -> str:
    """The host is not trusted, so its words reach no terminal unescaped."""
    return ascii(str(words))[:300]


def _cause(error: BaseException) -> str:
    """The operating system's few words, from below the layers that `requests` wraps them in."""
    while inner := error.__cause__ or error.__context__:
        error = inner
    if isinstance(error, ssl.SSLCertVerificationError):
        return error.verify_message
    return (isinstance(error, OSError) and error.strerror) or ascii(str(error))[1:-1][:200]
