"""The mappings and settings that a client of the Elasticsearch API gave a collection."""

import time
from typing import Any

import msgspec

from edge_gateway.base.versioned import decode_versioned

_FORMAT = 1


class Layout(msgspec.Struct):
    format: int = _FORMAT
    mappings: dict[str, Any] = {}
    settings: dict[str, Any] = {}
    created: int = msgspec.field(default_factory=lambda: int(1000 * time.time()))

    @classmethod
    def decode(cls, encoded: bytes | None) -> "Layout":
        return decode_versioned(encoded, cls, _FORMAT, "The index's mapping") if encoded else cls(created=0)
