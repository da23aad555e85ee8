"""`edge-gateway backends check`: try all that the gateway needs of a backend, and leave nothing behind."""

import hashlib
import os
from collections.abc import Callable, Iterator
from functools import partial

from msgspec import Struct

from edge_gateway.backends.errors import BackendError
from edge_gateway.backends.protocols import (
    BlobStore,
    CandidateIndex,
    Change,
    PlainQuery,
    Posted,
    Search,
    Swap,
    TokenIndex,
)
from edge_gateway.backends.query import Channel, Token
from edge_gateway.backends.trials import trial
from edge_gateway.base.config import CollectionConfig
from edge_gateway.base.errors import ConfigError
from edge_gateway.base.failures import EXPECTED
from edge_gateway.base.home import Home
from edge_gateway.collection.registry import CollectionRegistry
from edge_gateway.vault.catalogue import is_in_use
from edge_gateway.vault.connecting import connect_existing


class Finding(Struct, frozen=True):
    backend: str
    check: str
    problem: str | None
    """The cause, and how to mend it."""


def check_backend(registry: CollectionRegistry, reference: str) -> Iterator[Finding]:
    first = _attempt(reference, "connection and root key", partial(_try_catalogue, registry, reference))
    yield first
    if first.problem is None:
        backend = registry.backend(reference)
        yield _attempt(
            reference, "blobs: write, read, swap, list, delete", partial(_try_blobs, backend.blobs)
        )
        if backend.tokens is not None:
            yield _attempt(
                reference, "tokens: create, write, search, drop", partial(_try_tokens, backend.tokens)
            )
        if candidates := getattr(backend, "candidates", None):
            yield _attempt(
                reference,
                "index: describe, post, status, query, delete",
                partial(_try_candidates, candidates),
            )


def check_existing(home: Home, config: CollectionConfig) -> Finding:
    def read() -> None:
        index = connect_existing(home, config)
        if missing := index.missing_fields():
            raise ConfigError(f"The index has no field {missing[0]!r}. Correct the collection's fields.")
        index.search(PlainQuery("check"), 1)

    return _attempt(config.backend, f"existing index {config.index}: fields, search", read)


def _attempt(reference: str, name: str, check: Callable[[], None]) -> Finding:
    try:
        check()
    except EXPECTED as error:
        return Finding(reference, name, str(error))
    return Finding(reference, name, None)


def _require(holds: bool, what: str) -> None:
    if not holds:
        raise BackendError(f"The backend {what}, so it is not safe to use.")


def _try_catalogue(registry: CollectionRegistry, reference: str) -> None:
    """Before anything is written, so that a backend which has lost its records is left as it is."""
    if registry.keys.exists() or is_in_use(registry.backend(reference).blobs):
        registry.catalogue(reference).read()
    for name in registry.freshness.collections():
        if registry.home.config.backend_of(name) == reference:
            registry.find(name)


def _try_blobs(store: BlobStore) -> None:
    with trial(store) as blobs:
        _try_calls(blobs)


def _try_calls(blobs: BlobStore) -> None:
    label = f"x-check/{os.urandom(8).hex()}"
    first = os.urandom(64)
    second = os.urandom(64)
    blobs.put({label: first})
    try:
        _require(blobs.get([label]) == [first], "does not return what was just written")
        _require(blobs.swap([Swap(label, None, second)]) == [False], "overwrites what it was told not to")
        _require(
            blobs.swap([Swap(label, hashlib.sha256(first).digest(), second)]) == [True],
            "refuses a sound swap",
        )
        _require(
            [listed.label for listed in blobs.list(label)] == [label], "does not list what was just written"
        )
    finally:
        blobs.delete([label])
    _require(blobs.get([label]) == [None], "returns what was just deleted")


def _try_tokens(tokens: TokenIndex) -> None:
    index = f"check-{os.urandom(8).hex()}"
    entry = os.urandom(16).hex()
    tokens.create(index)
    try:
        tokens.apply(index, [Change(entry, None, 1, {entry[:16]: 2})])
        (found,) = tokens.search([Search(index, Token(Channel.SCORED, entry[:16]), 1, count=True)])
        _require([match.id for match in found.best] == [entry], "does not find what was just written")
    finally:
        tokens.drop(index)


def _try_candidates(index: CandidateIndex) -> None:
    """Indexing takes minutes, so this shows that each call is allowed, and not that the entry is found."""
    token = os.urandom(8).hex()
    index.prepare()
    index.post("check", [Posted(token, {token: 1}, [token])])
    try:
        (progress,) = index.progress("check", [token])
        _require(progress.state != "failed", "fails to index a document")
        _require(progress.state != "unknown", f"cannot tell a document's state ({progress.reason})")
        index.propose("check", [token], [token])
    finally:
        index.withdraw("check", [token])
