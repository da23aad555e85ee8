import numpy as np
import pytest

from edge_gateway.vault.crypto import secure_knn
from edge_gateway.vault.crypto.keys import Key
from edge_gateway.vault.crypto.secure_knn import Blind, KnnKey

KEY = Key(bytes(range(32)))


def scores(key, rows, query):
    blind = Blind.fresh(shifted=True)
    return (key.encrypt(rows) @ key.trapdoor(query, blind) - blind.shift) / blind.scale


@pytest.mark.parametrize("width", [1, 32, 700])
def test_inner_products_survive_and_noise_stays_within_its_bound(width):
    rows = np.random.default_rng(0).random((50, width)) / width**0.5
    assert scores(KnnKey(KEY, width, 0), rows, rows[0]) == pytest.approx(rows @ rows[0], abs=1e-4)
    assert 0.002 < np.abs(scores(KnnKey(KEY, width, 0.02), rows, rows[0]) - rows @ rows[0]).max() < 0.0201


def test_nothing_encrypts_the_same_way_twice():
    key, vector, blind = KnnKey(KEY, 32, 0), np.ones(32), Blind(1, 0)
    assert not np.isclose(key.trapdoor(vector, blind), key.trapdoor(vector, blind)).any()
    assert not np.isclose(*key.encrypt(np.array([vector, vector]))).any()


def test_a_key_is_derived_again_and_another_key_gets_nonsense():
    sealed = KnnKey(KEY, 32, 0).encrypt(rows := np.eye(32))
    assert sealed @ KnnKey(KEY, 32, 0).trapdoor(rows[3], Blind(1, 0)) == pytest.approx(rows[3], abs=1e-4)
    assert sealed @ KnnKey(KEY.derive("x"), 32, 0).trapdoor(rows[3], Blind(1, 0)) != pytest.approx(
        rows[3], abs=0.5
    )


def test_the_matrices_are_well_conditioned():
    matrix, inverse = secure_knn._matrix_and_inverse(KEY, 200)
    assert 2 < np.linalg.cond(matrix) <= 4
    assert matrix @ inverse == pytest.approx(np.eye(200), abs=1e-9)


def test_known_queries_give_every_vector_away_as_the_warning_says():
    key, rng = KnnKey(KEY, 16, 0), np.random.default_rng(0)
    secret, queries = rng.random((1, 16)), rng.random((16, 16))
    seen = [key.encrypt(secret)[0] @ key.trapdoor(query, Blind(1, 0)) for query in queries]
    assert np.linalg.solve(queries, seen) == pytest.approx(secret[0], abs=0.01)
