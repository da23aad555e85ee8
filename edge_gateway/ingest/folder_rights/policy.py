"""The record that a collection keeps of its folders: their readers, and the restricted files that left."""

import secrets
from collections.abc import Callable, Iterator
from typing import Literal, NamedTuple

import msgspec

from edge_gateway.base.compression import compress, decompress
from edge_gateway.base.documents import Identity
from edge_gateway.base.versioned import decode_versioned
from edge_gateway.collection.writer import Writer

_FORMAT = 1

Readers = tuple[str, ...]
"""As a card lists them. Empty means everyone."""


class Change(msgspec.Struct, frozen=True):
    """A change of a folder's readers that has yet to reach all of its documents."""

    previous: tuple[Readers, ...]
    """Documents with these readers had them from the folder, and follow it."""
    overrides_own: bool = False


class Rule(msgspec.Struct, frozen=True):
    """The readers of one folder, or of one file that was named by itself."""

    readers: Readers | None
    """`None` if they cannot be known. New files are then held back."""
    origin: Literal["given", "inferred", "presumed"] = "given"
    """The last two are worked out from stored documents. A presumed rule waits for a look at its folder."""
    lineage: bytes = msgspec.field(default_factory=lambda: secrets.token_bytes(8))
    """The same under each name that the folder has had."""
    identity: Identity | None = None
    change: Change | None = None


class Trace(msgspec.Struct, frozen=True, array_like=True):
    """What is needed to know a restricted document again, and to give it its readers back."""

    id: str
    path: str
    readers: Readers
    identity: Identity | None = None
    content: bytes = b""
    size: int = 0
    line_readers: Readers | None = None
    is_link: bool = False
    sketch: tuple[int, ...] = ()
    left: float = 0
    """When its file was missed, in seconds since 1970."""


class Governing(NamedTuple):
    folder: str
    rule: Rule


class Policy(msgspec.Struct):
    """Paths are written as in ids: absolute, without the leading slash."""

    format: int
    rules: dict[str, Rule] = {}
    traces: list[Trace] = []
    links: dict[str, list[str]] = {}
    """For each link that was added as a folder: the folders that it has led to, the present one last."""

    def governing(self, path: str) -> Governing:
        """The nearest rule at or above a path, and where that is."""
        for folder in upwards(path):
            rule = self.rules.get(folder)
            if rule and rule.origin != "presumed":
                return Governing(folder, rule)
        return Governing("", NO_RULE)

    def readers_at(self, path: str) -> Readers | None:
        return self.governing(path).rule.readers

    def below(self, folder: str) -> dict[str, Rule]:
        return {path: rule for path, rule in self.rules.items() if path != folder and is_within(path, folder)}


NO_RULE = Rule((), lineage=b"")


class PolicyStore:
    def __init__(self, writer: Writer, infer: Callable[[], dict[str, Rule]]) -> None:
        """`infer` gives the rules of a collection that has no record yet."""
        self._writer = writer
        self._infer = infer

    def read(self) -> Policy:
        encoded = self._writer.collection.folder_readers.read()
        return self._decode(encoded)

    def establish(self) -> Policy:
        """As `read`, but what is inferred is stored, as a sync is about to remove the evidence for it."""
        encoded = self._writer.collection.folder_readers.read()
        return self._decode(encoded) if encoded else self.change(lambda policy: None)

    def change(self, edit: Callable[[Policy], None]) -> Policy:
        """`edit` changes the policy in place. It is called again if another writer comes first."""
        results = []

        def edited(encoded: bytes | None) -> bytes:
            policy = self._decode(encoded)
            edit(policy)
            results.append(policy)
            return compress(msgspec.msgpack.encode(policy))

        self._writer.in_current_generation(lambda collection: collection.folder_readers.change(edited))
        return results[-1]

    def update(self, policy: Policy, edit: Callable[[Policy], None]) -> Policy:
        """As `change`, but the backend is spared if `edit` leaves this copy of the policy as it is."""
        trial = Policy(policy.format, dict(policy.rules), list(policy.traces), dict(policy.links))
        edit(trial)
        return policy if trial == policy else self.change(edit)

    def _decode(self, encoded: bytes | None) -> Policy:
        if encoded is None:
            return Policy(_FORMAT, self._infer())
        return decode_versioned(decompress(encoded), Policy, _FORMAT, "The record of folders' readers")


def narrowest(*lists: Readers | None) -> Readers | None:
    """The readers whom every list names. `None` if there are none, or if one list is not known."""
    if None in lists:
        return None
    limits = [set(readers) for readers in lists if readers]
    if not limits:
        return ()
    return tuple(sorted(set.intersection(*limits))) or None


def in_words(readers: Readers | None) -> str:
    if readers is None:
        return "readers that are not known"
    return ", ".join(reader.removeprefix("group:") for reader in readers) or "everyone"


def parent_of(path: str) -> str:
    return path.rpartition("/")[0]


def upwards(path: str) -> Iterator[str]:
    """A path, and then each folder above it."""
    while path:
        yield path
        path = parent_of(path)
    yield ""


def is_within(path: str, folder: str) -> bool:
    return not folder or f"{path}/".startswith(f"{folder}/")
