"""The index protocol, over the register and the host's vectors."""

import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress

import msgspec
from more_itertools import chunked

from edge_gateway.backends.errors import BackendError
from edge_gateway.backends.protocols import VectorIndex
from edge_gateway.base.errors import IntegrityError
from edge_gateway.base.refs import Ref
from edge_gateway.index import tree
from edge_gateway.index.knn.fit import Fit
from edge_gateway.index.knn.space import Bag, Sources, Space
from edge_gateway.index.knn.view import KnnView
from edge_gateway.index.protocol import Answer, Bags, Change, Entry, Layer, Request
from edge_gateway.index.sealed.index import SealedIndex
from edge_gateway.vault.commit_point import unchanged
from edge_gateway.vault.leases import Lease
from edge_gateway.vault.manifest import Amendment, Kind, Manifest, ManifestStore
from edge_gateway.vault.named_records import NamedValue

_BATCH = 250
_SAMPLE_TERMS = 3_000_000
_OUTGROWN = 0.25


class _Head(msgspec.Struct):
    name: str
    documents: int


class KnnIndex:
    is_exact = True
    shards = None
    restricted = None

    def __init__(
        self, manifests: ManifestStore, host: VectorIndex, kind: type[Space], noise: float, bags: Bags
    ) -> None:
        self._bags = bags
        self._vault = manifests.vault
        self._host = host
        self._kind = kind
        self._noise = noise
        self._register = SealedIndex(manifests)
        self._shelf = Kind.VECTOR_SPACE.shelf(self._vault)
        self._stored_head = NamedValue(manifests, Kind.VECTOR_SPACE)
        self._fit: Fit | None = None

    def create(self) -> None:
        """The job runner makes the host's index, with the first fit."""

    def drop(self) -> None:
        self._drop(self._host.names(self._vault.prefix))

    def unfinished(self) -> dict[Ref, str | None]:
        return {}

    def commit(
        self, changes: Sequence[Change], layer: Layer = Layer.WORDS, amend: Amendment = unchanged
    ) -> list[bool]:
        """New documents are folded into the present fit. There are no concept tokens."""
        if layer is Layer.CONCEPTS:
            return self._register.commit(
                [one._replace(entry=Entry({}, one.entry.filters)) for one in changes], layer, amend
            )
        outcomes = self._register.commit(changes, layer, amend)
        made = [change for change, won in zip(changes, outcomes, strict=True) if won]
        with suppress(BackendError, IntegrityError):  # The write is made, and `tend` does this again.
            if fit := self.current_fit():
                if gone := [one.key for one in made if one.revision is None]:
                    self._host.delete(fit.name, gone)
                self._put(fit, {Ref(k, rev): entry.counts for k, _, rev, entry in made if rev is not None})
        return outcomes

    def lookup(self, keys: Sequence[str], layer: Layer = Layer.WORDS) -> list[int | None]:
        return self._register.lookup(keys, layer)

    def search(self, requests: Sequence[Request]) -> list[Answer]:
        return self.view().search(requests)

    def view(self) -> KnnView:
        return KnnView(self._register.view(), self._host, self.current_fit, self._bags)

    def scan(self, query: tree.Node) -> Iterator[Ref]:
        return self._register.scan(query)

    def maintain(self, lease: Lease[Manifest] | None = None, *, purges: bool = False) -> None:
        self._register.maintain(lease, purges=purges)

    def check(self) -> None:
        self._register.check()
        self.current_fit()

    def current_fit(self) -> Fit | None:
        """`None` until the job runner has made the first."""
        if (head := self._head()) is None:
            return None
        if (fit := self._fit) is None or fit.name != head.name:
            if (encoded := self._shelf.get(head.name.encode())) is None:
                if self._head() != head:
                    return self.current_fit()
                raise IntegrityError(f"{self._shelf.what} is missing. Run `edge-gateway work --refit`.")
            fit = self._fit = Fit.decode(self._vault, head.name, encoded, self._noise)
        return fit

    def tend(self, sources: Sources, lease: Lease[Manifest], *, refit: bool) -> None:
        """Fit anew if the collection's size has changed by a quarter, and mend what the host lacks."""
        refs = list(self.scan(tree.EVERYTHING))
        head = None if refit else self._head()
        is_lost = head is None or head.name not in self._host.names(self._vault.prefix)
        if refs and (is_lost or (head and abs(len(refs) - head.documents) > _OUTGROWN * head.documents)):
            self._refit(refs, sources, lease)
        if (refs or not is_lost) and (fit := self.current_fit()):
            held = self._host.revisions(fit.name)
            wanted = dict(self.scan(tree.EVERYTHING))
            for bags in _read([Ref(*item) for item in wanted.items() - held.items()], sources, lease.keep):
                self._put(fit, bags)
            if gone := list(held.keys() - wanted.keys()):
                lease.keep()
                self._host.delete(fit.name, gone)

    def _refit(self, refs: list[Ref], sources: Sources, lease: Lease[Manifest]) -> None:
        """Searches use the old fit until the new one is whole. Keys are random, so the first are a sample."""
        sample: list[Bag] = []
        for bags in _read(refs, sources, lease.keep):
            sample += bags.values()
            if sum(map(len, sample)) > _SAMPLE_TERMS:
                break
        name = f"{self._vault.prefix}-{os.urandom(8).hex()}"
        fit = Fit(self._vault, name, self._kind.fit(sample, sources), self._noise)
        self._host.create(name)
        for bags in _read(refs, sources, lease.keep):
            self._host.put(name, fit.encrypt(bags, is_fitting=True))
        self._shelf.put(name.encode(), fit.encode())
        # Listed before the commit, so that none of them belongs to a runner that takes over afterwards.
        earlier = [other for other in self._host.names(self._vault.prefix) if other != name]
        self._stored_head.overwrite(msgspec.msgpack.encode(_Head(name, len(refs))), lease)
        self._drop(earlier)

    def _put(self, fit: Fit, bags: Mapping[Ref, Bag]) -> None:
        for some in chunked(bags.items(), _BATCH):
            self._host.put(fit.name, fit.encrypt(dict(some)))

    def _head(self) -> _Head | None:
        try:
            encoded = self._stored_head.read()
        except IntegrityError as error:
            raise IntegrityError(f"{error} Run `edge-gateway work --refit`.") from None
        return msgspec.msgpack.decode(encoded, type=_Head) if encoded else None

    def _drop(self, names: Sequence[str]) -> None:
        for name in names:
            self._vault.blobs.delete([self._shelf.label(name.encode())])
            self._host.drop(name)


def _read(
    refs: Sequence[Ref], sources: Sources, keep_alive: Callable[[], None]
) -> Iterator[Mapping[Ref, Bag]]:
    for some in chunked(refs, _BATCH):
        keep_alive()
        yield sources.bags(some)
