"""The limit on each user's rate of requests."""

import threading
import time
from typing import cast

from flask import current_app

from edge_gateway.accounts.access import User
from edge_gateway.base.errors import ThrottledError


class Throttle:
    """A token bucket for each user, in one process, that holds a second's requests. 0 is no limit."""

    def __init__(self, per_second: int) -> None:
        self._rate = per_second
        self._lock = threading.Lock()
        self._buckets: dict[str, tuple[float, float]] = {}

    def take(self, name: str) -> None:
        if not self._rate:
            return
        with self._lock:
            now = time.monotonic()
            left, then = self._buckets.get(name, (self._rate, now))
            left = min(self._rate, left + (now - then) * self._rate)
            if left < 1:
                raise ThrottledError(f"A user's requests are limited to {self._rate:,} a second.", 1)
            self._buckets[name] = left - 1, now


def throttle(user: User) -> None:
    """Count the current request. Each interface calls this once it knows who is asking."""
    cast(Throttle, current_app.extensions["throttle"]).take(user.name)
