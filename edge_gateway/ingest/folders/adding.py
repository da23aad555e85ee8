"""Bring a collection into step with files and folders: add what has changed, and remove what has gone."""

import dataclasses
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field

from edge_gateway.accounts.access import readers_of
from edge_gateway.accounts.name_check import NameCheck
from edge_gateway.accounts.users import Accounts
from edge_gateway.base.documents import AddReport, Problem
from edge_gateway.base.progress import Report
from edge_gateway.collection.writer import Writer
from edge_gateway.ingest.files import Item, ReadOptions, Unread
from edge_gateway.ingest.folder_rights.policy import PolicyStore
from edge_gateway.ingest.folder_rights.rights import Rights
from edge_gateway.ingest.folder_rights.stored import Holdings
from edge_gateway.ingest.folders.storing import Storing
from edge_gateway.ingest.folders.sweeping import Sweep
from edge_gateway.ingest.folders.walk import FileWalk, Stamp


@dataclass
class FolderAdd:
    """One pass over the files."""

    writer: Writer
    store: PolicyStore
    accounts: Accounts
    walk: FileWalk
    options: ReadOptions
    already_given: frozenset[str] = frozenset()
    """Roots that got `options.allow` in an earlier pass. Giving it again would undo any change since."""
    to_revisit: set[str] = field(default_factory=set, init=False)
    """Files whose readers depend on more than the file: links, and those that were held back."""
    is_holding_back: bool = field(default=False, init=False)

    def add(self, report: Report) -> AddReport:
        rights = self._rights(Holdings(self.writer.collection))
        items = self.walk.read(self._reading, report)
        return self._store(items, rights).report

    def sync(self, report: Report, *, allow_empty: bool, seen: Mapping[str, Stamp] = {}) -> AddReport:
        """Files that have their `seen` stamp are taken to be stored already.

        A document stays if its file is there but cannot be read, or lies where the walk could not look.
        """
        holdings = Holdings(self.writer.collection)
        sweep = Sweep(self.walk, holdings.everything, allow_empty=allow_empty)
        sweep.check_mounted()
        rights = self._rights(holdings)
        items = self.walk.read(self._reading, report, seen, sweep.read)
        storing = self._store(sweep.noted(items), rights)
        gone, problems = sweep.conclude(storing, rights.policy.links)
        rights.remember([stored for stored in gone if stored.id not in storing.succeeded])
        storing.report.removed += len(self.writer.remove([stored.id for stored in gone])) if gone else 0
        rights.forget_folders(sweep.cleared)
        for problem in problems:
            storing.report.note(problem)
        return storing.report

    @property
    def _reading(self) -> ReadOptions:
        """Readers are decided afterwards, so that what a line names is not lost."""
        return dataclasses.replace(self.options, allow=None)

    def _rights(self, holdings: Holdings) -> Rights:
        allow, walk = self.options.allow, self.walk
        due = (root for root in walk.roots - self.already_given if root in walk.files or root in walk.folders)
        given = {} if allow is None else dict.fromkeys(due, readers_of(allow))
        return Rights(self.writer, self.store, self.walk, holdings, self.options, given)

    def _store(self, items: Iterable[Item | Unread], rights: Rights) -> Storing:
        names = NameCheck(self.accounts, self.writer.collection.name)
        warnings = names.warnings(self.options.allow or ())

        def checked() -> Iterator[Item | Unread]:
            yield from (Problem(next(iter(self.walk.roots), ""), "warning", one) for one in warnings)
            for item in items:
                yield from [item] if isinstance(item, Unread) else names.noted([item])

        storing = Storing(self.writer, rights, self._reading)
        storing.run(checked())
        self.to_revisit = storing.links | storing.held.keys()
        self.is_holding_back = bool(storing.held)
        return storing
