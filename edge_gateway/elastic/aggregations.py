"""`terms` aggregations and simple metrics, counted over the columns of every match, and so exact."""

from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from edge_gateway.base.arrays import Indices, starts_of
from edge_gateway.elastic import dates
from edge_gateway.elastic.errors import (
    EsError,
    Json,
    choice,
    expect,
    illegal,
    listed,
    only_entry,
    options,
    unsupported,
    whole,
)
from edge_gateway.elastic.fields import Comparable, Field
from edge_gateway.elastic.index import Index
from edge_gateway.index.columns import Column, Matched, Values

MAX_BUCKETS = 65_536
_METRICS: dict[str, Callable[[Values], float | None]] = {
    "min": lambda values: float(values.min()) if len(values) else None,
    "max": lambda values: float(values.max()) if len(values) else None,
    "sum": lambda values: float(values.sum(dtype=np.float64)),
    "avg": lambda values: float(values.sum(dtype=np.float64)) / len(values) if len(values) else None,
    "value_count": len,
    "cardinality": lambda values: len(np.unique(values)),
}


class _Run:
    """One pass of the aggregations over the matches."""

    def __init__(self, matched: Matched) -> None:
        self._columns = matched.columns
        self._filled: dict[tuple[Field, Comparable], Column] = {}
        self._buckets = 0

    def column(self, field: Field, missing: Comparable) -> Column:
        if missing is None:
            return self._columns[field]
        if (field, missing) not in self._filled:
            self._filled[field, missing] = self._columns[field].filled(missing)
        return self._filled[field, missing]

    def make_room(self, buckets: int) -> None:
        """Nested in each other, `terms` multiply their buckets."""
        self._buckets += buckets
        if self._buckets > MAX_BUCKETS:
            raise EsError("too_many_buckets_exception", f"The limit is [{MAX_BUCKETS}] buckets in all.")


class _Aggregation(Protocol):
    def result(self, run: _Run, docs: Indices) -> Json: ...


class Aggregations:
    def __init__(self, given: Any, index: Index) -> None:
        self._index = index
        self.fields: set[Field] = set()
        self.count = 0
        self._parsed = self._parse(given)

    def results(self, matched: Matched) -> Json:
        run = _Run(matched)
        return {name: aggregation.result(run, matched.docs) for name, aggregation in self._parsed.items()}

    def _parse(self, given: Any) -> dict[str, _Aggregation]:
        parsed: dict[str, _Aggregation] = {}
        for name, body in expect(given, dict, "aggs").items():
            own = {
                key: value
                for key, value in expect(body, dict, name).items()
                if key not in ("aggs", "aggregations")
            }
            kind, spec = only_entry(own, name)
            if len(body) > 2:
                raise illegal("[aggs] and [aggregations] cannot both be given")
            inner = self._parse(body.get("aggs", body.get("aggregations", {})))
            if kind != "terms" and (kind not in _METRICS or inner):
                raise unsupported(f"the aggregation [{kind}]")
            spec = options(
                spec,
                kind,
                (
                    "field",
                    "missing",
                    *(("size", "shard_size", "order", "min_doc_count") if kind == "terms" else ()),
                ),
            )
            if (named := expect(spec.get("field"), str, "field")) == "_id":
                raise unsupported("an aggregation on [_id]")
            field = (
                self._index.field(named) or Field(named, "", "keyword" if kind == "terms" else "double")
            ).require_sortable()
            if field.type == "keyword" and kind in ("min", "max", "sum", "avg"):
                raise illegal(f"Field [{named}] of type [keyword] is not supported for aggregation [{kind}]")
            self.fields.add(field)
            self.count += 1
            missing = field.asked(spec["missing"]) if "missing" in spec else None
            parsed[name] = (
                _Terms(field, missing, spec, inner) if kind == "terms" else _Metric(field, missing, kind)
            )
        return parsed


class _Metric:
    def __init__(self, field: Field, missing: Comparable, kind: str) -> None:
        self._field, self._missing, self._kind = field, missing, kind

    def result(self, run: _Run, docs: Indices) -> Json:
        _, values = run.column(self._field, self._missing).take(docs)
        value = _METRICS[self._kind](values)
        is_date = self._field.type == "date" and value is not None and self._kind in ("min", "max", "avg")
        return {"value": value} | (
            {"value_as_string": dates.as_text(int(value or 0), self._field.format)} if is_date else {}
        )


class _Terms:
    def __init__(
        self,
        field: Field,
        missing: Comparable,
        spec: Json,
        inner: dict[str, _Aggregation],
    ) -> None:
        self._field, self._missing, self._inner = field, missing, inner
        self._size = whole(spec.get("size", 10), "size", 1)
        if not (least := whole(spec.get("min_doc_count", 1), "min_doc_count")):
            raise unsupported("a [min_doc_count] of 0")
        self._least = least
        entries = (only_entry(item, "order") for item in listed(spec.get("order", {"_count": "desc"})))
        self._order = [
            (choice(by, "order", "_count", "_key"), choice(way, "order", "asc", "desc") == "desc")
            for by, way in entries
        ]

    def result(self, run: _Run, docs: Indices) -> Json:
        column = run.column(self._field, self._missing)
        rows, values = column.take(docs)
        if column.keywords is None:
            keys, places = np.unique(values, return_inverse=True)
            if not column.is_single:  # A document counts once, however often it has a number.
                rows, places = np.divmod(np.unique(rows * len(keys) + places), max(len(keys), 1))
        elif len(column.keywords) > 4 * len(values):
            keys, places = np.unique(values, return_inverse=True)
        else:
            keys, places = np.arange(len(column.keywords)), values
        counts = np.bincount(places)
        listed = np.flatnonzero(counts >= self._least)
        ranks = [
            (counts[listed] if by == "_count" else listed) * (-1 if is_descending else 1)
            for by, is_descending in self._order
        ]
        chosen = listed[np.lexsort([listed, *ranks[::-1]])][: self._size]
        run.make_room(len(chosen))
        members = docs[rows[places.argsort(kind="stable")]] if self._inner else docs[:0]
        starts = starts_of(counts)[chosen].tolist()
        buckets = [
            self._key(key)
            | {"doc_count": count}
            | {name: one.result(run, members[start : start + count]) for name, one in self._inner.items()}
            for key, start, count in zip(
                column.shown(keys[chosen]), starts, counts[chosen].tolist(), strict=True
            )
        ]
        others = len(places) - int(counts[chosen].sum())
        return {"doc_count_error_upper_bound": 0, "sum_other_doc_count": others, "buckets": buckets}

    def _key(self, key: Comparable) -> Json:
        if self._field.type == "boolean":
            return {"key": key, "key_as_string": ("false", "true")[key]}
        return {"key": key} | (
            {"key_as_string": dates.as_text(key, self._field.format)} if self._field.type == "date" else {}
        )
