"""Make a gunicorn server stop as soon as it is told to, and wait only for requests that are in flight."""

import os
import signal
import socket
import time
from contextlib import suppress
from functools import cache
from typing import Any
from weakref import WeakSet

from gunicorn.workers.gthread import ThreadWorker

_STOP_SIGNALS = {signal.SIGINT, signal.SIGQUIT, signal.SIGTERM}
_LINGER_SECONDS = 1
"""A client that has only just connected gets this long to send its request."""


def hold_signals(arbiter: object, worker: object) -> None:
    """Call it before each fork. A new worker still has the master's handlers, which would lose a signal."""
    _release_in_master_after_forks()
    signal.pthread_sigmask(signal.SIG_BLOCK, _STOP_SIGNALS)


@cache
def _release_in_master_after_forks() -> None:
    os.register_at_fork(after_in_parent=_release_signals)


def _release_signals() -> None:
    signal.pthread_sigmask(signal.SIG_UNBLOCK, _STOP_SIGNALS)


class StoppingWorker(ThreadWorker):  # type: ignore[misc]
    """It needs `hold_signals` as the `pre_fork` hook."""

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._connections: WeakSet[Any] = WeakSet()
        self._hang_up_at = float("inf")

    def init_signals(self) -> None:
        super().init_signals()
        _release_signals()

    def handle_quit(self, sig: int, frame: object) -> None:
        """gunicorn's version waits for every thread, and takes a lock that the interrupted code may hold.

        Ending here is as safe as a crash: a write that was not acknowledged is made whole or not at all.
        """
        self.cfg.worker_int(self)
        os._exit(0)

    def handle_exit(self, sig: int, frame: object) -> None:
        if not self.booted:  # It is still loading, so it has no request to finish.
            os._exit(0)
        self._hang_up_at = min(self._hang_up_at, time.monotonic() + _LINGER_SECONDS)
        super().handle_exit(sig, frame)

    def enqueue_req(self, conn: Any) -> None:
        conn.has_request = False
        self._connections.add(conn)
        super().enqueue_req(conn)

    def handle_request(self, req: object, conn: Any) -> Any:
        conn.has_request = True
        return super().handle_request(req, conn)

    def murder_pending(self) -> None:
        """gunicorn calls this at least once a second. It would wait for a silent client to the very end."""
        super().murder_pending()
        if time.monotonic() > self._hang_up_at:
            for conn in self._connections:
                if not conn.has_request:
                    _hang_up_if_silent(conn.sock)


def _hang_up_if_silent(client: socket.socket) -> None:
    """Whoever reads from it sees its end, and closes it. A request that waits for a thread is left alone."""
    # The methods of the plain class reach below TLS, and leave its state as it is.
    with suppress(OSError):
        try:
            socket.socket.recv(client, 1, socket.MSG_PEEK | socket.MSG_DONTWAIT)
        except BlockingIOError:
            socket.socket.shutdown(client, socket.SHUT_RD)
