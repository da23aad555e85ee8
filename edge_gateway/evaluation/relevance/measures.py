"""Relevance measures. The standard ones are trec_eval's, through ir_measures."""

from collections.abc import Mapping, Sequence
from statistics import fmean

import ir_measures

from edge_gateway.evaluation.relevance.beir import Judgments

_CUTOFF = 10


def tsap(ranking: Sequence[str], grades: Mapping[str, int], top_grade: int) -> float:
    """TSAP@10 (SAED, V-C): 1/rank for a highly relevant hit, and half of that for a partly relevant one.

    A grade is high if it is in the upper half of the scale. The best possible value is 0.293.
    """
    total = 0.0
    for rank, hit in enumerate(ranking[:_CUTOFF], 1):
        if grade := grades.get(hit, 0):
            gain = 1 if 2 * grade > top_grade else 0.5
            total += gain / rank
    return total / _CUTOFF


def f1(precision: float, recall: float) -> float:
    return 2 * precision * recall / (precision + recall) if precision else 0.0


def measure(rankings: Mapping[str, Sequence[str]], judgments: Judgments) -> dict[str, float]:
    """Means over all judged queries, in which one without hits counts 0. nDCG has linear gain."""
    run = {
        query: {hit: float(-rank) for rank, hit in enumerate(hits)}
        for query, hits in rankings.items()
        if hits
    }
    wanted = [ir_measures.parse_measure(name) for name in ("nDCG@10", "R@100", "P@10", "R@10")]
    values = {
        (str(item.measure), item.query_id): item.value
        for item in ir_measures.iter_calc(wanted, judgments, run)
    }
    top_grade = max(grade for grades in judgments.values() for grade in grades.values())

    def column(name: str) -> list[float]:
        return [values.get((name, query), 0.0) for query in judgments]

    return {
        "ndcg@10": fmean(column("nDCG@10")),
        "recall@100": fmean(column("R@100")),
        "tsap@10": fmean(
            tsap(rankings.get(query, []), grades, top_grade) for query, grades in judgments.items()
        ),
        "f1@10": fmean(map(f1, column("P@10"), column("R@10"))),
    }
