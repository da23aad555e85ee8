import json
import math

import pytest

from edge_gateway import InputError
from edge_gateway.evaluation.relevance.beir import read_judged_set
from edge_gateway.evaluation.relevance.measures import measure, tsap
from tests.support import run


def test_measures_match_a_worked_example_and_a_query_without_hits_counts_zero():
    scores = measure(
        {"1": ["x", "high", "low"], "2": []}, {"1": {"high": 4, "low": 1, "lost": 3, "x": 0}, "2": {"a": 1}}
    )
    ideal = 4 + 3 / math.log2(3) + 1 / 2
    assert scores == pytest.approx(
        {
            "ndcg@10": (4 / math.log2(3) + 1 / 2) / ideal / 2,
            "recall@100": 2 / 3 / 2,
            "tsap@10": (1 / 2 + 1 / 6) / 10 / 2,
            "f1@10": 2 * 0.2 * (2 / 3) / (0.2 + 2 / 3) / 2,
        }
    )


def test_the_best_tsap_is_the_papers():
    assert tsap(list("abcdefghijk"), dict.fromkeys("abcdefghijk", 1), 1) == pytest.approx(0.292, abs=0.001)


@pytest.fixture
def beir(tmp_path):
    (tmp_path / "qrels").mkdir()
    (tmp_path / "corpus.jsonl").write_text(
        '{"_id": "d1", "text": "The doctor is in."}\n{"_id": "d2", "text": "Otters."}'
    )
    (tmp_path / "queries.jsonl").write_text(
        '{"_id": "q1", "text": "physician"}\n{"_id": "q2", "text": "unjudged"}'
    )
    (tmp_path / "qrels" / "test.tsv").write_text("query-id\tcorpus-id\tscore\nq1\td1\t1\n")
    return tmp_path


def test_eval_reports_each_mode_and_leaves_the_home_alone(home, beir):
    result = json.loads(run(home, "eval", beir, "--stages", "--json").stdout)
    assert (result["documents"], result["queries"]) == (2, 1)
    assert [result["modes"][mode]["ndcg@10"] for mode in ("keyword", "+synonyms", "smart", "paper")] == [
        0,
        1,
        1,
        1,
    ]
    assert list(home.iterdir()) == []


@pytest.mark.parametrize(
    ("qrels", "message"),
    [
        ("q1\td1\t1\nq1\td1\thigh", "line 2"),
        ("score\tcorpus-id\tquery-id\n1\t1\t1", "line 1"),
        ("q9\td1\t1", "'q9'"),
        ("", "no judgments"),
    ],
)
def test_bad_judgments_are_named(beir, qrels, message):
    (beir / "qrels" / "test.tsv").write_text(qrels)
    with pytest.raises(InputError, match=message):
        read_judged_set(beir)
