"""The blob store, as one index with a document for each blob."""

import hashlib
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress

from ..errors import BackendError, MissingIndexError
from ..limits import LABEL, require_form, require_limit
from ..protocols import BlobStore, Listed, Swap
from ..transport import quoted
from .cluster import Action, Cluster, Json
from .pieces import HIDDEN, Values, folder_of, id_of

_PROPERTIES = {
    "folder": {"type": "keyword", "doc_values": False},
    "label": {"type": "keyword", "index": False},
    "size": {"type": "integer", "index": False},
    "value": {"type": "binary", "store": True},
}
_ALL_BLOBS = {"bool": {"must_not": {"term": {"folder": HIDDEN}}}}
_FIRST_PAGE = 100
_RESTORE = "Restore it from a snapshot"


class ClusterBlobs:
    """The index is made once. An empty one in place of a lost one would take writes, and block a restore.

    So no write makes it once it has been seen. With a `first_label`, only a swap of that label ever does.
    """

    def __init__(self, cluster: Cluster, name: str = "blobs", first_label: str | None = None) -> None:
        self._cluster = cluster
        self._index = f"{cluster.settings.index_prefix}-{name}"
        self._values = Values(cluster, self._index)
        self._first_label = first_label
        self._was_seen = False
        self._takes_prefixes = True

    def put(self, blobs: Mapping[str, bytes]) -> None:
        require_form(LABEL, blobs, "a label")
        if self._first_label is None:
            self._create()
        with self._using():
            old = self._values.pieces_of(blobs)  # Not every cluster heeds the guard, so this also asks first.
            self._write(
                [Action(id_of(label), self._values.prepare(label, blobs[label])[0]) for label in blobs]
            )
            self._values.release(old)

    def get(self, labels: Sequence[str]) -> list[bytes | None]:
        if labels:
            with self._unless_new(), self._using():
                return [value for _, value in self._values.read(labels)]
        return [None] * len(labels)

    def delete(self, labels: Sequence[str]) -> None:
        if labels:
            with self._unless_new(), self._using():
                old = self._values.pieces_of(set(labels))
                self._write([Action(id_of(label), None) for label in labels])
                self._values.release(old)

    def swap(self, swaps: Sequence[Swap]) -> list[bool]:
        """After a conflict it looks again, for a repeated request conflicts with its own first try."""
        require_form(LABEL, (swap.label for swap in swaps), "a label")
        if any(swap.expected is None and self._first_label in (None, swap.label) for swap in swaps):
            self._create()
        outcomes: dict[int, bool] = {}
        rounds = self._cluster.rounds()
        while due := {number: swap for number, swap in enumerate(swaps) if number not in outcomes}:
            next(rounds)
            with self._using():
                outcomes |= self._try_swaps(due)
        return [outcomes[number] for number in range(len(swaps))]

    def list(self, prefix: str, after: str = "", limit: int = 1000) -> list[Listed]:
        require_limit(limit)
        after = max(after, prefix and f"{prefix[:-1]}{chr(ord(prefix[-1]) - 1)}~")
        with self._unless_new(), self._using():
            self._cluster.refresh(self._index)
            return [listed for listed in self._from(prefix, after, limit) if listed.label.startswith(prefix)]
        return []

    @contextmanager
    def trial(self) -> Iterator[BlobStore]:
        """Where the index is not there, a check gets one of its own, for ours may be awaiting a restore."""
        if not self.absence():
            yield self
            return
        scratch = ClusterBlobs(self._cluster, f"check-{os.urandom(8).hex()}")
        try:
            yield scratch
        finally:
            if scratch._was_seen:
                self._cluster.call("DELETE", scratch._index)

    def absence(self) -> str:
        with suppress(MissingIndexError):
            self._cluster.require(self._index)
            return ""
        return f"The cluster has no index {quoted(self._index)}. {_RESTORE}."

    def _try_swaps(self, swaps: dict[int, Swap]) -> dict[int, bool]:
        """The outcome of each, but for those that met a conflict."""
        outcomes, actions, touched = {}, {}, []
        current = self._values.read([swap.label for swap in swaps.values()])
        for (number, swap), (seen, now) in zip(swaps.items(), current, strict=True):
            if swap.expected == (None if now is None else hashlib.sha256(now).digest()):
                source, pieces = self._values.prepare(swap.label, swap.value)
                actions[number] = Action(id_of(swap.label), source, seen)
                touched += [self._values.pieces_in(seen), pieces]
            else:
                outcomes[number] = now == swap.value
        written = self._write([*actions.values()])
        self._values.release(touched)
        return outcomes | {number: True for number, won in zip(actions, written, strict=True) if won}

    def _from(self, prefix: str, after: str, limit: int) -> Sequence[Listed]:
        """The labels past `after`. They may run on beyond the prefix."""
        if self._takes_prefixes:
            try:
                return self._page({"prefix": {"folder": folder_of(prefix)}}, after, limit)
            except BackendError as error:
                if "allow_expensive_queries" not in str(error):
                    raise
                self._takes_prefixes = False
        # Most listings are short, and nothing but the page's size now ends one.
        first = self._page(_ALL_BLOBS, after, min(limit, _FIRST_PAGE))
        if len(first) in range(_FIRST_PAGE, limit) and first[-1].label.startswith(prefix):
            return [*first, *self._page(_ALL_BLOBS, first[-1].label, limit - len(first))]
        return first

    def _page(self, query: Json, after: str, limit: int) -> Sequence[Listed]:
        search = {
            "query": query,
            "sort": ["label"],
            "search_after": [after],
            "size": limit,
            "stored_fields": "_none_",
            "docvalue_fields": ["size"],
            "track_total_hits": False,
        }
        (answer,) = self._cluster.search(self._index, [search])
        return [Listed(hit["sort"][0], hit["fields"]["size"][0]) for hit in answer["hits"]["hits"]]

    def _write(self, actions: Sequence[Action]) -> Sequence[bool]:
        return self._cluster.write(self._index, actions, guarded=True)

    def _create(self) -> None:
        if not self._was_seen:
            self._cluster.create(self._index, _PROPERTIES)
            self._was_seen = True

    @contextmanager
    def _using(self) -> Iterator[None]:
        """Around requests that fail unless the index is there."""
        try:
            yield
        except MissingIndexError as error:
            raise MissingIndexError(f"{error} {_RESTORE}.") from None
        self._was_seen = True

    @contextmanager
    def _unless_new(self) -> Iterator[None]:
        """A missing index is an empty store only if it was never known to be there."""
        was_seen = self._was_seen
        try:
            yield
        except MissingIndexError:
            if was_seen:
                raise
