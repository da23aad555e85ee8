"""`edge-gateway audit`: an inventory for any scheme, and the words and queries that a host could guess."""

from collections.abc import Iterable

from msgspec import Struct

from edge_gateway.backends import query
from edge_gateway.base.documents import Document, Problem
from edge_gateway.base.progress import Progress, silent
from edge_gateway.collection.replica.keeping import ReplicaStatus
from edge_gateway.evaluation.leakage.inventory import Holding, take_inventory
from edge_gateway.evaluation.leakage.matching import guess_words
from edge_gateway.evaluation.leakage.reference import MOST_DOCUMENTS, Reference
from edge_gateway.evaluation.leakage.watching import Recovery, recover_queries
from edge_gateway.index.s3bd.index import S3bdIndex
from edge_gateway.index.schemes import scheme_named
from edge_gateway.services.collections import OpenCollection

_TOKENS = 1000
_WORDS_PER_TOKEN = 1.5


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
    replica: ReplicaStatus
    query_recovery: list[Recovery]


def audit(
    opened: OpenCollection, texts: Iterable[Document | Problem] | None, progress: Progress = silent
) -> Audit:
    collection = opened.collection
    reference = None if texts is None else Reference(texts, collection.analyzer)
    guessing, recoveries = None, []
    if reference and isinstance(collection.index, S3bdIndex):
        guessing = _guess(collection.index, reference)
    if reference and collection.scheme in ("sealed", "s3bd") and collection.index.is_exact:
        with progress("Simulating searches", "searches") as report:
            recoveries = recover_queries(collection, opened.searcher, reference, report)
    scheme = scheme_named(collection.scheme)
    return Audit(
        collection=collection.name,
        scheme=collection.scheme,
        host_learns=scheme.host_learns,
        holdings=take_inventory(collection.vault),
        keyed_tokens=scheme.host_index == "tokens",
        guessing=guessing,
        problems=reference.problems if reference else [],
        replica=collection.replica.status(),
        query_recovery=recoveries,
    )


def _guess(index: S3bdIndex, reference: Reference) -> Guessing:
    """The guesses come from the backend's answers and the reference alone. The key only marks them."""
    backend, name = index.hosts_view()
    words = reference.commonest(int(_WORDS_PER_TOKEN * _TOKENS))
    # Ids are pseudorandom, so the first ones are a fair sample.
    rows = {match.id: row for row, match in enumerate(backend.scan(name, query.Bool(), "", MOST_DOCUMENTS))}
    lists = {}
    for token in backend.commonest(name, min(_TOKENS, len(words))):
        matches = backend.scan(name, query.Token(query.Channel.SCORED, token), "", MOST_DOCUMENTS)
        if docs := [rows[match.id] for match in matches if match.id in rows]:
            lists[token] = docs
    numbers = (
        guess_words(
            list(lists.values()), len(rows), [list(reference.counts[w]) for w in words], reference.documents
        )
        if lists
        else []
    )
    guesses = [
        Guess(token, words[n], index.token_of(words[n]) == token)
        for token, n in zip(lists, numbers, strict=True)
    ]
    named = sum(guess.right for guess in guesses)
    return Guessing(reference.documents, len(guesses), named, round(named / max(len(guesses), 1), 3), guesses)
