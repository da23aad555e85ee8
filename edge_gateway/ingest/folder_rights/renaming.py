"""Let a folder's readers follow it to a new name. The old name keeps them too, in case it returns."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from msgspec.structs import replace

from edge_gateway.base.documents import Problem
from edge_gateway.ingest.files import ReadOptions
from edge_gateway.ingest.folder_rights.policy import (
    Policy,
    Trace,
    in_words,
    is_within,
    narrowest,
    parent_of,
    upwards,
)
from edge_gateway.ingest.folder_rights.stored import Holdings
from edge_gateway.ingest.folder_rights.tracing import Tracer
from edge_gateway.ingest.folders.walk import FileWalk, folder_identity, is_missing


class Rename(NamedTuple):
    old: str
    new: str
    is_sure: bool


def repointed_links(policy: Policy, walk: FileWalk) -> Iterator[Rename]:
    for link, target in walk.links.items():
        former = policy.links.get(link)
        if former and former[-1] != target:
            yield Rename(former[-1], target, is_sure=True)


def renames_by_identity(policy: Policy, walk: FileWalk) -> Iterator[Rename]:
    ruled = {rule.identity: (path, rule) for path, rule in policy.rules.items() if rule.identity}
    inodes = {identity.inode for identity in ruled}
    for name, inode in walk.folders.items():
        identity = folder_identity(name) if inode in inodes else None
        if identity and identity in ruled:
            old = ruled[identity][0]
            if old != name and folder_identity(old) != identity:
                yield Rename(old, name, is_sure=bool(identity.born))


def renames_by_content(
    policy: Policy, walk: FileWalk, holdings: Holdings, tracer: Tracer, options: ReadOptions
) -> Iterator[Rename]:
    """A folder that is new to the collection, and holds the files of one that has gone."""
    if not any(rule.readers != () for rule in policy.rules.values()) or not tracer.departed:
        return
    known = {folder for stored in holdings.everything for folder in upwards(parent_of(stored.source.path))}
    known |= policy.rules.keys()
    sizes = Counter(parent_of(path) for path in {trace.path for trace in tracer.departed})
    gone = {folder for folder in sizes if _has_been_replaced(folder, policy, walk, holdings)}
    by_size: dict[int, list[Trace]] = defaultdict(list)
    for trace in tracer.departed:
        if parent_of(trace.path) in gone:
            by_size[trace.size].append(trace)

    same_names: dict[str, Counter[str]] = defaultdict(Counter)
    same_bytes: dict[str, Counter[str]] = defaultdict(Counter)
    for name, file in walk.files.items():
        new = parent_of(name)
        if new in known:
            continue
        same_names[new].update(gone.intersection(parent_of(trace.path) for trace in tracer.namesakes(name)))
        if as_large := by_size.get(file.status.st_size):
            fingerprint = file.fingerprint(options)
            same_bytes[new].update(
                {parent_of(one.path) for one in as_large if fingerprint.startswith(one.content)}
            )
    for new, names in same_names.items():
        likely = {*same_bytes[new], *(old for old, count in names.items() if 2 * count >= sizes[old])}
        # One form can lie in many folders, so only those that have the most in common with it count.
        scores = {old: (same_bytes[new][old], names[old]) for old in likely}
        best = max(scores.values(), default=None)
        for old in likely:
            if scores[old] == best:
                yield from _with_parents(Rename(old, new, bool(same_bytes[new][old])), known)


def _with_parents(rename: Rename, known: set[str]) -> Iterator[Rename]:
    """Where a folder has kept its own name, it was one above it that was renamed."""
    old, new, is_sure = rename
    yield rename
    while old.rpartition("/")[2] == new.rpartition("/")[2]:
        old = parent_of(old)
        new = parent_of(new)
        if new in known or not is_missing(old):
            return
        yield Rename(old, new, is_sure)


def follow(renames: list[Rename], policy: Policy) -> list[Problem]:
    """Copy the rules. Return a warning for each folder that gained one."""
    before = replace(policy, rules=dict(policy.rules))
    moves = {
        Rename(old, rename.new + old.removeprefix(rename.old), rename.is_sure)
        for rename in renames
        for old in (rename.old, *before.below(rename.old))
    }
    notes = []
    for old, new, is_sure in sorted(moves):
        rule = before.rules.get(old) or before.governing(old).rule
        if rule.origin == "presumed":
            rule = replace(rule, origin="inferred")
        above, outer = policy.governing(new)
        if rule.readers == () or (rule.lineage == outer.lineage and above != new):
            continue
        readers = narrowest(rule.readers, outer.readers)
        came_from_within = rule.lineage == outer.lineage or (is_within(old, above) and above != new)
        if is_sure and came_from_within:
            readers = rule.readers
        policy.rules[new] = replace(rule, readers=readers, identity=None)
        if readers != outer.readers:
            reason = f"It is taken for the folder that was /{old}, and so is limited to {in_words(readers)}."
            notes.append(Problem(new, "warning", reason))
    for rename in renames:
        if rename.old in policy.rules:
            policy.rules[rename.old] = replace(policy.rules[rename.old], identity=None)
    return notes


def note_places(policy: Policy, walk: FileWalk) -> None:
    """Record what the next rename will be known by."""
    for path in policy.rules.keys() & walk.folders.keys():
        rule = policy.rules[path]
        if rule.origin != "presumed":
            policy.rules[path] = replace(rule, identity=folder_identity(path) or rule.identity)
    for link, target in walk.links.items():
        policy.links[link] = [*(old for old in policy.links.get(link, ()) if old != target), target]


def _has_been_replaced(folder: str, policy: Policy, walk: FileWalk, holdings: Holdings) -> bool:
    if is_missing(folder):
        return True
    rule = policy.rules.get(folder)
    if rule is None or rule.identity == folder_identity(folder):
        return False
    paths = (stored.source.path for stored in holdings.restricted if is_within(stored.source.path, folder))
    return all(path not in walk.files and is_missing(path) for path in paths)
