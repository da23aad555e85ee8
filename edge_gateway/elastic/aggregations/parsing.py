"""Read a tree of aggregations, and run it."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from edge_gateway.base.arrays import Indices
from edge_gateway.elastic.aggregations import composite, filtering, histograms, metrics, terms
from edge_gateway.elastic.aggregations.scope import Built, Compute, Scope, Shared
from edge_gateway.elastic.engine.hits import Hits
from edge_gateway.elastic.errors import Json, expect, illegal, only_entry, unsupported
from edge_gateway.elastic.query.place import Compiled
from edge_gateway.elastic.results.universe import ROOT, Universe

MAX_AGGREGATIONS = 1000
_BUCKETS: dict[str, Callable[[Any, Scope], Built]] = {
    "terms": terms.terms,
    "composite": composite.composite,
    **filtering.KINDS,
    **histograms.KINDS,
}


def aggregate(
    given: Any, universe: Universe, hits: Hits, compiled: Sequence[Sequence[Compiled]], *, typed_keys: bool
) -> Json:
    return _read(given, Shared(universe, hits, compiled, typed_keys), ROOT, is_outermost=True)(hits.units)


def _read(given: Any, shared: Shared, path: str, *, is_outermost: bool = False) -> Compute:
    computes: dict[str, tuple[Compute, Json]] = {}
    for name, body in expect(given, dict, "aggs").items():
        own = dict(expect(body, dict, name))
        if "aggs" in own and "aggregations" in own:
            raise illegal("[aggs] and [aggregations] cannot both be given")
        inner = own.pop("aggs", own.pop("aggregations", {}))
        meta = {"meta": expect(own.pop("meta"), dict, "meta")} if "meta" in own else {}
        kind, spec = only_entry(own, name)
        if (build := _BUCKETS.get(kind) or metrics.KINDS.get(kind)) is None:
            raise unsupported(f"the aggregation [{kind}]")
        if (inner and kind in metrics.KINDS) or (kind == "global" and not is_outermost):
            raise illegal(
                f"The aggregation [{name[:100]}] of type [{kind}] cannot stand there, or hold others."
            )
        shared.aggregations += 1
        if shared.aggregations > MAX_AGGREGATIONS:
            raise illegal(f"A search may have [{MAX_AGGREGATIONS}] aggregations.")
        built = build(spec, Scope(shared, path, partial(_read, inner, shared), bool(inner)))
        computes[f"{built.type}#{name}" if shared.has_typed_keys else name] = built.compute, meta

    def compute(units: Indices) -> Json:
        return {name: meta | one(units) for name, (one, meta) in computes.items()}

    return compute
