"""Helper processes, one for each core, that answer messages over a pipe.

They are started as commands. `multiprocessing` would import the caller's main module again, or fork a
process that has threads.
"""

import os
import signal
import subprocess
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from multiprocessing.connection import Pipe
from typing import TypeVar

Result = TypeVar("Result")

CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


class Child:
    """Its command gets the pipe's descriptor as a last argument. It gets none of the gateway's variables."""

    def __init__(self, command: Sequence[str]) -> None:
        self._pipe, theirs = Pipe()
        environment = {
            name: text for name, text in os.environ.items() if not name.startswith("EDGE_GATEWAY_")
        }
        with theirs:
            self._process = subprocess.Popen(
                [*command, str(theirs.fileno())],
                pass_fds=[theirs.fileno()],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,  # Its complaints can quote a document.
                env=environment | {"OPENBLAS_NUM_THREADS": "1"},
                start_new_session=True,
            )

    def ask(self, *messages: bytes) -> bytes:
        """Raises `EOFError` or `OSError` if it has died."""
        for message in messages:
            self._pipe.send_bytes(message)
        return self._pipe.recv_bytes()

    @property
    def has_ended(self) -> bool:
        """For one that owes no answer."""
        return self._pipe.poll()

    def stop(self) -> int:
        """With its own children. Returns how it ended."""
        if self._process.returncode is None:
            with suppress(OSError):
                os.killpg(self._process.pid, signal.SIGKILL)
        return self._process.wait()


class Children:
    """Processes start when they are needed, and again if they have ended since."""

    def __init__(self, command: Sequence[str]) -> None:
        self._command = command
        self._threads = ThreadPoolExecutor(CORES)
        self._idle: list[Child] = []
        self._started: set[Child] = set()

    def submit(self, use: Callable[[Child], Result]) -> Future[Result]:
        """If `use` raises, its process is ended."""
        return self._threads.submit(self._lend, use)

    def close(self) -> None:
        threads, self._threads = self._threads, ThreadPoolExecutor(CORES)
        threads.shutdown(wait=False, cancel_futures=True)
        self._idle.clear()
        for child in list(self._started):
            self._end(child)

    def _lend(self, use: Callable[[Child], Result]) -> Result:
        child = self._take()
        try:
            result = use(child)
        except Exception:
            self._end(child)
            raise
        self._idle.append(child)
        return result

    def _take(self) -> Child:
        with suppress(IndexError):
            while (child := self._idle.pop()).has_ended:
                self._end(child)
            return child
        child = Child(self._command)
        self._started.add(child)
        return child

    def _end(self, child: Child) -> None:
        self._started.discard(child)
        child.stop()
