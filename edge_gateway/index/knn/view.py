"""One search. The host ranks, and the register says which of its hits may be shown."""

from collections import defaultdict
from collections.abc import Callable, Container, Iterator, Sequence

from edge_gateway.backends.errors import BackendError
from edge_gateway.backends.limits import ENTRY_ID, MAX_RESULTS
from edge_gateway.backends.protocols import VectorIndex
from edge_gateway.base.refs import Ref
from edge_gateway.index import tree
from edge_gateway.index.knn.fit import Fit
from edge_gateway.index.knn.space import Bag, Space
from edge_gateway.index.protocol import Answer, Bags, Request, Searchable

_NEAR = 100
"""Only among so many of the best can a document without a typed word be shown, so that totals hold still."""
_LEAST = 1e-4
_GROWTH = 8
_SPARE = 50
"""So that one request mostly brings those, too, that may be level with the last of the best."""


class KnnView:
    def __init__(
        self,
        register: Searchable,
        host: VectorIndex,
        current_fit: Callable[[], Fit | None],
        bags: Bags,
    ) -> None:
        self._register = register
        self._host = host
        self._current_fit = current_fit
        self._bags = bags
        self._fit: Fit | None = None

    def search(self, requests: Sequence[Request]) -> list[Answer]:
        pairs = zip(requests, self._register.search(requests), strict=True)
        return [self._ranked(one, answer) if one.is_ranking else answer for one, answer in pairs]

    def _ranked(self, request: Request, exact: Answer) -> Answer:
        """Matches that the space does not see, as of a word outside its dictionary, follow by BM25."""
        query = request.query
        fit = self._fit or self._current_fit()
        if fit is None or not isinstance(query, tree.Bool):
            return exact
        try:
            scores, alone = self._best(fit, query, max(request.limit, _NEAR))
        except BackendError:
            if (newer := self._current_fit()) is None or newer is fit:
                raise
            fit = newer
            scores, alone = self._best(fit, query, max(request.limit, _NEAR))
        self._fit = fit
        rest = {ref: score for ref, score in exact.scores.items() if ref not in scores}
        scale = min(0.99 * min(scores.values()) / (max(rest.values()) or 1), 1) if scores and rest else 1
        ordered = [*scores.items(), *((ref, score * scale) for ref, score in rest.items())]
        end = max([request.limit, *(place for place, ref in enumerate(scores, 1) if ref in alone)])
        return Answer(dict(ordered[:end]), exact.total, by_meaning=alone)

    def _best(self, fit: Fit, query: tree.Bool, wanted: int) -> tuple[dict[Ref, float], frozenset[Ref]]:
        """The host knows no readers or filters, so it is asked for more until enough have passed."""
        weights: dict[str, float] = defaultdict(float)
        for term in _scoring_words(query):
            weights[term.value] += term.weight
        (probes, blind), asked = fit.trapdoor(weights), min(wanted + _SPARE, MAX_RESULTS)
        conditions = tree.Bool(query.must, (), query.must_not, query.filter)
        while probes:
            found = self._host.search(fit.name, probes, asked).best
            scores = {
                Ref(m.id, m.revision): (m.score - blind.shift * len(probes)) / blind.scale for m in found
            }
            scores = {
                ref: score for ref, score in scores.items() if score > _LEAST and ENTRY_ID.fullmatch(ref.key)
            }
            among = tree.Keys(tuple(ref.key for ref in scores))
            allowed, matching = self._register.search(
                [Request(tree.all_of((among, node)), len(scores)) for node in (conditions, query)]
            )
            shown = {ref: score for ref, score in scores.items() if ref in allowed.scores}
            is_all = len(scores) < asked or asked == MAX_RESULTS
            if is_all or _reaches_past_the_near(shown, min(scores.values()), fit.space):
                alone = self._alone(fit.space, weights, shown, matching.scores)
                kept = {ref: score for ref, score in shown.items() if ref in matching.scores or ref in alone}
                if is_all or wanted == _NEAR or len(kept) >= wanted:
                    return kept, alone
            asked = min(_GROWTH * asked, MAX_RESULTS)
        return {}, frozenset()

    def _alone(
        self, space: Space, weights: Bag, scores: dict[Ref, float], matching: Container[Ref]
    ) -> frozenset[Ref]:
        """The documents that are shown without a typed word: among the nearest, and near enough.

        Noise and rounding are new with each trapdoor. So where the host's score is too close to call, the
        true one is worked out here, and the same search always has the same hits.
        """
        error = space.uncertainty
        passing = [ref for ref, score in scores.items() if score >= space.least_alone - error]
        level: list[Ref] = []
        if len(passing) > _NEAR:
            last = scores[passing[_NEAR - 1]]
            level = [ref for ref in passing if abs(scores[ref] - last) <= 2 * error]
        close = {ref for ref in passing if ref not in matching and scores[ref] <= space.least_alone + error}
        if any(ref not in matching for ref in level):
            close.update(level)
        settled = scores | self._true_scores(space, weights, close)
        ahead = passing[: passing.index(level[0])] if level else passing
        near = [*ahead, *sorted(level, key=lambda ref: (-settled[ref], ref.key))][:_NEAR]
        return frozenset(ref for ref in near if ref not in matching and settled[ref] >= space.least_alone)

    def _true_scores(self, space: Space, weights: Bag, refs: set[Ref]) -> dict[Ref, float]:
        if not refs:
            return {}
        query = space.query(weights)
        return {
            ref: float((space.document(bag) * query).sum()) for ref, bag in self._bags(sorted(refs)).items()
        }


def _reaches_past_the_near(shown: dict[Ref, float], lowest: float, space: Space) -> bool:
    """Whether the host has given every document that may truly be among the nearest."""
    if len(shown) < _NEAR:
        return False
    last = list(shown.values())[_NEAR - 1]
    return lowest < max(last - 2 * space.uncertainty, space.least_alone - space.uncertainty)


def _scoring_words(node: tree.Node) -> Iterator[tree.Term]:
    if isinstance(node, tree.Bool):
        for child in (*node.must, *node.should):
            yield from _scoring_words(child)
    elif isinstance(node, tree.Term) and node.field == tree.WORDS:
        yield node
