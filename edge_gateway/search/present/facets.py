"""Filters with counts. The host cannot list values, so they come from cards, and it only counts them."""

import json
from collections import Counter
from collections.abc import Iterable

from edge_gateway.base.refs import Ref
from edge_gateway.index import fields, tree
from edge_gateway.index.protocol import Request
from edge_gateway.search.rank.ranking import Ranking
from edge_gateway.search.results import FacetValue
from edge_gateway.search.scope import Scope

FACETS = ("type", "folder", "topic", "author", fields.YEAR)
_SAMPLE = 100
_VALUES = 12
_LONGEST_VALUE = 200


def count_facets(ranking: Ranking, scope: Scope) -> dict[str, list[FacetValue]]:
    """Counts are exact. The values are those of the best matches, and of the best that have none of those."""
    matches: tree.Node = ranking.matching.typed(scope.within)
    if ranking.is_fixed:
        keys = (*(place.key for place in ranking.places), *(ranking.folding.keys if ranking.folding else ()))
        matches = tree.all_of((tree.Keys(keys), *scope.within))
    by_meaning = [Ref(place.key, place.revision) for place in ranking.places if not place.has_words]
    seen = _values(scope, [*by_meaning, *scope.index.search([Request(matches, _SAMPLE)])[0].scores])
    if ranking.total > _SAMPLE:
        others = [
            tree.Bool((matches,), must_not=_terms(name, seen), filter=(fields.has_field(name),))
            for name in FACETS
        ]
        answers = scope.index.search([Request(query, _SAMPLE // 2) for query in others])
        seen += _values(scope, {ref for answer in answers for ref in answer.scores})
    everything = tree.any_of((matches, tree.Keys(tuple(ref.key for ref in by_meaning))))
    # Not by rank among equals, for scores depend on forbidden documents too.
    commonest = sorted(seen, key=lambda pair: (-seen[pair], pair))
    pairs = [pair for name in FACETS for pair in [pair for pair in commonest if pair[0] == name][:_VALUES]]
    counts = scope.counts([tree.all_of((everything, fields.exact(*pair))) for pair in pairs])
    facets: dict[str, list[FacetValue]] = {}
    for (name, value), count in zip(pairs, counts, strict=True):
        facets.setdefault(name, []).append(FacetValue(value, count))
    for name, values in facets.items():
        values.sort(key=lambda item: (-int(item.value) if name == fields.YEAR else -item.count, item.value))
    return facets


def _values(scope: Scope, refs: Iterable[Ref]) -> Counter[tuple[str, str]]:
    return Counter(
        (name, value)
        for card in scope.collection.cards(refs).values()
        if scope.user.may_read(card.readers)
        for name, value in fields.exact_values(json.loads(card.metadata))
        if name in FACETS and 0 < len(value) <= _LONGEST_VALUE and (name != fields.YEAR or value.isdecimal())
    )


def _terms(name: str, seen: Counter[tuple[str, str]]) -> tuple[tree.Term, ...]:
    return tuple(fields.exact(*pair) for pair in seen if pair[0] == name)[:_SAMPLE]
