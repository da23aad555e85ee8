"""Work out the readers of folders that were added when only documents had readers."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator

from msgspec.structs import replace

from edge_gateway.ingest.folder_rights.policy import (
    Policy,
    Readers,
    Rule,
    is_within,
    narrowest,
    parent_of,
    upwards,
)
from edge_gateway.ingest.folder_rights.stored import Holdings, Stored
from edge_gateway.ingest.folders.walk import FileWalk


def infer_rules(documents: Iterable[Stored], set_singly: Collection[str]) -> dict[str, Rule]:
    """A doubt goes to the narrower reading. `set_singly` are ids whose readers were set one by one."""
    direct: dict[str, list[Stored]] = defaultdict(list)
    for stored in _evidence(documents):
        direct[parent_of(stored.source.path)].append(stored)
    children: dict[str, set[str]] = defaultdict(set)
    readers: dict[str, Readers | None] = {}
    for folder, files in direct.items():
        readers[folder] = _readers_of_files([one for one in files if one.id not in set_singly] or files)
        for above in filter(None, upwards(folder)):
            children[parent_of(above)].add(above)

    presumed = set()
    for folder in sorted(children.keys() - direct.keys(), key=len, reverse=True):
        below = [readers[child] for child in children[folder]]
        readers[folder] = () if () in below else narrowest(*below)
        # Nothing says that a folder which only leads to others was ever added itself.
        if len(below) == 1 or readers[folder] is None or not folder:
            presumed.add(folder)

    policy = Policy(0)
    for folder in sorted(readers, key=len):
        above, outer = policy.governing(folder)
        if folder in presumed and readers[folder] != () and outer.readers == ():
            policy.rules[folder] = Rule(readers[folder], "presumed")
        elif folder in presumed and (len(children[folder]) == 1 or readers[folder] is None):
            continue
        elif readers[folder] != outer.readers and (
            readers[folder] != () or _was_left_open(direct.get(folder, []), direct.get(above, []))
        ):
            policy.rules[folder] = Rule(readers[folder], "inferred")
    return policy.rules


def settle_presumed(policy: Policy, walk: FileWalk, holdings: Holdings) -> None:
    """Confirm or drop the presumed rules of the folders that are being walked."""
    due = [path for path, rule in policy.rules.items() if rule.origin == "presumed" and walk.root_of(path)]
    for folder in sorted(due, key=len):
        rule = policy.rules.pop(folder, None)
        if rule and not _was_never_added(folder, walk, holdings):
            policy.rules[folder] = replace(rule, origin="inferred")
            for path, inner in sorted(policy.below(folder).items()):
                if inner.origin != "given" and inner.readers == policy.readers_at(parent_of(path)):
                    del policy.rules[path]


def _evidence(documents: Iterable[Stored]) -> Iterator[Stored]:
    """A line can name its own readers, so a JSON Lines file counts only if all of its lines agree."""
    records: dict[str, list[Stored]] = defaultdict(list)
    for stored in documents:
        if stored.source.fingerprint:
            yield stored
        else:
            records[stored.source.path].append(stored)
    for lines in records.values():
        if len({line.readers for line in lines}) == 1:
            yield lines[0]


def _readers_of_files(files: list[Stored]) -> Readers | None:
    """Open files count for nothing beside restricted ones: a sync left every new file open."""
    common = narrowest(*(one.readers for one in files))
    as_first_added = [one.readers for one in files if one.readers and one.version.serial == 1]
    if common is None and as_first_added:
        return narrowest(*as_first_added)
    return common


def _was_left_open(files: list[Stored], outer_files: list[Stored]) -> bool:
    """Readers given to the outer folder would have reached every file that was stored by then."""
    given = min((one.version.stamp for one in outer_files if one.readers), default=0)
    return any(one.version.stamp < given for one in files)


def _was_never_added(folder: str, walk: FileWalk, holdings: Holdings) -> bool:
    """An add of the whole folder would have stored every readable file that was there at the time."""
    within = [stored for stored in holdings.everything if is_within(stored.source.path, folder)]
    first_added = min((stored.version.stamp for stored in within), default=0) / 1e6
    paths = {stored.source.path for stored in within}
    # The files of a folder that was renamed since are old too, and stored under other paths.
    moved = {path.rpartition("/")[2] for path in paths - walk.files.keys()}
    return any(
        name not in paths
        and is_within(name, folder)
        and file.status.st_ctime < first_added
        and file.path.name not in moved
        and "/." not in name.removeprefix(folder)  # A maildir's subfolders were once passed over.
        and file.is_plainly_readable()
        for name, file in walk.files.items()
    )
