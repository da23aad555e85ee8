import pytest

from edge_gateway import Document, Gateway, InputError
from tests.support import ids


@pytest.fixture
def gateway(gateway):
    gateway.add(Document(id=str(n), text="report " * (1 + n % 3) + "filler " * (n % 7)) for n in range(230))
    return gateway


@pytest.mark.parametrize("mode", ["smart", "keyword"])
def test_pages_hold_every_match_once_with_falling_scores(gateway, home, mode):
    first = gateway.search("report", mode=mode, limit=25)
    with Gateway(home) as other_worker:
        pages = [
            other_worker.search(search_id=first.search_id, limit=25, offset=n) for n in range(25, 275, 25)
        ]
    hits = [hit for page in (first, *pages) for hit in page.hits]
    assert {page.total for page in pages} == {first.total} == {230}
    assert sorted(int(hit.id) for hit in hits) == list(range(230))
    assert [hit.score for hit in hits] == sorted((hit.score for hit in hits), reverse=True)
    assert ids(gateway.search("report", mode=mode, limit=25, offset=100)) == ids(pages[3])


def test_a_write_between_pages_repeats_no_hit(gateway):
    first = gateway.search("report", mode="keyword")
    gateway.add(Document(id=f"new{n}", text="report " * 9) for n in range(5))
    second = gateway.search("report", search_id=first.search_id, offset=10)
    assert len({*ids(first), *ids(second)}) == 20


@pytest.mark.parametrize("mode", ["smart", "keyword"])
def test_identical_copies_fold_into_one_hit_across_pages(gateway, mode):
    pages = [gateway.search("report", mode=mode, limit=4, fold_copies=True)]
    while offset := pages[-1].next_offset:
        pages.append(gateway.search(search_id=pages[0].search_id, limit=4, offset=offset))
    hits = [hit for page in pages for hit in page.hits]
    assert sorted(int(hit.id) % 21 for hit in hits) == list(range(21))
    assert sum(1 + hit.copies.count for hit in hits) == 230
    assert pages[-1].hits


def test_filter_counts_are_exact_and_reach_past_the_best_hits(gateway):
    labels = {"type": "pdf", "date": "2020-05-01"}
    gateway.add(Document(id=f"p{n}", text="report " + "long " * 99, metadata=labels) for n in range(120))
    facets = gateway.search("report", mode="keyword", facets=True).facets
    assert {name: [(v.value, v.count) for v in values] for name, values in facets.items()} == {
        "type": [("pdf", 120)],
        "date.year": [("2020", 120)],
    }
    assert gateway.search("report", filters={"date.year": 2020}).total == 120


def test_a_search_id_is_for_its_own_query(gateway):
    with pytest.raises(InputError, match="another query"):
        gateway.search("filler", search_id=gateway.search("report").search_id)


def test_a_write_between_pages_pushes_no_hit_out(gateway):
    first = gateway.search('"report"', mode="keyword")
    gateway.add(Document(id=f"new{n}", text="report " * 9) for n in range(5))
    rest = gateway.search(search_id=first.search_id, offset=10, limit=300)
    assert sorted(filter(str.isdigit, ids(first) + ids(rest))) == sorted(map(str, range(230)))
