"""Export a search's results, or documents' originals, for a user. What leaves is logged first."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

from edge_gateway.accounts.access import User
from edge_gateway.accounts.audit_log import AuditLog
from edge_gateway.base.documents import Document
from edge_gateway.base.errors import InputError, TooLargeError
from edge_gateway.collection.reading import read_document, readable_card
from edge_gateway.search.present.exporting import as_csv, as_zip
from edge_gateway.search.request import MAX_DEPTH, SearchRequest
from edge_gateway.search.results import Hit, SearchResults
from edge_gateway.services.collections import OpenCollections
from edge_gateway.services.search import SearchService

MAX_ORIGINALS = 1000
_PAGE = 500


def pages_of(
    search: SearchService,
    request: SearchRequest,
    collection: str,
    user: User,
    most: int | None,
    *,
    action: str,
    may_be_cut: bool = False,
) -> tuple[SearchResults, Iterator[list[Hit]]]:
    """A search, and its hits from the request's offset on: `most` of them, or else all."""
    request = replace(request, limit=0, explain=False, facets=False)
    first = search.run(request, collection, user)
    end = first.total if most is None else min(request.offset + most, first.total)
    if end > MAX_DEPTH and not may_be_cut:
        raise TooLargeError(
            f"There are {first.total:,} results, and an export holds {MAX_DEPTH:,}. Narrow the search."
        )

    def pages() -> Iterator[list[Hit]]:
        for offset in range(request.offset, min(end, MAX_DEPTH), _PAGE):
            limit = min(_PAGE, end - offset, MAX_DEPTH - offset)
            asked = replace(request, search_id=first.search_id, offset=offset, limit=limit)
            yield search.run(asked, collection, user, action=action).hits

    return first, pages()


@dataclass(frozen=True)
class ExportService:
    """Each raises before it gives its first piece, if it can tell that it would fail."""

    _collections: OpenCollections
    _search: SearchService
    _audit_log: AuditLog

    def results(
        self, request: SearchRequest, collection: str, user: User, most: int | None
    ) -> tuple[Iterator[bytes], list[str]]:
        """With the search's warnings."""
        first, pages = pages_of(self._search, request, collection, user, most, action="export")
        return as_csv(pages, request.offset + 1), first.warnings

    def originals(self, ids: Sequence[str], collection: str, user: User) -> Iterator[bytes]:
        if not 0 < len(wanted := list(dict.fromkeys(ids))) <= MAX_ORIGINALS:
            raise InputError(f"Choose from 1 to {MAX_ORIGINALS:,} documents.")
        opened = self._collections.open(collection, user).collection
        for document_id in wanted:
            readable_card(opened, user, document_id)

        def documents() -> Iterator[Document]:
            for document_id in wanted:
                _, document = read_document(
                    self._collections.open(collection, user).collection, user, document_id
                )
                self._audit_log.record(user, "export", collection, [document.id], "the original")
                yield document

        return as_zip(documents())
