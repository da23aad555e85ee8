"""The ranking of keyword mode, which is also that of a smart search past its re-ranked window."""

from edge_gateway.index.protocol import Answer, Request
from edge_gateway.search.query import Matching
from edge_gateway.search.rank.ranking import Place
from edge_gateway.search.request import MAX_LIMIT
from edge_gateway.search.scope import Scope


def in_keyword_order(matching: Matching, scope: Scope, depth: int) -> tuple[list[Place], Answer]:
    """The best matches by BM25, or in the order of the index that proposed them."""
    if not scope.is_exact:
        depth = max(depth, MAX_LIMIT)
    request = Request(matching.typed(scope.within, exact_first=True), depth, counted=True, is_ranking=True)
    (answer,) = scope.index.search([request])
    if scope.proposed is None:
        return [
            Place(*ref, score, ref not in answer.by_meaning) for ref, score in answer.scores.items()
        ], answer
    refs = {ref.key: ref for ref in answer.scores}
    ranked = enumerate(scope.proposed.items(), 1)
    return [Place(*refs[key], score or 1 / rank) for rank, (key, score) in ranked if key in refs], answer
