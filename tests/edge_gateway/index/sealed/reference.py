"""Random documents and queries, and what a plain program that reads every document says of them."""

import itertools
import math
import random
from collections import Counter
from fnmatch import fnmatchcase

from edge_gateway import Document
from edge_gateway.elastic.fields import Field
from edge_gateway.index import tree
from edge_gateway.text.phrases import Phrase

WORDS = [
    first + rest for first in ("k", "ka", "m", "zo") for rest in ("1", "2", "12", "21", "3x", "x4", "55")
]
"""The digits keep each its own term."""
NUMBER, TAG = Field("n", "n", "long"), Field("tag", "tag", "keyword")


class Generator(random.Random):
    def words(self, most, least=0):
        return self.choices(WORDS, [1 / n for n in range(1, len(WORDS) + 1)], k=self.randint(least, most))

    def document(self, name):
        """At most 40 words, up to which BM25 does not round a length."""
        metadata = {
            "n": [self.randint(-5, 20) for _ in range(self.choice([0, 1, 1, 1, 3]))],
            "tag": [" ".join(self.words(2, 1)) for _ in range(self.randint(0, 2))],
        }
        return Document(
            id=name,
            title=" ".join(self.words(3)),
            text="".join(
                word + self.choice([" ", " ", ", ", ".\n"]) for word in self.words(self.choice([4, 37]))
            ),
            metadata=metadata,
            allow=frozenset(self.choice([[], [], ["a"], ["a", "b"]])),
        )

    def phrase(self):
        words = self.words(3, 1)
        kind = self.choice(["exact", "exact", "prefix", "slop", "wildcard"])
        if kind == "prefix":
            words[-1] = words[-1][: self.randint(1, 2)]
        if kind == "wildcard":
            words[self.randrange(len(words))] = self.choice(["*1", "k?2", "*a*2*", "z*5", "?x4", "*", "m??"])
        slop = self.randint(1, 4) if kind == "slop" or self.random() < 0.1 else 0
        return Phrase(" ".join(words), kind == "prefix", slop, kind == "wildcard")

    def leaf(self):
        term = tree.Term(tree.WORDS, self.choice(WORDS), self.choice([1.0, 1.0, 0.3, 0.0]))
        return self.choice(
            [
                *[term] * 4,
                tree.Words(self.phrase()),
                tree.Words(self.phrase()),
                tree.Term(tree.READERS, self.choice(["everyone", "group:a", "group:b"]), 0.5),
                tree.Between(TAG.column, *sorted(self.sample(WORDS, 2))),
            ]
        )

    def query(self, depth=0):
        if depth and (depth > 2 or self.random() < 0.7):
            return self.leaf()
        sizes = (
            self.choice([0, 0, 1]),
            self.randint(0, 4),
            self.choice([0, 0, 0, 1]),
            self.choice([0, 0, 1]),
        )
        parts = [tuple(self.query(depth + 1) for _ in range(size)) for size in sizes]
        return tree.Bool(*parts, min_should=min(self.choice([0, 1, 1, 1, 2]), sizes[1]))


def words_of(text):
    return text.replace(",", " ").replace(".", " ").split()


def has_phrase(phrase, text):
    words, wanted = words_of(text), (phrase.text + "*" * phrase.is_prefix).split()
    places = [[n for n, word in enumerate(words) if fnmatchcase(word, pattern)] for pattern in wanted]
    for chosen in itertools.product(*places):
        shifted = [place - number for number, place in enumerate(chosen)]
        if max(shifted) - min(shifted) <= phrase.slop and len(set(zip(wanted, chosen, strict=True))) == len(
            wanted
        ):
            return True
    return False


class Reference:
    def __init__(self, documents):
        self.documents = documents
        self._bags = {name: Counter(words_of(f"{one.title} {one.text}")) for name, one in documents.items()}
        self._doc_freqs = Counter(word for bag in self._bags.values() for word in bag)
        self._average = sum(bag.total() for bag in self._bags.values()) / len(documents)

    def scores(self, node):
        found = {name: self._score(node, one) for name, one in self.documents.items()}
        return {name: score for name, score in found.items() if score is not None}

    def _score(self, node, document):
        if isinstance(node, tree.Bool):
            must, should, must_not, filters = (
                [self._score(child, document) for child in part]
                for part in (node.must, node.should, node.must_not, node.filter)
            )
            matching = [score for score in should if score is not None]
            fails = None in must + filters or must_not.count(None) < len(must_not)
            return None if fails or len(matching) < node.min_should else sum(must + matching)
        if isinstance(node, tree.Words):
            return (
                0 if any(has_phrase(node.phrase, text) for text in (document.title, document.text)) else None
            )
        if isinstance(node, tree.Between):
            return 0 if any(node.low <= tag < node.high for tag in document.metadata["tag"]) else None
        if node.field == tree.READERS:
            return (
                node.weight
                if node.value in ([f"group:{g}" for g in document.allow] or ["everyone"])
                else None
            )
        bag, doc_freq = self._bags[document.id], self._doc_freqs[node.value]
        if not (count := bag[node.value]):
            return None
        idf = math.log(1 + (len(self._bags) - doc_freq + 0.5) / (doc_freq + 0.5))
        return node.weight * idf * count * 2.2 / (count + 0.3 + 0.9 * bag.total() / self._average)
