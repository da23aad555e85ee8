"""Keyword mode beside bm25s, an independent plaintext BM25."""

import json
import random
import re

import bm25s
import numpy as np
import pytest

from edge_gateway import Document
from edge_gateway.search.parse.respelling import Respeller
from edge_gateway.text.analyzer import analyzer_for
from tests.support import docs, found, ids, shared_data


def reference(texts):
    index = bm25s.BM25(k1=1.2, b=0.75, method="lucene")
    index.index([analyzer_for().content_terms(text) for text in texts], show_progress=False)
    return lambda query: (
        2.2 * index.get_scores(analyzer_for().content_terms(query))
    )  # bm25s leaves out k1 + 1.


def test_scores_are_the_same_where_lengths_need_no_rounding(gateway):
    rng = random.Random(1)
    vocabulary = [f"w{number}" for number in range(150)]
    texts = [
        " ".join(rng.choices(vocabulary, [1 / n for n in range(1, 151)], k=rng.randint(1, 39)))
        for _ in range(400)
    ]
    for start in range(0, 400, 100):
        gateway.add(Document(id=str(n), text=texts[n]) for n in range(start, start + 100))
    score = reference(texts)
    for _ in range(40):
        query = " ".join(rng.choices(vocabulary, k=rng.randint(1, 6)))
        expected, results = score(query), gateway.search(query, mode="keyword", limit=20)
        assert results.total == np.count_nonzero(expected)
        assert [hit.score for hit in results.hits] == pytest.approx(
            [expected[int(id)] for id in ids(results)], rel=1e-4
        )
        assert [hit.score for hit in results.hits] == pytest.approx(
            sorted(expected[expected > 0])[::-1][:20], rel=1e-4
        )


def test_real_text_ranks_the_same_but_for_rounded_lengths(gateway, monkeypatch):
    monkeypatch.setattr(Respeller, "find", lambda *_: [])  # The reference knows only the typed words.
    folder = shared_data("cranfield")
    corpus, queries = (
        [json.loads(line) for line in (folder / name).open()] for name in ("corpus.jsonl", "queries.jsonl")
    )
    gateway.add_files([folder / "corpus.jsonl"])
    score = reference([f"{item['title']} {item['text']}" for item in corpus])
    row = {item["_id"]: number for number, item in enumerate(corpus)}
    shared = []
    for query in queries:
        plain = re.sub(r"\W+", " ", query["text"])
        expected, hits = score(plain), gateway.search(plain, mode="keyword").hits
        assert [hit.score for hit in hits] == pytest.approx([expected[row[hit.id]] for hit in hits], rel=0.05)
        shared.append(len({row[hit.id] for hit in hits} & set(np.argsort(-expected)[:10])))
    assert np.mean(shared) > 9.7


def test_stop_words_count_only_when_there_is_nothing_else(gateway):
    gateway.add(docs(who="WHO guidance", other="other guidance"))
    assert found(gateway, "WHO") == ["who"]
    assert found(gateway, "who zebra") == found(gateway, "?!") == found(gateway, "?!", mode="smart") == []
