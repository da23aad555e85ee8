"""Sync folders again after each change."""

import dataclasses
import time
from collections.abc import Iterator, Set

from edge_gateway.base.documents import AddReport, Problem
from edge_gateway.base.failures import EXPECTED
from edge_gateway.ingest.folders.adding import FolderAdd
from edge_gateway.ingest.folders.walk import Stamp

_PAUSE_SECONDS = 1.0
_RETRY_SECONDS = 10.0


def watch(adding: FolderAdd, *, allow_empty: bool) -> Iterator[AddReport]:
    """Poll, for a network share sends no word of a change. A file is read once it has stopped changing."""
    done: dict[str, Stamp] | None = None
    told: set[Problem] = set()
    to_revisit: set[str] = set()
    retry_at = float("inf")
    before = adding.walk.stamps()
    while True:
        started = time.monotonic()
        adding = dataclasses.replace(adding, walk=adding.walk.again())
        now = adding.walk.stamps()
        pause = max(_PAUSE_SECONDS, 10 * (time.monotonic() - started))
        changing = {name: stamp for name, stamp in now.items() if before.get(name) != stamp}
        settled = {name: stamp for name, stamp in now.items() if name not in changing}
        has_news = done is None or not settled.items() <= done.items()
        has_losses = not (done or {}).keys() <= now.keys()
        # A file that has gone may be one of those that have just come, so it waits one look for them.
        is_waiting = bool(before.keys() - now.keys() and now.keys() - before.keys())
        if has_news or (has_losses and not is_waiting) or started > retry_at:
            seen = {name: stamp for name, stamp in (done or {}).items() if name not in to_revisit} | changing
            try:
                report = adding.sync(lambda *_: None, allow_empty=allow_empty, seen=seen)
            except EXPECTED as error:
                report = AddReport()
                pause = _RETRY_SECONDS
                report.note(Problem("(this pass)", "failed", f"{error} It will be tried again."))
            else:
                done, to_revisit = settled, adding.to_revisit
                retry_at = time.monotonic() + (_RETRY_SECONDS if adding.is_holding_back else float("inf"))
                adding = _without_giving_again(adding, changing.keys())
            # What was skipped last time is skipped again, and is no news.
            report.problems, told = [p for p in report.problems if p not in told], set(report.problems)
            if report.problems or report.indexed or report.removed or not report.failed:
                yield report
        before = now
        time.sleep(pause)


def _without_giving_again(adding: FolderAdd, unread: Set[str]) -> FolderAdd:
    """A path that was missing or still changing has yet to get its readers."""
    walk = adding.walk
    given = adding.already_given | (walk.roots & (walk.folders.keys() | (walk.files.keys() - unread)))
    allow = None if given >= walk.roots else adding.options.allow
    options = dataclasses.replace(adding.options, allow=allow)
    return dataclasses.replace(adding, options=options, already_given=frozenset(given))
