"""Remove documents from one generation, and erase them from those that migrations have left behind."""

import logging
from collections.abc import Collection as Many
from collections.abc import Sequence

import msgspec
from more_itertools import chunked

from edge_gateway.accounts.access import OWNER, User
from edge_gateway.base import documents
from edge_gateway.base.failures import EXPECTED
from edge_gateway.base.refs import Ref
from edge_gateway.base.versioned import decode_versioned
from edge_gateway.collection.collection import Collection
from edge_gateway.collection.commit import Write, commit
from edge_gateway.collection.journal import Step
from edge_gateway.collection.registry import CatalogueEntry, CollectionRegistry
from edge_gateway.records.cards import Card, Version
from edge_gateway.vault.catalogue import MissingError
from edge_gateway.vault.commit_point import attempts

BATCH = 5000
_FORMAT = 1


class _Owed(msgspec.Struct):
    format: int
    ids: set[str]


def remove(collection: Collection, ids: Sequence[str], user: User) -> list[str]:
    """Return the ids that were there for this user."""
    names = {collection.key_of(document_id): document_id for document_id in ids}
    keys = list(names)
    removed = []
    for _ in attempts("the document"):
        steps = []
        refs = {ref.key: ref for ref in collection.current(keys)}
        for key, card in collection.checked_cards(list(refs.values())).items():
            if isinstance(card, Card):
                if user.may_read(card.readers):
                    steps.append(Step(key, card.version, None))
            elif user.role == "admin":
                steps.append(Step(key, _widest_version(collection, refs[key]), None))
            else:
                raise card
        outcomes = commit(collection, [Write(step) for step in steps])
        removed += [names[step.key] for step, won in zip(steps, outcomes, strict=True) if won]
        if not (keys := [step.key for step, won in zip(steps, outcomes, strict=True) if not won]):
            break
    return removed


class OldCopies:
    """A collection's other generations. What cannot be erased from them now is noted, and tried again."""

    def __init__(self, registry: CollectionRegistry, collection: Collection, entry: CatalogueEntry) -> None:
        self._registry = registry
        self._collection = collection
        self._entry = entry
        retired = entry.contents.retired_of(collection.name)
        self._retired = [one for one in retired if one.spec.id == entry.spec.id]

    def erase(self, ids: Many[str]) -> set[str]:
        """Return those to `note`. While others wait, a backend that is away does not slow each removal."""
        if not (ids and self._retired) or (not self._owed() and self._erase(ids)):
            return set()
        return set(ids)

    def retry(self) -> None:
        if (owed := self._owed()) and self._erase(owed):
            self._collection.erasures.change(lambda stored: _encode(_decode(stored) - owed))

    def warning(self) -> str:
        """What to tell whoever has removed a document. It is empty if no other generation holds any."""
        name = self._collection.name
        if self._retired and self._owed():
            return (
                f"An old copy of {name!r} could not be reached, and still holds removed documents."
                " `edge-gateway work` tries again, and `edge-gateway migrate --delete-old` deletes that copy."
            )
        if name in self._entry.contents.pending:
            return (
                f"An unfinished migration of {name!r} may still hold removed documents, until it finishes or"
                " `edge-gateway migrate --cancel` gives it up."
            )
        return ""

    def _owed(self) -> set[str]:
        return _decode(self._collection.erasures.read())

    def _erase(self, ids: Many[str]) -> bool:
        """Return whether every old generation is rid of them. None of those is ever used again."""
        ordered = sorted(ids)
        is_done = True
        for retired in self._retired:
            try:
                old = self._registry.retired_generation(retired, self._entry)
                if not self._registry.catalogue(old.where).read().sealed:
                    raise MissingError("Its backend looks empty.")
                if retired.has_sound_index:
                    for some in chunked(ordered, BATCH):
                        remove(old, some, OWNER)
                else:
                    _delete_records(old, set(ids))
            except EXPECTED as error:
                logging.getLogger(__name__).warning("An old copy could not be erased from: %s", error)
                is_done = False
        return is_done


def retry_erasures(registry: CollectionRegistry, collection: Collection) -> None:
    if _decode(collection.erasures.read()):
        OldCopies(registry, *registry.reopen(collection.name)).retry()


def note_unerased(ids: set[str], collection: Collection) -> None:
    collection.erasures.change(lambda stored: _encode(_decode(stored) | ids))


def _delete_records(collection: Collection, ids: set[str]) -> None:
    """Without the index, which takes reading every card."""
    for cards in collection.records.all_cards():
        collection.records.delete(
            (collection.key_of(one.id), one.version) for one in cards if one and one.id in ids
        )


def _encode(ids: set[str]) -> bytes:
    return msgspec.msgpack.encode(_Owed(_FORMAT, ids), order="deterministic")


def _decode(stored: bytes | None) -> set[str]:
    return decode_versioned(stored, _Owed, _FORMAT, "The list of documents to erase").ids if stored else set()


def _widest_version(collection: Collection, ref: Ref) -> Version:
    """Cover every record that a version can have, for one whose card no longer says."""
    pack = collection.full_index.packs([ref]).get(ref, 0) if collection.full_index else 0
    return Version(ref.revision, 0, 0, documents.MAX_TEXT_BYTES, documents.MAX_ORIGINAL_BYTES, pack)
