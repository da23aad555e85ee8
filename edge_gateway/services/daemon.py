"""The job runner's own process, which `serve` keeps running. It ends when its standard input closes."""

import json
import logging
import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial

from edge_gateway.base.failures import EXPECTED, log_unexpected
from edge_gateway.base.home import Home
from edge_gateway.base.logs import start_logging
from edge_gateway.services.container import Services

_SIGNAL_POLL_SECONDS = 0.2
_LOOK_ANYWAY_SECONDS = 60
_RETRY_SECONDS = 5
_LULL_SECONDS = 2
_LONGEST_WAIT_SECONDS = 10

_log = logging.getLogger("edge_gateway.jobs")


def supervise(home: Home, passphrase: str | None) -> None:
    """Run in a thread of every worker. Whichever holds the lock keeps one runner alive."""
    lock = home.lock("daemon")
    with lock.acquire(poll_interval=1):
        while True:
            command = [sys.executable, "-P", "-m", __name__, str(home.path)]
            # In a session of its own, Linux would give it an equal share of the cores, however nice it is.
            with (
                suppress(OSError),
                subprocess.Popen(command, stdin=subprocess.PIPE, process_group=0) as child,
            ):
                assert child.stdin
                child.stdin.write(json.dumps(passphrase).encode() + b"\n")
                child.stdin.flush()
                child.wait()
            _log.warning("The job runner ended, and is being started again.")
            time.sleep(_RETRY_SECONDS)


def _exit_with_parent() -> None:
    sys.stdin.buffer.read()
    os._exit(0)  # Jobs resume from wherever they are cut off.


def _work(services: Services) -> bool:
    """Return whether all went well. A fault in one collection holds up no other."""
    names: list[str] = []
    _attempt(services.models.prepare)
    listed = _attempt(lambda: names.extend(services.collections.names()))
    return all([listed, *(_attempt(partial(services.jobs.work, name)) for name in names)])


def _attempt(job: Callable[[], None]) -> bool:
    try:
        job()
    except (*EXPECTED, OSError) as error:
        _log.warning("Background work will be tried again: %s", error)
    except Exception as error:
        log_unexpected(_log, error)
    else:
        return True
    return False


def _signalled(home: Home) -> int:
    try:
        return home.work_signal.stat().st_mtime_ns
    except OSError:
        return 0


def _after_a_burst(home: Home, lull: float) -> int:
    """Wait for a lull in the writing, so that writers have the cores, and their writes share one pass."""
    deadline = time.monotonic() + _LONGEST_WAIT_SECONDS
    while True:
        seen = _signalled(home)
        time.sleep(lull)
        if _signalled(home) == seen or time.monotonic() > deadline:
            return seen


def main() -> None:
    start_logging()
    os.nice(10)
    home = Home(sys.argv[1])
    passphrase = json.loads(sys.stdin.buffer.readline())
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    services = Services(home, passphrase)
    is_busy = False
    while True:
        seen = _after_a_burst(home, _LULL_SECONDS if is_busy else _SIGNAL_POLL_SECONDS)
        wake = time.monotonic() + (_LOOK_ANYWAY_SECONDS if _work(services) else _RETRY_SECONDS)
        is_busy = _signalled(home) != seen
        while time.monotonic() < wake and _signalled(home) == seen:
            time.sleep(_SIGNAL_POLL_SECONDS)


if __name__ == "__main__":
    main()
