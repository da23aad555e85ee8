"""Commit changes: write their entries as a new segment, and swap the manifest."""

from collections import defaultdict
from collections.abc import Sequence

import msgspec
import numpy as np
from numpy.typing import NDArray

from edge_gateway.index.protocol import Change, Layer
from edge_gateway.index.sealed.files import Upload
from edge_gateway.index.sealed.pages import Draft
from edge_gateway.index.sealed.postings import invert
from edge_gateway.index.sealed.segment import ROW, write_segment
from edge_gateway.index.sealed.snapshot import Snapshot
from edge_gateway.index.sealed.store import Store
from edge_gateway.index.sealed.view import Located, View
from edge_gateway.vault.commit_point import attempts
from edge_gateway.vault.manifest import Amendment, Manifest, SegmentInfo

_DELETIONS_IN_MANIFEST = 128
"""Every search fetches the manifest, so it must stay small."""


def commit(store: Store, changes: Sequence[Change], layer: Layer, amend: Amendment) -> list[bool]:
    """A lost swap costs little: the new segment is kept for as long as it holds the right documents."""
    written: list[str] = []
    new: list[tuple[SegmentInfo, Upload]] = []
    for _ in attempts("the index"):
        view = View(store)
        located = view.locate([change.key for change in changes], layer)
        revisions = [found.revision if found else None for found in located]
        rows = list(zip(changes, located, revisions, strict=True))
        due = [(change, found) for change, found, now in rows if now == change.expected != change.revision]
        adding = [change for change, _ in due if change.revision is not None]
        if [change.key for change in adding] != written:
            store.files.discard([upload for _, upload in new])
            written = [change.key for change in adding]
            new = [_write(store, adding)] if adding else []
        if not due:
            break
        segments, bitmaps = _without(store, view.snapshot(layer), [found for _, found in due if found])
        segments += [info for info, _ in new]
        if replace(store, view.manifest, layer, segments, bitmaps + [upload for _, upload in new], amend):
            break
        store.files.discard(bitmaps)
    return [now in (change.expected, change.revision) for change, _, now in rows]


def replace(
    store: Store,
    old: Manifest,
    layer: Layer,
    segments: list[SegmentInfo],
    uploads: list[Upload],
    amend: Amendment,
) -> bool:
    def edit(manifest: Manifest) -> None:
        for upload in uploads:
            manifest.require_open(upload.started)
        amend(manifest)
        manifest.layers[layer] = tuple(segments)

    kept = {file for info in segments for file in info.files}
    store.files.before_commit([file for info in old.layers[layer] for file in info.files if file not in kept])
    if won := store.manifests.replace(old, edit) is not None:
        store.files.after_commit(uploads)
    return won


def with_deletions(
    store: Store, info: SegmentInfo, live: NDArray[np.bool_], docs: Sequence[int], length: int
) -> tuple[SegmentInfo, list[Upload]]:
    """The segment less some live documents, whose lengths add up to `length`."""
    info = msgspec.structs.replace(
        info,
        live_documents=info.live_documents - len(docs),
        live_length=info.live_length - length,
        deleted=(*info.deleted, *docs),
    )
    if len(info.deleted) <= _DELETIONS_IN_MANIFEST or not info.live_documents:
        return info, []
    deleted = ~live
    deleted[list(docs)] = True
    with Draft(store.pager) as draft:
        draft.write(np.packbits(deleted).tobytes())
        upload = store.files.upload(draft, draft.finish())
    return msgspec.structs.replace(info, deleted=(), deleted_file=upload.file), [upload]


def _without(
    store: Store, snapshot: Snapshot, gone: Sequence[Located]
) -> tuple[list[SegmentInfo], list[Upload]]:
    by_segment: dict[int, dict[int, int]] = defaultdict(dict)
    for found in gone:
        number, doc = snapshot.split(found.doc)
        by_segment[number][doc] = found.length
    segments = list(snapshot.infos)
    uploads = []
    for number, lengths in by_segment.items():
        live = snapshot.live_in(number)
        segments[number], more = with_deletions(
            store, segments[number], live, list(lengths), sum(lengths.values())
        )
        uploads += more
    return [info for info in segments if info.live_documents], uploads


def _write(store: Store, changes: Sequence[Change]) -> tuple[SegmentInfo, Upload]:
    rows, sizes = [], []
    terms: list[int] = []
    counts: list[int] = []
    for key, _, revision, entry in sorted(changes, key=lambda change: change.key):
        filters = set(map(store.hasher.filter, entry.filters))
        terms += map(store.hasher.scored.__getitem__, entry.counts)
        terms += filters
        counts += entry.counts.values()
        counts += [1] * len(filters)
        sizes.append(len(entry.counts) + len(filters))
        rows.append((bytes.fromhex(key), revision, sum(entry.counts.values())))
    docs = np.repeat(np.arange(len(rows), dtype=np.uint32), sizes)
    postings = invert(np.array(terms, np.uint64), docs, np.array(counts, np.uint32))
    with Draft(store.pager) as draft:
        info = write_segment(draft, np.array(rows, ROW), [postings])
        return info, store.files.upload(draft, info.file)
