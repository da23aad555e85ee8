"""Relevance must not fall. Each floor is 0.01 below the figure in docs/relevance.md, for keys are random."""

import pytest

from edge_gateway.base.home import Home
from edge_gateway.evaluation.relevance.beir import read_judged_set
from edge_gateway.evaluation.relevance.run import run_evaluation
from tests.support import ROOT, shared_data

SETS = ("cranfield", "cisi", "scifact")


def documented(mode):
    row = next(
        line
        for line in (ROOT / "docs" / "relevance.md").read_text().splitlines()
        if line.startswith(f"| `{mode}`")
    )
    return dict(zip(SETS, map(float, row.split("|")[3:6]), strict=True))


# Making the vectors of all three would double the time of the whole suite.
@pytest.mark.parametrize(("name", "modes"), [("cranfield", ["keyword"]), ("cisi", ["keyword", "smart"])])
def test_relevance_holds(name, modes, home):
    result = run_evaluation(read_judged_set(shared_data(name)), Home(home), modes)
    scores = {mode: measures["ndcg@10"] for mode, measures in result.modes.items()}
    assert result.warnings == []
    for mode, score in scores.items():
        assert score >= documented(mode)[name] - 0.01
