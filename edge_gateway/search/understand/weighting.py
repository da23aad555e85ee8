"""Give each term its weight (SAED, III-E). A typed word has 1, and outweighs all its stand-ins together."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from edge_gateway.index import tree
from edge_gateway.index.protocol import Pruning
from edge_gateway.learned.meaning import sketches
from edge_gateway.learned.meaning.knowledge import Knowledge
from edge_gateway.models.encoder import Vectors
from edge_gateway.search.query import Wording
from edge_gateway.search.understand.expansion import Related

_BUDGET = 0.8
"""The most that the stand-ins which the gateway finds for one word can weigh, between them."""
_LISTED_BUDGET = 0.9
_INTEREST_TERM = 0.05
_INTEREST_TERMS = 8
_AMBIGUOUS_TERMS = 2


@dataclass(frozen=True)
class Weighted:
    text: str
    terms: tuple[str, ...]
    kind: str
    source: str
    weight: float

    def node(self) -> tree.Node:
        """A phrase needs all of its words, and they share its weight."""
        parts = tuple(tree.Term(tree.WORDS, term, self.weight / len(self.terms)) for term in self.terms)
        return parts[0] if len(parts) == 1 else tree.Bool(must=parts)


@dataclass(frozen=True)
class QuerySet:
    """SAED's expanded query set."""

    typed: tuple[tree.Term, ...]
    related: tuple[Weighted, ...] = ()
    leanings: tuple[Weighted, ...] = ()
    """Words of the user's topics. They favour some matches of the typed words, and add none."""
    pruning: Pruning | None = None


def weigh(
    query: Wording, related: Sequence[Related], interest: Vectors | None, knowledge: Knowledge
) -> QuerySet:
    """`interest` is the user's predicted share for each of the collection's topics."""
    groups: dict[tuple[str, bool], list[Related]] = defaultdict(list)
    for item in related:
        groups[item.source, item.kind == "listed"].append(item)
    weighted = []
    for (_, listed), items in groups.items():
        shares = _shares(items, interest, knowledge)
        budget = _LISTED_BUDGET if listed else _BUDGET
        for item, share in zip(items, shares, strict=True):
            weighted.append(Weighted(item.text, item.terms, item.kind, item.source, round(budget * share, 4)))
    if interest is None or len(query.terms) > _AMBIGUOUS_TERMS:
        return QuerySet(query.terms, tuple(weighted))
    return QuerySet(query.terms, tuple(weighted), _leanings(query, interest, knowledge))


def _shares(items: Sequence[Related], interest: Vectors | None, knowledge: Knowledge) -> list[float]:
    """Shares of the budget, which add up to 1 at most."""
    strengths = np.array([item.closeness for item in items])
    if interest is not None:
        topics = knowledge.classify(sketches.stack([sketches.of_terms(item.terms) for item in items]))
        strengths *= np.clip(len(interest) * (topics @ interest), 0.5, 2.0)
    return [float(share) for share in strengths / max(strengths.sum(), 1)]


def _leanings(query: Wording, interest: Vectors, knowledge: Knowledge) -> tuple[Weighted, ...]:
    topic = knowledge.topics[int(interest.argmax())]
    typed = {term.value for term in query.terms}
    weight = round(_INTEREST_TERM * float(interest.max()), 4)
    pairs = [pair for pair in zip(topic.spellings, topic.terms, strict=True) if pair[1] not in typed]
    return tuple(Weighted(text, (term,), "interest", "", weight) for text, term in pairs[:_INTEREST_TERMS])
