"""Whether the gateway can serve, answered promptly however long the backend takes."""

import logging
import math
import threading
import time
from collections.abc import Callable

from edge_gateway.base.failures import EXPECTED, log_unexpected

_FRESH_SECONDS = 1.0
_PATIENCE_SECONDS = 2.0

_log = logging.getLogger(__name__)


class Readiness:
    """Runs one `check` at a time, in a thread. A check that raises, or is overdue, means not ready."""

    def __init__(self, check: Callable[[], None]) -> None:
        self._check = check
        self._lock = threading.Lock()
        self._probe = threading.Thread()
        self._started = self._ended = -math.inf
        self._fault = ""

    def is_ready(self) -> bool:
        with self._lock:
            if not self._probe.is_alive() and time.monotonic() - self._ended >= _FRESH_SECONDS:
                self._probe, self._started = threading.Thread(target=self._run, daemon=True), time.monotonic()
                self._probe.start()
            probe, deadline = self._probe, self._started + _PATIENCE_SECONDS
        probe.join(max(0, deadline - time.monotonic()))
        return not (probe.is_alive() or self._fault)

    def _run(self) -> None:
        fault = ""
        try:
            self._check()
        except EXPECTED as error:
            if (fault := repr(error)) != self._fault:
                _log.warning("Not ready: %s", error)
        except Exception as error:
            if (fault := type(error).__name__) != self._fault:
                log_unexpected(_log, error)
        self._fault, self._ended = fault, time.monotonic()
