"""Send the query set to the index, and fetch what ranking needs of the candidates that it names."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace

from edge_gateway.base.refs import Ref
from edge_gateway.index import tree
from edge_gateway.index.protocol import Answer, Layer, Request
from edge_gateway.index.sealed.nearest import folded
from edge_gateway.index.tree import any_of
from edge_gateway.learned.meaning.knowledge import Knowledge
from edge_gateway.models.encoder import Vectors
from edge_gateway.records.cards import NO_MEANING, Card, Meaning
from edge_gateway.records.passages import document_key
from edge_gateway.search.query import Matching
from edge_gateway.search.scope import Scope
from edge_gateway.search.understand.weighting import QuerySet

_BY_WORDS = 70
_BY_ALL_WORDS = 20
_BY_INTEREST = 30
_BY_CONCEPTS = 40
_PASSAGES = 100
_FEW_DOCUMENTS = 200
_SHORT_QUERY = 8
_LEAST_SCORE = 1e-6


@dataclass(frozen=True, slots=True)
class Candidate:
    ref: Ref
    card: Card | None
    """A full index has all that ranking needs, and no card is opened for it."""
    meaning: Meaning
    typed_score: float
    """BM25 over the typed words. It is 0 if the document has none of them."""
    related_score: float
    has_all_typed: bool
    has_listed: bool
    """Whether it holds a synonym from the administrator's file."""
    identifiers: int
    """How many of the typed identifiers it holds whole."""
    by_concepts: bool = False
    """Whether only concept tokens proposed it. Under another key, they might not have."""


@dataclass(frozen=True)
class Retrieved:
    candidates: list[Candidate]
    typed_matches: int
    is_partial: bool = False


def retrieve(
    scope: Scope, matching: Matching, queries: QuerySet, vector: Vectors | None, knowledge: Knowledge
) -> Retrieved:
    """Several queries each propose documents. Then all of those are scored alike."""
    index = scope.index
    requests = _proposals(matching, queries, scope.within)
    if vector is not None and (near := _near(vector, scope, knowledge)):
        requests["concepts"] = near
    answers = dict(zip(requests, index.search(list(requests.values())), strict=True))
    total = answers["typed"].total or 0
    passages = answers.pop("concepts", Answer({}, None))
    keys = {ref.key for name in answers for ref in list(answers[name].scores)[: requests[name].limit]}
    keys.update(scope.proposed or ())
    by_concepts = set(list(dict.fromkeys(map(document_key, passages.scores)))[:_BY_CONCEPTS]) - keys
    keys |= by_concepts
    if "exact" in answers and len(answers["exact"].scores) == _BY_WORDS:
        keys = {ref.key for ref in answers["exact"].scores}  # More of them follow the window.
    if not keys:
        return Retrieved([], total, answers["typed"].is_partial)

    among = (tree.Keys(tuple(keys)), *scope.within)
    questions = _questions(matching, queries, among)
    asked = index.search(
        [
            Request(question, len(keys), pruning=queries.pruning if name == "related" else None)
            for name, question in questions.items()
        ]
    )
    scores = defaultdict(dict, {name: answer.scores for name, answer in zip(questions, asked, strict=True)})
    found = _describe(sorted(scores["allowed"]), scope, knowledge)
    candidates = [
        Candidate(
            card.ref(ref.key) if card else ref,
            card,
            meaning,
            max(scores["typed"][ref], _LEAST_SCORE) if ref in scores["typed"] else 0.0,
            scores["related"].get(ref, 0.0),
            ref in scores["complete"],
            ref in scores["listed"],
            sum(ref in scores[f"exact {term.value}"] for term in matching.exact),
            by_concepts=ref.key in by_concepts,
        )
        for ref, card, meaning in found
    ]
    if scope.proposed:
        candidates = [_as_proposed(item, scope.proposed[item.ref.key]) for item in candidates]
    return Retrieved(candidates, total, answers["typed"].is_partial)


def _near(vector: Vectors, scope: Scope, knowledge: Knowledge) -> Request | None:
    """That layer has no words, so the query's conditions wait for `_questions`."""
    if not (knowledge.concepts and knowledge.state):
        return None
    if scope.collection.full_index:
        return Request(tree.all_of(scope.within), _BY_CONCEPTS, layer=Layer.CONCEPTS, near=folded(vector))
    # Where few passages share a token with the query, chance may pass a near one by, so others fill up.
    least = int(knowledge.state.documents > _FEW_DOCUMENTS)
    near = tree.Bool(
        should=tuple(knowledge.concepts.query_terms(vector)), filter=scope.within, min_should=least
    )
    return Request(near, _PASSAGES, layer=Layer.CONCEPTS)


def _describe(refs: list[Ref], scope: Scope, knowledge: Knowledge) -> list[tuple[Ref, Card | None, Meaning]]:
    if view := scope.full_view:
        meanings = scope.collection.meanings(refs, view)
        return [(ref, None, meanings.get(ref, NO_MEANING)) for ref in refs]
    cards = scope.collection.cached_cards(refs, knowledge.basis_id)
    return [
        (ref, card, card.meaning)
        for ref in refs
        if (card := cards.get(ref.key)) and scope.user.may_read(card.readers)
    ]


def _as_proposed(candidate: Candidate, score: float | None) -> Candidate:
    """The other index has counted its words in all documents, but may not stem them. So both count alike."""
    if score is None or not (own := candidate.typed_score + candidate.related_score):
        return candidate
    return replace(
        candidate,
        typed_score=candidate.typed_score * math.sqrt(score / own),
        related_score=candidate.related_score * math.sqrt(score / own),
    )


def _proposals(matching: Matching, queries: QuerySet, within: tuple[tree.Node, ...]) -> dict[str, Request]:
    typed = matching.typed(within)
    requests = {"typed": Request(typed, _BY_WORDS, counted=True, is_ranking=True)}
    if matching.exact:
        holding = matching.typed((any_of(matching.exact), *within), exact_first=True)
        requests["exact"] = Request(holding, _BY_WORDS)
    if related := tuple(item.node() for item in queries.related):
        requests["related"] = Request(
            matching.widened(related, within), _BY_WORDS, is_ranking=True, pruning=queries.pruning
        )
    if 1 < len(queries.typed) <= _SHORT_QUERY:
        requests["complete"] = Request(tree.Bool(queries.typed, filter=typed.filter), _BY_ALL_WORDS)
    if leanings := tuple(item.node() for item in queries.leanings):
        requests["leaning"] = Request(
            tree.Bool(queries.typed, leanings, filter=typed.filter), _BY_INTEREST, pruning=queries.pruning
        )
    return requests


def _questions(matching: Matching, queries: QuerySet, among: tuple[tree.Node, ...]) -> dict[str, tree.Node]:
    """These ask the words layer, so they also drop what a stale concept entry proposed."""
    questions: dict[str, tree.Node] = {
        "allowed": tree.all_of(among + matching.conditions),
        "typed": matching.typed(among),
        "complete": tree.all_of(among + queries.typed),
    }
    optional: dict[str, Sequence[tree.Node]] = {
        "related": [item.node() for item in queries.related],
        "listed": [item.node() for item in queries.related if item.kind == "listed"],
        **{f"exact {term.value}": [term] for term in matching.exact},
    }
    return questions | {name: any_of(nodes, among) for name, nodes in optional.items() if nodes}
