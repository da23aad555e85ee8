"""Read a sealed index. A view keeps to one manifest, and fetches no page twice."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np

from edge_gateway.base.errors import ConflictError
from edge_gateway.base.refs import Ref
from edge_gateway.index import tree
from edge_gateway.index.protocol import Answer, Layer, Request
from edge_gateway.index.sealed import bm25
from edge_gateway.index.sealed.evaluation import Evaluator, Mask, Matches, best
from edge_gateway.index.sealed.pages import MissingPageError, Page
from edge_gateway.index.sealed.postings import decode_list
from edge_gateway.index.sealed.segment import ROWS_PER_PAGE
from edge_gateway.index.sealed.snapshot import Snapshot
from edge_gateway.index.sealed.store import Store

Result = TypeVar("Result")

_ATTEMPTS = 20
_SHORT = 1000
"""A list of so few documents takes longer to open than to score, so it is cached decoded."""
_LIST_BYTES = 400
"""What a decoded list takes in memory if it is empty."""
_DENSE = 16
"""A filter that one in so many documents pass, such as that of everyone's reading, is cached as a mask."""


class Located(NamedTuple):
    doc: int
    revision: int
    length: int


class _OutdatedError(Exception):
    """The manifest that rode along is newer than the one that the pages were chosen by."""


