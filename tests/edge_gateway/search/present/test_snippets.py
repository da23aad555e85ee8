import re

from hypothesis import given
from hypothesis import strategies as st

from edge_gateway.search.present import snippets
from edge_gateway.search.present.highlighting import Marker
from edge_gateway.text.analyzer import analyzer_for
from tests.support import SAMPLE, docs


def cut(text, weights):
    return snippets.cut(text, Marker(analyzer_for(), weights))


def marked(snippet):
    return [snippet.text[start:end] for start, end in snippet.highlights]


def test_the_stretch_with_most_different_terms_is_chosen():
    text = (
        "Banks, banks, banks. " + "Filler goes here. " * 40 + "The Café’s bank gave loans. " + "More. " * 90
    )
    snippet = cut(text, {"bank": 1, "loan": 1, "cafe": 1})
    assert snippet.text.startswith("… The Café’s bank")
    assert marked(snippet) == ["Café", "bank", "loans"]


def test_unspaced_text_is_marked():
    assert marked(cut("私は名古屋に住む。", dict.fromkeys(analyzer_for().content_terms("名古屋"), 1))) == [
        "名古屋"
    ]


@given(st.text(max_size=400), st.text(max_size=400))
def test_a_word_in_any_text_is_found_and_marked(before, after):
    snippet = cut(f"{before} needle {after}", {"needl": 1})
    assert "needle" in marked(snippet)
    assert len(snippet.text) <= 244


def test_a_match_deep_in_a_long_document_is_shown(gateway):
    gateway.add(docs(long="Nothing of note. " * 200_000 + "The needle is here."))
    (hit,) = gateway.search("needles", mode="keyword").hits
    assert [text for text, is_marked in hit.pieces() if is_marked] == ["needle"]


ENDINGS = [
    "",
    "s",
    "es",
    "ies",
    "ed",
    "ied",
    "ing",
    "ying",
    "ly",
    "ily",
    "bility",
    "ization",
    "ational",
    "fully",
    "ency",
]


def test_every_word_starts_with_its_terms_opening():
    analyzer, text = analyzer_for(), " ".join(path.read_text() for path in SAMPLE.rglob("*.*"))
    roots = {*re.findall("[a-z]+", text.lower()), "d", "l", "sk", "idl", "gent", "ugl", "sing", "earl"}
    words = {root + ending for root in roots for ending in ENDINGS}
    assert [word for word in words if not word.startswith(analyzer.opening_of(analyzer.term_of[word]))] == []


@given(
    st.lists(st.sampled_from(["Bank", "banks", "don", "'t", "'s", "dying", "x", " ", " ", "-", "1"])).map(
        "".join
    )
)
def test_the_quick_way_of_marking_agrees_with_the_general_one(text):
    marker = Marker(analyzer_for(), {"bank": 1, "don": 1, "die": 1})
    assert sorted(marker._by_openings(text, 99)) == sorted(marker._by_runs(text, 99))
