"""The catalogue: the commit point that lists a backend's collections and their keys, sealed by the root key.

It lies at a fixed label. So a wrong key is an error and not an empty backend, and the root key and
the backend are enough to recover. Its id tells the backend from all others, whatever its address.
"""

import secrets
from collections.abc import Callable

import msgspec

from edge_gateway.backends.protocols import BlobStore
from edge_gateway.backends.trials import absence
from edge_gateway.base.errors import IntegrityError, RootKeyError
from edge_gateway.base.versioned import decode_versioned
from edge_gateway.text import analyzer
from edge_gateway.vault.commit_point import CommitPoint, State, attempts, unchanged
from edge_gateway.vault.crypto.keys import Key
from edge_gateway.vault.crypto.padding import pad, unpad
from edge_gateway.vault.freshness import ROLLBACK_ADVICE, Freshness
from edge_gateway.vault.key_source import KeySource

LABEL = "0"
FORMAT = 2
FULL_INDEX = 2
_PURPOSE, _CONTEXT = "catalogue", b"catalogue"
_OTHERS = "g"
"""Our labels start with a hexadecimal digit. Later ones are a check's, a heartbeat or another catalogue's."""


class MissingError(IntegrityError):
    """A backend lacks a catalogue or a collection that it is known to have had."""


class Spec(msgspec.Struct, frozen=True):
    """All that is needed to open one generation of a collection."""

    id: str
    key: bytes
    """Empty in the entry that a collection leaves behind when it moves, once its old copy is deleted."""
    scheme: str
    generation: int
    analyzer: int
    stemmer: str = "english"
    history_key: bytes = b""
    """Outlasts a generation, as it seals what stays on the premises. Empty in the first."""
    moved_to: str = ""
    """The name or address of the backend that it lies on. Empty for a collection that lies here."""
    moved_to_id: str = ""
    """The id of that backend's catalogue. Format 1 has none."""
    format: int = 1
    """That of the catalogue when the generation was made."""
    index: int = 1
    """From `FULL_INDEX` on, a `sealed` collection has a full index and packed records."""

    @classmethod
    def new(cls, scheme: str, stemmer: str) -> "Spec":
        key = Key.generate().reveal_secret()
        index = FULL_INDEX if scheme == "sealed" else 1
        return cls(
            secrets.token_hex(16), key, scheme, 1, analyzer.VERSION, stemmer, format=FORMAT, index=index
        )

    def successor(self, scheme: str, stemmer: str) -> "Spec":
        return msgspec.structs.replace(
            Spec.new(scheme, stemmer),
            id=self.id,
            generation=self.generation + 1,
            history_key=self.sealing_history().reveal_secret(),
        )

    def placed(self, backend: str = "", catalogue_id: str = "") -> "Spec":
        return msgspec.structs.replace(self, moved_to=backend, moved_to_id=catalogue_id)

    def supersedes(self, left_behind: "Spec") -> bool:
        """The entry that a move leaves has the generation that it moved to, so each step leads onward."""
        return self.generation >= left_behind.generation + bool(self.moved_to)

    def sealing_history(self) -> Key:
        return (
            Key(self.history_key)
            if self.history_key
            else Key(self.key).derive(str(self.generation), "history")
        )

    @property
    def subject(self) -> str:
        """Under this, the home remembers the newest generation."""
        return f"{self.id} generation"

    def __repr__(self) -> str:
        return f"Spec(id={self.id!r}, scheme={self.scheme!r})"


class Retired(msgspec.Struct, frozen=True, array_like=True):
    """A generation that has been let go for good, and is yet to be deleted."""

    collection: str
    since: float
    spec: Spec
    has_sound_index: bool = True
    """False if it was replaced by a rebuild."""


class KeyWrite(msgspec.Struct, frozen=True):
    """What a rotation is about to store as the root key. It names the key, and does not give it away."""

    home: str
    fingerprint: bytes
    is_rotating: bool


class Contents(State, kw_only=True):
    id: str
    collections: dict[str, Spec] = msgspec.field(default_factory=dict)
    pending: dict[str, Spec] = msgspec.field(default_factory=dict)
    """The generations that migrations are building."""
    builders: dict[str, str] = msgspec.field(default_factory=dict)
    """For each of those, the home that may still be writing to it."""
    retired: list[Retired] = msgspec.field(default_factory=list)
    dropped: list[str] = msgspec.field(default_factory=list)
    """The ids of collections that were removed on purpose."""
    key_write: KeyWrite | None = None
    names: bytes = b""
    """The aliases and templates of the Elasticsearch API, in the catalogue of the default backend."""

    def retired_of(self, name: str) -> list[Retired]:
        return [one for one in self.retired if one.collection == name]

    def forget(self, specs: list[Spec]) -> None:
        keys = {spec.key for spec in specs}
        self.retired = [one for one in self.retired if one.spec.key not in keys]


