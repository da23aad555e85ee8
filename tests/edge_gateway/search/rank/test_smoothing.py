from types import SimpleNamespace

import numpy as np
import pytest

from edge_gateway.base.refs import Ref
from edge_gateway.index import tree
from edge_gateway.learned.meaning.sketches import of_terms
from edge_gateway.records.cards import Meaning
from edge_gateway.search.profile import SMART
from edge_gateway.search.rank.reranking import rerank
from edge_gateway.search.rank.similarity import Nearness
from edge_gateway.search.retrieve.candidates import Candidate
from edge_gateway.search.understand.weighting import QuerySet

HITS = 20


def candidate(number, *, is_weak):
    meaning = Meaning(sketch=of_terms([f"topic{number % HITS // 2}", f"own{number}"]))
    return Candidate(
        Ref(f"{number:032x}", 0),
        None,
        meaning,
        typed_score=0 if is_weak else 40 - number,
        related_score=0,
        has_all_typed=not is_weak,
        has_listed=False,
        identifiers=0,
        by_concepts=is_weak,
    )


def scores(weak):
    """Each weak candidate is far from the query, and has the vector of one of the hits."""
    candidates = [candidate(number, is_weak=number >= HITS) for number in range(HITS + weak)]
    nearness = Nearness(
        cosines=np.array([0.6] * HITS + [0.1] * weak, np.float32),
        passages=np.zeros(HITS + weak, np.intp),
        documents=np.eye(HITS, dtype=np.float32)[np.arange(HITS + weak) % HITS],
    )
    queries, knowledge = QuerySet((tree.Term(tree.WORDS, "walrus"),)), SimpleNamespace(vocabulary=None)
    ranked = rerank(candidates, queries, nearness, None, knowledge, SMART, known_words=True)
    return {item.candidate.ref: item.score for item in ranked}


def test_the_weak_candidates_that_a_key_happens_to_bring_move_no_hit():
    assert len(alone := scores(weak=0)) == HITS
    assert scores(weak=7) == pytest.approx(alone)
