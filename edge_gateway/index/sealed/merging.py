"""Merge segments into one, leaving their deleted documents behind."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge_gateway.index.protocol import Layer
from edge_gateway.index.sealed.files import Upload
from edge_gateway.index.sealed.pages import Draft
from edge_gateway.index.sealed.reading import Reading, Result
from edge_gateway.index.sealed.segment.merging import Source, merged_parts
from edge_gateway.index.sealed.segment.writing import write_segment
from edge_gateway.index.sealed.snapshot import Snapshot
from edge_gateway.index.sealed.store import Store
from edge_gateway.index.sealed.view import View
from edge_gateway.index.sealed.writing import replace, with_deletions
from edge_gateway.vault.commit_point import attempts, unchanged
from edge_gateway.vault.leases import Lease
from edge_gateway.vault.manifest import Amendment, File, Manifest, SegmentInfo


class _Merged(NamedTuple):
    info: SegmentInfo
    upload: Upload
    lengths: NDArray[np.uint32]
    sources: dict[File, Source]


def merge(
    store: Store,
    layer: Layer,
    pick: Callable[[Sequence[SegmentInfo]], list[SegmentInfo]],
    lease: Lease[Manifest] | None,
) -> bool:
    """Merge the segments that `pick` names. Return whether it named any.

    A writer's merges need no lease: like its writes, they commit only if their sources still stand.
    """
    keep_alive = lease.keep if lease else lambda: None
    view = View(store)
    view.locate([], layer)  # Makes sure of the manifest.

    def build() -> _Merged | None:
        picked = {info.file for info in pick(view.manifest.layers[layer])}
        if not picked:
            return None

        def read(reading: Reading[Result]) -> Result:
            keep_alive()
            return store.pager.run(reading, list(picked))

        sources = _sources(view.snapshot(layer), picked)
        parts = merged_parts(list(sources.values()), read)
        with Draft(store.pager) as draft:
            info = write_segment(draft.write, parts).info(draft.finish())
            return _Merged(info, store.files.upload(draft, info.file), parts.rows["length"], sources)

    if merged := view.retrying(build):
        _install(store, layer, merged, lease.check if lease else unchanged)
    return merged is not None


def _sources(snapshot: Snapshot, picked: set[File]) -> dict[File, Source]:
    sources = {}
    documents = 0
    for number, segment in enumerate(snapshot.segments):
        if segment.file in picked:
            sources[segment.file] = Source(segment, snapshot.live_in(number), documents)
            documents += snapshot.infos[number].live_documents
    return sources


def _install(store: Store, layer: Layer, merged: _Merged, check: Amendment) -> None:
    """Swap the new segment in, less the documents that were deleted while it was being made."""
    for _ in attempts("the index"):
        view = View(store)
        view.locate([], layer)
        snapshot = view.retrying(partial(view.snapshot, layer))
        places = [number for number, info in enumerate(snapshot.infos) if info.file in merged.sources]
        if len(places) < len(merged.sources):  # Another merge came first, or a source has emptied.
            store.files.discard([merged.upload])
            return
        gone: list[int] = []
        for number in places:
            source = merged.sources[snapshot.infos[number].file]
            gone += source.numbers[source.live & ~snapshot.live_in(number)].tolist()
        live = np.ones(merged.info.documents, dtype=bool)
        info, bitmaps = with_deletions(store, merged.info, live, gone, int(merged.lengths[gone].sum()))
        segments = [other for other in snapshot.infos if other.file not in merged.sources]
        segments.insert(places[0], info)
        if replace(store, view.manifest, layer, segments, [merged.upload, *bitmaps], check):
            return
        store.files.discard(bitmaps)
