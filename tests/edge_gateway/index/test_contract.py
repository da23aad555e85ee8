"""What every scheme's index must do, and that they all rank alike."""

import hashlib
import random
from collections import Counter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edge_gateway.base.refs import Ref
from edge_gateway.index import tree
from edge_gateway.index.protocol import Change, Entry, Layer, Request
from tests.support import SCHEMES, collection_of, open_gateway

WORDS = [f"w{number}" for number in range(400)]
KEYS = [hashlib.md5(bytes(number)).hexdigest() for number in range(1500)] + [
    "0" * 32,
    "f" * 32,
    "ab" + "0" * 30,
]


@pytest.fixture(scope="module")
def indexes(tmp_path_factory):
    """The same entries under each scheme, written in several batches, of which some are then merged."""
    rng, indexes = random.Random(0), {}
    changes = [
        Change(
            key,
            None,
            number,
            Entry(
                Counter(rng.choices(WORDS, [1 / n for n in range(1, 401)], k=int(rng.expovariate(0.01)))),
                [("tag", str(number % 3))],
            ),
        )
        for number, key in enumerate(KEYS)
    ]
    for scheme in SCHEMES:
        gateway = open_gateway(tmp_path_factory.mktemp(scheme), f'scheme = "{scheme}"')
        gateway.add([])
        indexes[scheme] = index = collection_of(gateway).index
        for start, end in ((0, 700), (700, 1300), (1300, 1490), (1490, None)):
            assert all(index.commit(changes[start:end]))
            if end == 1300:
                index.maintain()
    return indexes


leaves = (
    st.builds(
        tree.Term,
        st.just(tree.WORDS),
        st.sampled_from([*WORDS[:9], *WORDS[-3:], "absent"]),
        st.sampled_from([0.25, 1.0]),
    )
    | st.builds(tree.Term, st.just("tag"), st.sampled_from("013"))
    | st.builds(tree.Keys, st.lists(st.sampled_from([*KEYS[-40:], "1" * 32]), max_size=30).map(tuple))
)
trees = st.recursive(
    leaves,
    lambda inner: st.builds(
        tree.Bool, *[st.lists(inner, max_size=n).map(tuple) for n in (1, 3, 1, 2)], st.integers(0, 2)
    ),
    max_leaves=7,
)


@given(trees)
@settings(max_examples=200)
def test_all_schemes_give_the_same_matches_and_scores(indexes, query):
    first, *others = (
        index.search([Request(query, len(KEYS), counted=True)])[0] for index in indexes.values()
    )
    for other in others:
        assert other.total == first.total
        assert other.scores == pytest.approx(first.scores, rel=1e-4, abs=1e-5)


def test_a_scan_reaches_every_match_once(indexes, scheme, monkeypatch):
    monkeypatch.setattr(f"{type(indexes[scheme]).__module__}._SCAN_PAGE", 97)
    expected = [Ref(key, number) for number, key in enumerate(KEYS) if number % 3 == 0]
    assert sorted(indexes[scheme].scan(tree.Term("tag", "0"))) == sorted(expected)


def test_a_change_needs_the_expected_revision_and_layers_are_apart(indexes, scheme):
    index, key = indexes[scheme], KEYS[5]
    assert index.lookup([KEYS[-1], "1" * 32, key]) == [len(KEYS) - 1, None, 5]
    assert index.commit([Change(key, 4, 9), Change(KEYS[6], None, 6)]) == [False, True]
    assert index.commit([Change(key, None, 1)], Layer.CONCEPTS) == [True]
    assert (index.lookup([key], Layer.CONCEPTS), index.lookup([key])) == ([1], [5])
