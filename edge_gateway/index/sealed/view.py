"""Read a sealed index. A view keeps to one manifest, and shares each call among all that it has to read."""

from collections.abc import Callable, Iterable, Sequence
from functools import partial
from itertools import chain
from typing import Any, TypeVar

import numpy as np

from edge_gateway.base.arrays import Indices
from edge_gateway.base.errors import ConflictError, IntegrityError
from edge_gateway.base.refs import Ref
from edge_gateway.index import tree
from edge_gateway.index.columns import ColumnType, Matched
from edge_gateway.index.protocol import Answer, Layer, Request
from edge_gateway.index.sealed import bitsets, leaves
from edge_gateway.index.sealed.evaluation import Evaluator
from edge_gateway.index.sealed.leaves import Located
from edge_gateway.index.sealed.matches import Listed, Matches
from edge_gateway.index.sealed.nearest import nearest
from edge_gateway.index.sealed.pages import MissingPageError
from edge_gateway.index.sealed.postings import read_term
from edge_gateway.index.sealed.reading import Extent, Page, Reading, fulfil, together
from edge_gateway.index.sealed.segment.reader import Rows
from edge_gateway.index.sealed.snapshot import Snapshot
from edge_gateway.index.sealed.store import Store
from edge_gateway.index.word_lists import Dictionary

Result = TypeVar("Result")

_ATTEMPTS = 20
_MOST_PAGES_HELD = 2048
_LIST_BYTES = 400
"""What a decoded list takes in memory if it is empty."""


class _OutdatedError(Exception):
    """The manifest that rode along is newer than the one that the pages were chosen by."""


class _LayerView:
    """What one view has read of one layer."""

    def __init__(self, store: Store, snapshot: Snapshot) -> None:
        self._store = store
        self.snapshot = snapshot
        self.located: dict[str, Located | None] = {}
        self._refs: dict[int, Ref] = {}
        matches: dict[object, Matches] = {}
        self._matches = matches
        self.evaluator = Evaluator(snapshot.live_bits, lambda leaf: matches[_name(leaf)], snapshot.norms)

    def load(self, queries: Iterable[tree.Node]) -> Reading[object]:
        wanted = {_name(leaf): leaf for query in queries for leaf in tree.leaves(query)}
        due = {name: leaf for name, leaf in wanted.items() if name not in self._matches}
        found = yield from together(map(self._read_leaf, due.values()))
        self._matches.update(zip(due, found, strict=True))
        return None

    def locate(self, keys: Iterable[str]) -> Reading[None]:
        if due := [key for key in keys if key not in self.located]:
            docs, rows = yield from leaves.find_keys(self.snapshot, due)
            self.located |= {key: None for key in due if key not in self.located}
            self._note(docs, rows)

    def name(self, docs: Iterable[int]) -> Reading[dict[int, Ref]]:
        if due := sorted(set(docs) - self._refs.keys()):
            numbers = np.array(due, np.intp)
            self._note(numbers, (yield from leaves.read_rows(self.snapshot, numbers)))
        return self._refs

    def answer(self, request: Request) -> Reading[tuple[Listed, int]]:
        matching = self.evaluator.matching(request.query)
        total = bitsets.count(matching)
        if request.near is None:
            return self.evaluator.best(request.query, matching, total, request.limit), total
        snapshot = self.snapshot
        codes = yield from together(segment.codes() for segment in snapshot.segments)
        is_all = total == snapshot.documents and not snapshot.has_deletions
        allowed = None if is_all else bitsets.as_mask(matching)
        return nearest(codes, snapshot.bases, allowed, request.near, request.limit), total

    def _note(self, docs: Indices, rows: Rows) -> None:
        refs = leaves.refs_of(rows)
        located = leaves.located_of(docs, rows)
        self._refs.update(zip(docs.tolist(), refs, strict=True))
        self.located.update(zip([ref.key for ref in refs], located, strict=True))
        if located and located[0].pack:
            self._store.remember_packs({ref: one.pack for ref, one in zip(refs, located, strict=True)})

    def _read_leaf(self, leaf: tree.Leaf) -> Reading[Matches]:
        snapshot, cache = self.snapshot, self._store.cache
        if isinstance(leaf, tree.Keys):
            yield from self.locate(leaf.keys)
            docs = sorted({found.doc for key in leaf.keys if (found := self.located[key])})
            return Listed(np.array(docs, np.intp), np.zeros(len(docs), np.float32))
        if not isinstance(leaf, tree.Term | tree.Placed):
            return (yield from leaves.read_set(snapshot, leaf, cache))
        place = snapshot.identity, _name(leaf)
        matches: Matches | None = cache.get(place)
        if matches is None:
            if isinstance(leaf, tree.Placed):  # Other spellings of a word come again whenever it does.
                matches = yield from leaves.read_set(snapshot, leaf, cache)
            else:
                key = self._store.key_of(leaf.field, leaf.value)
                matches = yield from read_term(snapshot, key, is_scored=leaf.is_scored)
            cache.put(place, matches, _LIST_BYTES + matches.size)
        return matches


