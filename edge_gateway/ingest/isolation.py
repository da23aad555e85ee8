"""Run parsers in processes of their own, one for each core, so that a hang or a crash costs one file.

This guards against faults. It is no sandbox: the processes have the gateway's rights.
"""

import os
import resource
import signal
import subprocess
import sys
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe

import msgspec

from edge_gateway.base.errors import InputError
from edge_gateway.ingest.extraction import Extracted, Job, extract
from edge_gateway.text.decoding import UnsupportedError

MEMORY_BYTES = 4 << 30
CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
COMMAND = [sys.executable, "-P", "-m", __name__]


class _Reply(msgspec.Struct):
    found: Extracted | None = None
    reason: str = ""
    is_unsupported: bool = False


class _Parser:
    """One process. Its own alarm ends it if a file takes too long, even inside a C library."""

    def __init__(self, seconds: int) -> None:
        self._pipe, theirs = Pipe()
        with theirs:
            self.process = subprocess.Popen(
                [*COMMAND, str(theirs.fileno()), str(seconds)],
                pass_fds=[theirs.fileno()],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,  # A parser's complaints can quote the file.
                env={
                    name: value for name, value in os.environ.items() if not name.startswith("EDGE_GATEWAY_")
                }
                | {"OPENBLAS_NUM_THREADS": "1"},
                start_new_session=True,
            )

    def ask(self, data: bytes, job: Job) -> _Reply:
        self._pipe.send_bytes(msgspec.msgpack.encode(job))
        self._pipe.send_bytes(data)
        return msgspec.msgpack.decode(self._pipe.recv_bytes(), type=_Reply)

    def stop(self) -> int:
        """With its children, as Tesseract is."""
        if self.process.returncode is None:
            with suppress(OSError):
                os.killpg(self.process.pid, signal.SIGKILL)
        return self.process.wait()


class Parsers:
    """Processes start when they are first needed."""

    def __init__(self, seconds: int) -> None:
        self._seconds = seconds
        self._threads = ThreadPoolExecutor(CORES)
        self._idle: list[_Parser] = []
        self._started: set[_Parser] = set()

    def submit(self, data: bytes, job: Job) -> Future[Extracted]:
        return self._threads.submit(self._extract, data, job)

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        for parser in list(self._started):
            parser.stop()

    def _extract(self, data: bytes, job: Job) -> Extracted:
        try:
            parser = self._idle.pop()
        except IndexError:
            parser = _Parser(self._seconds)
            self._started.add(parser)
        try:
            reply = parser.ask(data, job)
        except (EOFError, OSError, msgspec.DecodeError):
            self._started.discard(parser)
            if parser.stop() == -signal.SIGALRM:
                raise InputError(
                    f"Reading it took over the limit of {self._seconds} s (files.seconds)."
                ) from None
            raise InputError(f"The {job.type.upper()} parser crashed on it. It may be damaged.") from None
        self._idle.append(parser)
        if reply.found is None:
            raise (UnsupportedError if reply.is_unsupported else InputError)(reply.reason)
        return reply.found


def main() -> None:
    pipe = Connection(int(sys.argv[-2]))
    seconds = int(sys.argv[-1])
    for limit, size in ((resource.RLIMIT_AS, MEMORY_BYTES), (resource.RLIMIT_CORE, 0)):
        with suppress(ValueError, OSError):  # It is lower already, or this system has no such limit.
            resource.setrlimit(limit, (size, size))
    while True:  # Until the pipe closes.
        job = msgspec.msgpack.decode(pipe.recv_bytes(), type=Job)
        data = pipe.recv_bytes()
        signal.alarm(seconds)
        try:
            reply = _Reply(extract(data, job))
        except InputError as error:
            reply = _Reply(None, str(error), isinstance(error, UnsupportedError))
        signal.alarm(0)
        pipe.send_bytes(msgspec.msgpack.encode(reply))


if __name__ == "__main__":
    main()
