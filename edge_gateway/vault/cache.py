"""Unsealed pages and cards, kept in memory. What is read from here, the host does not see being read."""

import threading
import weakref
from collections import OrderedDict, deque
from collections.abc import Hashable
from typing import Any

Key = tuple[Hashable, Hashable]
"""What an entry belongs to, such as a file, and which part of that it is."""

_ENTRY_OVERHEAD = 400
_OWNER_OVERHEAD = 400


class Cache:
    """Bounded in bytes. The least recently used goes first."""

    def __init__(self, capacity: int) -> None:
        self._capacity = capacity
        self._size = 0
        self._entries: OrderedDict[Key, tuple[Any, int]] = OrderedDict()
        self._parts: dict[Hashable, set[Hashable]] = {}
        self._ended: deque[Hashable] = deque()
        self._lock = threading.Lock()

    def get(self, key: Key) -> Any:
        with self._lock:
            if (entry := self._entries.get(key)) is None:
                return None
            self._entries.move_to_end(key)
            return entry[0]

    def put(self, key: Key, value: object, size: int) -> None:
        owner, part = key
        with self._lock:
            self._remove_ended()
            if key in self._entries:
                self._remove(key)
            if owner not in self._parts:
                self._parts[owner] = set()
                self._size += _OWNER_OVERHEAD
            self._parts[owner].add(part)
            self._entries[key] = value, size
            self._size += size + _ENTRY_OVERHEAD
            while self._size > self._capacity:
                self._remove(next(iter(self._entries)))

    def tie(self, owner: Hashable, reader: object) -> None:
        """Drop the entries of `owner` once `reader`, which alone can ask for them, is gone."""
        # That can be in any thread, even in one that holds the lock, so the next `put` does the work.
        weakref.finalize(reader, self._ended.append, owner)

    def _remove_ended(self) -> None:
        while self._ended:
            owner = self._ended.popleft()
            for part in list(self._parts.get(owner, ())):
                self._remove((owner, part))

    def _remove(self, key: Key) -> None:
        owner, part = key
        _, size = self._entries.pop(key)
        self._size -= size + _ENTRY_OVERHEAD
        self._parts[owner].remove(part)
        if not self._parts[owner]:
            del self._parts[owner]
            self._size -= _OWNER_OVERHEAD
