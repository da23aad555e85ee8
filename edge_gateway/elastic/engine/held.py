"""Segments that are built from stored documents and held in memory, for what the stored index lacks."""

import os
from collections.abc import Callable, Sequence

from edge_gateway.collection.contents import content_of, source_of
from edge_gateway.elastic.sources import Stored
from edge_gateway.index.mapped.plan import Indexed
from edge_gateway.index.sealed.reading import Extent, Reading, Result
from edge_gateway.index.sealed.segment.building import Built, from_contents
from edge_gateway.text.analyzer import Analyzer
from edge_gateway.vault.manifest import File, SegmentInfo


class HeldFile(File, frozen=True, array_like=True):
    data: bytes = b""


class Reader:
    """Runs readings whose extents may lie in memory. `read` gets those that do not."""

    def __init__(self, read: Callable[[list[Extent]], list[bytes]] = lambda extents: []) -> None:
        self._read = read

    def run(self, reading: Reading[Result], known: Sequence[File] = ()) -> Result:
        try:
            extents = next(reading)
            while True:
                stored = [extent for extent in extents if not isinstance(extent.file, HeldFile)]
                fetched = iter(self._read(stored) if stored else ())
                extents = reading.send(
                    [
                        file.data[start:end] if isinstance(file, HeldFile) else next(fetched)
                        for file, start, end in extents
                    ]
                )
        except StopIteration as stop:
            result: Result = stop.value
            return result


def hold(built: Built) -> SegmentInfo:
    return built.outline.info(HeldFile(os.urandom(16).hex(), 1, len(built.data), built.data))


def hold_documents(
    documents: Sequence[tuple[str, Stored, str]], analyzer: Analyzer, plan: Sequence[Indexed]
) -> SegmentInfo:
    """Each comes with its key and its text."""
    contents = [
        content_of(stored.card, text, source_of(stored.card, text, stored.data))
        for _, stored, text in documents
    ]
    refs = [stored.card.ref(key) for key, stored, _ in documents]
    return hold(from_contents(refs, [0] * len(refs), contents, analyzer, plan))
