"""Commit changes: write their entries as a new segment, and swap the manifest."""

import time
from collections import defaultdict
from collections.abc import Sequence

import msgspec
import numpy as np
from numpy.typing import NDArray

from edge_gateway.base.refs import Ref
from edge_gateway.index.protocol import Change, Layer
from edge_gateway.index.sealed.files import Upload
from edge_gateway.index.sealed.leaves import Located
from edge_gateway.index.sealed.pages import Draft
from edge_gateway.index.sealed.segment.building import Built, from_entries
from edge_gateway.index.sealed.snapshot import Snapshot
from edge_gateway.index.sealed.store import Store
from edge_gateway.index.sealed.view import View
from edge_gateway.vault.commit_point import attempts
from edge_gateway.vault.manifest import Amendment, Manifest, SegmentInfo

_DELETIONS_IN_MANIFEST = 128
"""Every search fetches the manifest, so it must stay small."""


def commit(
    store: Store, changes: Sequence[Change], layer: Layer, amend: Amendment, built: Built | None
) -> list[bool]:
    """A lost swap costs little: the new segment is kept, with the documents that lost marked as deleted."""
    adding = [change for change in changes if change.revision is not None]
    upload = None
    for _ in attempts("the index"):
        view = View(store)
        located = view.locate([change.key for change in changes], layer)
        revisions = [found.revision if found else None for found in located]
        rows = list(zip(changes, located, revisions, strict=True))
        due = {one.key: found for one, found, now in rows if now == one.expected != one.revision}
        lost = [doc for doc, change in enumerate(adding) if change.key not in due]
        if upload and len(lost) == len(adding):
            store.files.discard([upload])
            upload = None
        if not due:
            break
        segments, bitmaps = _without(store, view.snapshot(layer), [found for found in due.values() if found])
        if len(lost) < len(adding):
            built = built or _build(store, adding)
            upload = upload or _upload(store, built.data)
            live = np.ones(len(adding), bool)
            length = sum(built.lengths[doc] for doc in lost)
            info, more = with_deletions(store, built.outline.info(upload.file), live, lost, length)
            segments.append(info)
            bitmaps += more
        if replace(store, view.manifest, layer, segments, [*bitmaps, *([upload] if upload else [])], amend):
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
        deleted_since=time.time() if docs and info.live_documents == info.documents else info.deleted_since,
    )
    if len(info.deleted) <= _DELETIONS_IN_MANIFEST or not info.live_documents:
        return info, []
    deleted = ~live
    deleted[list(docs)] = True
    upload = _upload(store, np.packbits(deleted).tobytes())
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


def _build(store: Store, changes: Sequence[Change]) -> Built:
    refs = [Ref(change.key, change.revision or 0) for change in changes]
    return from_entries(refs, [change.entry for change in changes], store.key_of)


def _upload(store: Store, data: bytes) -> Upload:
    with Draft(store.pager) as draft:
        draft.write(data)
        return store.files.upload(draft, draft.finish())
