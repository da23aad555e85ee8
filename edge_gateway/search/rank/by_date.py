"""Newest or oldest first. Documents without a date come last, and equal ones go by their time of writing."""

import numpy as np

from edge_gateway.base.refs import Ref
from edge_gateway.index.columns import Matched
from edge_gateway.search import tables
from edge_gateway.search.rank.ranking import Place, Ranking
from edge_gateway.search.scope import Scope


def in_date_order(ranking: Ranking, scope: Scope, depth: int) -> tuple[list[Place], int]:
    """The first matches, and how many there are."""
    by_meaning = {place.key: place for place in ranking.by_meaning}
    sign = -1 if ranking.sort == "newest" else 1

    def first(matched: Matched) -> tuple[list[Ref], int]:
        rows, days = matched.columns[tables.DAYS].take(matched.docs)
        ranks = np.full(len(matched.docs), np.inf)
        np.minimum.at(ranks, rows, sign * days.astype(np.float64))
        docs = matched.docs[::sign][ranks[::sign].argsort(kind="stable")[:depth]]
        return matched.refs(docs), len(matched.docs)

    refs, total = tables.tabulate(scope, ranking.matches(), [tables.DAYS], first)
    return [
        Place(
            *ref,
            1 / rank,
            ref.key not in by_meaning,
            by_meaning[ref.key].passage if ref.key in by_meaning else 0,
        )
        for rank, ref in enumerate(refs, 1)
    ], total
