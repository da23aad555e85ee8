"""Reads that say which bytes they need, so that many of them share each call to the backend.

A read is a generator. It yields the extents that it needs next, is sent their bytes, and returns its result.
"""

from collections.abc import Callable, Generator, Iterable, Mapping
from typing import Any, NamedTuple, TypeVar

from edge_gateway.vault.manifest import File

Result = TypeVar("Result")
Page = tuple[File, int]


class Extent(NamedTuple):
    file: File
    start: int
    end: int


Reading = Generator[list[Extent], list[bytes], Result]


def together(readings: Iterable[Reading[Result]]) -> Reading[list[Result]]:
    """Run them side by side. They take as many rounds as the longest of them."""
    waiting: list[tuple[int, Reading[Result], Any]] = [(n, one, None) for n, one in enumerate(readings)]
    results: list[Any] = [None] * len(waiting)
    while True:
        asking = []
        wanted: list[Extent] = []
        for number, reading, answer in waiting:
            try:
                extents = reading.send(answer)
            except StopIteration as stop:
                results[number] = stop.value
            else:
                asking.append((number, reading, slice(len(wanted), len(wanted) + len(extents))))
                wanted += extents
        if not asking:
            return results
        data = yield wanted
        waiting = [(number, reading, data[own]) for number, reading, own in asking]


def fulfil(reading: Reading[Result], fetch: Callable[[set[Page]], Mapping[Page, bytes]]) -> Result:
    try:
        extents = next(reading)
        while True:
            spanned = list(map(_pages_of, extents))
            pages = fetch(set().union(*spanned))
            extents = reading.send([_cut(pages, *pair) for pair in zip(spanned, extents, strict=True)])
    except StopIteration as stop:
        result: Result = stop.value
        return result


def _pages_of(extent: Extent) -> list[Page]:
    file, start, end = extent
    size = file.page_bytes
    if start >= end:
        return []
    first, last = start // size, (end - 1) // size
    return [(file, first)] if first == last else [(file, number) for number in range(first, last + 1)]


def _cut(pages: Mapping[Page, bytes], spanned: list[Page], extent: Extent) -> bytes:
    file, start, end = extent
    first = start % file.page_bytes
    return b"".join(map(pages.__getitem__, spanned))[first : first + end - start]
