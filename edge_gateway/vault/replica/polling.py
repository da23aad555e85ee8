"""The timer that asks a backend whether anything has changed, so that searches need not.

The processes of a home share its answers through a file. Each has a timer, which asks only if no other has.
"""

import logging
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress

import msgspec

from edge_gateway.backends.errors import BackendError
from edge_gateway.base.config import SearchConfig
from edge_gateway.base.failures import EXPECTED, log_unexpected
from edge_gateway.vault.replica.files import BlobFiles

Answers = dict[str, bytes | None]

_PATIENCE_SECONDS = 2.0
"""A search waits so long for an answer that is overdue. Later ones do not wait for that answer again."""
_LONGEST_SLEEP = 1.0
_STEP_SECONDS = 0.005

_log = logging.getLogger(__name__)


class Polled(msgspec.Struct, frozen=True):
    asked: float
    answers: Answers


class Poller:
    def __init__(
        self,
        files: BlobFiles,
        backend: str,
        config: SearchConfig,
        ask: Callable[[], Answers],
        on_change: Callable[[], None],
    ) -> None:
        self._files = files
        self._label = f"polled/{backend}"
        self._period = config.poll_seconds
        self._grace = config.poll_seconds + config.outage_seconds
        self._ask = ask
        self._on_change = on_change
        self._starting = threading.Lock()
        self._stopped = threading.Event()
        self._unanswered_since: float | None = None
        self._has_failed = False

    def answers(self) -> tuple[Answers, float]:
        """With their age, if that is more than the period. Raises if it is more than an outage may last."""
        if self._starting.acquire(blocking=False):
            threading.Thread(target=self._run, daemon=True).start()
        now = time.time()
        deadline = (self._unanswered_since or time.monotonic()) + _PATIENCE_SECONDS
        while (polled := self._read()) and now - polled.asked <= self._grace:
            if now - polled.asked <= self._period:
                return polled.answers, 0.0
            if self._has_failed or time.monotonic() > deadline:
                return polled.answers, now - polled.asked
            time.sleep(_STEP_SECONDS)
        try:
            return self._poll(), 0.0
        except BackendError as error:
            if polled is None:
                raise
            raise BackendError(f"{error} It has been away for longer than search.outage_seconds.") from None

    def take_in(self, seen: Mapping[str, bytes | None]) -> None:
        """What this home has written or read since, so that searches do not fall behind that."""
        if polled := self._read():
            answers = {label: seen.get(label, old) for label, old in polled.answers.items()}
            if answers != polled.answers:
                self._write(Polled(polled.asked, answers))

    def stop(self) -> None:
        self._stopped.set()

    def _run(self) -> None:
        """It asks twice in a period, so that an answer is there before the last one is too old."""
        followed = None
        due = 0.0
        while not self._stopped.wait(min(max(due - time.time(), 0), _LONGEST_SLEEP)):
            try:
                polled = self._read()
                answers = polled.answers if polled else None
                due = polled.asked + self._period / 2 if polled else due
                if due <= time.time():
                    due = time.time() + self._period / 2
                    answers = self._poll()
                if answers and answers != followed:
                    followed = answers
                    self._on_change()
            except EXPECTED:  # Searches say so.
                self._stopped.wait(min(self._period / 2, _LONGEST_SLEEP))
            except Exception as error:
                log_unexpected(_log, error)
                self._stopped.wait(_LONGEST_SLEEP)

    def _poll(self) -> Answers:
        self._unanswered_since = self._unanswered_since or time.monotonic()
        asked = time.time()
        try:
            answers = self._ask()
        except BackendError:
            self._has_failed = True
            raise
        self._write(Polled(asked, answers))
        self._unanswered_since, self._has_failed = None, False
        return answers

    def _read(self) -> Polled | None:
        with suppress(msgspec.DecodeError):
            polled = msgspec.msgpack.decode(self._files.read(self._label) or b"", type=Polled)
            return polled if polled.asked <= time.time() else None  # Else the clock has been put back.
        return None

    def _write(self, polled: Polled) -> None:
        with suppress(OSError):  # Each search then asks by itself.
            try:
                self._files.put({self._label: msgspec.msgpack.encode(polled)})
            except OSError:
                self._files.delete([self._label])
