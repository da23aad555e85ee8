"""Other spellings, proximity and wildcards, under each scheme."""

import pytest

from edge_gateway import Document, InputError
from tests.support import SCHEMES, open_gateway

# The first of each group is typed. It finds them all, itself first.
SAME = [
    ["020 7946 0958", "02079460958", "+44 (0)20 7946 0958", "+442079460958", "020-7946-0958"],
    ["+1 202 555 0143", "(202) 555-0143", "2025550143"],
    ["QQ123456C", "QQ 12 34 56 C"],
    ["SW1A 2AA", "SW1A2AA"],
    ["GB29NWBK60161331926819", "GB29 NWBK 6016 1331 9268 19"],
    ["1250000", "1,250,000", "1.250.000,00", "12,50,000", "1 250 000"],
    ["6,400.50", "6400.5", "6.400,50"],
    ["12.5mg", "12.5 mg"],
    ["75 mcg", "75mcg"],
    ["30/11/2019", "30 November 2019", "Nov. 30, 2019", "2019-11-30T09:00", "30th day of November, 2019"],
    ["17 March 1988", "17.03.88", "3/17/1988", "17-Mar-1988"],
    ["obrien", "O’Brien"],
    ["can't", "cant"],
    ["F.B.I.", "FBI"],
    ["GDPR", "G.D.P.R."],
    ["whistleblower", "whistle-blowers", "whistle blower"],
    ["time sheet", "timesheets"],
    ["follow-up", "followup"],
    ["H5N1", "H5-N1"],
    ["policemen", "policeman"],
    ["criterion", "criteria"],
    ["metastasis", "metastases"],
    ["teeth", "tooth"],
    ["anesthetize", "anaesthetised"],
    ["haemorrhage", "hemorrhages"],
    ["pediatric", "paediatrics"],
    ["centre", "centers"],
    ["licence", "licensed"],
    ["neighbor", "neighbours"],
    ["40µg", "40 µg"],
    ["88,100", "88100"],
]
OTHERS = {
    "more": "a fine of 1,250,000,000 or 6,400.55, and 125mg on 30/11/2018",
    "tails": "GBP7,300 for 0.9 ml and 0.35mg",
    "rapist": "the rapist met a German about his life",
    "close": "The lease ends in forfeiture. Rent is due.\n\nThe deposit is kept.",
    "apart": "Forfeitures are rare, whatever the seven other clauses of these long and tedious leases say.",
    "tenancy": "A tenancy may lead to for-\nfeiture of the deposit.",
    "dotnet": "Written in ASP.NET by Smyth.",
    "fishing": "Smith cast a net after his appendectomy.",
}


@pytest.fixture(scope="module", params=SCHEMES)
def library(request, tmp_path_factory):
    texts = {text: f"Noted: {text} here" for group in SAME for text in group} | OTHERS
    with open_gateway(tmp_path_factory.mktemp("spellings"), f'scheme = "{request.param}"') as gateway:
        gateway.add(Document(id=name, text=text) for name, text in texts.items())
        yield gateway


def ids(gateway, query, **options):
    results = gateway.search(query, mode="keyword", limit=50, **options)
    return [] if results.corrected else [hit.id for hit in results.hits]


@pytest.mark.parametrize("group", SAME, ids=lambda group: group[0])
def test_every_spelling_is_found_and_marked_and_the_typed_one_comes_first(library, group):
    hits = library.search(group[0], mode="keyword", limit=50).hits
    assert hits[0].id == group[0]
    assert {hit.id for hit in hits if hit.highlights} >= set(group)
    for other in group[1:]:
        assert group[0] in ids(library, other), other


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ('"1250000"', SAME[5]),
        ('"6400.50"', SAME[6]),
        ('"12.5 mg here"', SAME[7]),
        ('"noted 30 Nov 2019"', SAME[9]),
        ('"cant here"', SAME[12]),
        ('"haemorrhage"', ["haemorrhage"]),
        ('"whistleblower"', ["whistleblower"]),
        ('"teeth"', ["teeth"]),
        ("+125mg", ["more"]),
        ("9ml", []),
        ("250000", ["1 250 000"]),  # A space may part two numbers.
        ("7300", ["tails"]),
        ("0.35", ["tails"]),
        ('"a tenan!"', ["tenancy"]),
        ("therapist", []),
        ("germen", []),
        ("+criteria -criterion", []),
        (".NET", ["dotnet"]),
        ("net", ["dotnet", "fishing"]),
        ("lease w/3 forfeiture", ["close"]),
        ("lease /2 forfeiture", []),
        ("lease w/20 forfeiture", ["close", "apart"]),
        ("lease NEAR forfeiture", ["close"]),
        ("lease pre/20 forfeiture", ["close"]),
        ("(lease OR tenancy) NEAR/4 forfeit!", ["close", "tenancy"]),
        ('"lease ends" w/2 forfeiture w/3 due', ["close"]),
        ("forfeiture w/9 forfeiture", []),
        ("lease /s rent", []),
        ("lease /p rent", ["close"]),
        ("forfeiture /p deposit", ["tenancy"]),
        ("deposit NOT (forfeiture /s deposit)", ["close"]),
        ('"lease forfeiture"~2', ["close"]),
        ('"lease forfeiture"~1', []),
        ("Sm?th", ["dotnet", "fishing"]),
        ("Smyt?", ["dotnet"]),
        ("tenancy?", ["tenancy"]),
        ("*ectomy", ["fishing"]),
        ("*pend*my", ["fishing"]),
        ("tenan!", ["tenancy"]),
        ('"sm*th cast"', ["fishing"]),
        ("net -*ectomy", ["dotnet"]),
    ],
)
def test_a_query_finds_just_these(library, query, expected):
    assert sorted(ids(library, query)) == sorted(expected)


@pytest.mark.parametrize(
    ("query", "reading", "finds"),
    [
        ("LEASE AND RENT", "an operator", False),
        ("(LEASE OR TENANCY) AND RENT AND DUE AND ENDS", "operators", False),
        ("THE TENANCY OF THE FLAT AND THE RENT ARE NOT IN DISPUTE", "a sentence", True),
        ("the tenancy of the flat AND rent", "", False),
    ],
)
def test_a_long_sentence_in_capitals_is_prose_and_the_reading_is_told(library, query, reading, finds):
    results = library.search(query, mode="keyword")
    assert reading in results.reading
    assert bool(results.reading) == bool(reading)
    assert ("tenancy" in [hit.id for hit in results.hits]) == finds


def test_what_cannot_be_near_is_told_and_too_many_connectors_are_refused(library):
    assert "AND was used" in library.search("lease w/5 (rent AND due)", mode="keyword").warnings[0]
    with pytest.raises(InputError, match="connectors"):
        library.search(" w/2 ".join("a" * 18))


def test_a_snippet_shows_the_rarer_word_of_a_long_document(gateway):
    filler = "The patient rested and nothing else of note took place. " * 6000
    gateway.put(Document(id="a", text=f"The patient was admitted. {filler}The patient was given warfarin."))
    assert (
        "patient was given warfarin" in gateway.search("patient AND warfarin", mode="keyword").hits[0].snippet
    )
