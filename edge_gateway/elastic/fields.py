"""One field of a mapping, and what a value means in it."""

import struct
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from edge_gateway.elastic import dates
from edge_gateway.elastic.errors import EsError, Json, illegal, unsupported
from edge_gateway.index.source_terms import NUMBER, spelling

INTEGER_BITS = {"byte": 8, "short": 16, "integer": 32, "long": 64}
FRACTIONS = ("float", "double")
SEARCHABLE = frozenset({"text", "keyword", "boolean", "date", *INTEGER_BITS, *FRACTIONS})
_BOUNDS = {"float": 3.4e38, "double": 1e308} | {kind: 2 ** (bits - 1) for kind, bits in INTEGER_BITS.items()}

Comparable = Any
"""A string, or a number. Dates are milliseconds, and booleans 0 and 1."""


@dataclass(frozen=True)
class Field:
    name: str
    path: str
    """Where its values are in the source. For `title.keyword` that is `title`."""
    type: str
    ignore_above: int = 1 << 31
    format: str = dates.DEFAULT_FORMAT
    is_indexed: bool = True

    @classmethod
    def of(cls, name: str, path: str, spec: Json) -> "Field":
        kind = spec.get("type", "object") if spec.get("enabled", True) else "disabled"
        limit = spec.get("ignore_above", cls.ignore_above)
        formats = spec.get("format", cls.format)
        return cls(name, path, kind, limit, formats, spec.get("index", True))

    def parse(self, value: Any) -> Comparable:
        """Raises `ValueError`. A number comes back whole only if it is."""
        text = spelling(value)
        if self.type == "date":
            return dates.parse(text, self.format)
        if self.type == "boolean":
            return ("false", "true").index(text or "false")
        if self.type in ("text", "keyword"):
            return text
        if not NUMBER.fullmatch(text):
            raise ValueError("it is no number")
        number = int(text) if text.strip(" +-").isdigit() else float(text)
        bound = _BOUNDS[self.type]
        if not -bound <= number < bound:
            raise ValueError("it is out of range")
        if self.type == "float":
            return struct.unpack("f", struct.pack("f", number))[0]
        return float(number) if self.type == "double" else number

    def asked(self, value: Any) -> Comparable:
        """A value from a query."""
        if value is None or isinstance(value, dict | list):
            raise illegal(f"the value for the field [{self.name}] must be a string, a number or a boolean")
        try:
            return self.parse(value)
        except ValueError as error:
            raise self.refusal(error) from None

    def refusal(self, error: ValueError) -> EsError:
        return EsError(
            "query_shard_exception", f"failed to create query on [{self.name}] of type [{self.type}]: {error}"
        )

    def values(self, held: dict[str, list[Any]]) -> Iterator[Comparable]:
        """Those of one document. A value from another interface that does not fit the type is passed over."""
        for value in held.get(self.path, ()):
            try:
                parsed = self.parse(value)
            except ValueError:
                continue
            if self.type != "keyword" or len(parsed) <= self.ignore_above:
                yield int(parsed) if self.type in INTEGER_BITS else parsed

    def require_searchable(self) -> "Field":
        if self.type not in SEARCHABLE:
            raise unsupported(
                f"searching the field [{self.name}] of type [{self.type}], which is only stored"
            )
        if not self.is_indexed:
            raise EsError(
                "query_shard_exception", f"Cannot search on field [{self.name}] since it is not indexed."
            )
        return self

    def require_sortable(self) -> "Field":
        if self.type == "text":
            raise illegal(
                f"The text field [{self.name}] cannot be sorted or aggregated. Use a keyword field."
            )
        if self.type not in SEARCHABLE:
            raise unsupported(f"sorting or aggregating on the field [{self.name}] of type [{self.type}]")
        return self
