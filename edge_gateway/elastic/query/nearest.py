"""Searching an app's own vectors: `knn`, and the scripts that the official clients score them with."""

from dataclasses import replace
from typing import Any

import numpy as np

from edge_gateway.elastic.engine import hits
from edge_gateway.elastic.engine.hits import NOTHING, Hits, Query
from edge_gateway.elastic.engine.vectors import Floats, VectorField
from edge_gateway.elastic.errors import EsError, Json, expect, illegal, listed, number, options, whole
from edge_gateway.elastic.fields import MEASURES, Field
from edge_gateway.elastic.query.compound import note_inner_hits
from edge_gateway.elastic.query.place import Place, with_boost
from edge_gateway.elastic.scripts import inner_product_score, vector_script
from edge_gateway.index.mapped.plan import VECTORS
from edge_gateway.index.mapped.tokens import vector_bytes
from edge_gateway.index.sealed.reading import Reading

MAX_NEAREST = 10_000
_KNOWN = (
    "field",
    "query_vector",
    "k",
    "num_candidates",
    "filter",
    "similarity",
    "boost",
    "inner_hits",
    "rescore_vector",
)


def knn_clause(body: Any, place: Place) -> Query:
    """OpenSearch has the field's name as the key, with `vector` within."""
    if len(body) == 1 and isinstance(inner := next(iter(body.values())), dict):
        inner = options(inner, "knn", ("vector", "k", "filter", "boost"))
        body = {"field": next(iter(body)), "query_vector": inner.pop("vector", None), **inner}
    own = options(body, "knn", _KNOWN)
    count = whole(own.get("k", own.get("num_candidates", 10)), "k", 1)
    if not count <= whole(own.get("num_candidates", count), "num_candidates", 1) <= MAX_NEAREST:
        raise illegal(f"[num_candidates] cannot be less than [k], or more than [{MAX_NEAREST}]")
    field = _vector_field(expect(own.get("field"), str, "knn.field"), place)
    root = replace(place, nested=(), is_wanted=False)
    filters = hits.boolean(
        root.size,
        must=list(map(root.filter, [*listed(own.get("filter")), *listed(place.index.alias_filter)])),
    )
    if field is None or not field.indexed or not field.indexed.size:
        return NOTHING
    spec, measure, query = (
        field.indexed,
        MEASURES[field.measure],
        _query_vector(own.get("query_vector"), field),
    )
    least = number(own["similarity"], "similarity") if "similarity" in own else None
    level = place.corpus.level(field.nested)

    def units() -> Reading[Hits]:
        allowed = (place.readable & (yield from filters()).mask(root.size))[level.docs]
        vectors = VectorField(place.corpus, spec)
        if field.nested:  # The nearest documents are wanted, each by its nearest object.
            found = vectors.compared(query, measure, allowed)
            docs = hits.joined(found, level.docs, "max")
            found = found.where(np.isin(level.docs[found.units], docs.units[hits.top(docs, count)]))
        else:
            found = vectors.nearest(query, measure, allowed, count)
        if least is not None:
            found = found.where(found.scores >= (-least * abs(least) if measure == "l2" else least))
        return Hits(found.units, _scores(found.scores, field))

    if field.nested == place.nested:
        return with_boost(units, own)
    note_inner_hits(own, field.nested, units, place)
    holders = place.corpus.holders(field.nested, place.nested)
    return with_boost(hits.changed(units, lambda found: hits.joined(found, holders, "max")), own)


def script_score(body: Any, place: Place) -> Query:
    own = options(body, "script_score", ("query", "script", "min_score", "boost"))
    name, vector, shape = vector_script(own.get("script"))
    inner, least = place.filter(own.get("query")), number(own.get("min_score", 0), "min_score")
    if (field := _vector_field(name, place)) is None or field.nested != place.nested:
        raise EsError("script_exception", f"No vector field [{name[:100]}] is mapped here.")
    assert field.indexed
    spec, query = field.indexed, _query_vector(vector, field)

    def scored(found: Hits) -> Hits:
        allowed = found.mask(place.size) & place.readable[place.corpus.level(place.nested).docs]
        found = VectorField(place.corpus, spec).compared(query, shape.measure, allowed)
        if len(found.units) < allowed.sum():
            raise EsError("script_exception", f"A document has no value for the vector field [{name}].")
        scores = shape.score(found.scores).astype(np.float32)
        return Hits(found.units, scores).where(scores >= least)

    return with_boost(hits.changed(inner, scored), own)


def _vector_field(name: str, place: Place) -> Field | None:
    place.compiled.has_vectors = True
    field = place.index.declared.fields.get(name)
    if field and (
        field.type not in VECTORS or field.fault or field.nested[: len(place.nested)] != place.nested
    ):
        raise illegal(
            (
                f"[knn] queries are only supported on [dense_vector] fields, and [{name}] is none."
                f" {field.fault}"
            ).strip()
        )
    return field


def _query_vector(given: Any, field: Field) -> Floats:
    assert field.indexed
    if not (data := vector_bytes(given, field.indexed.size)):
        raise illegal(
            f"The query vector must be a list of [{field.indexed.size}] numbers, as the field"
            f" [{field.name}] has."
        )
    vector = np.frombuffer(data, "<f4")
    if MEASURES[field.measure] == "cosine" and not vector.any():
        raise illegal("The [cosine] similarity does not support vectors with zero magnitude.")
    return vector


def _scores(near: Floats, field: Field) -> Floats:
    """As Elasticsearch has them: above 0, and higher for the nearer."""
    assert field.indexed
    if field.measure in ("max_inner_product", "innerproduct"):
        return inner_product_score(near)
    if field.has_bytes and field.measure == "dot_product":
        return near / np.float32(32768 * field.indexed.size) + np.float32(0.5)
    scores = 1 / (1 - near) if MEASURES[field.measure] == "l2" else ((1 + near) / 2).clip(0)
    return scores.astype(np.float32)


def as_clauses(given: Any, size: int) -> list[Json]:
    """The `knn` beside a `query`, whose `k` is by default the search's size."""
    return [{"knn": {"k": max(size, 1)} | expect(one, dict, "knn")} for one in listed(given)]
