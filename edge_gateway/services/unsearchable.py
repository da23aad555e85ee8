"""A lasting list of the files that were skipped or failed, so that nobody takes them to be searchable."""

from collections.abc import Iterable
from contextlib import suppress

from msgspec import Struct

from edge_gateway.base.documents import Problem
from edge_gateway.base.errors import InputError
from edge_gateway.collection.collection import Collection
from edge_gateway.services.notes import Notes, NotesFile, now

MAX_LISTED = 10_000


class _Noted(Struct, frozen=True):
    problem: Problem
    stamp: int


class Unsearchable:
    def __init__(self, file: NotesFile, collection: Collection) -> None:
        self._collection = collection
        self._notes = Notes(file, collection.spec, "unsearchable", _Noted)

    def note(self, problems: Iterable[Problem], read_again: Iterable[str] = ()) -> None:
        """`read_again` are files and folders of which `problems` now tell all."""
        stamp, roots = now(), list(read_again)
        new = {one.name: _Noted(one, stamp) for one in problems if one.outcome != "warning"}
        if not (new or roots):
            return
        old = [noted.problem.name for noted in self._notes.all()]
        starts = tuple(root + mark for root in roots for mark in "/#:")
        gone = {name for name in old if name in roots or name.startswith(starts)}
        room = max(MAX_LISTED - len(set(old) - gone - new.keys()), 0)
        self._notes.change(dict(list(new.items())[:room]), gone)

    def listed(self) -> list[Problem]:
        """Without those that have been stored since."""
        noted, keys = self._notes.all(), {}
        for one in noted:
            with suppress(InputError):  # It is no id.
                keys[one.problem.name] = self._collection.key_of(one.problem.name)
        cards = self._collection.sound_cards(self._collection.current(list(keys.values()))) if keys else {}
        stamps = {name: cards[key].version.stamp for name, key in keys.items() if key in cards}
        return [one.problem for one in noted if stamps.get(one.problem.name, 0) < one.stamp]

    def clear(self) -> None:
        self._notes.change({}, [noted.problem.name for noted in self._notes.all()])
