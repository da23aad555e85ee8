from hypothesis import given
from hypothesis import strategies as st

from edge_gateway.text.finding import InText
from edge_gateway.text.patterns import Either, Near, Row, Token

WORDS = st.sampled_from(["a", "b", "c", "d"])
SIMPLE = st.recursive(
    WORDS.map(Token),
    lambda inner: (
        st.lists(inner, min_size=2, max_size=3)
        .map(tuple)
        .flatmap(lambda parts: st.sampled_from([Row(parts), Either(parts)]))
    ),
    max_leaves=5,
)


def plainly(pattern, words):
    if isinstance(pattern, Token):
        return {(n, n + 1) for n, word in enumerate(words) if word == pattern.word}
    if isinstance(pattern, Either):
        return set().union(*(plainly(option, words) for option in pattern.options))
    found = plainly(pattern.parts[0], words)
    for part in pattern.parts[1:]:
        found = {
            (start, last) for start, end in found for first, last in plainly(part, words) if first == end
        }
    return found


@given(SIMPLE, st.lists(WORDS, max_size=14))
def test_rows_and_choices_are_found_where_they_stand(pattern, words):
    expected = sorted((2 * start, 2 * end - 1) for start, end in plainly(pattern, words))
    assert InText(pattern).places(" ".join(words), 1000) == expected


@given(SIMPLE, SIMPLE, st.integers(1, 4), st.booleans(), st.lists(WORDS, max_size=14))
def test_two_patterns_are_near_if_any_two_of_their_places_are(left, right, distance, is_ordered, words):
    pairs = [(one, other) for one in plainly(left, words) for other in plainly(right, words)]
    pairs += [] if is_ordered else [pair[::-1] for pair in pairs]
    expected = any(one[0] < other[0] and other[0] - one[1] < distance for one, other in pairs)
    assert InText(Near(left, right, distance, is_ordered)).is_in(" ".join(words)) == expected
