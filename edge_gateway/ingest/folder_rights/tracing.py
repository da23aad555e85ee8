"""Know a restricted document again under another name, or after an absence."""

import heapq
import re
import time
import zlib
from collections import Counter, defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import cache, cached_property
from itertools import pairwise
from typing import NamedTuple

from more_itertools import chunked
from msgspec.structs import replace

from edge_gateway.base.documents import Source
from edge_gateway.collection.collection import Collection
from edge_gateway.ingest.folder_rights.policy import Policy, Trace
from edge_gateway.ingest.folder_rights.stored import Holdings, Stored
from edge_gateway.ingest.folders.walk import FileWalk, has_gone, have_same_bytes

_SKETCH = 24
_SKETCHED_BYTES = 64 << 10
_LIKENESS_SECONDS = 24 * 3600
"""A mere likeness counts only for a file that arrived by this long after the other was missed."""
_WORD = re.compile(r"\w+")


class Match(NamedTuple):
    traces: Sequence[Trace] = ()
    is_sure: bool = False


def trace_of(stored: Stored) -> Trace:
    version, source = stored.version, stored.source
    return Trace(
        id=stored.id,
        path=source.path,
        readers=stored.readers,
        identity=source.identity,
        content=stored.content,
        size=version.text_bytes if version.original_bytes is None else version.original_bytes,
        line_readers=source.line_readers,
        is_link=bool(source.link),
        left=time.time(),
    )


def sketched(collection: Collection, documents: Sequence[Stored]) -> list[Trace]:
    """Their traces, each whole file's with a sample of its word pairs."""
    refs = [stored.ref for stored in documents if stored.id == stored.source.path]
    sketches = {}
    for some in chunked(refs, 256):
        for _, card, text in collection.sound_texts(some, _SKETCHED_BYTES):
            sketches[card.id] = tuple(heapq.nsmallest(_SKETCH, _word_pairs(text.decode(errors="ignore"))))
    return [replace(trace_of(stored), sketch=sketches.get(stored.id, ())) for stored in documents]


def remember(traces: Sequence[Trace], policy: Policy) -> None:
    renewed = {(trace.id, trace.content) for trace in traces}
    policy.traces = [trace for trace in policy.traces if (trace.id, trace.content) not in renewed]
    policy.traces += traces


def forget(found: set[Trace], policy: Policy) -> None:
    policy.traces = [trace for trace in policy.traces if trace not in found]


