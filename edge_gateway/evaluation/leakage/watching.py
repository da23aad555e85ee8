"""What a watching host could tell of queries: simulated searches, and an attack on their traffic.

The attack is graph matching (Pouliot and Wright 2016), solved by repeated linear assignment as in IHOP (Oya
and Kerschbaum 2022). It compares the sizes and overlaps of the searches' result sets with those that each
candidate word has in a similar corpus. It is told the candidates, but not which was searched for when.
"""

import heapq
import random
from collections.abc import Callable, Iterator, Sequence

import msgspec
import numpy as np
from msgspec import Struct

from edge_gateway.accounts.access import OWNER
from edge_gateway.backends.protocols import Search
from edge_gateway.collection.collection import Collection
from edge_gateway.evaluation.leakage.matching import guess_words
from edge_gateway.evaluation.leakage.reference import MOST_DOCUMENTS, Reference
from edge_gateway.index.s3bd.index import S3bdIndex
from edge_gateway.index.sealed import bm25
from edge_gateway.records.store import Part
from edge_gateway.search.profile import KEYWORD
from edge_gateway.search.request import SearchRequest
from edge_gateway.search.results import BackendCall
from edge_gateway.search.scope import Scope
from edge_gateway.search.searcher import Searcher
from edge_gateway.vault.replica.session import read_session

QUERIES = 200
_HITS = 100
_COMMONEST = 1000
"""The candidates are spread evenly over so many of the reference's words."""


class Recovery(Struct, frozen=True):
    traffic: str
    """Whose it is: `s3bd`, `sealed` or `sealed with the replica`."""
    queries: int
    different: int
    """How many different result sets the host could see."""
    named: int
    share: float
    chance: float


class _Search(Struct):
    sent: list[BackendCall]
    """The calls that left the gateway."""
    served: list[str]
    """The labels that would have been asked for too, without the replica."""


def recover_queries(
    collection: Collection, searcher: Searcher, reference: Reference, report: Callable[[int, int], None]
) -> list[Recovery]:
    """Each search is of one word, for its best hits. The key only marks the guesses."""
    terms = reference.commonest(_COMMONEST, only_words=True)
    terms = terms[:: max(len(terms) // QUERIES, 1)][:QUERIES]
    if len(terms) < 2:
        return []
    order = random.Random(0).sample(range(len(terms)), len(terms))
    searches = []
    for number in order:
        searches.append(_record(collection, searcher, reference.spellings[terms[number]]))
        report(len(searches), len(terms))

    def attack(traffic: str, seen: Sequence[set[str]], expected: Sequence[Sequence[int]]) -> Recovery:
        numbers = {unit: number for number, unit in enumerate(sorted(set[str]().union(*seen)))}
        observed = [[numbers[unit] for unit in own] for own in seen]
        guesses = guess_words(observed, len(numbers), expected, 1 + max(map(max, expected)))
        named = sum(guess == number for guess, number in zip(guesses, order, strict=True))
        different = len(set(map(frozenset, seen)))
        return Recovery(
            traffic, len(terms), different, named, round(named / len(terms), 3), round(1 / len(terms), 3)
        )

    if isinstance(collection.index, S3bdIndex):
        seen = _matched_by_host(collection.index, [search.sent for search in searches])
        return [attack("s3bd", seen, [list(reference.counts[term]) for term in terms])]
    traffic = {"sealed": [[*_labels(search.sent), *search.served] for search in searches]}
    if collection.replica.status().state == "whole":
        traffic["sealed with the replica"] = [list(_labels(search.sent)) for search in searches]
    documents = collection.count()
    found = []
    for name, labels in traffic.items():
        seen, per_record = _records_read(collection, labels, documents)
        hits = max(round(_HITS * reference.documents / max(documents, 1)), 1)
        found.append(attack(name, seen, [_records_of(reference, term, hits, per_record) for term in terms]))
    return found


def _record(collection: Collection, searcher: Searcher, word: str) -> _Search:
    request = SearchRequest(text=word, profile=KEYWORD, limit=_HITS, explain=True)
    served: list[str] = []
    with read_session() as session:
        session.served = served
        explanation = searcher.search(request, Scope(collection, OWNER)).explain
    assert explanation
    return _Search(explanation.sent, served)


def _labels(sent: Sequence[BackendCall]) -> Iterator[str]:
    return (label for call in sent if call.call == "blobs/get" for label in call.arguments[0])


def _matched_by_host(index: S3bdIndex, searches: Sequence[Sequence[BackendCall]]) -> list[set[str]]:
    """The host runs each query itself, and so knows all of its matches."""
    backend, name = index.hosts_view()
    found = []
    for sent in searches:
        asked = (one for call in sent if call.call == "tokens/search" for one in call.arguments[0])
        ranked = (one for one in msgspec.convert(list(asked), list[Search]) if one.limit >= _HITS)
        whole = next((one.query for one in ranked), None)
        found.append(
            {match.id for match in backend.scan(name, whole, "", MOST_DOCUMENTS)} if whole else set()
        )
    return found


def _records_read(
    collection: Collection, searches: Sequence[Sequence[str]], documents: int
) -> tuple[list[set[str]], float]:
    """Texts or packs, whichever tell more documents apart. And how many documents share such a record."""
    shelves = collection.records.shelves
    texts, packs = (
        [{label for label in labels if label.startswith(shelves[part].prefix)} for labels in searches]
        for part in (Part.TEXT, Part.CARD)
    )
    if len(set[str]().union(*texts)) > len(set[str]().union(*packs)):
        return texts, 1.0
    return packs, max(documents / max(sum(1 for _ in shelves[Part.CARD].listing()), 1), 1.0)


def _records_of(reference: Reference, term: str, hits: int, per_record: float) -> list[int]:
    """Those that the search would read if the reference were the collection."""
    counts = reference.counts[term]
    norms = bm25.length_norms(float(np.mean(reference.lengths)))
    lengths = bm25.round_lengths(np.array([reference.lengths[doc] for doc in counts], np.uint32))
    scores = bm25.scores(np.array(list(counts.values())), norms[lengths], 1.0)
    best = heapq.nlargest(hits, zip(scores.tolist(), counts, strict=True))
    return sorted({int(doc / per_record) for _, doc in best})
