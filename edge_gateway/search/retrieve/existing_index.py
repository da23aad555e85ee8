"""The `plain` scheme: search in front of an index that someone else fills, and write nothing to it.

What that index returns is put into a sealed collection on the premises. The usual stages then run over just
those documents, so their vectors are cached, and topics are learnt, as for any collection.
"""

import time
from dataclasses import dataclass, replace
from typing import Any

from more_itertools import chunked

from edge_gateway.backends.errors import BadRequestError
from edge_gateway.backends.protocols import PlainIndex, PlainQuery, PlainResults
from edge_gateway.base import documents
from edge_gateway.base.documents import Document
from edge_gateway.base.errors import InputError
from edge_gateway.base.refs import Ref
from edge_gateway.collection.reading import no_such_document
from edge_gateway.collection.writer import Writer
from edge_gateway.index import tree
from edge_gateway.learned.meaning.knowledge import Knowledge
from edge_gateway.learned.meaning.vectors import add_vectors
from edge_gateway.records.cards import Card
from edge_gateway.records.passages import passage_count
from edge_gateway.search.query import Query
from edge_gateway.search.scope import Scope
from edge_gateway.search.understand.weighting import QuerySet
from edge_gateway.vault.tap import note_call, unrecorded

WINDOW = 100
_SAMPLE = 1000
_KEPT_SECONDS = 30 * 24 * 3600
_LONGEST_TEXT = 1 << 20
_PASSAGES_IN_A_REQUEST = 24
"""A longer document would use up the budget alone, so it waits for the job runner."""


@dataclass(frozen=True)
class Upstream:
    index: PlainIndex
    cache: Writer
    budget_seconds: float

    def narrow(self, scope: Scope, query: Query, queries: QuerySet, depth: int) -> tuple[Scope, int]:
        """The scope of the index's best documents for a query, and the number of its matches."""
        asked = PlainQuery(
            query.wording.text,
            [(item.text, item.weight) for item in queries.related],
            [(phrase.text, phrase.is_prefix) for phrase in query.matching.marked_phrases],
        )
        limit = min(max(depth, WINDOW), self.index.most_results)
        note_call("index/search", asked, limit)
        results = self.index.search(asked, limit)
        with unrecorded():
            kept = self._keep(results)
        scores = {
            scope.collection.key_of(found.id): found.score for found in results.documents if found.id in kept
        }
        return replace(scope, proposed=scores), results.total

    def warm(self, scope: Scope, knowledge: Knowledge) -> None:
        """Make the vectors that are lacking, best document first, for as long as the budget lasts."""
        collection, models = scope.collection, knowledge.models
        deadline = time.monotonic() + self.budget_seconds
        refs = collection.current(list(scope.proposed or ()))
        cards = collection.cached_cards(refs, knowledge.basis_id)
        lacking = [
            ref
            for ref in refs
            if (card := cards.get(ref.key))
            and card.encoder != models.encoder_fingerprint
            and passage_count(card.version.text_bytes) <= _PASSAGES_IN_A_REQUEST
        ]
        done: dict[Ref, Card] = {}
        for found in collection.texts(lacking) if models.encoder else ():
            if time.monotonic() >= deadline:
                break
            done |= add_vectors(collection, models, [found])[0]
        collection.records.rewrite_cards(done)

    def forward(self, body: dict[str, Any]) -> dict[str, Any]:
        """A search in Elasticsearch's own language."""
        try:
            if (answer := self.index.forward(body)) is None:
                raise InputError("That index is not Elasticsearch or OpenSearch, so it takes no such search.")
        except BadRequestError as error:
            # Its address is for administrators.
            raise InputError(f"The existing index answered {str(error).partition(' answered ')[2]}") from None
        return answer

    def refresh(self, document_id: str) -> None:
        """Before a document is read, for it may have changed or gone since it was cached."""
        documents.encode_id(document_id)
        if (results := self.index.fetch(document_id)) is not None and not self._keep(results):
            self.cache.remove([document_id])
            raise no_such_document(self.cache.collection.name, document_id)

    def tend(self) -> None:
        """Forget what was cached long ago, and give an empty cache a sample to learn topics from."""
        collection = self.cache.collection
        oldest = (time.time() - _KEPT_SECONDS) * 1e6
        for some in chunked(collection.index.scan(tree.EVERYTHING), _SAMPLE):
            self.cache.remove(
                [card.id for card in collection.sound_cards(some).values() if card.version.stamp < oldest]
            )
        if not collection.count() and (results := self.index.sample(_SAMPLE)):
            self._keep(results)

    def _keep(self, results: PlainResults) -> set[str]:
        """Return the ids that are now cached."""
        unique = {found.id: found for found in reversed(results.documents)}.values()
        report = self.cache.add(
            Document(id=one.id, title=one.title[:2000], text=one.text[:_LONGEST_TEXT], metadata=one.metadata)
            for one in unique
        )
        if failed := next((problem for problem in report.problems if problem.outcome == "failed"), None):
            raise InputError(f"The index's document {failed.name!r} cannot be used. {failed.reason}")
        return {found.id for found in unique}
