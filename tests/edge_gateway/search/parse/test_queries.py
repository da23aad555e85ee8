import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edge_gateway import Document, InputError, IntegrityError
from edge_gateway.accounts.users import Accounts
from edge_gateway.search.parse import phrase_matching
from tests.edge_gateway.search.parse.test_syntax import typing
from tests.support import SCHEMES, Host, collection_of, docs, found, ids, open_gateway

TEXTS = {
    "policy": "Claim under policy POL-2022-555, written in C++ for version 1.2.3 by jo@example.org.",
    "twin": "POL-2022-556 and POL-2021-555: policy, policy, policy. Version 3.2.1, in C, by bo@example.org.",
    "spaced": "The claim cites POL 2022 555 and part 00417.",
    "hamlet": "To be, or not to be: that is the question.",
    "jumble": "Be that as it may, to question or not is the thing. Part 417.",
    "campus": "The University’s café serves crème brûlée. O’Brien doesn’t.",
    "cosmos": "The universe is running out of time, in C#.",
    "broken": "A well-\nknown hospi-\ntal of the anti-inflammatory kind.",
    "firm": "AT&T ships v4.5.6, says Smith².",
    "nagoya": "私は名古屋に住んでいます。",
    "name": "名前は古い屋根。 서울 병원에서",
}
METADATA = {
    "policy": {"type": "pdf", "author": "Jo Ann Bloggs", "date": "2024-01-01", "folder": "Claims"},
    "twin": {"type": "docx", "author": "Bo Smith", "date": "2023-12-31T23:00:00Z", "Ward": "North East"},
}


@pytest.fixture(scope="module", params=SCHEMES)
def library(request, tmp_path_factory):
    with open_gateway(tmp_path_factory.mktemp("library"), f'scheme = "{request.param}"') as gateway:
        gateway.add(
            Document(id=name, text=text, metadata=METADATA.get(name, {})) for name, text in TEXTS.items()
        )
        gateway.work()
        yield gateway


EXPECTED = {
    "POL-2022-555": "policy spaced",
    "pol‑2022‑555?": "policy spaced",
    "POL-2022-999": "",
    "C++": "policy",
    "c#": "cosmos",
    "1.2.3": "policy",
    "JO@example.org": "policy",
    "example.org": "policy twin",
    "00417": "spaced",
    '"to be or not to be"': "hamlet",
    "“BE THAT”": "hamlet jumble",
    '"is running"': "cosmos",
    '"is run"': "",
    '"university\'s cafe" "O\'Brien doesn\'t"': "campus",
    '"well known hospital"': "broken",
    '+question -"not to be"': "jumble",
    "+claim +policy": "policy",
    "+claim -POL-2022-555": "spaced",
    "claim AND (part OR café)": "spaced",
    "hospital OR universe": "broken cosmos",
    "-the -policy": "firm nagoya name",
    "universi*": "campus",
    "quest* hospi*": "broken hamlet jumble",
    "POL-2021*": "twin",
    "anti-infl*": "broken",
    "runn*": "cosmos",
    "zzz*": "",
    '"the quest*"': "hamlet",
    "AT&T": "firm",
    "4.5.6": "firm",
    "smith": "firm",
    "type:PDF": "policy",
    "type:pdf OR type:docx": "policy twin",
    "+policy -type:pdf": "twin",
    'author:"jo bloggs"': "policy",
    "folder:claims": "policy",
    "ward:north": "twin",
    "after:2024-01-01": "policy",
    "before:2024": "twin",
    "author:nobody claim": "",
    '"名古屋"': "nagoya",
    "名古屋": "nagoya",
    "+병원": "name",
}


@pytest.mark.parametrize("mode", ["keyword", "smart"])
def test_operators_are_exact_in_both_modes(library, mode):
    results = {query: library.search(query, mode=mode) for query in EXPECTED}
    assert {query: " ".join(sorted(ids(found))) for query, found in results.items()} == EXPECTED
    assert all(found.total == len(found.hits) for found in results.values())


@pytest.mark.parametrize("mode", ["keyword", "smart"])
@pytest.mark.parametrize(
    "query", ["POL-2022-555", "policy POL-2022-555", "what is the policy version of C++"]
)
def test_an_exact_identifier_comes_first(library, query, mode):
    assert found(library, query, mode=mode)[0] == "policy"


@pytest.mark.parametrize(
    ("query", "marked"),
    [
        ('"not to be"', ["not to be"]),
        ("POL-2022-555", ["POL-2022-555"]),
        ("universi*", ["University"]),
        ("hospital", ["hospital"]),
        ('"CREME BRULEE"', ["crème brûlée"]),
    ],
)
def test_what_was_asked_for_is_marked(library, query, marked):
    hit = library.search(query, mode="keyword").hits[0]
    assert [text for text, is_marked in hit.pieces() if is_marked] == marked


def test_quotation_marks_in_pasted_prose_ask_for_nothing(library):
    prose = 'The so-called "new approach" that was put to the hospital at the start of last year'
    assert found(library, prose)[0] == "broken"
    assert found(library, prose.replace(' "', ' +"')) == []


def test_an_unknown_field_or_a_bad_date_is_words(library):
    assert found(library, "re:hospital") == found(library, "after:hospital") == ["broken"]
    assert "2024-01-31" in library.search("after:01/02/2024").warnings[0]