def is_in_use(blobs: BlobStore) -> bool:
    return blobs.get([LABEL])[0] is not None


def missing_collection(name: str, where: str) -> MissingError:
    return MissingError(
        f"The collection {name!r} is missing from {where}. Check its address in the configuration."
        f" {ROLLBACK_ADVICE}"
    )


class Catalogue(CommitPoint[Contents]):
    """`read` gives contents with an empty `sealed` for a backend that was never used."""

    def __init__(
        self,
        blobs: BlobStore,
        keys: KeySource,
        freshness: Freshness,
        where: str,
        expected: Callable[[], list[str]],
    ) -> None:
        """`expected` gives the collections that this home knows to be there."""
        super().__init__(blobs, LABEL, freshness, f"the catalogue on {where}")
        self._keys = keys
        self._where = where
        self._expected = expected

    def create(self) -> Contents:
        """Make it unless it exists. It is made empty, so that no record is ever there without one."""
        tries = attempts(self.what)
        while not (contents := self.read()).sealed:
            next(tries)
            self.replace(contents, unchanged)
        return contents

    def change(self, edit: Callable[[Contents], object]) -> Contents:
        def of_one_that_exists(contents: Contents) -> None:
            if contents.serial == 1:
                raise self._missing()
            edit(contents)

        return super().change(of_one_that_exists)

    def ensure(self, name: str, make: Callable[[], Spec]) -> None:
        """Add the entry from `make`, unless the collection has one."""
        if name not in self.create().collections:
            spec = make()
            self.change(lambda contents: contents.collections.setdefault(name, spec))

    def unlist(self, name: str, dropped_id: str) -> None:
        """Remove the entry that leads to a collection which has been dropped elsewhere."""

        def is_listed(contents: Contents) -> bool:
            return name in contents.collections and contents.collections[name].id == dropped_id

        def remove(contents: Contents) -> None:
            if is_listed(contents):
                del contents.collections[name]
                contents.dropped.append(dropped_id)

        if is_listed(self.read()):
            self.change(remove)

    def new_heartbeat_label(self) -> str:
        return f"heartbeat-{secrets.token_hex(16)}"

    def _subject(self, state: Contents) -> str:
        return state.id

    def _seal(self, encoded: bytes) -> bytes:
        # Read anew, for a rotation may have come since this process began.
        return self._keys.ring(anew=True).sealers(_PURPOSE)[0].seal(pad(encoded), _CONTEXT)

    def _unseal(self, sealed: bytes) -> Contents:
        while (sealer := self._keys.sealer_of(sealed, _PURPOSE, is_trusted=False)) is None:
            (again,) = self.blobs.get([LABEL])
            if again is None or again == sealed:
                return self._under_a_replaced_key(sealed)
            sealed = again  # A whole rotation came between the two reads.
        return self._decode(sealer.unseal(sealed, _CONTEXT, self._title), sealed)

    def _under_a_replaced_key(self, sealed: bytes) -> Contents:
        """One that was made during a rotation may be. It is believed only if it says nothing."""
        wrong = f"The root key is the wrong key for {self._where}: its catalogue was sealed with"
        if (sealer := self._keys.sealer_of(sealed, _PURPOSE, is_trusted=True)) is None:
            raise RootKeyError(f"{wrong} another, or altered. Restore the right key from your backup.")
        contents = self._decode(sealer.unseal(sealed, _CONTEXT, self._title), sealed)
        blank = Contents(
            format=contents.format, serial=1, id=contents.id, stamps=contents.stamps, sealed=sealed
        )
        if contents != blank:
            raise RootKeyError(
                f"{wrong} a key that has since been replaced. If you restored that backend, or it was away"
                " during the rotation, `edge-gateway keys rotate --force` seals it anew."
            )
        return contents

    def _decode(self, padded: bytes, sealed: bytes) -> Contents:
        contents = decode_versioned(unpad(padded), Contents, FORMAT, self._title)
        contents.sealed = sealed
        return contents

    def _unwritten(self) -> Contents | None:
        if self._expected() or self._holds_records():
            return None
        return Contents(format=FORMAT, serial=0, id=secrets.token_hex(16))

    def _upgrade(self, state: Contents) -> None:
        state.format = FORMAT

    def _missing(self) -> IntegrityError:
        if self._holds_records():
            return IntegrityError(f"The catalogue is missing from {self._where}, which holds other records.")
        cause = f"The catalogue is missing from {self._where}. Check its address."
        if expected := self._expected():
            cause = str(missing_collection(expected[0], self._where))
        return MissingError(f"{absence(self.blobs)} {cause}".strip())

    def _holds_records(self) -> bool:
        return any(first.label < _OTHERS for first in self.blobs.list("", "", 1))
