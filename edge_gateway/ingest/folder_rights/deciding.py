"""Decide who may read a document that is read from a file.

A new file gets its folder's readers, and a stored one keeps its own. One that comes from elsewhere keeps
those of its readers whom its new folder admits. If that leaves nobody, it is held back.
"""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from edge_gateway.accounts.access import readers_of
from edge_gateway.base.documents import FileDocument, Source
from edge_gateway.base.errors import InputError
from edge_gateway.collection.preparing import digest_of
from edge_gateway.ingest.folder_rights.policy import Policy, Readers, Trace, in_words, is_within, narrowest
from edge_gateway.ingest.folder_rights.stored import Holdings, Stored, content_mark
from edge_gateway.ingest.folder_rights.tracing import Match, Tracer, trace_of
from edge_gateway.ingest.folders.walk import FileWalk, path_of

_REMEDY = "Add the file by its own name, with --allow or --everyone."


class HeldBackError(InputError):
    """No readers are known to be safe for a document."""


@dataclass
class Decision:
    readers: Readers
    link: str = ""
    """The file whose readers it is held to."""
    came_from: list[Trace] = field(default_factory=list)
    warning: str = ""


@dataclass
class Decider:
    policy: Policy
    walk: FileWalk
    holdings: Holdings
    tracer: Tracer
    given: Mapping[str, Readers]
    """The readers that this very run gives to its paths."""

    def decide(self, document: FileDocument, source: Source, stored: Stored | None) -> Decision:
        """For a document that is new or has changed. `document.allow` is what its own line names."""
        if source.path in self.given:
            return Decision(self.given[source.path])
        match = self._match(document, source, stored)
        if document.allow is not None:
            decision = self._by_line(readers_of(document.allow), source, stored, match)
        elif match.traces:
            decision = self._by_match(match, source, stored)
        elif stored:
            decision = Decision(self._kept(stored, source))
        else:
            decision = self._for_new(document.id, source)
        return self._held_to_link(decision, document.id, source, stored)

    def reconsider(self, stored: Stored, source: Source) -> Decision:
        """For a file whose bytes are stored already."""
        if source.path in self.given:
            return Decision(self.given[source.path])
        return self._held_to_link(Decision(stored.readers), stored.id, source, stored)

    def _match(self, document: FileDocument, source: Source, stored: Stored | None) -> Match:
        """The restricted documents that this may be, by the best evidence that there is."""
        is_whole_file = document.id == source.path
        if stored and is_whole_file and stored.source.identity == source.identity:
            return Match()  # It has only been edited.
        match = Match()
        if document.id.startswith(source.path):  # A record with an id of its own is known by that.
            content = content_mark(source, b"" if source.fingerprint else digest_of(document))
            if stored and stored.content == content:
                return match
            match = self.tracer.same_document(document.id, source, content)
        if not match.traces and stored is None:
            match = self.tracer.returning(document.id)
        if not match.traces and is_whole_file:
            match = self.tracer.alike(source, document.text)
        # A link's readers can lag behind its target's.
        traces = [trace for trace in match.traces if not trace.is_link or trace.path == source.path]
        traces = traces or list(match.traces)
        # Of several with the same text, such as a form in each client's folder, it is this folder's.
        lineage = self.policy.governing(source.path).rule.lineage
        own = [trace for trace in traces if self.policy.governing(trace.path).rule.lineage == lineage]
        return match._replace(traces=own or traces)

    def _for_new(self, document_id: str, source: Source) -> Decision:
        path = source.path
        folder, rule = self.policy.governing(path)
        if rule.readers is None:
            raise HeldBackError(
                f"The readers of /{folder} are not known, as the documents that came with it disagree."
                " Name them with `edge-gateway folders set`."
            )
        if document_id != path:  # New in a mailbox or a JSON Lines file, which may itself have moved.
            former = [self._as_placed(old) for old in self.tracer.former_paths(source)]
            if limits := [trace for trace in former if trace.readers]:
                return self._by_match(Match(limits), source, None)
        for trace in self.tracer.namesakes(path):
            common = narrowest(trace.readers, rule.readers)
            if common and common != rule.readers:
                return Decision(common, warning=_taken_for(trace, common))
        if not rule.readers and document_id == path and not self._link_targets(source, None):
            for trace in self.tracer.originals(content_mark(source, b"")):
                warning = f"Everyone may read it, though it is a copy of /{trace.path}, which is limited."
                return Decision((), warning=warning)
        return Decision(rule.readers)

    def _by_match(self, match: Match, source: Source, stored: Stored | None) -> Decision:
        carried = [self._carried(trace, source.path, is_sure=match.is_sure) for trace in match.traces]
        readers = narrowest(*carried)
        if readers is None:
            raise HeldBackError(
                f"It may be any of {len(carried)} documents that have no reader in common. {_REMEDY}"
            )
        if stored:
            readers = narrowest(readers, stored.readers) or readers
        trace = match.traces[0]
        is_news = trace.path != source.path and readers != self.policy.readers_at(source.path)
        warning = _taken_for(trace, readers) if is_news and trace.id == trace.path else ""
        return Decision(readers, came_from=list(match.traces), warning=warning)

    def _by_line(self, line: Readers, source: Source, stored: Stored | None, match: Match) -> Decision:
        """A line's `allow` counts when it is new or has changed, so it does not undo a later change."""
        earlier = [*match.traces] or ([trace_of(stored)] if stored else [])
        unchanged = [trace for trace in earlier if trace.line_readers == line]
        if unchanged and match.traces:
            return self._by_match(Match(unchanged, match.is_sure), source, stored)
        if unchanged and stored:
            return Decision(self._kept(stored, source))
        if stored and stored.source.path and stored.source.identity is None:
            # It was stored without what its line said, so the line may be older than its readers.
            kept = self._kept(stored, source)
            readers = narrowest(kept, line) or kept
            warning = f'It stays limited to {in_words(readers)}, and not as its "allow" says.'
            return Decision(readers, warning="" if readers == line else warning)
        folder, rule = self.policy.governing(source.path)
        if folder in self.given and not earlier:
            return Decision(self.given[folder])
        common = narrowest(line, rule.readers)
        if common is None and (rule.origin == "given" or not line):
            raise HeldBackError(
                f'Its "allow" names {in_words(line)}, and its folder is limited to {in_words(rule.readers)}.'
                f" {_REMEDY}"
            )
        return Decision(line if common is None else common, came_from=list(match.traces))

    def _kept(self, stored: Stored, source: Source) -> Readers:
        if stored.source.path == source.path:
            return stored.readers
        return self._carried(trace_of(stored), source.path, is_sure=bool(stored.readers))

    def _carried(self, trace: Trace, path: str, *, is_sure: bool) -> Readers:
        """The readers, at this path, of a document that had a trace's."""
        old = self.policy.governing(trace.path).rule
        folder, new = self.policy.governing(path)
        is_same_folder = old.lineage == new.lineage
        if is_same_folder and trace.readers == old.readers and new.readers is not None:
            return narrowest(new.readers, trace.line_readers or ()) or new.readers
        has_stayed = is_within(trace.path, folder) or (is_same_folder and new.readers == old.readers)
        common = narrowest(trace.readers, new.readers)
        if has_stayed and trace.readers and (is_sure or common is None):
            return trace.readers
        if common is None:
            raise HeldBackError(
                f"As /{trace.path or trace.id} it is limited to {in_words(trace.readers)}, and the folder"
                f" /{folder} to {in_words(new.readers)}. {_REMEDY}"
            )
        return common

    def _held_to_link(
        self, decision: Decision, document_id: str, source: Source, stored: Stored | None
    ) -> Decision:
        collection = self.holdings.collection
        place = document_id.removeprefix(source.path)
        for target in self._link_targets(source, stored):
            key = collection.key_of(target + place if place != document_id else target)
            card = collection.cards(collection.current([key])).get(key)
            above, outer = self.policy.governing(target)
            if card is None and outer.readers is None:
                raise HeldBackError(f"It is a link to /{target}, whose readers are not known. {_REMEDY}")
            trace = Trace(card.id, target, card.readers) if card else self._as_placed(target)
            # Of two new names for one file, the one in the inner folder sets the readers.
            is_outer_name = not (card or source.link) and is_within(source.path, above)
            if trace.readers and not is_outer_name:
                carried = self._carried(trace, source.path, is_sure=False)
                decision.readers = narrowest(decision.readers, carried) or carried
                decision.link = target
                decision.warning = (
                    f"It is a link to /{target}, and so limited to {in_words(decision.readers)}."
                )
        return decision

    def _link_targets(self, source: Source, stored: Stored | None) -> list[str]:
        """A hard link has no direction, so the name that came later follows the other."""
        if source.link:
            return [source.link]
        status = self.walk.files[source.path].status
        if status.st_nlink < 2:
            return []
        others = sorted(self._hard_links[status.st_dev, status.st_ino] - {source.path})
        if stored is None or (not stored.readers and stored.source.identity is None):
            return others
        return [name for name in others if name == stored.source.link or self._limits(name, stored)]

    def _limits(self, name: str, stored: Stored) -> bool:
        return not stored.readers and self.policy.readers_at(name) != ()

    def _as_placed(self, path: str) -> Trace:
        return Trace(path, path, self.policy.readers_at(path) or ())

    @cached_property
    def _hard_links(self) -> dict[tuple[int, int], set[str]]:
        """The names that matter may lie outside this walk, in a restricted folder or document."""
        restricted = {path for path, rule in self.policy.rules.items() if rule.readers != ()}
        restricted -= {path for path, rule in self.policy.rules.items() if rule.origin == "presumed"}
        restricted |= {stored.source.path for stored in self.holdings.restricted}
        outside: list[Path] = [path_of(path) for path in restricted if not self.walk.root_of(path)]
        names = defaultdict(set)
        for name, file in (self.walk.files | self.walk.of(outside).files).items():
            if file.status.st_nlink > 1 and not file.path.is_symlink():
                names[file.status.st_dev, file.status.st_ino].add(name)
        return names


def _taken_for(trace: Trace, readers: Readers) -> str:
    return f"It is taken for the file that was /{trace.path}, and so is limited to {in_words(readers)}."
