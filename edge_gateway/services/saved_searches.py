"""A user's saved searches, and what each has gained since they last looked."""

from dataclasses import dataclass, replace
from typing import Any

import msgspec
from msgspec import Struct

from edge_gateway.accounts.access import User
from edge_gateway.base.documents import utf8
from edge_gateway.base.errors import InputError, NotFoundError, TooLargeError
from edge_gateway.search.profile import KEYWORD, profile_for
from edge_gateway.search.request import Narrowing, SearchRequest
from edge_gateway.services.collections import OpenCollections
from edge_gateway.services.notes import Notes, NotesFile, now
from edge_gateway.services.search import SearchService

MAX_SAVED = 50
_LONGEST_NAME = 400


class SavedSearch(Struct, frozen=True):
    """New fields need a default."""

    name: str
    query: str
    mode: str
    sort: str
    filters: dict[str, Any]
    narrowing: Narrowing
    senses: dict[str, str]
    without: list[str]
    looked: int
    """Microseconds since 1970."""

    def request(self, *, only_new: bool = False) -> SearchRequest:
        return SearchRequest(
            text=self.query,
            profile=profile_for(self.mode),
            sort=self.sort,
            filters=self.filters,
            narrowing=msgspec.structs.replace(self.narrowing, since=self.looked * only_new),
            senses=self.senses,
            without=frozenset(self.without),
        )


class SavedSummary(Struct, frozen=True):
    name: str
    query: str
    new: int | None
    """The matches that were added or changed since the last look. `None` if the search now fails."""


@dataclass(frozen=True)
class SavedSearchService:
    _collections: OpenCollections
    _search: SearchService
    _file: NotesFile

    def save(self, name: str, request: SearchRequest, collection: str, user: User) -> None:
        """In place of any of that name."""
        if not (name := name.strip()) or not name.isprintable() or request.like or request.search_id:
            raise InputError("A saved search needs a name, and a query or filters of its own.")
        utf8(name, "The name", _LONGEST_NAME)
        notes = self._notes(collection, user)
        if len({name, *(saved.name for saved in notes.all())}) > MAX_SAVED:
            raise TooLargeError(f"You may keep {MAX_SAVED} searches in a collection. Delete one first.")
        mode = "keyword" if request.profile == KEYWORD else "smart"
        parts = dict(request.filters), request.narrowing, dict(request.senses), sorted(request.without)
        saved = SavedSearch(name, request.text, mode, request.sort, *parts, now())
        self._count(saved, collection, user)  # It raises if the search is unsound.
        notes.change({name: saved})

    def summaries(self, collection: str, user: User) -> list[SavedSummary]:
        found = []
        for saved in self._notes(collection, user).all():
            try:
                found.append(SavedSummary(saved.name, saved.query, self._count(saved, collection, user)))
            except InputError:
                found.append(SavedSummary(saved.name, saved.query, None))
        return found

    def look(self, name: str, collection: str, user: User) -> SavedSearch:
        """As it was before this look, from which on nothing that is there now counts as new."""
        saved = self._named(name, collection, user)
        self._notes(collection, user).change({name: msgspec.structs.replace(saved, looked=now())})
        return saved

    def delete(self, name: str, collection: str, user: User) -> None:
        self._notes(collection, user).change({}, [self._named(name, collection, user).name])

    def _count(self, saved: SavedSearch, collection: str, user: User) -> int:
        return self._search.run(replace(saved.request(only_new=True), limit=0), collection, user).total

    def _named(self, name: str, collection: str, user: User) -> SavedSearch:
        for saved in self._notes(collection, user).all():
            if saved.name == name:
                return saved
        raise NotFoundError(f"You have no saved search {name[:140]!r} in the collection {collection!r}.")

    def _notes(self, collection: str, user: User) -> Notes[SavedSearch]:
        spec = self._collections.open(collection, user).collection.spec
        return Notes(self._file, spec, "saved search", SavedSearch, user.name)
