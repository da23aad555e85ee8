"""Who is asking, and which indexes the names in their request stand for."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple, TypeVar

from edge_gateway.accounts.access import User
from edge_gateway.base.errors import ConflictError, InputError, NotFoundError
from edge_gateway.elastic.contexts.store import Contexts
from edge_gateway.elastic.errors import EsError, Json, choice, illegal, truth, unsupported
from edge_gateway.elastic.fields import matches
from edge_gateway.elastic.index import Index
from edge_gateway.elastic.schema.names import Member, read_names
from edge_gateway.index.schemes import COMPACT, PLAIN
from edge_gateway.index.sealed.pages import MissingPageError
from edge_gateway.search.scope import Scope
from edge_gateway.services.collections import OpenCollection
from edge_gateway.services.container import Services

Result = TypeVar("Result")

OF_NAMES = ("ignore_unavailable", "allow_no_indices", "expand_wildcards")
MAX_INDEXES = 256
_ATTEMPTS = 20
_BLOCKS = {
    "read": ("read",),
    "write": ("write", "read_only", "read_only_allow_delete"),
    "define": ("read_only", "read_only_allow_delete", "metadata"),
}


class Naming(NamedTuple):
    """How to take names that stand for nothing, and closed indexes."""

    ignores_missing: bool = False
    allows_none: bool = True
    states: frozenset[str] = frozenset({"open"})
    """Those that a pattern takes in."""

    @classmethod
    def of(cls, given: Mapping[str, object], states: str = "open") -> "Naming":
        wildcards = given.get("expand_wildcards", states)
        asked = {
            choice(one, "expand_wildcards", "all", "open", "closed", "hidden", "none")
            for one in (wildcards if isinstance(wildcards, list) else str(wildcards).split(","))
        }
        flags = (
            truth(given.get(name, default), name)
            for name, default in zip(OF_NAMES, (False, True), strict=False)
        )
        return cls(next(flags), next(flags), frozenset({"open", "closed"} if "all" in asked else asked))


ANY_STATE = Naming(states=frozenset({"open", "closed"}))


def not_found(name: str) -> EsError:
    return EsError("index_not_found_exception", f"no such index [{name[:300]}]", 404, index=name[:300])


@dataclass(frozen=True)
class Caller:
    services: Services
    contexts: Contexts
    user: User
    by_meaning: bool
    warnings: list[str]
    """What the client should be told beside the reply."""

    def find(self, name: str) -> Index | None:
        """By its own name. One that is closed to the user looks missing."""
        try:
            return self._index(self.services.collections.get(name)) if self.user.may_use(name) else None
        except (NotFoundError, InputError):
            return None

    def aliases(self) -> dict[str, dict[str, Member]]:
        """With only the indexes that the user may use."""
        every = read_names(self.services.registry).aliases
        usable = {
            alias: {name: one for name, one in members.items() if self.user.may_use(name)}
            for alias, members in every.items()
        }
        return {alias: members for alias, members in usable.items() if members}

    def resolve(self, expression: str | None, naming: Naming = ANY_STATE) -> list[Index]:
        """Names, aliases and patterns, with commas between. After a pattern, `-` takes some away again."""
        found: dict[str, list[Index]] = {}
        parts = ["*"] if expression in (None, "", "_all") else str(expression).split(",")
        for number, part in enumerate(parts):
            if part.startswith("-") and number:
                found = {name: own for name, own in found.items() if not matches(name, part[1:])}
                continue
            named = self._matching(part, naming) if "*" in part else self._named(part)
            if not (named or (naming.allows_none if "*" in part else naming.ignores_missing)):
                raise not_found(part)
            for index in named:
                found.setdefault(index.name, []).append(index)
        if not (found or naming.allows_none):
            raise not_found(str(expression))
        for first, *others in found.values():  # What any of its names lets through.
            filters = [index.alias_filter for index in (first, *others)]
            first.alias_filter = {"bool": {"should": filters}} if all(filters) else None
        return [found[name][0] for name in sorted(found)]

    def readable(self, expression: str | None, naming: Naming) -> list[Index]:
        indexes = self.resolve(expression, naming)
        if len(indexes) > MAX_INDEXES:
            raise illegal(f"A search may name [{MAX_INDEXES}] indices.")
        kept = [
            index for index in indexes if not (naming.ignores_missing and index.declared.layout.is_closed)
        ]
        return [usable(index, "read") for index in kept]

    def one(self, name: str, purpose: str) -> Index:
        """For a single document."""
        if "*" in name or "," in name or name == "_all":
            raise illegal(f"[{name[:300]}] must name one index")
        if (index := self.find(name)) is None:
            members = self.aliases().get(name, {})
            if purpose == "write":
                chosen = [
                    index
                    for index, one in members.items()
                    if one.options.get("is_write_index", len(members) == 1)
                ]
                if members and len(chosen) != 1:
                    raise illegal(f"no write index is defined for alias [{name}].")
                members = {one: members[one] for one in chosen}
            if len(members) > 1:
                raise illegal(
                    f"alias [{name}] has more than one index associated with it, can't execute a"
                    " single index op"
                )
            if not (index := next(iter(self._members(members)), None)):
                raise not_found(name)
        return usable(index, purpose)

    def retrying(
        self, open_indexes: Callable[[], Sequence[Index]], work: Callable[[Sequence[Index]], Result]
    ) -> Result:
        """A merge may take the index's pages away while they are being read."""
        for _ in range(_ATTEMPTS):
            indexes = open_indexes()
            try:
                return work(indexes)
            except MissingPageError:
                views = [view for index in indexes if (view := index.scope.full_view)]
                if not any(view.is_outdated() for view in views):
                    raise views[0].missing() from None
        raise ConflictError("The index kept changing while it was being read. Try again.")

    @contextmanager
    def logging(self, action: str, indexes: Sequence[Index]) -> Iterator[None]:
        """With the ids that were shown. A refusal is logged too, as it can state a count."""
        try:
            yield
        except InputError:
            for index in indexes:
                self.services.audit_log.record(self.user, action, index.name, detail="refused")
            raise
        for index in indexes:
            self.services.audit_log.record(self.user, action, index.name, list(dict.fromkeys(index.shown)))

    def _index(self, opened: OpenCollection) -> Index:
        return Index(Scope(opened.collection, self.user), opened.searcher)

    def _named(self, name: str) -> list[Index]:
        return [index] if (index := self.find(name)) else self._members(self.aliases().get(name, {}))

    def _members(self, members: Mapping[str, Member]) -> list[Index]:
        found = []
        for name, member in members.items():
            if (index := self.find(name)) and index.collection.spec.id == member.collection_id:
                alias_filter: Json | None = member.options.get("filter")
                index.alias_filter = alias_filter
                found.append(index)
        return found

    def _matching(self, pattern: str, naming: Naming) -> list[Index]:
        found = [
            self.find(name) for name in self.services.collections.names(self.user) if matches(name, pattern)
        ]
        found += [
            index
            for alias, members in self.aliases().items()
            if matches(alias, pattern)
            for index in self._members(members)
        ]
        return [
            index
            for index in found
            if index and ("closed" if index.declared.layout.is_closed else "open") in naming.states
        ]


def usable(index: Index, purpose: str) -> Index:
    """`purpose` is to `read` or `write` documents, or to `define` the index."""
    collection, name = index.collection, index.name
    if collection.scheme == PLAIN:
        raise unsupported(
            f"this on the existing index [{name}], which takes only [_search] and [_count], and alone"
        )
    if collection.scheme == COMPACT:
        raise unsupported(f"the index [{name}], as its scheme keeps only key phrases")
    if not collection.index.is_exact:
        raise unsupported(f"the index [{name}], as its backend cannot count exactly")
    if index.declared.layout.is_closed and purpose in ("read", "write"):
        raise EsError("index_closed_exception", "closed", index=name)
    for block in _BLOCKS.get(purpose, ()):
        if index.setting(f"blocks.{block}") == "true":
            raise EsError(
                "cluster_block_exception", f"index [{name}] blocked by: [FORBIDDEN/index {block} (api)];", 403
            )
    return index
