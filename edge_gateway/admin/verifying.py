"""`edge-gateway verify`: open every record of a collection, and hold its index to them."""

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager

from msgspec import Struct

from edge_gateway.accounts.access import OWNER
from edge_gateway.admin.salvaging import stored_versions
from edge_gateway.backends.errors import BackendError
from edge_gateway.base.documents import Document
from edge_gateway.base.errors import IntegrityError
from edge_gateway.base.progress import Progress, Report, silent
from edge_gateway.base.refs import Ref
from edge_gateway.collection.collection import Collection
from edge_gateway.collection.preparing import digest_of
from edge_gateway.collection.reading import read_all
from edge_gateway.index import tree
from edge_gateway.index.protocol import Request
from edge_gateway.index.read_filter import reader_terms
from edge_gateway.index.schemes import COMPACT, scheme_named
from edge_gateway.learned.meaning.knowledge import KnowledgeStore
from edge_gateway.records.cards import Card
from edge_gateway.records.passages import vectors_fit_card
from edge_gateway.records.store import Part
from edge_gateway.services.container import Services
from edge_gateway.vault.replica.session import direct

_TERMS_TRIED = 8
_REBUILD = "`edge-gateway verify --rebuild` makes the index anew."


class Verified(Struct):
    collection: str
    documents: int = 0
    """Those that are whole."""
    faults: list[str] = []


def verify(services: Services, name: str, progress: Progress = silent) -> Verified:
    """Writes may go on meanwhile. What a crash left for the job runner to clear up is no fault."""
    collection = services.collections.open(name, OWNER).collection
    with progress("Verifying", "documents") as report, direct():
        result = _verify_generation(collection, KnowledgeStore(services.models, collection.manifests), report)
    if result.faults and services.registry.open(name, anew=True) is not collection:
        return verify(services, name, progress)  # That generation was retired meanwhile.
    return result


def _verify_generation(collection: Collection, store: KnowledgeStore, report: Report) -> Verified:
    result = Verified(collection.name)

    @contextmanager
    def checking(advice: str) -> Iterator[None]:
        try:
            yield
        except IntegrityError as error:
            result.faults.append(f"{error} {advice}".strip())

    stored, damaged = stored_versions(collection)
    if damaged:
        result.faults.append(f"{damaged:,} of its cards are altered, and cannot say whose they are.")
    parts: tuple[Callable[[], object], ...] = (
        store.refresh,
        collection.word_lists.dictionary,
        *(value.read for value in collection.values),
    )
    for read in parts:
        with checking(""):
            read()
    result.faults += [
        f"{entry.fault} `edge-gateway work` mends it."
        for entry in collection.journal.entries()
        if entry.fault
    ]
    with checking(_REBUILD):
        try:
            refs = list(collection.index.scan(tree.EVERYTHING))
        except BackendError as error:  # The records have just been read, so it is the index that fails.
            raise IntegrityError(str(error)) from None
        for key in _unindexed(collection, stored, refs):
            result.faults.append(f"{stored[key].id!r} is stored, but the index lacks it. {_REBUILD}")
        done = 0
        for whole, faults in read_all(collection, refs):
            found = {**faults, **_differences(collection, whole)}
            result.faults += found.values()
            result.documents += len(whole.keys() - found.keys())
            done += len(whole) + len(faults)
            report(done, len(refs))
        collection.index.check()
    return result


def wholly_indexed(collection: Collection) -> Collection:
    """A copy goes by the index, and the host of one that is not sealed could leave a document out."""
    if collection.index.restricted:
        stored, _ = stored_versions(collection)
        if lacking := _unindexed(collection, stored, list(collection.index.scan(tree.EVERYTHING))):
            raise IntegrityError(f"{stored[lacking[0]].id!r} is stored, but the index lacks it. {_REBUILD}")
    return collection


def _unindexed(collection: Collection, stored: Mapping[str, Card], refs: list[Ref]) -> list[str]:
    """A removal is in the journal from before it leaves the index until its card has gone."""
    lacking = stored.keys() - {ref.key for ref in refs}
    lacking -= {
        step.key for entry in collection.journal.entries() if not entry.settled for step in entry.steps
    }
    lacking -= {ref.key for ref in collection.current(list(lacking))}
    return [ref.key for ref in collection.records.stored([(key, stored[key].version) for key in lacking])]


def _differences(collection: Collection, whole: Mapping[str, tuple[Card, Document]]) -> dict[str, str]:
    """A token index is not sealed, so each document is looked for by its readers and a few of its words."""
    faults, requests = {}, {}
    cards = collection.with_meanings({key: card for key, (card, _) in whole.items()})
    for key, (card, document) in whole.items():
        try:
            if digest_of(document) != card.digest:
                raise IntegrityError("A record differs from what was written.")
            if cards[key].vectors and not vectors_fit_card(card.version.text_bytes):
                collection.chunks(Part.VECTORS, [(card.ref(key), 0)])
        except IntegrityError as error:
            faults[key] = f"{error} It is that of {card.id!r}."
        if scheme_named(collection.scheme).host_index == "tokens" and collection.index.is_exact:
            terms = (
                []
                if collection.scheme == COMPACT
                else collection.analyzer.content_terms(document.text[:2000])
            )
            words = (tree.Term(tree.WORDS, term) for term in terms[:-1][:: len(terms) // _TERMS_TRIED + 1])
            readers = (tree.Term(*pair) for pair in reader_terms(card.readers))
            requests[card.ref(key)] = Request(tree.all_of((tree.Keys((key,)), *words, *readers)), 1)
    answers = collection.index.search(list(requests.values())) if requests else []
    missed = {ref for ref, answer in zip(requests, answers, strict=True) if ref not in answer.scores}
    still_there = missed.intersection(collection.current([ref.key for ref in missed]))
    return faults | {
        key: f"The index lacks terms of {whole[key][0].id!r}. {_REBUILD}" for key, _ in still_there
    }
