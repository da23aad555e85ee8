"""Unsealed pages and cards, kept in memory. What is read from here, the host does not see being read."""

import threading
from collections import OrderedDict
from collections.abc import Hashable
from typing import Any

_ENTRY_OVERHEAD = 300


class Cache:
    """Bounded in bytes. The least recently used goes first."""

    def __init__(self, capacity: int) -> None:
        self._capacity = capacity
        self._size = 0
        self._entries: OrderedDict[Hashable, tuple[Any, int]] = OrderedDict()
        self._lock = threading.Lock()

    def get(self, key: Hashable) -> Any:
        with self._lock:
            if (entry := self._entries.get(key)) is None:
                return None
            self._entries.move_to_end(key)
            return entry[0]

    def put(self, key: Hashable, value: object, size: int) -> None:
        with self._lock:
            self._size += size + _ENTRY_OVERHEAD - self._entries.pop(key, (None, 0))[1]
            self._entries[key] = value, size + _ENTRY_OVERHEAD
            while self._size > self._capacity:
                self._size -= self._entries.popitem(last=False)[1][1]
