"""The mappings and settings that a client of the Elasticsearch API gave a collection."""

import time
from functools import lru_cache
from typing import Any

import msgspec

from edge_gateway.base.versioned import decode_versioned
from edge_gateway.index.mapped.plan import Indexed, plan_of

_FORMAT = 2
"""Format 1 has no analysis, and is never closed."""


class Layout(msgspec.Struct):
    format: int = _FORMAT
    mappings: dict[str, Any] = {}
    settings: dict[str, Any] = {}
    created: int = msgspec.field(default_factory=lambda: int(1000 * time.time()))
    analysis: dict[str, Any] = {}
    is_closed: bool = False

    def encode(self) -> bytes:
        return msgspec.msgpack.encode(msgspec.structs.replace(self, format=_FORMAT))

    @classmethod
    def decode(cls, encoded: bytes | None) -> "Layout":
        return decode_versioned(encoded, cls, _FORMAT, "The index's mapping") if encoded else cls(created=0)


@lru_cache(64)
def plan_in(encoded: bytes | None) -> tuple[Indexed, ...]:
    layout = Layout.decode(encoded)
    return tuple(plan_of(layout.mappings, layout.analysis))
