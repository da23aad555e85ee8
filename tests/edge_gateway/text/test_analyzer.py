import unicodedata
from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge_gateway.text.analyzer import analyze, content_terms, words
from edge_gateway.text.headline import headline


@pytest.mark.parametrize(
    ("text", "terms"),
    [
        ("The Banks' lending", ["bank", "lend"]),
        ("CAFÉ cafe\u0301 Straße ﬁle", ["cafe", "cafe", "strass", "file"]),
        ("Mary’s dog doesn't", ["mari", "dog"]),
        ("vitamin D, T-cells", ["vitamin", "d", "t", "cell"]),
        ("hy\u00adphen", ["hyphen"]),
        ("\x1b[1;31mError\x1b[0m", ["error"]),
        ("tin cans", ["tin", "can"]),
        ("名古屋 हिन्दी", ["名", "名古", "古", "古屋", "屋", "हिन्दी"]),
    ],
)
def test_terms(text, terms):
    assert content_terms(text) == terms


@given(st.text() | st.text(st.characters(codec="ascii")))
def test_the_quick_path_for_documents_agrees_with_the_one_for_queries(text):
    bag, found = analyze(text), list(words(text))
    assert bag.counts == Counter(word.term for word in found if not word.is_stop)
    assert bag.stop_terms == {word.term for word in found if word.is_stop}


@given(st.text("aZ éÅñçüΩж'-.1"))
def test_case_and_unicode_form_make_no_difference(text):
    assert analyze(text) == analyze(text.upper()) == analyze(unicodedata.normalize("NFD", text))


def test_a_long_text_loses_no_word_where_it_is_sliced():
    assert analyze("alpha beta " * 300_000).counts == {"alpha": 300_000, "beta": 300_000}


@pytest.mark.parametrize(
    ("text", "title"),
    [
        ("\r\n# Notes on C#\r\nBody", "Notes on C#"),
        ("---\ntitle: 'Minutes'\n---\n# Other", "Minutes"),
        ("---\ntags: a\n---\nFirst line\n", "First line"),
        ("long " * 50, "name.txt"),
    ],
)
def test_headline(text, title):
    assert headline(text, "name.txt") == title
