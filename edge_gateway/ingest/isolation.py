"""Run parsers in processes of their own, one for each core, so that a hang or a crash costs one file.

This guards against faults. It is no sandbox: the processes have the gateway's rights.
"""

import resource
import signal
import sys
from concurrent.futures import Future
from contextlib import suppress
from functools import partial
from multiprocessing.connection import Connection

import msgspec

from edge_gateway.base.children import Child, Children
from edge_gateway.base.errors import InputError
from edge_gateway.ingest.extraction import Extracted, Job, extract
from edge_gateway.text.decoding import UnsupportedError

MEMORY_BYTES = 4 << 30
COMMAND = [sys.executable, "-P", "-m", __name__]


class _Reply(msgspec.Struct):
    found: Extracted | None = None
    reason: str = ""
    is_unsupported: bool = False


class Parsers:
    """A process's own alarm ends it if a file takes too long, even inside a C library."""

    def __init__(self, seconds: int) -> None:
        self._seconds = seconds
        self._children = Children([*COMMAND, str(seconds)])

    def submit(self, data: bytes, job: Job) -> Future[Extracted | InputError]:
        return self._children.submit(partial(self._extract, data, job))

    def close(self) -> None:
        self._children.close()

    def _extract(self, data: bytes, job: Job, parser: Child) -> Extracted | InputError:
        """A refusal is returned, for its process is sound and can go on."""
        try:
            reply = msgspec.msgpack.decode(parser.ask(msgspec.msgpack.encode(job), data), type=_Reply)
        except (EOFError, OSError, msgspec.DecodeError):
            if parser.stop() == -signal.SIGALRM:
                raise InputError(
                    f"Reading it took over the limit of {self._seconds} s (files.seconds)."
                ) from None
            raise InputError(f"The {job.type.upper()} parser crashed on it. It may be damaged.") from None
        if reply.found is None:
            return (UnsupportedError if reply.is_unsupported else InputError)(reply.reason)
        return reply.found


def main() -> None:
    pipe = Connection(int(sys.argv[-1]))
    seconds = int(sys.argv[-2])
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
