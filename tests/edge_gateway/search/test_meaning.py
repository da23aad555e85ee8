"""Smart search with every stage on."""

import pytest

from edge_gateway import Document
from tests.support import SAMPLE, docs, found, ids


def names(results):
    return [hit.id.rsplit("/", 1)[1].split(".")[0] for hit in results.hits]


@pytest.mark.parametrize(
    ("query", "first"),
    [
        ("river bank", "otters"),
        ("bank loan", "bakery-expansion"),
        ("power plant", "power-station"),
        ("tennis court", "tennis-final"),
        ("physician", "rural-practice"),
        ("burglary", "jeweller-raid"),
        ("soccer", "cup-tie"),
        ("shipwreck treasure", "sunken-galleon"),
    ],
)
def test_the_sample_shows_off_meaning_and_ambiguity(sample, query, first):
    assert names(sample.search(query))[0] == first


def test_a_document_that_shares_no_word_is_found_by_concept_tokens_and_counted(sample):
    results = sample.search("shipwreck treasure")
    assert sample.search("shipwreck treasure", mode="keyword").total == 0
    assert (results.hits[0].match, results.hits[0].highlights, results.total) == (
        "meaning",
        [],
        len(results.hits),
    )


@pytest.mark.parametrize(
    "query", ["xqzvw plorf", "quantum chromodynamics", "INV-77-1234", "Zbigniew Kowalski"]
)
def test_a_query_that_matches_nothing_says_so(sample, query):
    results = sample.search(query)
    assert (results.hits, results.total) == ([], 0)


@pytest.mark.parametrize(
    ("query", "unwanted"),
    [
        (
            "cloud computing",
            {"rain", "storm", "weather", "sky", "fog", "mist", "drizzle", "thunder", "swarm"},
        ),
        ("river bank", {"financial", "lender", "loan", "savings bank", "banking company", "deposit"}),
    ],
)
def test_no_word_of_the_wrong_sense_is_added(sample, query, unwanted):
    assert unwanted.isdisjoint(term.term for term in sample.search(query, explain=True).explain.terms)


def test_a_typed_word_is_not_pushed_out_by_a_related_one(gateway):
    gateway.add(
        Document(id=f"r{n}", text=f"Robbery number {n}: thieves broke into a house.") for n in range(15)
    )
    gateway.add(
        docs(typed="Minutes: parking, catering, the summer fete, a burglary, and the choir's new robes.")
    )
    gateway.work()
    hits = found(gateway, "burglary", mode="smart")
    assert (hits[0], len(hits)) == ("typed", 10)


def test_what_lies_on_page_forty_counts(gateway):
    filler = "".join(path.read_text() for path in sorted(SAMPLE.glob("[bst]*/*"))) * 25
    wreck = "\n" + (SAMPLE / "nature" / "sunken-galleon.txt").read_text() + "\n"
    gateway.add(
        docs(long=filler + wreck + filler[:9000], without=filler[:20_000], short="A ferry timetable.")
    )
    gateway.work()
    hit = gateway.search("shipwreck treasure").hits[0]
    assert hit.id == "long"
    assert "galleon" in hit.snippet or "cannon" in hit.snippet


def test_search_works_while_vectors_are_pending(gateway):
    gateway.add_files([SAMPLE])
    assert found(gateway, "otters", mode="smart")[0].endswith("otters.txt")
    gateway.work()
    gateway.add(docs(new="The river burst its bank. The river bank is closed."))
    assert (gateway.status().documents, gateway.status().with_vectors) == (25, 24)
    assert "new" in found(gateway, "river bank", mode="smart")[:2]


class TestSynonymFile:
    @pytest.fixture
    def search(self, gateway, home):
        gateway.add(
            docs(mi="myocardial infarction", hr="personnel", code="ZX9 unit", half="myocardial tissue")
        )

        def search(rules, query):
            (home / "synonyms.txt").write_text(rules)
            return ids(gateway.search(query))

        return search

    def test_it_takes_effect_without_reindexing(self, search):
        assert search("", "heart attacks") == []
        assert search("# Cardiology\nheart attack, myocardial infarction", "heart attacks") == ["mi"]

    def test_an_arrow_goes_one_way(self, search):
        assert search("Widget-3 => ZX9, personnel", "widget-3") in (["code", "hr"], ["hr", "code"])
        assert search("personnel => ZX9\n", "ZX9") == ["code"]

    def test_a_bad_line_is_named_and_spoils_no_other(self, search, caplog):
        assert search("staff, personnel\nc => d => e", "staff") == ["hr"]
        assert "synonyms.txt, line 2" in caplog.text

    def test_an_acronym_is_not_taken_for_the_stop_word(self, search):
        assert (search("IT => ZX9", "IT budget"), search("IT => ZX9", "is it raining")) == (["code"], [])


def test_a_blank_or_tiny_document_is_not_found_by_meaning(gateway):
    gateway.add(docs(blank="", todo="TODO", body="body"))
    gateway.work()
    assert [gateway.search(query).total for query in ("murder", "pizza", "dog")] == [0, 0, 0]
