import numpy as np
import pytest

from edge_gateway.index.sealed.nearest import folded, nearest, sign_codes
from edge_gateway.index.sealed.segment.reader import Codes
from edge_gateway.models.encoder import unit


@pytest.mark.parametrize("dimensions", [128, 384, 1024])
def test_the_scan_finds_the_nearest_of_the_allowed_documents(dimensions):
    rng = np.random.default_rng(0)
    vectors = unit(rng.normal(size=(6000, 24)) @ rng.normal(size=(24, dimensions)))
    words = np.frombuffer(sign_codes(vectors - vectors.mean(axis=0)), "<u8").reshape(-1, 6)
    halves = [Codes(half.T.copy(), np.arange(3000, dtype=np.int32) // 2) for half in np.split(words, 2)]
    allowed = np.arange(3000) % 3 > 0
    recalled = []
    for query in vectors[:40]:
        cosines = (vectors @ query).reshape(-1, 2).max(axis=1)
        wanted = np.argsort(-np.where(allowed, cosines, -1))[:10]
        docs = nearest(halves, [0, 1500], allowed, folded(query), 40).docs
        assert len(set(docs)) == 40
        assert allowed[docs].all()
        recalled.append(np.isin(wanted, docs).mean())
    assert np.mean(recalled) > 0.9
