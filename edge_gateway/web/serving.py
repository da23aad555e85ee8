"""Run a WSGI app under gunicorn, for both the gateway and the index server."""

import ctypes
import gc
import json
import socket
import ssl
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from http import HTTPStatus
from pathlib import Path
from typing import Any

from flask import Flask
from gunicorn.app.base import BaseApplication
from gunicorn.glogging import Logger
from gunicorn.http import errors

from edge_gateway.base.errors import ConfigError
from edge_gateway.base.logs import Formatter, start_logging
from edge_gateway.web.stopping import StoppingWorker, hold_signals

_LONGEST_REQUEST_LINE = 8190
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8
_TRIM_SECONDS = 10


@dataclass(frozen=True)
class Listener:
    socket: socket.socket
    url: str
    certificate: Path | None
    key: Path | None


def listen(host: str, port: int, certificate: Path | None, key: Path | None) -> Listener:
    """Bind before gunicorn starts, to fail at once with a clear message, and to learn the port."""
    if key and not certificate:
        raise ConfigError("--tls-key needs --tls-cert.")
    try:
        if certificate:
            ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(certificate, key, password="")
    except OSError as error:
        raise ConfigError(f"The TLS certificate {certificate} and its key cannot be used: {error}.") from None
    try:
        bound = socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        raise ConfigError(
            f"Cannot listen on {host}, port {port}: {error.strerror}. Try another --port."
        ) from None
    # Connections inherit this. One that came before gunicorn set it would wait 40 ms for every small reply.
    bound.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    address = f"[{host}]" if ":" in host else host
    return Listener(
        bound, f"{'https' if certificate else 'http'}://{address}:{bound.getsockname()[1]}", certificate, key
    )


class _Worker(StoppingWorker):
    _trim_at = 0.0

    def init_process(self) -> None:
        """glibc gives each thread a heap that never shrinks, though only one of ours runs at a time.

        It also hands a search's arrays back to the kernel, only to fault them in again for the next.
        """
        with suppress(AttributeError, OSError):
            tune = ctypes.CDLL(None).mallopt
            tune(_M_ARENA_MAX, 1)
            tune(_M_MMAP_THRESHOLD, 4 << 20)
            tune(_M_TRIM_THRESHOLD, 16 << 20)
        gc.set_threshold(20_000)  # By default, a third of a bulk write goes to looking for cycles.
        super().init_process()

    def notify(self) -> None:
        """gunicorn's heartbeat. By itself glibc keeps all free memory that lies below a block in use."""
        super().notify()
        if time.monotonic() >= self._trim_at:
            self._trim_at = time.monotonic() + _TRIM_SECONDS
            with suppress(AttributeError, OSError):
                ctypes.CDLL(None).malloc_trim(ctypes.c_size_t(0))

    def handle_error(self, req: object, client: socket.socket, addr: object, exc: Exception) -> None:
        """gunicorn's own version logs the request line, which holds the query, and answers in HTML."""
        self.log.warning("A request failed before it reached the app: %s", type(exc).__name__)
        status, code, message = HTTPStatus.INTERNAL_SERVER_ERROR, "internal", "The request failed."
        if isinstance(exc, errors.LimitRequestLine):
            status, code = HTTPStatus.REQUEST_URI_TOO_LONG, "too_large"
            message = f"The URL is longer than the limit of {_LONGEST_REQUEST_LINE:,} bytes."
        elif isinstance(exc, errors.ParseException):
            status, code = HTTPStatus.BAD_REQUEST, "bad_request"
            message = f"The request is not valid HTTP ({type(exc).__name__})."
        body = json.dumps({"error": {"code": code, "message": message}})
        head = f"HTTP/1.1 {status.value} {status.phrase}\r\nConnection: close\r\n"
        head += f"Content-Type: application/json\r\nContent-Length: {len(body)}\r\n"
        with suppress(OSError):
            client.sendall(f"{head}\r\n{body}".encode())


class _Log(Logger):  # type: ignore[misc]
    def setup(self, cfg: object) -> None:
        super().setup(cfg)
        start_logging()
        for handler in self.error_log.handlers:
            handler.setFormatter(Formatter())

    def access(self, *request: object) -> None:
        """gunicorn's access log would hold URLs, so no option turns it on. The app logs routes."""


def shared_settings(workers: int, threads: int) -> dict[str, Any]:
    """gunicorn's settings, but for where it listens and what it serves."""
    return {
        "workers": workers,
        "threads": threads,
        "worker_class": _Worker,
        "pre_fork": hold_signals,
        "timeout": 120,
        "graceful_timeout": 15,
        "keepalive": 30,
        "limit_request_line": _LONGEST_REQUEST_LINE,
        "logger_class": _Log,
        "loglevel": "warning",
        "control_socket_disable": True,
    }


def serve(make_app: Callable[[], Flask], listeners: Sequence[Listener], settings: dict[str, Any]) -> None:
    """Serve until stopped. Each worker calls `make_app` after it is forked, so they share no connection."""
    listener = listeners[0]
    settings = settings | {
        "bind": [f"fd://{one.socket.detach()}" for one in listeners],
        "certfile": listener.certificate and str(listener.certificate),
        "keyfile": listener.key and str(listener.key),
    }

    class Application(BaseApplication):  # type: ignore[misc]
        def load_config(self) -> None:
            for name, value in settings.items():
                self.cfg.set(name, value)

        def load(self) -> Any:
            return make_app()

    Application().run()