class View:
    """For one thread, and one search or write."""

    def __init__(self, store: Store) -> None:
        self._store = store
        latest = store.manifests.latest
        self._checked = latest is None
        self.manifest = latest or store.manifests.read()
        self._snapshots: dict[Layer, Snapshot] = {}
        self._pages: dict[Page, bytes] = {}
        self._lists: dict[tuple[Layer, int], Matches | Mask] = {}
        self._located: dict[tuple[Layer, str], Located | None] = {}

    def search(self, requests: Sequence[Request]) -> list[Answer]:
        """Two round trips at most: the postings, and the keys of the best documents."""
        return self.retrying(partial(self._search, requests))

    def locate(self, keys: Sequence[str], layer: Layer) -> list[Located | None]:
        def locate() -> list[Located | None]:
            self._load([(layer, tree.Keys(tuple(keys)))])
            return [self._located[layer, key] for key in keys]

        return self.retrying(locate)

    def scan(self, query: tree.Node, after: str, limit: int) -> list[Ref]:
        """The first matches in order of key. A cursor of that kind outlasts any merge."""
        return self.retrying(partial(self._scan, query, after, limit))

    def snapshot(self, layer: Layer) -> Snapshot:
        if layer not in self._snapshots:
            self._snapshots[layer] = self._store.snapshot(self.manifest, layer)
        return self._snapshots[layer]

    def retrying(self, read: Callable[[], Result]) -> Result:
        """A page that is missing under the current manifest is the host's fault. Otherwise it was merged."""
        for _ in range(_ATTEMPTS):
            try:
                return read()
            except MissingPageError:
                before, self.manifest = self.manifest, self._store.manifests.read()
                if self.manifest.sealed == before.sealed:
                    raise self._store.pager.missing() from None
            except _OutdatedError:
                pass
            self._checked = True
            for known in (self._snapshots, self._lists, self._located):
                known.clear()
        raise ConflictError("The index kept changing while it was being read. Try again.")

    def _fetch(self, wanted: Iterable[Page]) -> None:
        """The first fetch also asks for the manifest, to learn whether it is still the current one."""
        manifests = self._store.manifests
        lacking = set(wanted) - self._pages.keys()
        if lacking or not self._checked:
            pages, sealed = self._store.pager.read(
                lacking, self.manifest.files, None if self._checked else manifests.label
            )
            self._pages |= pages
            if not self._checked:
                before, self.manifest, self._checked = self.manifest, manifests.accept(sealed), True
                if self.manifest.sealed != before.sealed:
                    raise _OutdatedError
            if len(pages) < len(lacking):
                raise MissingPageError

    def _search(self, requests: Sequence[Request]) -> list[Answer]:
        self._load([(request.layer, leaf) for request in requests for leaf in tree.leaves(request.query)])
        found = [self._matches(request.query, request.layer) for request in requests]
        tops = [best(matches, request.limit) for matches, request in zip(found, requests, strict=True)]
        refs = self._refs(
            [(request.layer, top.docs.tolist()) for top, request in zip(tops, requests, strict=True)]
        )
        return [
            Answer(
                dict(zip(named, top.scores.tolist(), strict=True)),
                len(matches.docs) if request.counted else None,
            )
            for request, matches, top, named in zip(requests, found, tops, refs, strict=True)
        ]

    def _scan(self, query: tree.Node, after: str, limit: int) -> list[Ref]:
        self._load([(Layer.WORDS, leaf) for leaf in tree.leaves(query)])
        snapshot = self.snapshot(Layer.WORDS)
        docs = self._matches(query, Layer.WORDS).docs
        chosen: list[int] = []
        for segment, base in zip(snapshot.segments, snapshot.bases, strict=True):
            page = max(segment.table_pages_for(np.array([bytes.fromhex(after)], "S16")), default=0)
            start, end = docs.searchsorted([base + page * ROWS_PER_PAGE, base + segment.documents])
            chosen += docs[start:end][: limit + ROWS_PER_PAGE].tolist()
        return sorted(ref for ref in self._refs([(Layer.WORDS, chosen)])[0] if ref.key > after)[:limit]

    def _matches(self, query: tree.Node, layer: Layer) -> Matches:
        return Evaluator(self.snapshot(layer).live, partial(self._leaf, layer)).run(query)

    def _leaf(self, layer: Layer, leaf: tree.Term | tree.Keys) -> Matches | Mask:
        if isinstance(leaf, tree.Term):
            return self._lists[layer, self._hash(leaf)]
        docs = sorted({found.doc for key in leaf.keys if (found := self._located[layer, key])})
        return Matches(np.array(docs, np.intp), np.zeros(len(docs), np.float32))

    def _hash(self, term: tree.Term) -> int:
        if term.is_scored:
            return self._store.hasher.scored[term.value]
        return self._store.hasher.filter((term.field, term.value))

    def _load(self, wanted: Sequence[tuple[Layer, tree.Term | tree.Keys]]) -> None:
        """Fetch the lists of terms and the rows of keys, all in one call."""
        pages: list[Page] = []
        blocks: dict[tuple[Layer, int], tuple[bool, list[int | None]]] = {}
        keys: dict[Layer, set[str]] = {}
        for layer, leaf in wanted:
            if isinstance(leaf, tree.Keys):
                keys.setdefault(layer, set()).update(
                    key for key in leaf.keys if (layer, key) not in self._located
                )
            elif (name := (layer, self._hash(leaf))) not in self._lists and name not in blocks:
                if (known := self._store.cache.get((self.snapshot(layer).identity, name[1]))) is not None:
                    self._lists[name] = known
                    continue
                segments = self.snapshot(layer).segments
                numbers = [segment.block_for(name[1]) for segment in segments]
                blocks[name] = (
                    leaf.is_scored,
                    numbers,
                )
                for segment, number in zip(segments, numbers, strict=True):
                    pages += [] if number is None else segment.block_pages(number, number + 1)
        lookups = [_Lookup(self.snapshot(layer), layer, sorted(some)) for layer, some in keys.items() if some]
        self._fetch([*pages, *(page for lookup in lookups for page in lookup.pages())])
        for (layer, term), (is_scored, numbers) in blocks.items():
            found = self._lists[layer, term] = _decode(
                self.snapshot(layer), self._pages, term, numbers, is_scored
            )
            if not isinstance(found, Matches):
                self._store.cache.put((self.snapshot(layer).identity, term), found, len(found))
            elif len(found.docs) <= _SHORT:
                self._store.cache.put(
                    (self.snapshot(layer).identity, term), found, _LIST_BYTES + 12 * len(found.docs)
                )
        for lookup in lookups:
            self._located |= lookup.results(self._pages)

    def _refs(self, groups: Sequence[tuple[Layer, list[int]]]) -> list[list[Ref]]:
        places = {}
        for layer, docs in groups:
            snapshot = self.snapshot(layer)
            for doc in docs:
                number, local = snapshot.split(doc)
                places[layer, doc] = snapshot.segments[number], local
        self._fetch((segment.file, local // ROWS_PER_PAGE) for segment, local in places.values())
        refs = {}
        for (layer, doc), (segment, local) in places.items():
            key, revision, length = segment.row(self._pages, local)
            refs[layer, doc] = Ref(key, revision)
            self._located[layer, key] = Located(doc, revision, length)
        return [[refs[layer, doc] for doc in docs] for layer, docs in groups]


def _decode(
    snapshot: Snapshot, pages: dict[Page, bytes], term: int, blocks: list[int | None], is_scored: bool
) -> Matches | Mask:
    """Deleted documents are dropped first, so they never count in a score."""
    lists = [
        (np.add(found[0], base, dtype=np.intp), found[1])
        for segment, base, number in zip(snapshot.segments, snapshot.bases, blocks, strict=True)
        if number is not None and (found := decode_list(segment.block(pages, number), term))
    ]
    if not lists:
        return Matches(np.zeros(0, np.intp), np.zeros(0, np.float32))
    docs, counts = lists[0] if len(lists) == 1 else map(np.concatenate, zip(*lists, strict=True))
    if snapshot.documents < snapshot.size:
        live = snapshot.live[docs]
        docs, counts = docs[live], counts[live]
    if is_scored:
        idf = bm25.idf(len(docs), snapshot.documents)
        return Matches(docs, bm25.scores(counts, snapshot.norms.take(docs), idf))
    if _DENSE * len(docs) < snapshot.size:
        return Matches(docs, np.ones(len(docs), np.float32))
    mask = np.zeros(snapshot.size, bool)
    mask[docs] = True
    return mask


class _Lookup:
    """Find some keys in every segment's table."""

    def __init__(self, snapshot: Snapshot, layer: Layer, keys: list[str]) -> None:
        self._snapshot, self._layer, self._keys = snapshot, layer, keys
        self._packed = np.frombuffer(bytes.fromhex("".join(keys)), "S16")
        self._numbers = [segment.table_pages_for(self._packed) for segment in snapshot.segments]

    def pages(self) -> list[Page]:
        pairs = zip(self._snapshot.segments, self._numbers, strict=True)
        return [(segment.file, number) for segment, numbers in pairs for number in numbers]

    def results(self, pages: dict[Page, bytes]) -> dict[tuple[Layer, str], Located | None]:
        snapshot = self._snapshot
        results: dict[tuple[Layer, str], Located | None] = {(self._layer, key): None for key in self._keys}
        for segment, base, numbers in zip(snapshot.segments, snapshot.bases, self._numbers, strict=True):
            if numbers:
                docs, rows = segment.rows(pages, numbers)
                places = rows["key"].searchsorted(self._packed).clip(max=len(rows) - 1)
                found = (rows["key"][places] == self._packed) & snapshot.live[docs[places] + base]
                for which in np.flatnonzero(found).tolist():
                    _, revision, length = rows[places[which]].item()
                    results[self._layer, self._keys[which]] = Located(
                        base + int(docs[places[which]]), revision, length
                    )
        return results
