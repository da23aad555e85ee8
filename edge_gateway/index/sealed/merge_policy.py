"""Which segments to merge. Only neighbours are, so that documents stay in the order of their writing."""

from collections.abc import Sequence
from itertools import groupby

from edge_gateway.vault.manifest import SegmentInfo

ERASED_WITHIN_SECONDS = 24 * 3600
"""A segment is written anew at the latest when one of its documents has been deleted for so long."""

_TIER_RATIO = 4
_DELETED_SHARE = 0.1
_LARGEST_BYTES = 256 << 20
_MOST_POSITIONS = 1 << 27
"""A merge holds one whole list at a time, and that of a common word has a twentieth of these."""
_SMALL_SEGMENT = 1000
_MOST_SMALL_SEGMENTS = 16
_MOST_SEGMENTS = 64


def choose(segments: Sequence[SegmentInfo], deleted_by: float) -> list[SegmentInfo]:
    """A run that is due, or else one segment that is to lose its deleted documents."""
    if run := _longest_run(segments):
        return run
    for info in segments:
        deleted = info.documents - info.live_documents
        if deleted and (deleted > _DELETED_SHARE * info.documents or info.deleted_since <= deleted_by):
            return [info]
    return []


def backlog(segments: Sequence[SegmentInfo]) -> list[SegmentInfo]:
    """What a writer merges itself, if no job runner is keeping up with it."""
    if sum(map(_is_small, segments)) > _MOST_SMALL_SEGMENTS:
        runs = [_longest_run(list(run)) for is_small, run in groupby(segments, _is_small) if is_small]
        if run := max(runs, key=len):
            return run
    if sum(2 * info.file.size < _LARGEST_BYTES for info in segments) > _MOST_SEGMENTS:
        return _longest_run(segments)
    return []


def _is_small(info: SegmentInfo) -> bool:
    return info.documents < _SMALL_SEGMENT


def _longest_run(segments: Sequence[SegmentInfo]) -> list[SegmentInfo]:
    """In which none is over four times as large as the others together.

    So a document is rewritten O(log n) times, and steady writing leaves about log5(n) segments.
    """
    longest: Sequence[SegmentInfo] = []
    for start in range(len(segments)):
        documents = largest = size = positions = 0
        for end, info in enumerate(segments[start:], start + 1):
            documents += info.live_documents
            largest = max(largest, info.live_documents)
            size += info.file.size
            positions += info.positions
            if size > _LARGEST_BYTES or positions > _MOST_POSITIONS:
                break
            if end - start > len(longest) and largest <= _TIER_RATIO * (documents - largest):
                longest = segments[start:end]
    return list(longest)
