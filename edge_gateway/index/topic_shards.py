"""S3BD's topic shards at the gateway: the host clusters, and its abstracts are turned into words."""

import math
import time
from collections.abc import Callable, Mapping
from contextlib import suppress

import msgspec

from edge_gateway.backends.protocols import Shards
from edge_gateway.base.errors import IntegrityError
from edge_gateway.base.versioned import decode_versioned
from edge_gateway.vault.vault import Shelf, Vault

_FORMAT = 1
_PLACE = b"abstracts"
_FEWEST_DOCUMENTS = 10
_MOST_SHARDS = 64
_OUTGROWN = 0.5
_RECHECK_SECONDS = 60


class Shard(msgspec.Struct, frozen=True):
    terms: int
    abstract: list[str]


class Abstracts(msgspec.Struct, frozen=True):
    clustering: str = ""
    shards: list[Shard] = []
    documents: int = 0
    setting: int = 0
    format: int = _FORMAT


class TopicShards:
    def __init__(self, vault: Vault, host: Shards, index: str, token_of: Callable[[str], str]) -> None:
        self._shelf = Shelf(vault, "shard abstract", "s")
        self._host = host
        self._index = index
        self._token_of = token_of
        self._recent = Abstracts()
        self._read_at = -math.inf

    def read(self) -> Abstracts:
        """Damaged ones count as none. Nothing is then pruned, and the job runner makes them again."""
        with suppress(IntegrityError):
            if encoded := self._shelf.get(_PLACE):
                return decode_versioned(encoded, Abstracts, _FORMAT, self._shelf.what)
        return Abstracts()

    def recent(self) -> Abstracts:
        """The host prunes nothing by a clustering that it has replaced."""
        if time.monotonic() - self._read_at > _RECHECK_SECONDS:
            self._recent = self.read()
            self._read_at = time.monotonic()
        return self._recent

    def is_due(self, documents: int, setting: int) -> bool:
        old = self.read()
        if not old.clustering:
            return documents >= _FEWEST_DOCUMENTS
        return old.setting != setting or abs(documents - old.documents) > _OUTGROWN * old.documents

    def cluster(self, documents: int, setting: int, spellings: Mapping[str, str]) -> None:
        """A `setting` of 0 leaves the number of shards to the collection's size."""
        count = setting or min(max(round(math.sqrt(documents) / 2), 1), _MOST_SHARDS)
        found = self._host.cluster(self._index, count)
        words = {self._token_of(term): word for term, word in spellings.items()}
        shards = [Shard(one.size, [words[t] for t in one.abstract if t in words]) for one in found.shards]
        made = Abstracts(found.id, shards, documents, setting)
        self._shelf.put(_PLACE, msgspec.msgpack.encode(made))
        self._recent = made
        self._read_at = time.monotonic()
