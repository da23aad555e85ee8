"""Choose the documents that a sync removes, and keep those whose files may only be out of reach."""

import os
from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence

from edge_gateway.base.documents import Problem
from edge_gateway.base.errors import InputError
from edge_gateway.ingest.clutter import lies_in_clutter
from edge_gateway.ingest.files import Item, Unread
from edge_gateway.ingest.folder_rights.policy import is_within, parent_of, upwards
from edge_gateway.ingest.folder_rights.stored import Stored
from edge_gateway.ingest.folders.storing import Storing
from edge_gateway.ingest.folders.walk import FileWalk, has_gone, is_missing


class Sweep:
    def __init__(self, walk: FileWalk, documents: Sequence[Stored], *, allow_empty: bool) -> None:
        self._walk = walk
        self._allow_empty = allow_empty
        self._within = [stored for stored in documents if walk.root_of(stored.source.path)]
        self._outside = [stored for stored in documents if not walk.root_of(stored.source.path)]
        self._met: set[str] = set()
        self._troubled: set[str] = set()
        self.read: set[str] = set()
        """For the walk to fill, with the files that it has read to the end."""
        self.cleared: set[str] = set()
        """Folders that a link led to before, and that are left with no documents."""

    def noted(self, items: Iterable[Item | Unread]) -> Iterator[Item | Unread]:
        for item in items:
            if not isinstance(item, Problem):
                self._met.add(item.id)
            elif item.outcome == "failed":
                self._met.add(item.name)  # A file in an archive keeps its document, as any other does.
                self._troubled.add(item.name.partition(", line ")[0])
            yield item

    def check_mounted(self, skipped: Iterable[str] = ()) -> None:
        if self._allow_empty:
            return
        mounts = {stored.source.mount for stored in self._within}
        causes = [f"{mount} is no longer mounted" for mount in mounts if mount and not os.path.ismount(mount)]
        roots = {self._walk.root_of(stored.source.path) or "/" for stored in self._within}
        occupied = self._occupied(skipped)
        causes += [f"{root} is missing or holds no files" for root in roots if root[1:] not in occupied]
        if causes:
            raise InputError(
                f"Nothing was removed: {causes[0]}, as happens when a share is unmounted."
                " If its documents really should go, use --allow-empty."
            )

    def conclude(
        self, storing: Storing, links: Mapping[str, list[str]]
    ) -> tuple[list[Stored], list[Problem]]:
        """The documents to remove, and word of those that stay although their files have gone."""
        stale = [one for one in self._within if one.id not in self._met]
        paths = {one.source.path for one in stale}
        # It must be absent from the listing too, or a share that dropped during the pass would lose all.
        missing = {path for path in paths - self._walk.files.keys() if has_gone(path)}
        unlisted = paths - self._walk.files.keys()
        clutter = {
            path for path in unlisted if lies_in_clutter(f"/{path}"[len(self._walk.root_of(path) or "") :])
        }
        emptied = (self.read - self._troubled) | missing | clutter
        gone = [one for one in stale if one.source.path in emptied]
        skipped = {problem.name for problem in storing.report.problems if problem.outcome == "skipped"}
        skipped |= self._walk.files.keys() - self.read  # A watch does not read a marker again.
        moved = _Moved(self._within, self._walk, storing)
        problems: list[Problem] = []
        if gone and not self._allow_empty:
            self.check_mounted(skipped)
            gone, problems = self._spare_emptied(gone, missing, self._occupied(skipped), moved)
        behind, warnings = self._left_behind(links, storing, moved)
        return gone + behind, problems + warnings

    def _occupied(self, skipped: Iterable[str]) -> set[str]:
        """The paths at or above a file that counts. A marker, such as an empty NOT_MOUNTED, does not."""
        stored = {one.source.path for one in self._within}
        markers = {name for name, file in self._walk.files.items() if not file.status.st_size}.union(skipped)
        files = self._walk.files.keys() - (markers - stored)
        return files.union(*map(upwards, {parent_of(name) for name in files}))

    def _spare_emptied(
        self, gone: list[Stored], missing: set[str], occupied: set[str], moved: "_Moved"
    ) -> tuple[list[Stored], list[Problem]]:
        """A folder that is still there but holds nothing is how a share looks when it has dropped."""
        going = []
        kept = Counter[str]()
        emptied: dict[str, str] = {}
        for folder in {parent_of(path) for path in missing}:
            nearest = next(above for above in upwards(folder) if not is_missing(above))
            if nearest in self._walk.folders and nearest not in occupied:
                emptied[folder] = nearest
        for stored in gone:
            empty = emptied.get(parent_of(stored.source.path)) if stored.source.path in missing else None
            if empty is None or moved.has(stored):
                going.append(stored)
            else:
                kept[empty] += 1
        reason = (
            "It holds no files, as happens when a share is unmounted, so its documents ({:,}) were kept."
            " If they really should go, use --allow-empty."
        )
        return going, [
            Problem(folder, "failed", reason.format(count)) for folder, count in sorted(kept.items())
        ]

    def _left_behind(
        self, links: Mapping[str, list[str]], storing: Storing, moved: "_Moved"
    ) -> tuple[list[Stored], list[Problem]]:
        """Documents from outside the roots whose files are now within them, as when a link is re-pointed."""
        former = {
            folder: target
            for link, target in self._walk.links.items()
            for folder in links.get(link, ())
            if folder != target
        }
        present = {one.source.path for one in self._within} | {one.path for one in storing.written.values()}
        going = []
        staying = Counter[str]()
        for stored in self._outside:
            path = stored.source.path
            folder = next((folder for folder in former if is_within(path, folder)), None)
            if stored.id in self._met:
                continue
            if folder is None:
                if moved.has(stored) and has_gone(path):
                    staying[_outermost_missing(path)] += 1
            elif has_gone(path) and (
                self._allow_empty or former[folder] + path.removeprefix(folder) in present
            ):
                going.append(stored)
            else:
                staying[folder] += 1
        self.cleared = former.keys() - staying.keys()
        reason = (
            "Its documents ({:,}) are still stored, and may be there twice, as the files are now read from"
            " another path. Once it is gone, `add --sync --allow-empty` on it removes them."
        )
        return going, [
            Problem(path, "warning", reason.format(count)) for path, count in sorted(staying.items())
        ]


class _Moved:
    """Whether a document whose file has gone has turned up in a file that is there."""

    def __init__(self, within: Iterable[Stored], walk: FileWalk, storing: Storing) -> None:
        self._succeeded = storing.succeeded
        self._latest: dict[object, float] = defaultdict(float)
        earlier = [(one.source, one.version.stamp) for one in within if one.source.path in walk.files]
        now = [(source, float("inf")) for source in (storing.written | storing.held).values()]
        for source, stamp in earlier + now:
            if not source.link:
                for mark in (source.fingerprint, source.identity):
                    self._latest[mark] = max(self._latest[mark], stamp)

    def has(self, stored: Stored) -> bool:
        source = stored.source
        marks = [source.fingerprint, source.identity if source.identity and source.identity.born else None]
        is_stored_later = any(self._latest.get(mark, 0) > stored.version.stamp for mark in marks if mark)
        return is_stored_later or stored.id in self._succeeded


def _outermost_missing(path: str) -> str:
    return [path, *filter(is_missing, upwards(path))][-1]
