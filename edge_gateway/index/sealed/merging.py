"""Merge segments in tiers, leaving their deleted documents behind."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np
from numpy.typing import NDArray

from edge_gateway.index.protocol import Layer
from edge_gateway.index.sealed.files import Upload
from edge_gateway.index.sealed.pages import Draft
from edge_gateway.index.sealed.postings import Postings, concatenate, decode_block, invert
from edge_gateway.index.sealed.segment import ROWS_PER_PAGE, Rows, Segment, write_segment
from edge_gateway.index.sealed.snapshot import Snapshot
from edge_gateway.index.sealed.store import Store
from edge_gateway.index.sealed.view import View
from edge_gateway.index.sealed.writing import replace, with_deletions
from edge_gateway.vault.commit_point import attempts, unchanged
from edge_gateway.vault.leases import Lease
from edge_gateway.vault.manifest import Amendment, File, Manifest, SegmentInfo

_TIER_RATIO = 4
_DELETED_SHARE = 0.1
_LARGEST = 2_000_000
"""A merge holds its documents' keys in memory, though never all of their postings."""
_PAGES_PER_PART = 256

_Renumbering = dict[File, NDArray[np.int64]]
"""For each merged segment, its documents' new numbers, or -1."""


def choose(segments: Sequence[SegmentInfo]) -> list[SegmentInfo]:
    """Keep each segment over four times as large as all smaller ones together.

    So n documents lie in at most log5(n) segments, and each is rewritten O(log n) times.
    """
    by_size = sorted(segments, key=lambda info: info.live_documents)
    count = smaller = 0
    for number, info in enumerate(by_size, 1):
        if smaller + info.live_documents > _LARGEST:
            break
        if info.live_documents <= _TIER_RATIO * smaller:
            count = number
        smaller += info.live_documents
    wasteful = [info for info in by_size if info.live_documents < (1 - _DELETED_SHARE) * info.documents]
    return by_size[:count] or wasteful[:1]


def merge(
    store: Store,
    layer: Layer,
    pick: Callable[[Sequence[SegmentInfo]], list[SegmentInfo]],
    lease: Lease[Manifest] | None,
) -> bool:
    """Merge the segments that `pick` names. Return whether it named any.

    A writer's small merges need no lease: like its writes, they commit only if their sources still stand.
    """
    keep_alive = lease.keep if lease else lambda: None
    view = View(store)
    view.locate([], layer)  # Makes sure of the manifest.

    def build() -> tuple[SegmentInfo, Upload, Rows, _Renumbering] | None:
        picked = {info.file for info in pick(view.manifest.layers[layer])}
        if not picked:
            return None
        keep_alive()
        snapshot = view.snapshot(layer)
        sources = [(s, snapshot.live_in(n)) for n, s in enumerate(snapshot.segments) if s.file in picked]
        rows, renumbering = _merged_table(store, sources)
        with Draft(store.pager) as draft:
            parts = _merged_postings(store, [segment for segment, _ in sources], renumbering, keep_alive)
            info = write_segment(draft, rows, parts)
            return info, store.files.upload(draft, info.file), rows, renumbering

    if built := view.retrying(build):
        _install(store, layer, *built, lease.check if lease else unchanged)
    return built is not None


def _merged_table(
    store: Store, sources: Sequence[tuple[Segment, NDArray[np.bool_]]]
) -> tuple[Rows, _Renumbering]:
    numbers = {segment: list(range(-(-segment.documents // ROWS_PER_PAGE))) for segment, _ in sources}
    wanted = [(segment.file, number) for segment in numbers for number in numbers[segment]]
    pages = store.pager.read_all(wanted, [segment.file for segment in numbers], keep=False)
    rows = np.concatenate([segment.rows(pages, numbers[segment])[1][live] for segment, live in sources])
    order = np.argsort(rows["key"], kind="stable")
    renumbering = {}
    places = np.argsort(order)
    done = 0
    for segment, live in sources:
        renumbering[segment.file] = np.full(segment.documents, -1)
        count = int(live.sum())
        renumbering[segment.file][live] = places[done : done + count]
        done += count
    return rows[order], renumbering


def _merged_postings(
    store: Store, segments: Sequence[Segment], renumbering: _Renumbering, keep_alive: Callable[[], None]
) -> Iterator[Postings]:
    """A range of term hashes at a time. Those are uniform, so the parts are of about one size."""
    files = [segment.file for segment in segments]
    parts = -(-sum(file.pages for file in files) // _PAGES_PER_PART)
    for part in range(parts):
        keep_alive()
        low = np.uint64((part << 64) // parts)
        high = np.uint64(((part + 1) << 64) // parts - 1)
        spans = {
            s: (int(s.lasts.searchsorted(low)), int(s.firsts.searchsorted(high, side="right")))
            for s in segments
        }
        pages = store.pager.read_all(
            [page for s, span in spans.items() for page in s.block_pages(*span)], files, keep=False
        )
        columns = []
        for segment, span in spans.items():
            if blocks := [decode_block(segment.block(pages, number)) for number in range(*span)]:
                postings = concatenate(blocks)
                terms = np.repeat(postings.terms, postings.doc_freqs)
                docs = renumbering[segment.file][postings.docs]
                kept = (docs >= 0) & (terms >= low) & (terms <= high)
                columns.append((terms[kept], docs[kept].astype(np.uint32), postings.counts[kept]))
        if columns:
            yield invert(*(np.concatenate(column) for column in zip(*columns, strict=True)))


def _install(
    store: Store,
    layer: Layer,
    merged: SegmentInfo,
    upload: Upload,
    rows: Rows,
    renumbering: _Renumbering,
    check: Amendment,
) -> None:
    """Swap the new segment in, less the documents that were deleted while it was being made."""
    for _ in attempts("the index"):
        view = View(store)
        view.locate([], layer)
        snapshot = view.retrying(partial(view.snapshot, layer))
        if not renumbering.keys() <= {info.file for info in snapshot.infos}:
            store.files.discard([upload])  # Another merge came first, or a source has emptied.
            return
        gone = _deleted_since(snapshot, renumbering)
        live = np.ones(merged.documents, dtype=bool)
        info, bitmaps = with_deletions(store, merged, live, gone, int(rows["length"][gone].sum()))
        others = [other for other in snapshot.infos if other.file not in renumbering]
        if replace(store, view.manifest, layer, [*others, info], [upload, *bitmaps], check):
            return
        store.files.discard(bitmaps)


def _deleted_since(snapshot: Snapshot, renumbering: _Renumbering) -> list[int]:
    return [
        doc
        for number, info in enumerate(snapshot.infos)
        if info.file in renumbering
        for doc in renumbering[info.file][~snapshot.live_in(number)].tolist()
        if doc >= 0
    ]