def test_any_typing_gets_an_answer(library):
    @given(typing, st.sampled_from(["keyword", "smart"]))
    @settings(max_examples=150)
    def check(text, mode):
        results = library.search(text, mode=mode, limit=20)
        assert results.total == len(set(ids(results)))

    check()


def test_any_boolean_query_matches_what_its_logic_says(library):
    holders = {"claim": "policy spaced", "part": "spaced jumble", '"to be"': "hamlet", "type:pdf": "policy"}
    holders |= {"universi*": "campus", '"the question"': "hamlet", "question": "hamlet jumble"}
    leaves = st.sampled_from([(text, set(names.split())) for text, names in holders.items()])

    def joined(inner):
        pairs = st.tuples(inner, inner)
        return (
            pairs.map(lambda p: (f"({p[0][0]} AND {p[1][0]})", p[0][1] & p[1][1]))
            | pairs.map(lambda p: (f"({p[0][0]} OR {p[1][0]})", p[0][1] | p[1][1]))
            | pairs.map(lambda p: (f"({p[0][0]} AND -{p[1][0]})", p[0][1] - p[1][1]))
        )

    @given(st.recursive(leaves, joined, max_leaves=6))
    def check(case):
        assert set(found(library, case[0])) == case[1]

    check()


@pytest.mark.parametrize("mode", ["keyword", "smart"])
def test_a_misspelt_word_is_offered_or_corrected(library, mode):
    alone, beside = (library.search(query, mode=mode) for query in ("Hopsital -claim", "quesiton claim"))
    assert (alone.did_you_mean, alone.corrected, ids(alone)[0]) == ("Hospital -claim", True, "broken")
    assert (beside.did_you_mean, beside.corrected) == ("question claim", False)
    assert library.search("Hopsital -claim", search_id=alone.search_id).corrected
    assert [library.search(query, mode=mode).did_you_mean for query in ("xuestion", "claim", "00418")] == [
        "question",
        None,
        None,
    ]


def test_no_spelling_or_completion_comes_from_a_forbidden_or_removed_document(gateway, home):
    Accounts(home / "accounts.sqlite").add("ann", "reader", [])
    closed = Document(id="closed", text="zanzibar universities", allow=frozenset({"board"}))
    gateway.add([closed, *docs(open="universe", gone="timbuktu")])
    gateway.remove(["gone"])
    for query, offered in {
        "zanzibra": "zanzibar",
        "universitees": None,
        "univercities": "universities",
    }.items():
        assert gateway.search(query, mode="keyword", user="ann").did_you_mean is None
        assert offered in (None, gateway.search(query, mode="keyword").did_you_mean)
    assert gateway.search("timbuktoo", mode="keyword").did_you_mean is None
    assert found(gateway, "zanz*", user="ann") == found(gateway, "universit*", user="ann") == []


def test_a_phrase_of_common_words_is_found_however_low_it_ranks(gateway, scheme, monkeypatch):
    gateway.add(Document(id=str(n), text="end end of the the line line, not at once") for n in range(2600))
    gateway.add(docs(wanted="filler " * 30_000 + "the end of the line"))
    for mode in ("keyword", "smart"):
        results = gateway.search('"end of the line"', mode=mode)
        assert (ids(results), results.total, results.warnings) == (["wanted"], 1, [])
        assert "end of the line" in results.hits[0].snippet
    monkeypatch.setattr(phrase_matching, "MAX_CHECKED_DOCUMENTS", 1000)
    results = gateway.search('line -"end of the line"', mode="keyword")
    if scheme == "sealed":  # It reads no candidate.
        assert (results.total, results.warnings) == (2600, [])
    else:
        assert results.total == 1000
        assert "may be more" in results.warnings[0]


def test_a_collection_chooses_its_stemmer(gateway):
    for name in ("german", "none"):
        gateway.create_collection(name, stemmer=name)
        gateway.add(docs(a="Die Häuser are running"), name)
    gateway.work("german")
    assert found(gateway, "Haus", collection="german", mode="smart") == ["a"]
    assert [found(gateway, query, collection="none") for query in ("run", "running")] == [[], ["a"]]
    with pytest.raises(InputError, match="has the stemmer german"):
        gateway.create_collection("german", stemmer="french")
    with pytest.raises(InputError, match="no stemmer 'klingon'"):
        gateway.create_collection("other", stemmer="klingon")


@pytest.mark.parametrize("scheme", ["s3bd"])
def test_word_lists_are_merged_mended_and_rid_of_removed_words(gateway, home):
    for word in ("walrus", "walnut", "wallet", "waltz"):
        gateway.put(Document(id=word, text=word))
    gateway.work()
    assert (len(Host(home).blobs("w")), len(found(gateway, "wal*"))) == (1, 4)
    gateway.put(Document(id="wall", text="wall"))
    Host(home).flip("w")
    with pytest.raises(IntegrityError, match="word list"):
        found(gateway, "wal*")
    gateway.work()
    assert len(found(gateway, "wal*")) == 5
    gateway.remove(["walrus", "walnut", "wallet"])
    gateway.work()
    assert set(collection_of(gateway).word_lists.dictionary().starting_with("wal")) == {
        "wall",
        "waltz",
    }
