"""Which shard each token of an index is in, and a query narrowed to some shards."""

import os
from collections import Counter
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

import msgspec

from ..protocols import Clustering, Pruning, Shard
from ..query import Bool, Query, Token

_FORMAT = 1


class _Stored(msgspec.Struct):
    id: str = ""
    shards: dict[str, int] = {}
    format: int = _FORMAT


class ShardMap:
    """Without its file, or with one that it cannot read, nothing is pruned until the next clustering."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._stored = _Stored()

    def replace(
        self, tokens: Sequence[str], shards: Iterable[int], abstracts: Sequence[Sequence[int]]
    ) -> Clustering:
        stored = _Stored(os.urandom(8).hex(), dict(zip(tokens, map(int, shards), strict=True)))
        draft = self._path.with_suffix(f".{stored.id}")
        sizes = Counter(stored.shards.values())
        draft.write_bytes(msgspec.msgpack.encode(stored))
        draft.replace(self._path)
        return Clustering(
            stored.id, [Shard(sizes[n], [tokens[token] for token in one]) for n, one in enumerate(abstracts)]
        )

    def pruned(self, query: Query, pruning: Pruning | None) -> Query:
        if pruning is None:
            return query
        if self._stored.id != pruning.clustering:
            with suppress(FileNotFoundError, msgspec.DecodeError):
                self._stored = msgspec.msgpack.decode(self._path.read_bytes(), type=_Stored)
        stored = self._stored
        if (stored.id, stored.format) != (pruning.clustering, _FORMAT):
            return query
        searched = {None, *pruning.shards}
        return _without(
            query, {token for token in pruning.tokens if stored.shards.get(token) not in searched}
        )


def _without(query: Query, tokens: set[str]) -> Query:
    if not isinstance(query, Bool):
        return Bool(min_should=1) if isinstance(query, Token) and query.token in tokens else query
    must, should, filters = (
        tuple(_without(child, tokens) for child in part) for part in (query.must, query.should, query.filter)
    )
    return Bool(must, should, query.must_not, filters, query.min_should)
