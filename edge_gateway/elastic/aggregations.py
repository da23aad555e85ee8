"""`terms` aggregations and simple metrics, counted at the gateway over every match, and so exact."""

from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from typing import Any, Protocol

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
from edge_gateway.elastic.sources import Stored

MAX_BUCKETS = 65_536
_METRICS: dict[str, Callable[[Sequence[Any]], float | None]] = {
    "min": lambda values: float(min(values)) if values else None,
    "max": lambda values: float(max(values)) if values else None,
    "sum": lambda values: float(sum(values)),
    "avg": lambda values: sum(values) / len(values) if values else None,
    "value_count": len,
    "cardinality": lambda values: len(set(values)),
}

Row = dict[Field, list[Comparable]]
"""One document's values, in the fields that the aggregations need."""


class _Aggregation(Protocol):
    def result(self, rows: Sequence[Row]) -> Json: ...


class Aggregations:
    def __init__(self, given: Any, index: Index) -> None:
        self._index = index
        self._fields: set[Field] = set()
        self._buckets = self.count = 0
        self._parsed = self._parse(given)
        self._rows: list[Row] = []

    def add(self, stored: Stored) -> None:
        self._rows.append({field: list(field.values(stored.held)) for field in self._fields})

    def results(self) -> Json:
        return {name: aggregation.result(self._rows) for name, aggregation in self._parsed.items()}

    def _make_room(self, buckets: int) -> None:
        """Nested in each other, `terms` multiply their buckets."""
        self._buckets += buckets
        if self._buckets > MAX_BUCKETS:
            raise EsError("too_many_buckets_exception", f"The limit is [{MAX_BUCKETS}] buckets in all.")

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
            self._fields.add(field)
            self.count += 1
            missing = [field.asked(spec["missing"])] if "missing" in spec else []
            parsed[name] = (
                _Terms(field, missing, spec, inner, self._make_room)
                if kind == "terms"
                else _Metric(field, missing, kind)
            )
        return parsed


class _Metric:
    def __init__(self, field: Field, missing: list[Comparable], kind: str) -> None:
        self._field, self._missing, self._kind = field, missing, kind

    def result(self, rows: Sequence[Row]) -> Json:
        # A keyword field holds each of a document's values once.
        each = (set(row[self._field]) if self._field.type == "keyword" else row[self._field] for row in rows)
        value = _METRICS[self._kind]([value for values in each for value in values or self._missing])
        is_date = self._field.type == "date" and value is not None and self._kind in ("min", "max", "avg")
        return {"value": value} | (
            {"value_as_string": dates.as_text(int(value or 0), self._field.format)} if is_date else {}
        )


class _Terms:
    def __init__(
        self,
        field: Field,
        missing: list[Comparable],
        spec: Json,
        inner: dict[str, _Aggregation],
        make_room: Callable[[int], None],
    ) -> None:
        self._make_room = make_room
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

    def result(self, rows: Sequence[Row]) -> Json:
        groups = defaultdict(list)
        for row in rows:
            for value in set(row[self._field] or self._missing):
                groups[value].append(row)
        counts = Counter({key: len(members) for key, members in groups.items()})
        keys = sorted(key for key in counts if counts[key] >= self._least)
        for by, is_descending in reversed(self._order):
            keys.sort(key=counts.__getitem__ if by == "_count" else lambda key: key, reverse=is_descending)
        self._make_room(min(len(keys), self._size))
        buckets = [
            self._key(key)
            | {"doc_count": counts[key]}
            | {name: one.result(groups[key]) for name, one in self._inner.items()}
            for key in keys[: self._size]
        ]
        others = counts.total() - sum(counts[key] for key in keys[: self._size])
        return {"doc_count_error_upper_bound": 0, "sum_other_doc_count": others, "buckets": buckets}

    def _key(self, key: Comparable) -> Json:
        if self._field.type == "boolean":
            return {"key": key, "key_as_string": ("false", "true")[key]}
        return {"key": key} | (
            {"key_as_string": dates.as_text(key, self._field.format)} if self._field.type == "date" else {}
        )
