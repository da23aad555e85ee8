"""The indexes of one search side by side, with their units in one range of numbers."""

from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from edge_gateway.base.arrays import Indices
from edge_gateway.elastic.engine.hits import NO_HITS, Hits, Query
from edge_gateway.elastic.engine.values import column_of
from edge_gateway.elastic.errors import illegal
from edge_gateway.elastic.fields import Field
from edge_gateway.elastic.index import Index
from edge_gateway.elastic.query.compiler import compile_query
from edge_gateway.index.columns import Column
from edge_gateway.index.sealed.bitsets import Mask

ROOT = ""
"""The path of the documents themselves. Any other is that of a nested field."""
_NO_UNITS = np.zeros(0, np.intp)


class Typed(NamedTuple):
    field: Field
    column: Column


class Universe:
    def __init__(self, indexes: Sequence[Index]) -> None:
        self.indexes = indexes
        self._columns: dict[tuple[str, str], Typed | None] = {}

    def nested(self, path: str) -> list[tuple[str, ...] | None]:
        """The level of each index, or `None` for one that lacks it."""
        fields = (index.declared.fields.get(path) for index in self.indexes)
        return [
            () if path == ROOT else field.nested if field and field.type == "nested" else None
            for field in fields
        ]

    def bases(self, path: str = ROOT) -> list[int]:
        """Where each index's units start, and last their number."""
        pairs = zip(self.indexes, self.nested(path), strict=True)
        return list(
            accumulate(
                (0 if own is None else index.corpus.level(own).size for index, own in pairs), initial=0
            )
        )

    @cached_property
    def allowed(self) -> list[Mask]:
        """The documents of each index that the user may read, and that its alias lets through."""
        masks = []
        for index in self.indexes:
            masks.append(index.corpus.readable(index.scope.user))
            if index.alias_filter:
                query, _ = compile_query({"constant_score": {"filter": index.alias_filter}}, index)
                masks[-1] = masks[-1] & index.corpus.run(query()).mask(len(masks[-1]))
        return masks

    def everything(self, path: str = ROOT) -> Indices:
        return np.concatenate(
            [
                _NO_UNITS,
                *(
                    self.allowed[n][index.corpus.level(own).docs].nonzero()[0] + base
                    for n, index, own, base in self._levels(path)
                ),
            ]
        )

    def hits(self, queries: Sequence[Query]) -> Hits:
        """Of allowed documents. Each index has its own query."""
        found = [
            index.corpus.run(queries[n]()).among(self.allowed[n]) for n, index in enumerate(self.indexes)
        ]
        if len(found) == 1:
            return found[0]
        moved = (Hits(own.units + base, own.scores) for own, base in zip(found, self.bases(), strict=False))
        return Hits(*map(np.concatenate, zip(NO_HITS, *moved, strict=True)))

    def matching(self, query: Any, path: str = ROOT) -> Mask:
        """It may include units that are not allowed."""
        mask = np.zeros(self.bases(path)[-1], bool)
        for _, index, own, base in self._levels(path):
            built, _ = compile_query({"constant_score": {"filter": query}}, index, nested=own)
            mask[index.corpus.run(built()).units + base] = True
        return mask

    def holders(self, path: str, outer: str) -> Indices:
        """For each unit at a path, the one at `outer` that holds it."""
        levels, bases, found = self.nested(outer), self.bases(outer), [_NO_UNITS]
        for number, index, own, _ in self._levels(path):
            if (above := levels[number]) is None or own[: len(above)] != above:
                raise illegal(f"The nested path [{path}] does not lie within [{outer}].")
            found.append(index.corpus.holders(own, above) + bases[number])
        return np.concatenate(found)

    def column(self, name: str, path: str = ROOT) -> Typed | None:
        """`None` if no index maps it. At another level than its own, a field has no values."""
        if (name, path) not in self._columns:
            self._columns[name, path] = self._column(name, path)
        return self._columns[name, path]

    def of_field(self, field: Field) -> Column:
        """For one that every index has."""
        return self._joined(
            [column_of(index.corpus, field) for index in self.indexes], self.bases()[:-1], ROOT, field
        )

    def located(self, units: Indices, path: str = ROOT) -> tuple[Indices, Indices]:
        """The number of each one's index, and its own number there."""
        bases = np.array(self.bases(path))
        numbers = bases.searchsorted(units, "right") - 1
        return numbers, units - bases[numbers]

    def _levels(self, path: str) -> Iterator[tuple[int, Index, tuple[str, ...], int]]:
        for number, (index, own, base) in enumerate(
            zip(self.indexes, self.nested(path), self.bases(path), strict=False)
        ):
            if own is not None:
                yield number, index, own, base

    def _column(self, name: str, path: str) -> Typed | None:
        if name == "_index":
            columns = [
                Column(len(docs), docs, np.zeros_like(docs), [index.name])
                for index in self.indexes
                for docs in [index.corpus.level().docs]
                if path == ROOT
            ]
            field = Field(name, name, "keyword")
            return Typed(field, self._joined(columns, self.bases()[: len(columns)], path, field))
        fields = [found.require_sortable() for index in self.indexes if (found := index.field(name))]
        if not fields:
            return None
        if len({field.type if field.type in ("keyword", "date", "boolean") else "" for field in fields}) > 1:
            raise illegal(f"The field [{name}] has different types in these indices.")
        columns, bases = [], []
        for _, index, own, base in self._levels(path):
            if (found := index.field(name)) and found.nested == own:
                columns.append(column_of(index.corpus, found))
                bases.append(base)
        widest = next((field for field in fields if field.type == "double"), None)
        field = widest or next((field for field in fields if field.type == "float"), fields[0])
        return Typed(field, self._joined(columns, bases, path, field))

    def _joined(self, columns: Sequence[Column], bases: Sequence[int], path: str, field: Field) -> Column:
        size = self.bases(path)[-1]
        if len(columns) == 1 and columns[0].size == size:
            return columns[0]
        return Column.joined(columns or [Column.of_documents(field, [])], bases or [0], size)
