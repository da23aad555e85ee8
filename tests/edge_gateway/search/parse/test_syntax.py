import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from edge_gateway.search.parse.syntax import (
    AllOf,
    AnyOf,
    Close,
    Excluded,
    Field,
    Quoted,
    Run,
    Sequence,
    parse,
)
from edge_gateway.text.dates import date_terms, range_terms
from edge_gateway.text.phrases import Phrase

PIECES = [
    *"\"'“”()()+-*: \\?!~.,/",
    " w/2 ",
    " /s ",
    "07700 900461",
    "1,250.00",
    "3/4/24",
    " ",
    " AND ",
    " OR ",
    " NOT ",
    "cat",
    "the",
    "type:",
    "after:",
    "2024",
    "名",
    "é",
    "\0",
]
typing = (
    st.lists(st.sampled_from(PIECES) | st.text(max_size=2), min_size=1, max_size=14)
    .map("".join)
    .filter(str.strip)
)


def shape(clause):
    match clause:
        case Run():
            return clause.text
        case Quoted():
            return f"<{clause.text}>"
        case Field():
            return f"{clause.name}={clause.value}"
        case Close():
            return f"near({' '.join(map(shape, clause.clauses))})"
        case Excluded():
            return f"not({shape(clause.clause)})"
    name = {AllOf: "all", AnyOf: "any", Sequence: ""}[type(clause)]
    return f"{name}({' '.join(map(shape, clause.clauses))})"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a +b -c", "a all(b) not(c)"),
        ("a AND b OR c d", "any(all(a b) c) d"),
        ("(a OR b) AND NOT c", "all((any(a b)) not(c))"),
        ("“a b” „c d“ «e» 「名古屋」 'it's so' -\"f g\"", "<a b> <c d> <e> <名古屋> <it's so> not(<f g>)"),
        ('author:"Jo Bloggs" -type:pdf https://x.org', "author=Jo Bloggs not(type=pdf) https://x.org"),
        ('a "b (c', "a b c"),
        ("a) (b) () c", "a b c"),
        ('5" pipe and 3" bolt', "5 pipe and 3 bolt"),
        ("the dogs' and cats' bowls", "the dogs' and cats' bowls"),
        ("OR a AND", "OR a AND"),
        ("well-known C++ - a --force", "well-known C++ a --force"),
        ("DO NOT RESUSCITATE", "DO NOT RESUSCITATE"),
        ("cats NOT dogs", "cats not(dogs)"),
        ('a -type:(pdf OR docx) author:("Jo B") c', "a not((any(type=pdf type=docx))) author=Jo B c"),
        ("type:pdf,docx blood type: (a)", "any(type=pdf type=docx) blood type: a"),
        ("病院\u3000－会議 type：pdf", "病院 not(会議) type=pdf"),
    ],
)
def test_operators(text, expected):
    assert shape(parse(text).root) == f"({expected})"


@given(typing)
@settings(max_examples=1000)
def test_no_text_is_a_syntax_error_and_no_word_is_lost(text):
    assert shape(parse(text).root).count("cat") == text.count("cat")


def test_a_trade_mark_sign_does_not_break_a_phrase():
    assert Phrase("acme widget").places("é Acme™ Widget®", 1) == [(2, 14)]


def test_deep_brackets_are_ignored():
    assert shape(parse("-(" * 1000 + "a" + ")" * 1000).root).count("not") <= 7


@given(st.dates().filter(lambda day: day.year < 3000), st.integers(-800, 800), st.booleans())
def test_a_ranges_terms_cover_just_its_days(edge, distance, onward):
    day = edge.fromordinal(min(max(edge.toordinal() + distance, 1), 1_095_000))
    assert bool({*date_terms(day)} & {*range_terms(edge, onward=onward)}) == ((day >= edge) == onward)


@given(
    st.lists(st.sampled_from(["a", "ab", "É", "ﬁ", "b"]), max_size=8),
    st.sampled_from([" ", ", ", "\r\n", "—"]),
)
def test_a_phrase_is_found_just_where_its_words_stand_in_a_row(words, gap):
    text = gap.join(words)
    places = Phrase("e AB").places(text, 9)
    assert [text[start:end] for start, end in places] == [f"É{gap}ab"] * " ".join(words).count("É ab")
    assert Phrase("e AB").is_in(text) == bool(places)
