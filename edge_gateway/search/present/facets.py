"""Filters with counts. A full index has columns for them. Any other only counts values that cards name."""

import json
from collections import Counter
from collections.abc import Iterable

import numpy as np
from msgspec.structs import replace

from edge_gateway.base.refs import Ref
from edge_gateway.index import fields, tree
from edge_gateway.index.columns import Keywords, Matched
from edge_gateway.index.fields import FACETS
from edge_gateway.index.protocol import Request
from edge_gateway.search.rank.ranking import Ranking
from edge_gateway.search.results import FacetValue
from edge_gateway.search.scope import Scope

_COLUMNS = {name: Keywords(fields.exact(name, "").field) for name in FACETS}
_SAMPLE = 100
_VALUES = 12


def count_facets(ranking: Ranking, scope: Scope) -> dict[str, list[FacetValue]]:
    """A filter with a choice of its own is counted without that, so that more of its values can be chosen."""
    facets = _counted(ranking, scope)
    for name in FACETS:
        if (own := ranking.narrowed_by.get(fields.exact(name, "").field)) is not None:
            conditions = tuple(one for one in ranking.matching.conditions if one != own)
            wider = _counted(
                replace(ranking, matching=replace(ranking.matching, conditions=conditions)), scope
            )
            facets |= {name: wider[name]} if name in wider else {}
    return {name: facets[name] for name in FACETS if name in facets}


def _counted(ranking: Ranking, scope: Scope) -> dict[str, list[FacetValue]]:
    matches: tree.Node = ranking.matching.typed(scope.within)
    if ranking.is_fixed:
        keys = (*(place.key for place in ranking.places), *(ranking.folding.keys if ranking.folding else ()))
        matches = tree.all_of((tree.Keys(keys), *scope.within))
    by_meaning = [Ref(place.key, place.revision) for place in ranking.by_meaning]
    everything = tree.any_of((matches, tree.Keys(tuple(ref.key for ref in by_meaning))))
    if view := scope.full_view:
        facets = view.tabulate(
            tree.all_of((everything, *scope.within)), list(_COLUMNS.values()), _from_columns
        )
    else:
        facets = _from_cards(ranking, scope, matches, by_meaning, everything)
    for name, values in facets.items():
        values.sort(key=lambda item: (-int(item.value) if name == fields.YEAR else -item.count, item.value))
    return facets


def _from_columns(matched: Matched) -> dict[str, list[FacetValue]]:
    facets = {}
    for name, kind in _COLUMNS.items():
        column = matched.columns[kind]
        counts = np.bincount(column.take(matched.docs)[1]) if column.keywords else np.zeros(0, np.intp)
        places = np.argsort(-counts, kind="stable")[: min(np.count_nonzero(counts), _VALUES)]
        if len(places):
            facets[name] = list(map(FacetValue, column.shown(places), counts[places].tolist()))
    return facets


def _from_cards(
    ranking: Ranking, scope: Scope, matches: tree.Node, by_meaning: list[Ref], everything: tree.Node
) -> dict[str, list[FacetValue]]:
    """Counts are exact. The values are those of the best matches, and of the best that have none of those."""
    seen = _values(scope, [*by_meaning, *scope.index.search([Request(matches, _SAMPLE)])[0].scores])
    if ranking.total > _SAMPLE:
        others = [
            tree.Bool((matches,), must_not=_terms(name, seen), filter=(fields.has_field(name),))
            for name in FACETS
        ]
        answers = scope.index.search([Request(query, _SAMPLE // 2) for query in others])
        seen += _values(scope, {ref for answer in answers for ref in answer.scores})
    # Not by rank among equals, for scores depend on forbidden documents too.
    commonest = sorted(seen, key=lambda pair: (-seen[pair], pair))
    pairs = [pair for name in FACETS for pair in [pair for pair in commonest if pair[0] == name][:_VALUES]]
    counts = scope.counts([tree.all_of((everything, fields.exact(*pair))) for pair in pairs])
    facets: dict[str, list[FacetValue]] = {}
    for (name, value), count in zip(pairs, counts, strict=True):
        facets.setdefault(name, []).append(FacetValue(value, count))
    return facets


def _values(scope: Scope, refs: Iterable[Ref]) -> Counter[tuple[str, str]]:
    return Counter(
        (name, value)
        for card in scope.collection.cards(refs).values()
        if scope.user.may_read(card.readers)
        for name, value in fields.facet_values(json.loads(card.metadata))
    )


def _terms(name: str, seen: Counter[tuple[str, str]]) -> tuple[tree.Term, ...]:
    return tuple(fields.exact(*pair) for pair in seen if pair[0] == name)[:_SAMPLE]
