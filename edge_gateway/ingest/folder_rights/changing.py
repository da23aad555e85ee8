"""Give a folder other readers. The rule is stored first, so any later pass can finish the work."""

import dataclasses
from collections import Counter
from collections.abc import Mapping
from functools import partial

from msgspec.structs import replace

from edge_gateway.accounts.access import allow_of, readers_of
from edge_gateway.base.batching import batches
from edge_gateway.base.documents import Document, Identity, Problem, Source
from edge_gateway.base.errors import GatewayError
from edge_gateway.collection.collection import Collection
from edge_gateway.collection.revising import Current, Keep, Revised
from edge_gateway.collection.writer import Writer
from edge_gateway.ingest.folder_rights.policy import (
    Change,
    Policy,
    PolicyStore,
    Readers,
    Rule,
    in_words,
    is_within,
    narrowest,
)
from edge_gateway.ingest.folder_rights.stored import Stored, stored_files

_BATCH_DOCUMENTS = 1000
_BATCH_BYTES = 32 << 20
_OVERRIDE = "`edge-gateway folders set --all` replaces those too."


@dataclasses.dataclass
class Applied:
    changed: set[str] = dataclasses.field(default_factory=set)
    problems: list[Problem] = dataclasses.field(default_factory=list)


def set_rule(
    policy: Policy, folder: str, readers: Readers, identity: Identity | None, *, overrides_own: bool = False
) -> None:
    """Subfolders with readers of their own are narrowed to these, and never widened."""
    before = policy.readers_at(folder)
    for path, inner in policy.below(folder).items():
        common = narrowest(inner.readers, readers)
        is_new_limit = readers != before
        if overrides_own or inner.origin == "presumed" or (is_new_limit and inner.readers == ()):
            del policy.rules[path]
        elif is_new_limit and common and common != inner.readers:
            policy.rules[path] = changed(replace(inner, readers=common), inner.readers)
    old = policy.rules.get(folder, Rule(readers))
    rule = replace(old, readers=readers, origin="given", identity=identity or old.identity)
    policy.rules[folder] = changed(rule, before, overrides_own=overrides_own)
    for number, trace in enumerate(policy.traces):
        if is_within(trace.path, folder):
            source = Source(trace.path, line_readers=trace.line_readers)
            followed = _followed(trace.readers, source, policy.governing(trace.path).rule)
            policy.traces[number] = replace(trace, readers=followed)
    policy.traces = [trace for trace in policy.traces if trace.readers]


def changed(rule: Rule, before: Readers | None, *, overrides_own: bool = False) -> Rule:
    """The rule, marked as one that documents have yet to follow."""
    unfinished = rule.change or Change(())
    previous = {*unfinished.previous, *([] if before is None else [before])}
    return replace(rule, change=Change(tuple(sorted(previous)), overrides_own))


def kept_subfolders(policy: Policy, folder: str) -> list[Problem]:
    given = policy.readers_at(folder)
    return [
        Problem(path, "warning", f"It keeps its own readers: {in_words(rule.readers)}. {_OVERRIDE}")
        for path, rule in sorted(policy.below(folder).items())
        if rule.readers != given
    ]


def apply_changes(writer: Writer, store: PolicyStore, policy: Policy) -> Applied:
    """Bring documents into step with each rule that is marked as changed."""
    due = {folder: rule for folder, rule in policy.rules.items() if rule.change}
    applied = Applied()
    kept = Counter[str]()
    if not due:
        return applied
    behind: list[tuple[Stored, Rule]] = []
    for stored in stored_files(writer.collection):
        folder, rule = policy.governing(stored.source.path)
        if folder in due:
            readers = _followed(stored.readers, stored.source, rule)
            kept[folder] += readers != rule.readers
            if readers != stored.readers:
                behind.append((stored, rule))
    for batch in batches(behind, _size_of, _BATCH_BYTES, _BATCH_DOCUMENTS):
        outcomes = writer.revise({one.id: partial(_revised, rule) for one, rule in batch}, "set readers")
        for name, outcome in outcomes.items():
            if isinstance(outcome, GatewayError):
                applied.problems.append(Problem(name, "failed", f"Its readers were not changed. {outcome}"))
            elif isinstance(outcome, Revised) and outcome.before != outcome.after:
                applied.changed.add(name)
    if not applied.problems:
        store.change(partial(_finish, due))
    applied.problems += [
        Problem(folder, "warning", f"{count:,} of its documents kept readers of their own. {_OVERRIDE}")
        for folder, count in kept.items()
        if count
    ]
    return applied


def _followed(readers: Readers, source: Source, rule: Rule) -> Readers:
    """A document that had the folder's readers gets the new ones. Any other can only be narrowed."""
    if rule.change is None or rule.readers is None:
        return readers
    if rule.change.overrides_own and not source.link:
        return rule.readers
    if not readers or (readers in rule.change.previous and not source.link):
        return narrowest(rule.readers, source.line_readers or ()) or rule.readers
    return narrowest(readers, rule.readers) or readers


def _revised(rule: Rule, _: Collection, current: Current | None) -> Document | Keep:
    if current is None:
        return Keep()
    document = current.read()
    before = readers_of(document.allow or ())
    after = _followed(before, document.source or Source(""), rule)
    return Keep() if after == before else dataclasses.replace(document, allow=allow_of(after))


def _finish(done: Mapping[str, Rule], policy: Policy) -> None:
    for folder, rule in done.items():
        if policy.rules.get(folder) == rule:
            policy.rules[folder] = replace(rule, change=None)


def _size_of(due: tuple[Stored, Rule]) -> int:
    stored, _ = due
    return stored.version.stored_bytes