class View:
    """For one thread, and one search or write."""

    def __init__(self, store: Store) -> None:
        self._store = store
        latest = store.manifests.presumed()
        self._checked = latest is None
        self.manifest = latest or store.manifests.read()
        self._layers: dict[Layer, _LayerView] = {}
        self._pages: dict[Page, bytes] = {}

    def search(self, requests: Sequence[Request]) -> list[Answer]:
        """Mostly two round trips: the lists, and the keys of the best documents."""
        return self._read(partial(self._search, requests))

    def locate(self, keys: Sequence[str], layer: Layer) -> list[Located | None]:
        def locate() -> Reading[list[Located | None]]:
            yield from self._layer(layer).locate(keys)
            return list(map(self._layer(layer).located.__getitem__, keys))

        return self._read(locate)

    def notes(self, refs: Sequence[Ref], layer: Layer) -> dict[Ref, bytes]:
        """Of those versions that the layer has."""

        def notes() -> Reading[dict[Ref, bytes]]:
            own = self._layer(layer)
            yield from own.locate([ref.key for ref in refs])
            pairs = ((own.located[ref.key], ref) for ref in refs)
            by_doc = {found.doc: ref for found, ref in pairs if found and found.revision == ref.revision}
            docs = sorted(by_doc)
            parts = own.snapshot.by_segment(np.array(docs, np.intp))
            found = yield from together(segment.notes(some) for segment, some in parts)
            return dict(zip(map(by_doc.__getitem__, docs), chain.from_iterable(found), strict=True))

        return self._read(notes)

    def all_rows(self, query: tree.Node) -> Rows:
        """Those of all matches, in the order in which they were written."""

        def rows() -> Reading[Rows]:
            own = self._layer(Layer.WORDS)
            yield from own.load([query])
            return (yield from leaves.read_rows(own.snapshot, bitsets.members(own.evaluator.matching(query))))

        return self._read(rows)

    def dictionary(self) -> Dictionary:
        return self._read(lambda: leaves.read_dictionary(self.snapshot(Layer.WORDS)))

    def terms(self, leaf: tree.Prefix) -> str:
        """See `leaves.read_terms`. Those of deleted documents may be among them."""
        return self._read(lambda: leaves.read_terms(self.snapshot(Layer.WORDS), leaf))

    def tabulate(
        self,
        query: tree.Node,
        kinds: Sequence[ColumnType],
        use: Callable[[Matched], Result],
    ) -> Result:
        """`use` is called again if a merge takes the pages away before it has named its documents."""

        def tabulate() -> Result:
            own = self._layer(Layer.WORDS)
            readings: list[Reading[Any]] = [leaves.read_column(own.snapshot, kind) for kind in kinds]
            readings.append(own.load([query]))
            *columns, _ = self._fulfil(together(readings))
            docs = bitsets.members(own.evaluator.matching(query))

            def refs(some: Indices) -> list[Ref]:
                numbers = some.tolist()
                return list(map(self._fulfil(own.name(numbers)).__getitem__, numbers))

            return use(Matched(docs, dict(zip(kinds, columns, strict=True)), refs))

        return self.retrying(tabulate)

    def snapshot(self, layer: Layer) -> Snapshot:
        return self._layer(layer).snapshot

    def checked(self) -> "View":
        """Its manifest is then known to be the current one."""
        if not self._checked:
            self.manifest, self._checked = self._store.manifests.read(), True
            self._layers.clear()
        return self

    def is_outdated(self) -> bool:
        """For one who has missed a page, which is the host's fault unless it is."""
        return self._store.manifests.read().sealed != self.manifest.sealed

    def missing(self) -> IntegrityError:
        return self._store.pager.missing()

    def extents(self, wanted: list[Extent]) -> list[bytes]:
        """For a reader of a `snapshot` of a `checked` view. Raises `MissingPageError`."""

        def read() -> Reading[list[bytes]]:
            return (yield wanted)

        return fulfil(read(), self._fetch)

    def retrying(self, read: Callable[[], Result]) -> Result:
        """A page that is missing under the current manifest is the host's fault. Otherwise it was merged."""
        for _ in range(_ATTEMPTS):
            try:
                return read()
            except MissingPageError:
                before, self.manifest = self.manifest, self._store.manifests.read()
                if self.manifest.sealed == before.sealed:
                    raise self.missing() from None
            except _OutdatedError:
                pass
            self._checked = True
            self._layers.clear()
        raise ConflictError("The index kept changing while it was being read. Try again.")

    def _layer(self, layer: Layer) -> _LayerView:
        if layer not in self._layers:
            self._layers[layer] = _LayerView(self._store, self._store.snapshot(self.manifest, layer))
        return self._layers[layer]

    def _read(self, reading: Callable[[], Reading[Result]]) -> Result:
        return self.retrying(lambda: self._fulfil(reading()))

    def _fulfil(self, reading: Reading[Result]) -> Result:
        result = fulfil(reading, self._fetch)
        if not self._checked:
            self._fetch(set())
        return result

    def _fetch(self, wanted: set[Page]) -> dict[Page, bytes]:
        """The first fetch also asks for the manifest, to learn whether it is still the current one."""
        manifests = self._store.manifests
        if len(self._pages) > _MOST_PAGES_HELD:
            self._pages.clear()
        lacking = wanted - self._pages.keys()
        if lacking or not self._checked:
            rider = None if self._checked else manifests.label
            pages, sealed = self._store.pager.read(lacking, self.manifest.files, rider)
            self._pages |= pages
            if not self._checked:
                before, self.manifest, self._checked = self.manifest, manifests.accept(sealed), True
                if self.manifest.layers != before.layers:
                    raise _OutdatedError
            if len(pages) < len(lacking):
                raise MissingPageError
        return self._pages

    def _search(self, requests: Sequence[Request]) -> Reading[list[Answer]]:
        numbers: dict[Layer, list[int]] = {}
        for number, request in enumerate(requests):
            numbers.setdefault(request.layer, []).append(number)
        yield from together(
            self._layer(layer).load([requests[n].query for n in own]) for layer, own in numbers.items()
        )
        found = yield from together(self._layer(request.layer).answer(request) for request in requests)
        tops = [top.docs.tolist() for top, _ in found]
        named = yield from together(
            self._layer(layer).name([doc for n in own for doc in tops[n]]) for layer, own in numbers.items()
        )
        refs = dict(zip(numbers, named, strict=True))
        return [
            Answer(
                dict(zip(map(refs[request.layer].__getitem__, docs), top.scores.tolist(), strict=True)),
                total if request.counted else None,
            )
            for request, docs, (top, total) in zip(requests, tops, found, strict=True)
        ]


def _name(leaf: tree.Leaf) -> object:
    """The same for leaves that match alike. A term's weight is left out."""
    return (leaf.field, leaf.value) if isinstance(leaf, tree.Term) else leaf
