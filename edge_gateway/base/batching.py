"""Cut a stream into batches that are bounded in bytes. For a bound on their length alone, use `chunked`."""

import sys
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

Item = TypeVar("Item")


def batches(
    items: Iterable[Item], size_of: Callable[[Item], int], full_at: int, most_items: int = sys.maxsize
) -> Iterator[list[Item]]:
    """A batch ends with the item that fills it, and none is empty.

    So it never reads ahead, as `constrained_batches` does, which would keep two large documents in memory.
    """
    batch: list[Item] = []
    size = 0
    for item in items:
        batch.append(item)
        size += size_of(item)
        if size >= full_at or len(batch) >= most_items:
            yield batch
            batch, size = [], 0
    if batch:
        yield batch
