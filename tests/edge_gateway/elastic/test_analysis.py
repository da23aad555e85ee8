"""Analyzers give the tokens that OpenSearch's do."""

import pytest

from tests.edge_gateway.elastic.client import Proxy, Real
from tests.support import SAMPLE, open_gateway

TEXTS = [
    "The QUICK brown-foxes' jumped, didn't they? O'Neil's wi-fi PowerShot500 costs $1,299.50 (U.S.A.).",
    "Crème brûlée, Straße, İstanbul, ΟΔΟΣ, l'avion, naïve œuvre ﬁne Łódź ann@example.com foo_bar a.b/c/d",
    '<p>Fish &amp; <b>chi</b>ps</p> новые книги 東京タワー ภาษาไทย ٣ צה"ל 한국어 new york and new  york',
    "ponies agreed possibly archaeology relational trekking flies the the sky skies generously",
]
GRAMS = {"min_gram": 2, "max_gram": 3}
RULES = ["quick, fast", "new york, nyc", "foxes => fox, vulpes", "fish, sea food"]
ANALYZERS = "standard simple whitespace keyword stop pattern english snowball russian swedish".split()
TOKENIZERS = [
    *"letter lowercase path_hierarchy".split(),
    {"type": "standard", "max_token_length": 4},
    {"type": "ngram", **GRAMS},
    {"type": "edge_ngram", "token_chars": ["letter", "digit"], **GRAMS},
    {"type": "pattern", "pattern": r"(\w)\w+", "group": 1},
    {"type": "char_group", "tokenize_on_chars": ["whitespace", "-", "punctuation"]},
]
FILTERS = [
    *"asciifolding uppercase decimal_digit trim elision apostrophe reverse truncate unique stop".split(),
    *"porter_stem shingle keyword_repeat".split(),
    *(
        {"type": "stemmer", "language": name}
        for name in ("minimal_english", "porter2", "french", "italian", "spanish")
    ),
    *({"type": kind, **GRAMS} for kind in ("ngram", "edge_ngram")),
    *({"type": kind, "synonyms": RULES} for kind in ("synonym", "synonym_graph")),
    {"type": "asciifolding", "preserve_original": True},
    {"type": "length", "min": 3, "max": 5},
    {"type": "stop", "stopwords": ["quick", "_french_"]},
    {"type": "pattern_replace", "pattern": "(.)e", "replacement": "$1$1"},
]
CHARACTER_FILTERS = ["html_strip", {"type": "mapping", "mappings": ["& => and", "ß => ss"]}]
BODIES = [
    *({"analyzer": name} for name in ANALYZERS),
    *({"tokenizer": one} for one in TOKENIZERS),
    *({"tokenizer": "standard", "filter": ["lowercase", one]} for one in FILTERS),
    *({"tokenizer": "whitespace", "filter": [one]} for one in ("word_delimiter", "word_delimiter_graph")),
    *({"tokenizer": "standard", "char_filter": [one]} for one in CHARACTER_FILTERS),
]


@pytest.fixture(scope="module")
def doors(opensearch, tmp_path_factory):
    with open_gateway(tmp_path_factory.mktemp("analysis")) as gateway:
        yield Real(opensearch), Proxy(gateway)


def tokens(door, body):
    reply = door("POST", "/_analyze", body)
    assert reply.status == 200, reply.body
    return sorted((one["position"], one["token"]) for one in reply.body["tokens"])


@pytest.mark.parametrize("body", BODIES, ids=str)
def test_the_tokens_and_positions_are_the_same(doors, body):
    for text in TEXTS:
        real, proxy = (tokens(door, body | {"text": text}) for door in doors)
        assert proxy == real


@pytest.mark.parametrize("analyzer", ["standard", "english", "snowball"])
def test_they_are_the_same_for_prose(doors, analyzer):
    paths = sorted(SAMPLE.rglob("*.txt"))[::4]
    assert paths
    for path in paths:
        real, proxy = (tokens(door, {"analyzer": analyzer, "text": path.read_text()}) for door in doors)
        assert proxy == real
