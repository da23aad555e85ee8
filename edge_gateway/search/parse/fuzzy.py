"""The terms of the words that are a few edits from a given one, among those that the user may read."""

from collections.abc import Sequence

from edge_gateway.index import tree
from edge_gateway.search.query import term_for
from edge_gateway.search.scope import Scope
from edge_gateway.search.visible_words import Forms, visible_forms

_READ_FOR_A_WORD = 2000


def near_terms(
    word: str, dictionary: Sequence[str], scope: Scope, *, edits: int, prefix_length: int, limit: int
) -> dict[tree.Term, int]:
    """Up to `limit` of them, nearest first, each with its distance."""
    from rapidfuzz import process
    from rapidfuzz.distance import OSA

    rings: dict[int, dict[tree.Term, list[str]]] = {}
    found = process.extract(word, dictionary, scorer=OSA.distance, score_cutoff=edits, limit=None)
    for other, distance, _ in found:
        if other.isalnum() and other.startswith(word[:prefix_length]):
            term = term_for(other, scope.collection.analyzer)
            rings.setdefault(int(distance), {}).setdefault(term, []).append(other)
    nearest: dict[tree.Term, int] = {}
    for distance, ring in sorted(rings.items()):
        if len(nearest) == limit:
            break
        asked = [Forms(term, tuple(words)) for term, words in ring.items() if term not in nearest]
        asked.sort(key=lambda forms: forms.term.value)
        for forms in visible_forms(scope, asked, _READ_FOR_A_WORD)[: limit - len(nearest)]:
            nearest[forms.term] = distance
    return nearest
