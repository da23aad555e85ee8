import numpy as np
import pytest

from edge_gateway.backends.errors import BackendError, BadRequestError
from edge_gateway.backends.index_server import levels
from edge_gateway.backends.index_server.server import IndexServer
from edge_gateway.backends.protocols import Part, Probe, Vector


@pytest.mark.parametrize("seed", range(20))
def test_the_tree_search_returns_what_a_full_scan_does_and_scores_fewer_vectors(seed):
    rng, questions, sums, is_met = np.random.default_rng(seed), [], np.zeros(2000), np.zeros(2000, bool)
    is_bounded = rng.random(2000) > 0.01
    for _ in range(4):
        nodes, numbers = (rng.random(shape, np.float32) ** 6 for shape in ((1500, 4), 4))
        node_of = np.where(rng.random(2000) < 0.7, rng.integers(1500, size=2000), -1)
        scores = np.where(node_of < 0, 0, (nodes @ numbers)[node_of])
        questions.append(
            levels.Question(levels.Level(nodes, node_of), numbers, scores[is_bounded].max() + 1e-6)
        )
        sums, is_met = sums + scores, is_met | (node_of >= 0)
    _, best, scored = levels.best(questions, is_bounded, 10)
    everything, _, all_scored = levels.best(questions, is_bounded, 5000)
    assert best == pytest.approx(np.sort(sums)[::-1][:10])
    assert sorted(everything) == np.flatnonzero(is_met).tolist()
    assert scored < 0.8 * all_scored


def test_a_second_process_sees_each_write_and_a_drop(tmp_path):
    writer, reader = (IndexServer(tmp_path).vectors for _ in range(2))

    def put(name, revision, value):
        writer.put("v", [Vector(name * 32, revision, [Part(0, value, np.float32(value).tobytes())])])

    def found():
        return [(m.id[0], m.revision, m.score) for m in reader.search("v", [probe], 10).best]

    probe = Probe(0, np.float32(1).tobytes(), 9)
    writer.create("v")
    assert found() == []
    put("a", 1, 2), put("b", 1, 3)
    assert found() == [("b", 1, 3), ("a", 1, 2)]
    put("b", 2, 1)
    assert found() == [("a", 1, 2), ("b", 2, 1)]
    writer.delete("v", ["a" * 32])
    assert (found(), reader.revisions("v")) == ([("b", 2, 1)], {"b" * 32: 2})
    with pytest.raises(BadRequestError):
        reader.search("v", [Probe(0, bytes(8), 1)], 10)
    writer.drop("v")
    with pytest.raises(BackendError, match="missing"):
        found()
