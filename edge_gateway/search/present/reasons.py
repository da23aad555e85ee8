"""Why this result: which of the typed and added words each hit holds, and what else spoke for it."""

from collections.abc import Sequence

from edge_gateway.index import tree
from edge_gateway.index.protocol import Request
from edge_gateway.search.query import Wording, telling, term_of
from edge_gateway.search.rank.ranking import Place, Ranking
from edge_gateway.search.results import Reasons
from edge_gateway.search.scope import Scope

_MOST_WORDS = 32
_FELT_INTEREST = 0.3


def give_reasons(ranking: Ranking, places: Sequence[Place], scope: Scope) -> list[Reasons]:
    words = telling(Wording.of(ranking.wording, scope.collection.analyzer, ranking.matching.ignored).words)[
        :_MOST_WORDS
    ]
    typed: dict[str, tree.Node] = {word.folded: _in_any_spelling(term_of(word), ranking) for word in words}
    added: dict[str, tree.Node] = {
        text: tree.all_of(tree.Term(tree.WORDS, term) for term in terms)
        for text, terms in list(ranking.related.items())[:_MOST_WORDS]
    }
    among = tree.Keys(tuple(place.key for place in places))
    asked = dict(sorted((typed | added).items()))  # The order of typing does not leave.
    requests = [Request(tree.all_of((among, node)), len(places)) for node in asked.values()]
    answers = scope.index.search(requests) if places and requests else []
    holders = {text: {ref.key for ref in answer.scores} for text, answer in zip(asked, answers, strict=False)}
    return [
        Reasons(
            [text for text in typed if place.key in holders[text]],
            [text for text in typed if place.key not in holders[text]],
            [text for text in added if place.key in holders[text]],
            place.cosine,
            place.affinity >= _FELT_INTEREST,
        )
        for place in places
    ]


def _in_any_spelling(term: tree.Term, ranking: Ranking) -> tree.Node:
    others = [other.holders for other in ranking.matching.stand_ins if term.value in other.typed]
    return tree.any_of((term, *others)) if others else term
