"""Send the query set to the index, and unseal the candidates that it names."""

from collections.abc import Sequence
from dataclasses import dataclass

from edge_gateway.access import User
from edge_gateway.schemes import tree
from edge_gateway.schemes.protocol import Layer, Ref, Request, Searchable
from edge_gateway.schemes.tree import any_of
from edge_gateway.search.weighting import QuerySet
from edge_gateway.storage.collection import Collection
from edge_gateway.storage.passages import document_key
from edge_gateway.storage.records import Card

_BY_WORDS = 70
_BY_ALL_WORDS = 20
_BY_INTEREST = 30
_BY_CONCEPTS = 40
_PASSAGES = 100
_SHORT_QUERY = 8


@dataclass(frozen=True, slots=True)
class Candidate:
    ref: Ref
    card: Card
    typed_score: float
    """BM25 over the typed words. It is 0 if the document has none of them."""
    related_score: float
    has_all_typed: bool
    has_listed: bool
    """Whether it holds a synonym from the administrator's file."""


@dataclass(frozen=True)
class Retrieved:
    candidates: list[Candidate]
    typed_matches: int


def retrieve(
    collection: Collection,
    user: User,
    queries: QuerySet,
    concepts: Sequence[tree.Term],
    within: Sequence[tree.Node],
    basis: bytes,
) -> Retrieved:
    """Several queries each propose documents. Then all of those are scored alike."""
    related = tuple(item.node() for item in queries.related)
    requests = [Request(any_of(queries.typed, within), _BY_WORDS, counted=True)]
    if related:
        requests.append(Request(any_of(queries.typed + related, within), _BY_WORDS))
    if 1 < len(queries.typed) <= _SHORT_QUERY:
        requests.append(Request(tree.Bool(must=queries.typed, filter=tuple(within)), _BY_ALL_WORDS))
    if queries.leanings:
        leanings = tuple(item.node() for item in queries.leanings)
        requests.append(Request(tree.Bool(queries.typed, leanings, filter=tuple(within)), _BY_INTEREST))
    if concepts:
        requests.append(Request(any_of(concepts, within), _PASSAGES, layer=Layer.CONCEPTS))
    index = collection.index.view()
    answers = index.search(requests)
    keys = {ref.key for answer in answers[: len(answers) - bool(concepts)] for ref in answer.scores}
    if concepts:
        keys.update(list(dict.fromkeys(map(document_key, answers[-1].scores)))[:_BY_CONCEPTS])
    if not keys:
        return Retrieved([], answers[0].total or 0)
    typed, related_scores, complete, listed = _score(
        index, queries, (tree.Keys(tuple(keys)), *within), len(keys)
    )
    cards = collection.cached_cards(list(typed), basis)
    candidates = [
        Candidate(
            card.ref(ref.key), card, score, related_scores.get(ref, 0.0), ref in complete, ref in listed
        )
        for ref, score in typed.items()
        if (card := cards.get(ref.key)) and user.may_read(card.readers)
    ]
    return Retrieved(candidates, answers[0].total or 0)


def _score(
    index: Searchable, queries: QuerySet, among: tuple[tree.Node, ...], count: int
) -> list[dict[Ref, float]]:
    """Scores for the typed words and for the related ones, and who has all typed words or a listed one.

    This asks the words layer, so it also drops what a stale concept entry proposed.
    """
    listed = [item.node() for item in queries.related if item.kind == "listed"]
    questions = [
        tree.Bool(should=queries.typed, filter=among),
        any_of((item.node() for item in queries.related), among) if queries.related else None,
        tree.Bool(filter=among + queries.typed),
        any_of(listed, among) if listed else None,
    ]
    answers = iter(index.search([Request(question, count) for question in questions if question]))
    return [next(answers).scores if question else {} for question in questions]
