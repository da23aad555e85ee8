"""What the aggregations of one search share, and what each is given when it is read."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from edge_gateway.base.arrays import Indices, starts_of
from edge_gateway.elastic import dates
from edge_gateway.elastic.engine.hits import Hits
from edge_gateway.elastic.errors import EsError, Json, expect, unsupported
from edge_gateway.elastic.fields import Comparable, Field
from edge_gateway.elastic.query.place import Compiled
from edge_gateway.elastic.results.universe import Typed, Universe
from edge_gateway.index.columns import Column, Values

MAX_BUCKETS = 65_536

Compute = Callable[[Indices], Json]
"""From a bucket's units, in order, to a result."""


@dataclass
class Shared:
    universe: Universe
    hits: Hits
    compiled: Sequence[Sequence[Compiled]]
    has_typed_keys: bool
    aggregations: int = 0
    buckets: int = 0

    def make_room(self, buckets: int) -> None:
        """Nested in each other, aggregations multiply their buckets."""
        self.buckets += buckets
        if self.buckets > MAX_BUCKETS:
            raise EsError("too_many_buckets_exception", f"The limit is [{MAX_BUCKETS}] buckets in all.")


class Built(NamedTuple):
    type: str
    """As `typed_keys` names it."""
    compute: Compute


class Scope(NamedTuple):
    shared: Shared
    path: str
    read_inner: Callable[[str], Compute]
    """The aggregations within this one, for units at a path."""
    has_inner: bool

    def bucket(self, path: str | None = None) -> Compute:
        inner = self.read_inner(self.path if path is None else path)
        return lambda units: {"doc_count": len(units)} | inner(units)

    def values(self, own: Json, unmapped: str = "double") -> Typed:
        """Those of its `field`, with its `missing`."""
        if (name := expect(own.get("field"), str, "field")) == "_id":
            raise unsupported("an aggregation on [_id]")
        universe = self.shared.universe
        if (typed := universe.column(name, self.path)) is None:
            field = Field(name, "", unmapped)
            typed = Typed(
                field, Column.joined([Column.of_documents(field, [])], [0], universe.bases(self.path)[-1])
            )
        if own.get("missing") is None:
            return typed
        return Typed(typed.field, typed.column.filled(typed.field.asked(own["missing"])))


class Groups(NamedTuple):
    """Units by key. A unit counts once for a key, however often it has it."""

    keys: Values
    counts: Indices
    units: Indices
    places: Indices

    @classmethod
    def of(cls, units: Indices, column: Column, key_of: Callable[[Values], Values] | None = None) -> "Groups":
        rows, values = column.take(units)
        if column.keywords is not None and len(column.keywords) <= 4 * len(values):
            keys, places = np.arange(len(column.keywords)), values
        else:
            keys, places = np.unique(key_of(values) if key_of else values, return_inverse=True)
            if not column.is_single:
                rows, places = np.divmod(np.unique(rows * len(keys) + places), max(len(keys), 1))
        return cls(keys, np.bincount(places, minlength=len(keys)), units.take(rows), places)

    def members(self) -> Callable[[int], Indices]:
        """From a key's place to its units. They are sorted out when first asked for."""

        @cache
        def ordered() -> tuple[Indices, Indices]:
            return self.units[self.places.argsort(kind="stable")], starts_of(self.counts)

        return lambda place: ordered()[0][ordered()[1][place] :][: self.counts[place]]


def format_of(own: Json, field: Field) -> str:
    if "format" in own and field.type != "date":
        raise unsupported("a [format] for numbers")
    try:
        dates.check_formats(formats := expect(own.get("format", field.format), str, "format"))
    except ValueError as error:
        raise unsupported(f"this [format]: {error}") from None
    return str(formats)


def key_of(field: Field, key: Comparable, formats: str) -> Json:
    if field.type == "boolean":
        return {"key": key, "key_as_string": ("false", "true")[key]}
    return {"key": key} | ({"key_as_string": dates.as_text(key, formats)} if field.type == "date" else {})
