"""What every adapter must do."""

import hashlib
import math
import os
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edge_gateway.backends.aws.s3 import S3
from edge_gateway.backends.elasticsearch import Elasticsearch, splitting
from edge_gateway.backends.errors import BackendError, BadRequestError
from edge_gateway.backends.index_server.client import RemoteIndexServer
from edge_gateway.backends.index_server.server import IndexServer
from edge_gateway.backends.protocols import Change, Listed, Search, Swap
from edge_gateway.backends.query import Bool, Channel, Ids, Token
from edge_gateway.backends.settings import Settings
from tests.support import TOKEN, running


@pytest.fixture(scope="module", params=["embedded", "remote", "elasticsearch", "opensearch", "s3"])
def backend(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("backend")
    if request.param == "embedded":
        yield IndexServer(folder)
    elif request.param == "remote":
        with running(folder / "log", "index-server", "--data", folder) as server:
            yield RemoteIndexServer(Settings(url=server.url), TOKEN)
    elif request.param == "s3":
        yield S3(Settings(url="s3://bucket/contract", endpoint_url=request.getfixturevalue("s3")))
    else:
        cluster = request.getfixturevalue("cluster" if request.param == "elasticsearch" else "opensearch")
        yield Elasticsearch(Settings(url=cluster.url, index_prefix=cluster.new_prefix(), shards=3))


@pytest.fixture
def name():
    return os.urandom(8).hex()


@pytest.fixture
def index(backend, name):
    if backend.tokens is None:
        pytest.skip("It only stores blobs.")
    backend.tokens.create(name)
    return name


def key(number):
    return hashlib.md5(str(number).encode()).hexdigest()


def best(backend, index, query, limit=100):
    return backend.tokens.search([Search(index, query, limit, True)])[0]


def scored(token, weight=1.0):
    return Token(Channel.SCORED, token, weight)


def test_blobs_come_back_in_the_order_asked(backend, name):
    backend.blobs.put({f"{name}/a": b"1", f"{name}/b": b""})
    assert backend.blobs.get([f"{name}/b", f"{name}/none", f"{name}/a", f"{name}/a"]) == [
        b"",
        None,
        b"1",
        b"1",
    ]


def test_many_and_large_blobs_fit_one_call(backend, name):
    blobs = {
        f"{name}/{number}": os.urandom(30_000) for number in range(60 if backend.tokens is None else 1300)
    }
    backend.blobs.put(blobs)
    assert backend.blobs.get(list(blobs)) == list(blobs.values())


def test_deleting_twice_is_no_error(backend, name):
    backend.blobs.put({name: b"1"})
    backend.blobs.delete([name])
    backend.blobs.delete([name])
    assert backend.blobs.get([name]) == [None]


def test_listing_pages_through_one_prefix(backend, name):
    backend.blobs.put({f"{name}/a/{n}": b"x" * n for n in range(5)} | {f"{name}/b/0": b""})
    first = backend.blobs.list(f"{name}/a/", "", 3)
    rest = backend.blobs.list(f"{name}/a/", first[-1].label, 3)
    assert first + rest == [Listed(f"{name}/a/{n}", n) for n in range(5)]


def test_a_prefix_covers_deeper_folders_and_parts_of_names(backend, name):
    labels = [f"{name}/{rest}" for rest in ("a/a", "a/b/c", "a/d", "ab", "b")]
    backend.blobs.put(dict.fromkeys(labels, b""))
    assert [listed.label for listed in backend.blobs.list(f"{name}/a")] == labels[:4]


def test_a_swap_needs_the_expected_blob_and_can_be_repeated(backend, name):
    assert backend.blobs.swap([Swap(name, None, b"1")]) == [True]
    assert backend.blobs.swap([Swap(name, None, b"2")]) == [False]
    change = Swap(name, hashlib.sha256(b"1").digest(), b"3")
    assert backend.blobs.swap([change]) == backend.blobs.swap([change]) == [True]
    backend.blobs.delete([name])
    assert backend.blobs.swap([change]) == [False]


def race(attempt):
    """The numbers of the winners, among eight writers that start together."""
    start = threading.Barrier(8)

    def run(number):
        start.wait()
        return attempt(number)

    with ThreadPoolExecutor(8) as pool:
        return [number for number, (won,) in enumerate(pool.map(run, range(8))) if won]


def test_of_racing_swaps_exactly_one_wins_and_only_it_can_be_repeated(backend, name):
    expected = None
    for turn in range(10):
        swaps = [Swap(name, expected, bytes([turn, number])) for number in range(8)]
        (winner,) = race(lambda number, swaps=swaps: backend.blobs.swap([swaps[number]]))
        assert race(lambda number, swaps=swaps: backend.blobs.swap([swaps[number]])) == [winner]
        assert backend.blobs.get([name]) == [swaps[winner].value]
        expected = hashlib.sha256(swaps[winner].value).digest()


def test_of_racing_changes_exactly_one_wins(backend, index):
    (first,) = race(lambda number: backend.tokens.apply(index, [Change(key(0), None, number)]))
    (second,) = race(lambda number: backend.tokens.apply(index, [Change(key(0), first, 8 + number)]))
    assert backend.tokens.lookup(index, [key(0)]) == [8 + second]


def test_a_change_needs_the_expected_revision_and_can_be_repeated(backend, index):
    tokens, first = backend.tokens, Change(key(1), None, 2**63 - 1, {"old": 1})
    assert tokens.apply(index, [first]) == tokens.apply(index, [first]) == [True]
    assert tokens.apply(index, [Change(key(1), 5, 6), Change(key(2), None, 0)]) == [False, True]
    assert tokens.apply(index, [Change(key(1), first.revision, 7, {"new": 1}), Change(key(2), 0, None)]) == [
        True,
        True,
    ]
    assert tokens.lookup(index, [key(2), key(1)]) == [None, 7]
    assert (best(backend, index, scored("old")).count, best(backend, index, scored("new")).count) == (0, 1)


def test_scores_are_weighted_bm25(backend, index):
    bags = [{"a": 3, "b": 1}, {"a": 1, "c": 9}, {"c": 1}]
    backend.tokens.apply(index, [Change(key(n), None, 1, bag, ("f",)) for n, bag in enumerate(bags)])

    def bm25(count, length, doc_freq):
        return (
            math.log(1 + (3.5 - doc_freq) / (doc_freq + 0.5))
            * count
            * 2.2
            / (count + 1.2 * (0.25 + 0.75 * length / 5))
        )

    query = Bool(should=(scored("a"), scored("b", 0.5)), filter=(Token(Channel.FILTER, "f"),), min_should=1)
    assert [(match.id, match.score) for match in best(backend, index, query).best] == [
        (key(0), pytest.approx(bm25(3, 4, 2) + 0.5 * bm25(1, 4, 1))),
        (key(1), pytest.approx(bm25(1, 10, 2))),
    ]


def test_a_filter_may_hold_more_tokens_than_a_cluster_allows_clauses(backend, index):
    backend.tokens.apply(index, [Change(key(n), None, 1, {f"t{n * 1000}": 1}) for n in range(3)])
    wide = Bool(should=tuple(scored(f"t{n}") for n in range(1500)), min_should=1)
    assert best(backend, index, Bool(filter=(wide,))).count == 2


@pytest.mark.parametrize("needed", [1, 2])
def test_a_query_may_score_more_tokens_than_a_cluster_allows_clauses(backend, index, needed):
    bags = [{"t0": 1, "t1400": 2, "t2999": 1}, {"t2999": 3}, {"t1": 1, "t2": 1}, {"other": 1}]
    backend.tokens.apply(index, [Change(key(n), None, 1, bag) for n, bag in enumerate(bags)])
    wide, narrow = (
        Bool(should=tuple(scored(f"t{n}", 1 + n % 3) for n in numbers), min_should=needed)
        for numbers in (range(3000), (0, 1, 2, 1400, 2999))
    )
    answer, expected = best(backend, index, wide, 2), best(backend, index, narrow, 2)
    assert answer.count == expected.count == 4 - needed
    assert [(one.id, one.score) for one in answer.best] == [
        (one.id, pytest.approx(one.score)) for one in expected.best
    ]
    assert backend.tokens.scan(index, wide) == backend.tokens.scan(index, narrow)


def test_a_limit_of_zero_only_counts(backend, index):
    backend.tokens.apply(index, [Change(key(n), None, 1) for n in range(3)])
    answer = best(backend, index, Bool(), 0)
    assert (answer.best, answer.count) == ([], 3)


def test_the_commonest_tokens_come_first(backend, index):
    if isinstance(backend, Elasticsearch):
        pytest.skip("It declares that it cannot list tokens.")
    backend.tokens.apply(
        index, [Change(key(n), None, 1, dict.fromkeys("zab"[: n + 1], 3 - n)) for n in range(3)]
    )
    assert backend.tokens.commonest(index, 2) == ["z", "a"]


def test_a_scan_reaches_every_match_once(backend, index):
    keys = sorted([*map(key, range(50)), "f" * 32, "f" * 16 + "0" * 16, "0" * 32])
    backend.tokens.apply(
        index, [Change(entry, None, 1, {"a": 1}) for entry in keys] + [Change(key(99), None, 1)]
    )
    seen = []
    while page := backend.tokens.scan(index, scored("a"), seen[-1] if seen else "", 4):
        seen += [match.id for match in page]
    assert seen == keys


LETTERS = "abcd"
leaves = st.builds(Token, st.sampled_from(Channel), st.sampled_from(LETTERS)) | st.builds(
    Ids, st.lists(st.integers(0, 15).map(key), max_size=9).map(tuple)
)
trees = st.recursive(
    leaves,
    lambda inner: st.builds(
        Bool, *[st.lists(inner, max_size=n).map(tuple) for n in (1, 3, 1, 1)], st.integers(0, 2)
    ),
    max_leaves=6,
)


def holds(query, number):
    if isinstance(query, Token):
        return bool(number >> LETTERS.index(query.token) & 1) == (query.channel == Channel.SCORED)
    if isinstance(query, Ids):
        return key(number) in query.ids
    return (
        all(holds(child, number) for child in query.must + query.filter)
        and not any(holds(child, number) for child in query.must_not)
        and sum(holds(child, number) for child in query.should) >= query.min_should
    )


def fill_with_every_mixture(backend, index):
    changes = []
    for number in range(16):
        present = {letter: 1 for letter in LETTERS if holds(scored(letter), number)}
        changes.append(Change(key(number), None, 1, present, tuple(set(LETTERS) - present.keys())))
    backend.tokens.apply(index, changes)


def test_a_tree_that_is_asked_in_parts_gives_the_same_answer(backend, index, monkeypatch):
    if not isinstance(backend, Elasticsearch):
        pytest.skip("It takes any query whole.")
    fill_with_every_mixture(backend, index)

    @given(trees, trees, trees, st.integers(0, 2))
    @settings(max_examples=60)
    def check(one, two, three, needed):
        query = Bool(should=(one, two, three), min_should=needed)
        whole, scanned = best(backend, index, query), backend.tokens.scan(index, query, "4", 5)
        with monkeypatch.context() as patch:
            patch.setattr(splitting, "_MOST_CLAUSES", 3)
            patch.setattr(splitting, "_REWRITTEN", 1)
            patch.setattr(splitting, "_PAGE", 10)
            parts = best(backend, index, query)
            assert backend.tokens.scan(index, query, "4", 5) == scanned
        assert parts.count == whole.count
        assert {match.id: match.score for match in parts.best} == pytest.approx(
            {match.id: match.score for match in whole.best}
        )

    check()


def test_any_tree_matches_what_its_logic_says(backend, index):
    fill_with_every_mixture(backend, index)

    @given(trees)
    @settings(max_examples=300)
    def check(query):
        answer, expected = best(backend, index, query), {key(n) for n in range(16) if holds(query, n)}
        assert ({match.id for match in answer.best}, answer.count) == (expected, len(expected))

    check()


def test_a_dropped_index_is_an_error_and_not_an_empty_answer(backend, index):
    backend.tokens.drop(index)
    backend.tokens.drop(index)
    with pytest.raises(BackendError, match="missing"):
        best(backend, index, Bool())


@pytest.mark.parametrize(
    "call",
    [
        lambda backend, index: backend.tokens.create("../outside"),
        lambda backend, index: backend.blobs.put({"Not a label": b""}),
        lambda backend, index: backend.tokens.apply(index, [Change("short", None, 1)]),
        lambda backend, index: backend.tokens.apply(index, [Change(key(1), None, 1, {"a": 10**12})]),
        lambda backend, index: backend.tokens.apply(index, [Change(key(1), None, 1)] * 2),
        lambda backend, index: best(backend, index, Bool(), 10**9),
        lambda backend, index: best(backend, index, Bool(should=(scored("a"),) * 20_000)),
        lambda backend, index: best(backend, index, scored("a", math.nan)),
    ],
)
def test_a_request_past_the_rules_is_refused(backend, index, call):
    with pytest.raises(BadRequestError):
        call(backend, index)
