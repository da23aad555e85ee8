"""A bounded memo for the inner loops of indexing, where `functools.lru_cache` is too slow."""

from collections.abc import Callable
from typing import TypeVar

Value = TypeVar("Value")

_LONGEST_KEY = 64


class Memo(dict[str, Value]):
    """`memo[key]` is `compute(key)`. A hit costs one dict look-up. When full, it starts afresh."""

    def __init__(self, compute: Callable[[str], Value], capacity: int = 200_000) -> None:
        self._compute = compute
        self._capacity = capacity

    def __missing__(self, key: str) -> Value:
        value = self._compute(key)
        if len(key) <= _LONGEST_KEY:
            if len(self) >= self._capacity:
                self.clear()
            self[key] = value
        return value
