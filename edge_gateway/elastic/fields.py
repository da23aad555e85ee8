"""One field of a mapping, and what a value means in it."""

import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from edge_gateway.accounts.access import ALLOW_KEY
from edge_gateway.elastic import dates
from edge_gateway.elastic.errors import EsError, Json, illegal, unsupported
from edge_gateway.index import columns
from edge_gateway.index.columns import Mask, Values
from edge_gateway.index.source_terms import NUMBER, column_of, spelling

INTEGER_BITS = {"byte": 8, "short": 16, "integer": 32, "long": 64}
FRACTIONS = ("float", "double")
SEARCHABLE = frozenset({"text", "keyword", "boolean", "date", *INTEGER_BITS, *FRACTIONS})
_BOUNDS = {"float": 3.4e38, "double": 1e308} | {kind: 2 ** (bits - 1) for kind, bits in INTEGER_BITS.items()}
_OWN_COLUMNS = {"_id": columns.ID, "_doc": columns.STAMP, ALLOW_KEY: columns.READERS}
_PLAIN_WHOLE = re.compile(r"-?\d{1,18}", re.ASCII)
_PLAIN_FRACTION = re.compile(r"-?\d{1,15}(?:\.\d{1,30})?", re.ASCII)
_PLAIN_DATE = re.compile(r"[1-9]\d{3}-\d\d-\d\d(?:T[0-2]\d:\d\d:[0-5]\d(?:\.\d{3})?Z?)?", re.ASCII)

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

    @property
    def column(self) -> str:
        return _OWN_COLUMNS.get(self.path) or column_of(self.path)

    def read_all(self, spellings: list[str]) -> tuple[Mask, Values | None]:
        """As `values`, for a whole column."""
        if self.type in ("text", "keyword"):
            lengths = np.fromiter(map(len, spellings), np.intp, len(spellings))
            return lengths <= self.ignore_above, None
        if (numbers := self._read_plain(spellings)) is not None:
            return np.ones(len(spellings), bool), numbers
        parsed = [next(self.values({self.path: [spelling]}), None) for spelling in spellings]
        kind = np.float64 if self.type in FRACTIONS else np.int64
        is_valid = np.array([value is not None for value in parsed], bool)
        return is_valid, np.array([value for value in parsed if value is not None], kind)

    def _read_plain(self, spellings: list[str]) -> Values | None:
        """At once, if all are valid and written in the commonest way."""
        form = (
            _PLAIN_DATE
            if self.type == "date"
            else _PLAIN_FRACTION
            if self.type in FRACTIONS
            else _PLAIN_WHOLE
        )
        if (
            self.type == "boolean"
            or self.format != dates.DEFAULT_FORMAT
            or not all(map(form.fullmatch, spellings))
        ):
            return None
        if self.type == "date":
            try:
                return np.array([text.removesuffix("Z") for text in spellings], "datetime64[ms]").view(
                    np.int64
                )
            except ValueError:
                return None
        numbers = np.array(list(map(float if self.type in FRACTIONS else int, spellings)))
        if len(numbers) and np.abs(numbers).max() >= _BOUNDS[self.type]:
            return None
        rounded = numbers.astype(np.float32) if self.type == "float" else numbers
        return rounded.astype(np.float64 if self.type in FRACTIONS else np.int64)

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


WRITING_ORDER = Field("_doc", "_doc", "long")
"""A version's stamp."""
