"""`edge-gateway audit`: an inventory for any scheme, and for keyed tokens the guesses that they allow."""

import heapq
from collections import defaultdict
from collections.abc import Iterable

from msgspec import Struct

from edge_gateway.backends import query
from edge_gateway.base.documents import Document, Problem
from edge_gateway.base.errors import InputError
from edge_gateway.collection.collection import Collection
from edge_gateway.evaluation.leakage.inventory import Holding, take_inventory
from edge_gateway.evaluation.leakage.matching import guess_words
from edge_gateway.index.s3bd.index import S3bdIndex
from edge_gateway.index.schemes import scheme_named
from edge_gateway.text.analyzer import Analyzer

_TOKENS = 1000
_WORDS_PER_TOKEN = 1.5
_DOCUMENTS = 20_000
"""The most that are used, on either side."""


class Guess(Struct, frozen=True):
    token: str
    guess: str
    right: bool


class Guessing(Struct, frozen=True):
    reference_documents: int
    tokens: int
    """How many of the commonest were tried."""
    named: int
    share: float
    guesses: list[Guess]


class Audit(Struct, frozen=True):
    collection: str
    scheme: str
    host_learns: str
    holdings: list[Holding]
    keyed_tokens: bool
    """Whether the host also holds tokens, linked to documents, that words could be matched to."""
    guessing: Guessing | None
    problems: list[Problem]
    """With the reference files."""


def audit(collection: Collection, reference: Iterable[Document | Problem] | None) -> Audit:
    index, guessing = collection.index, None
    problems: list[Problem] = []
    if isinstance(index, S3bdIndex) and reference is not None:
        guessing = _guess(index, *_read_reference(reference, collection.analyzer, problems))
    learns = scheme_named(collection.scheme).host_learns
    holdings = take_inventory(collection.vault)
    return Audit(
        collection.name,
        collection.scheme,
        learns,
        holdings,
        scheme_named(collection.scheme).host_index == "tokens",
        guessing,
        problems,
    )


def _read_reference(
    items: Iterable[Document | Problem], analyzer: Analyzer, problems: list[Problem]
) -> tuple[dict[str, list[int]], int]:
    lists: dict[str, list[int]] = defaultdict(list)
    count = 0
    for item in items:
        if isinstance(item, Problem):
            problems.append(item)
            continue
        for term in analyzer.analyze(item.title, item.text).counts:
            lists[term].append(count)
        if (count := count + 1) == _DOCUMENTS:
            break
    if not lists:
        cause = f" {problems[0].name}: {problems[0].reason}" if problems else ""
        raise InputError(f"The reference holds no text.{cause}")
    return lists, count


def _guess(index: S3bdIndex, reference: dict[str, list[int]], references: int) -> Guessing:
    """The guesses come from the backend's answers and the reference alone. The key only marks them."""
    backend, name = index.hosts_view()
    words = heapq.nlargest(int(_WORDS_PER_TOKEN * _TOKENS), reference, key=lambda term: len(reference[term]))
    # Ids are pseudorandom, so the first ones are a fair sample.
    rows = {match.id: row for row, match in enumerate(backend.scan(name, query.Bool(), "", _DOCUMENTS))}
    lists = {}
    for token in backend.commonest(name, min(_TOKENS, len(words))):
        matches = backend.scan(name, query.Token(query.Channel.SCORED, token), "", _DOCUMENTS)
        if docs := [rows[match.id] for match in matches if match.id in rows]:
            lists[token] = docs
    numbers = (
        guess_words(list(lists.values()), len(rows), [reference[w] for w in words], references)
        if lists
        else []
    )
    guesses = [
        Guess(token, words[n], index.token_of(words[n]) == token)
        for token, n in zip(lists, numbers, strict=True)
    ]
    named = sum(guess.right for guess in guesses)
    return Guessing(references, len(guesses), named, round(named / max(len(guesses), 1), 3), guesses)