class Tracer:
    """Looks among the restricted documents that are stored, and those that a sync has removed."""

    def __init__(self, policy: Policy, holdings: Holdings, walk: FileWalk) -> None:
        self._removed = policy.traces
        self._holdings = holdings
        self._walk = walk
        self._has_gone = cache(has_gone)

    def same_document(self, document_id: str, source: Source, content: bytes) -> Match:
        """By its bytes, or by the file system's word that it is the same file."""
        path = source.path
        place = document_id.removeprefix(path)
        same_file = [
            trace
            for trace in self._by_identity.get((source.identity, place), ())
            if trace.path != path and source.identity
        ]
        if place or not same_file:  # Within a mailbox, the bytes say more than the number.
            same_bytes = [trace for trace in self.originals(content) if self._has_left(trace, path)]
            if same_bytes:
                return Match(same_bytes, is_sure=len(same_bytes) == 1)
        return Match(same_file, is_sure=bool(source.identity and source.identity.born and not place))

    def returning(self, document_id: str) -> Match:
        earlier = sorted(self._removed_by_id.get(document_id, ()), key=lambda trace: trace.left)
        return Match(earlier[-1:])

    def alike(self, source: Source, text: str) -> Match:
        """The files that have just gone, and share the most of their text with this one."""
        hits = Counter(trace for pair in self._pairs_in(text) for trace in self._by_word_pair[pair])
        alike = [
            trace
            for trace, count in hits.items()
            if 2 * count >= len(trace.sketch) and self._is_recent(trace, source.path)
        ]
        best = max((hits[trace] / len(trace.sketch) for trace in alike), default=0)
        return Match([trace for trace in alike if hits[trace] / len(trace.sketch) == best])

    def former_paths(self, source: Source) -> set[str]:
        """Of a mailbox or a JSON Lines file."""
        return self._paths_by_identity.get(source.identity, set()) - {source.path}

    def namesakes(self, path: str) -> list[Trace]:
        traces = self._by_name.get(path.rpartition("/")[2], ())
        return [trace for trace in traces if self._is_recent(trace, path)]

    def originals(self, content: bytes) -> Sequence[Trace]:
        return self._by_content.get(content, ())

    @cached_property
    def departed(self) -> list[Trace]:
        return [*self._removed, *map(trace_of, self._missing)]

    @cached_property
    def displaced(self) -> list[Trace]:
        """Stored documents whose file has another name now, while a different file has taken the old one."""
        files = self._walk.files
        return [
            trace_of(stored)
            for stored in self._holdings.restricted
            if (identity := stored.source.identity)
            and (file := files.get(stored.source.path))
            and file.status.st_ino != identity.inode
            and any(files[name].identity() == identity for name in self._walk.names_of(identity.inode))
        ]

    @cached_property
    def _missing(self) -> list[Stored]:
        paths = {stored.source.path for stored in self._holdings.restricted} - self._walk.files.keys()
        gone = set(filter(self._has_gone, paths))
        return [stored for stored in self._holdings.restricted if stored.source.path in gone]

    @cached_property
    def _all(self) -> list[Trace]:
        return [*self._removed, *map(trace_of, self._holdings.restricted)]

    @cached_property
    def _by_content(self) -> dict[Hashable, list[Trace]]:
        return _grouped(self._all, lambda trace: trace.content)

    @cached_property
    def _by_identity(self) -> dict[Hashable, list[Trace]]:
        return _grouped(self._all, lambda trace: (trace.identity, trace.id.removeprefix(trace.path)))

    @cached_property
    def _paths_by_identity(self) -> dict[Hashable, set[str]]:
        files = _grouped((trace for trace in self._all if trace.identity), lambda trace: trace.identity)
        return {identity: {trace.path for trace in traces} for identity, traces in files.items()}

    @cached_property
    def _removed_by_id(self) -> dict[Hashable, list[Trace]]:
        return _grouped(self._removed, lambda trace: trace.id)

    @cached_property
    def _by_name(self) -> dict[Hashable, list[Trace]]:
        return _grouped(self.departed, lambda trace: trace.path.rpartition("/")[2])

    @cached_property
    def _by_word_pair(self) -> dict[int, list[Trace]]:
        index = defaultdict(list)
        for trace in (*self._removed, *sketched(self._holdings.collection, self._missing)):
            for pair in trace.sketch:
                index[pair].append(trace)
        return index

    def _pairs_in(self, text: str) -> set[int]:
        return (
            self._by_word_pair.keys() & _word_pairs(text[: 2 * _SKETCHED_BYTES]) if self.departed else set()
        )

    def _is_recent(self, trace: Trace, path: str) -> bool:
        return self._walk.files[path].status.st_ctime < trace.left + _LIKENESS_SECONDS

    def _has_left(self, trace: Trace, path: str) -> bool:
        """While the first is still in its place, a second with its bytes is a copy."""
        if trace.path == path or self._has_gone(trace.path):
            return True
        return trace.id == trace.path and not have_same_bytes(trace.path, path)


def _grouped(traces: Iterable[Trace], key: Callable[[Trace], Hashable]) -> dict[Hashable, list[Trace]]:
    groups = defaultdict(list)
    for trace in traces:
        groups[key(trace)].append(trace)
    return groups


def _word_pairs(text: str) -> set[int]:
    return {zlib.crc32(f"{one} {other}".encode()) for one, other in pairwise(_WORD.findall(text.lower()))}
