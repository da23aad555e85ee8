"""Group commit: single writes that wait for the same lock share one commit."""

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from edge_gateway.base.errors import ConflictError

Item = TypeVar("Item")
Outcome = TypeVar("Outcome")

_LARGEST = 256


@dataclass(eq=False)
class _Waiting(Generic[Item, Outcome]):
    key: str
    item: Item
    woken: threading.Event = field(default_factory=threading.Event)
    outcome: list[Outcome] = field(default_factory=list)
    error: Exception | None = None


class WriteQueue(Generic[Item, Outcome]):
    """The first thread in the queue writes for those behind it. A lone write waits for nobody."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._queue: list[_Waiting[Item, Outcome]] = []

    def submit(
        self, key: str, item: Item, write: Callable[[Callable[[], list[Item]]], Sequence[Outcome]]
    ) -> Outcome:
        """`write` is given a way to take the group, which it should put off until it may write.

        It returns an outcome for each. If it raises, so does every write of the group. Items with the same
        key go in different groups.
        """
        own: _Waiting[Item, Outcome] = _Waiting(key, item)
        with self._lock:
            self._queue.append(own)
            if self._queue[0] is own:
                own.woken.set()
        try:
            own.woken.wait()
            if not (own.outcome or own.error):
                self._lead(own, write)
        finally:
            self._leave([own])
        if own.error:
            raise own.error
        return own.outcome[0]

    def _lead(
        self, own: _Waiting[Item, Outcome], write: Callable[[Callable[[], list[Item]]], Sequence[Outcome]]
    ) -> None:
        group: list[_Waiting[Item, Outcome]] = []

        def take() -> list[Item]:
            if not group:
                with self._lock:
                    firsts = {one.key: one for one in reversed(self._queue[:_LARGEST])}
                    group.extend(one for one in self._queue if firsts.get(one.key) is one)
            return [one.item for one in group]

        error: Exception = ConflictError("The write was cut off, and may or may not have been made.")
        try:
            outcomes = write(take)
            for one, outcome in zip(group, outcomes, strict=True):
                one.outcome.append(outcome)
        except Exception as raised:
            error = raised
            raise
        finally:
            for one in group:
                one.error = None if one.outcome else error
                one.woken.set()
            self._leave(group or [own])

    def _leave(self, done: Sequence[_Waiting[Item, Outcome]]) -> None:
        with self._lock:
            self._queue = [one for one in self._queue if one not in done]
            if self._queue:
                self._queue[0].woken.set()
