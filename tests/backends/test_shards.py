import math

import numpy as np
import pytest
from scipy.sparse import csc_array

from edge_gateway.backends.index_server import clustering, counts
from edge_gateway.backends.index_server.server import IndexServer
from edge_gateway.backends.protocols import Change, Pruning, Search
from edge_gateway.backends.query import Bool, Channel, Token


@pytest.fixture
def matrix():
    """Four topics, each of 30 documents and 25 tokens, and one token that is everywhere."""
    rng, dense = np.random.default_rng(0), np.zeros((120, 101))
    for topic in range(4):
        dense[30 * topic : 30 * topic + 30, 25 * topic : 25 * topic + 25] = rng.poisson(0.8, (30, 25))
    dense[:, 100] = rng.integers(1, 400, 120)
    return dense


@pytest.fixture
def server(tmp_path, matrix):
    server = IndexServer(tmp_path)
    server.tokens.create("t")
    bags = [{f"t{token}": int(count) for token, count in enumerate(row) if count} for row in matrix]
    for part in (range(50), range(50, 120)):
        server.tokens.apply("t", [Change(f"{n:032x}", None, 1, bags[n]) for n in part])
    return server


def test_distances_are_those_of_the_equations_as_printed(matrix):
    def distance(token, centroid):
        total = 0
        for own, other in zip(matrix[:, token], matrix[:, centroid], strict=True):
            kappa = own / matrix[:, token].sum()
            k = (own + other) / (matrix[:, token].sum() + matrix[:, centroid].sum())
            total += kappa * math.log10(kappa / k) if own else 0
        return total

    sparse = csc_array(matrix)
    assert clustering.distances(sparse, sparse.tocsr(), 7) == pytest.approx(
        [distance(t, 7) for t in range(101)]
    )


def test_shards_follow_topics_and_abstracts_come_from_their_shards(matrix):
    shards, abstracts = clustering.cluster(csc_array(matrix), 4)
    assert sorted(len(set(shards[start : start + 25])) for start in range(0, 100, 25)) == [1] * 4
    assert [set(shards[abstract]) for abstract in abstracts] == [{0}, {1}, {2}, {3}]


def test_a_full_shard_turns_its_furthest_tokens_away():
    away = np.array([[0.1, 0.4, 0.2, 0.3], [0.9, 0.5, 0.9, 0.9], [1, 1, 1, 0.8]])
    assert clustering.assign(away, 2).tolist() == [0, 1, 0, 2]


def test_the_counts_are_read_back_from_the_index(server, matrix):
    tokens, read = counts.read(server.tokens._index("t").searcher())
    in_order = read.toarray()[:, np.argsort([int(token[1:]) for token in tokens])]
    assert sorted(in_order.tolist()) == sorted(matrix.tolist())


def test_only_listed_tokens_of_other_shards_are_pruned(server):
    made = server.shards.cluster("t", 4)
    server.tokens.apply("t", [Change("f" * 32, None, 1, {"new": 1})])

    def matches(token, pruning):
        query = Bool(should=(Token(Channel.SCORED, token),), min_should=1)
        return bool(server.tokens.search([Search("t", query, 1, pruning=pruning)])[0].best)

    tokens = (made.shards[0].abstract[0], made.shards[1].abstract[0], "new")
    assert [matches(token, Pruning(made.id, (0,), tokens)) for token in tokens] == [True, False, True]
    assert matches(tokens[1], Pruning(made.id, (0,), ()))
    assert matches(tokens[1], Pruning("an earlier one", (0,), tokens))
