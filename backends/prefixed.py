"""A part of a blob store."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

from . import trials
from .protocols import BlobStore, Listed, Swap


class PrefixedBlobs:
    def __init__(self, blobs: BlobStore, prefix: str) -> None:
        self._blobs = blobs
        self._prefix = prefix

    def put(self, blobs: Mapping[str, bytes]) -> None:
        self._blobs.put({self._prefix + label: value for label, value in blobs.items()})

    def get(self, labels: Sequence[str]) -> list[bytes | None]:
        return self._blobs.get([self._prefix + label for label in labels])

    def delete(self, labels: Sequence[str]) -> None:
        self._blobs.delete([self._prefix + label for label in labels])

    def swap(self, swaps: Sequence[Swap]) -> list[bool]:
        return self._blobs.swap([Swap(self._prefix + one.label, one.expected, one.value) for one in swaps])

    def list(self, prefix: str, after: str = "", limit: int = 1000) -> list[Listed]:
        found = self._blobs.list(self._prefix + prefix, after and self._prefix + after, limit)
        return [Listed(listed.label.removeprefix(self._prefix), listed.size) for listed in found]

    @contextmanager
    def trial(self) -> Iterator[BlobStore]:
        with trials.trial(self._blobs) as blobs:
            yield PrefixedBlobs(blobs, self._prefix)

    def absence(self) -> str:
        return trials.absence(self._blobs)
