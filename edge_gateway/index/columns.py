"""Columns: each document's values in one field, for ranges, sorts, facets and aggregations.

An index keeps values as they were spelt, for a mapping may come later than its documents. A `ColumnType` says
what they mean, and the column is then an array of numbers, or of ordinals into its sorted keywords.
"""

from bisect import bisect_left
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, compress
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from edge_gateway.base.arrays import Indices, ranges, starts_of
from edge_gateway.base.refs import Ref

Mask = NDArray[np.bool_]
Values = NDArray[Any]

ID, STAMP, READERS = "id", "stamp", "readers"
"""Beside these, there is a column for each path of a `_source` and for each facet."""


class ColumnType(Hashable, Protocol):
    @property
    def column(self) -> str: ...

    def read_all(self, spellings: list[str]) -> tuple[Mask, Values | None]:
        """Which of them are values of this type, and those as numbers. Keywords have none."""


@dataclass(frozen=True)
class Keywords:
    column: str

    def read_all(self, spellings: list[str]) -> tuple[Mask, None]:
        return np.ones(len(spellings), bool), None


@dataclass(frozen=True, eq=False)
class Column:
    size: int
    """The number of documents, with a value or without."""
    docs: Indices
    """In order, with an entry for each value."""
    values: Values
    keywords: list[str] | None
    """If there are any, `values` are places in them."""

    @classmethod
    def of(cls, kind: ColumnType, size: int, spellings: list[str], ids: Indices, docs: Indices) -> "Column":
        """`docs[n]` has `spellings[ids[n]]`, which are in order. A document has a keyword only once."""
        is_valid, numbers = kind.read_all(spellings)
        kept = is_valid[ids]
        pairs = docs[kept].astype(np.int64) << 32 | (is_valid.cumsum() - 1)[ids[kept]]
        pairs.sort()
        if numbers is not None:
            return cls(size, pairs >> 32, numbers[pairs & 0xFFFFFFFF], None)
        pairs = pairs[np.diff(pairs, prepend=-1) > 0]
        return cls(size, pairs >> 32, pairs & 0xFFFFFFFF, list(compress(spellings, is_valid.tolist())))

    @classmethod
    def of_documents(cls, kind: ColumnType, documents: Sequence[Sequence[str]]) -> "Column":
        spellings = sorted(set(chain.from_iterable(documents)))
        places = {spelling: place for place, spelling in enumerate(spellings)}
        ids = np.array([places[spelling] for own in documents for spelling in own], np.intp)
        docs = np.arange(len(documents)).repeat(np.array([len(own) for own in documents], np.intp))
        return cls.of(kind, len(documents), spellings, ids, docs)

    @classmethod
    def joined(cls, parts: Sequence["Column"], bases: Sequence[int], size: int) -> "Column":
        docs = np.concatenate([part.docs + base for part, base in zip(parts, bases, strict=True)])
        if len(parts) == 1 or parts[0].keywords is None:
            return cls(size, docs, np.concatenate([part.values for part in parts]), parts[0].keywords)
        keywords = list(dict.fromkeys(sorted(chain.from_iterable(part.keywords or () for part in parts))))
        places = dict(zip(keywords, range(len(keywords)), strict=True))
        values = [
            np.fromiter(map(places.__getitem__, one.keywords or ()), np.intp)[one.values] for one in parts
        ]
        return cls(size, docs, np.concatenate(values), keywords)

    def take(self, docs: Indices) -> tuple[Indices, Values]:
        """The values of these documents, each with its document's place among them."""
        firsts = self._edges.take(docs)
        counts = self._edges.take(docs + 1) - firsts
        if self.is_single:
            rows = counts.astype(bool).nonzero()[0]
            return rows, self.values.take(firsts.take(rows))
        return np.arange(len(docs)).repeat(counts), self.values[ranges(firsts, counts)]

    def filled(self, value: Any) -> "Column":
        """With this value for each document that has none."""
        values, keywords = self.values, self.keywords
        if keywords is not None:
            place = bisect_left(keywords, value)
            if keywords[place : place + 1] != [value]:
                keywords = [*keywords[:place], value, *keywords[place:]]
                values = values + (values >= place)
            value = place
        elif isinstance(value, float) and not value.is_integer():
            values = values.astype(np.float64)
        lacking = np.flatnonzero(np.diff(self._edges) == 0)
        places = self._edges[lacking]
        return Column(
            self.size, np.insert(self.docs, places, lacking), np.insert(values, places, value), keywords
        )

    def shown(self, values: Values) -> list[Any]:
        """As keywords, or as Python's numbers."""
        plain: list[Any] = values.tolist()
        return plain if self.keywords is None else [self.keywords[place] for place in plain]

    @cached_property
    def is_single(self) -> bool:
        """Whether no document has more than one value."""
        return bool((self.docs[1:] != self.docs[:-1]).all())

    @cached_property
    def _edges(self) -> Indices:
        return starts_of(np.bincount(self.docs, minlength=self.size + 1))


class Test(Protocol):
    """A condition on a value."""

    def __call__(self, value: Any) -> bool: ...

    def passing(self, column: Column) -> Mask:
        """Which of the column's values meet it."""


class Matched(NamedTuple):
    """All the matches of a query, for sorting and aggregating."""

    docs: Indices
    """In the order in which they were written."""
    columns: Mapping[ColumnType, Column]
    refs: Callable[[Indices], list[Ref]]
    """Names some of `docs`."""
