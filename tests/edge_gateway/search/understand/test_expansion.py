"""SAED's own stages, with the encoder switched off."""

import pytest

from edge_gateway.search.request import SearchRequest, parse_senses
from tests.support import docs, found, ids, open_gateway, services_of

TEXTS = {
    "lawsuit": "The judge dismissed the lawsuit.",
    "courtship": "Their courtship and wooing lasted a year.",
    "doctor": "Ask a doctor about the rash.",
    "wife": "A bread maker makes good toast.",
}


@pytest.fixture(scope="module")
def gateway(tmp_path_factory):
    with open_gateway(tmp_path_factory.mktemp("plain"), 'models.encoder = "off"') as gateway:
        gateway.add(docs(**TEXTS))
        gateway.work()
        yield gateway


def explain(gateway, query):
    return gateway.search(query, explain=True).explain


def test_a_document_is_found_only_through_a_synonym_of_the_right_sense(gateway):
    assert found(gateway, "plaintiff filed a suit") == []
    assert found(gateway, "plaintiff filed a suit", mode="smart") == ["lawsuit"]
    assert found(gateway, "wool suit and tie", mode="smart") == []
    assert gateway.status().with_vectors == 0


def test_word2vec_rejects_a_synonym_of_the_wrong_sense(gateway):
    explanation = explain(gateway, "plaintiff filed a suit")
    assert {"courtship", "wooing"} <= {item.term for item in explanation.rejected}
    assert ("lawsuit", "synonym", "suit") in [
        (term.term, term.kind, term.source) for term in explanation.terms
    ]


def test_a_word_is_added_only_if_it_is_there_and_suits_the_rest(gateway):
    def added(query):
        return [term.term for term in explain(gateway, query).terms if term.kind != "typed"]

    assert added("physician") == added("physician rash") == ["doctor"]
    assert added("physician toast") == added("automobile") == []


def test_a_user_can_pick_the_sense(gateway):
    def hits(sense):
        asked = SearchRequest(text="suit", senses=parse_senses([f"suit={sense}"]))
        return ids(services.search.run(asked, "default", services.accounts.acting(None)))

    services = services_of(gateway)
    (word,) = explain(gateway, "suit").senses
    meanings = {one.definition: one.sense for one in (word, *word.others) if one.sense}
    for part, expected in (("court of law", ["lawsuit"]), ("garments", [])):
        assert hits(next(sense for text, sense in meanings.items() if part in text)) == expected


def test_yake_trims_words_that_carry_no_context(gateway):
    assert set(explain(gateway, "various cloud providers").keywords) == {"cloud", "providers"}


@pytest.mark.parametrize("query", ["physician", "physician rash", "plaintiff filed suit"])
def test_a_typed_word_outweighs_all_of_its_expansions(gateway, query):
    terms = explain(gateway, query).terms
    added = [term for term in terms if term.kind != "typed"]
    assert added
    assert [(term.term, term.weight) for term in terms if term.kind == "typed"] == [
        (word, 1) for word in query.split()
    ]
    for word in query.split():
        assert sum(term.weight for term in added if term.source == word) < 1


@pytest.mark.parametrize(
    ("query", "names"),
    [
        ("letters from Baker", ["Baker"]),
        ("Mary Baker", ["Mary", "Baker"]),
        ("dr baker", ["dr", "baker"]),
        ("books of J.K. Rowling", ["J", "K", "Rowling"]),
        ("vienna", ["vienna"]),
        ("CAR-2022-555", ["CAR", "2022", "555"]),
        ("baker@doctor.example", ["baker", "doctor", "example"]),
        ("Credit Card Fraud", []),
    ],
)
def test_names_and_identifiers_are_set_apart_and_never_expanded(gateway, query, names):
    explanation = explain(gateway, query)
    assert explanation.names == names
    assert not {term.source for term in explanation.terms if term.kind != "typed"} & {
        name.lower() for name in names
    }


def test_an_unsure_word_is_not_expanded(gateway):
    assert [term.term for term in explain(gateway, "record").terms] == ["record"]
