"""The full index beside a plain reference, through seeded writes, deletions and merges."""

import os

import pytest
from hypothesis import given
from hypothesis import strategies as st

from edge_gateway import Document
from edge_gateway.index import tree
from edge_gateway.index.protocol import Request
from edge_gateway.index.sealed import evaluation, writing
from edge_gateway.index.sealed.segment import merging, tables
from edge_gateway.text.phrases import Phrase
from tests.edge_gateway.index.sealed.reference import NUMBER, TAG, Generator, Reference
from tests.support import collection_of, open_gateway


@pytest.fixture
def gateway(home, monkeypatch):
    """With limits so low that a few hundred documents take every path that millions do."""
    for module, name, value in (
        (tables, "_LONG", 40),
        (tables, "_BLOCK_COST", 120),
        (evaluation, "_FEW", 4),
        (merging, "_BYTES_AT_ONCE", 600),
        (writing, "_DELETIONS_IN_MANIFEST", 5),
    ):
        monkeypatch.setattr(module, name, value)
    with open_gateway(home, 'models.encoder = "off"') as gateway:
        yield gateway


def check(gateway, documents, generator):
    collection, reference = collection_of(gateway), Reference(documents)
    names = {collection.key_of(name): name for name in documents}
    order = {name: number for number, name in enumerate(documents)}
    selective = 0
    for _ in range(25):
        query = generator.query()
        expected = reference.scores(query)
        limit = generator.choice([1, 3, 10])
        everything, top = collection.index.search(
            [Request(query, 10_000, counted=True), Request(query, limit)]
        )
        assert {names[ref.key]: score for ref, score in everything.scores.items()} == pytest.approx(
            expected, rel=1e-4, abs=1e-6
        ), query
        assert everything.total == len(expected)
        assert list(top.scores.items()) == list(everything.scores.items())[:limit], query
        assert [names[ref.key] for ref in collection.index.scan(query)] == sorted(expected, key=order.get)
        selective += 0 < len(expected) < len(documents)

    def values(matched):
        found = {}
        for field in (NUMBER, TAG):
            rows, own = matched.columns[field].take(matched.docs)
            refs = matched.refs(matched.docs[rows])
            pairs = zip(refs, matched.columns[field].shown(own), strict=True)
            found[field.name] = sorted((names[ref.key], value) for ref, value in pairs)
        return found

    assert collection.index.view().tabulate(tree.EVERYTHING, [NUMBER, TAG], values) == {
        "n": sorted((name, n) for name, one in documents.items() for n in one.metadata["n"]),
        "tag": sorted({(name, tag) for name, one in documents.items() for tag in one.metadata["tag"]}),
    }
    return selective


@pytest.mark.parametrize("seed", range(3 * int(os.environ.get("FUZZ_SCALE", "1"))))
def test_matches_scores_order_and_columns_are_those_of_the_reference(gateway, seed):
    generator, documents, selective = Generator(seed), {}, 0
    for step in ("add", "add", "remove", "merge", "add", "add", "remove", "purge"):
        if step == "add":
            for name in generator.sample(range(700), generator.choice([1, 70, 330])):
                documents.pop(str(name), None)
                documents[str(name)] = generator.document(str(name))
            gateway.add(documents.values())
        elif step == "remove":
            gone = generator.sample(list(documents), len(documents) // generator.choice([3, 30]))
            assert len(gateway.remove(gone)) == len([documents.pop(name) for name in gone])
        else:
            collection_of(gateway).index.maintain(purges=step == "purge")
        selective += check(gateway, documents, generator)
    assert selective > 80


PIECES = ["ab", "c", "É", "ß", "c++", "c#", "7", "名", "古", "한", "й", "'s", "™", "²"]
GAPS = [" ", " ", "", "-", "-\n", "- \r\n ", "\u00ad\n", ". ", "\n", "\u00ad", "_"]


def test_a_phrase_is_found_in_the_index_just_where_it_is_found_in_the_text(gateway):
    """Other schemes read the text, and must give the same answers."""
    generator = Generator(0)
    pairs = [piece + gap for piece in PIECES[:4] * 4 + PIECES for gap in GAPS if gap or piece[-1] not in "+#"]
    stored = {str(n): "".join(generator.choices(pairs, k=generator.randint(1, 9))) for n in range(400)}
    gateway.add(Document(id=name, text=text) for name, text in stored.items())
    collection = collection_of(gateway)
    names = {collection.key_of(name): name for name in stored}
    words = st.lists(st.sampled_from(PIECES[:4] * 3 + PIECES[:10]), min_size=1, max_size=3).map("".join)

    @given(
        st.lists(
            words.filter(lambda word: "+" not in word[:-2] and "#" not in word[:-1]), min_size=1, max_size=3
        ),
        st.booleans(),
        st.sampled_from([0, 0, 2]),
    )
    def agree(words, is_prefix, slop):
        phrase = Phrase(" ".join(words), is_prefix and words[-1][-1] not in "+#", slop)
        found = {names[ref.key] for ref in collection.index.scan(tree.Words(phrase))}
        expected = {name for name, text in stored.items() if phrase.is_in(text)}
        assert [stored[name] for name in found ^ expected] == [], phrase

    agree()
