"""The cache holds what can still be asked for, and no more than it is allowed."""

import tracemalloc

import pytest

from edge_gateway.vault.cache import Cache
from edge_gateway.vault.manifest import File
from tests.support import collection_of, docs, found, open_gateway


class Reader:
    pass


@pytest.fixture
def sealed(home):
    with open_gateway(home, 'scheme = "sealed"\nmodels.encoder = "off"') as gateway:
        gateway.add(docs(stays="river bank", changes="river otter"))
        yield gateway


def cache_of(gateway):
    return collection_of(gateway).vault.cache


def test_entries_go_with_their_reader_and_give_their_room_back():
    cache, reader = Cache(25_000), Reader()
    cache.tie("tied", reader)
    cache.put(("other", 0), "oldest", 10_000)
    cache.put(("tied", 0), "newer", 10_000)
    assert cache.get(("tied", 0)) == "newer"
    with cache._lock:  # The garbage collector may run at any moment.
        del reader
    cache.put(("other", 1), "newest", 10_000)
    assert [cache.get(key) for key in [("other", 0), ("tied", 0), ("other", 1)]] == ["oldest", None, "newest"]


def test_writes_leave_no_decoded_lists_behind(sealed):
    def lists_after_a_write():
        sealed.add(docs(changes=f"river otter {len(counts)}"))
        assert len(found(sealed, "river")) == 2
        return sum(type(owner) is object for owner, _ in cache_of(sealed)._entries)

    counts = []
    while len(counts) < 5:
        counts.append(lists_after_a_write())
    assert counts[-1] == counts[0] > 0


def test_only_the_pages_of_live_segments_stay(sealed):
    for number in range(5):
        sealed.add(docs(changes=f"river otter {number}"))
        found(sealed, "river")
    live = collection_of(sealed).index.view().manifest.files
    assert {owner for owner, _ in cache_of(sealed)._entries if isinstance(owner, File)} == set(live)


def test_decoded_lists_take_no_more_memory_than_is_counted(home):
    words = [f"w{number}" for number in range(1000)]
    with open_gateway(home, 'scheme = "sealed"\nmodels.encoder = "off"') as gateway:
        gateway.add(docs(only=" ".join(words)))
        cache = cache_of(gateway)
        tracemalloc.start()
        try:
            for start in range(0, len(words), 50):
                found(gateway, " ".join(words[start : start + 50]))
            counted, (before, _) = cache._size, tracemalloc.get_traced_memory()
            cache._entries.clear()
            cache._parts.clear()
            after, _ = tracemalloc.get_traced_memory()
        finally:
            tracemalloc.stop()
    assert counted / 2 < before - after <= counted
