"""Where the root key is kept: a file, or behind the commands of a vault."""

import fcntl
import hashlib
import os
import subprocess
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

from edge_gateway.base.durable import create_file, replace_file
from edge_gateway.base.errors import ConflictError, IntegrityError, RootKeyError
from edge_gateway.base.home import Home
from edge_gateway.vault.crypto.keys import Key
from edge_gateway.vault.crypto.root_key import (
    PASSPHRASE_VARIABLE,
    KeyRing,
    Passphrase,
    decode_ring,
    encode_ring,
)
from edge_gateway.vault.crypto.sealing import Sealer

_COMMAND_SECONDS = 60
_MOST_MET = 64


class KeySource:
    def __init__(self, home: Home, passphrase: Passphrase) -> None:
        self._home = home
        self._settings = home.config.keys
        self._passphrase = passphrase or os.environ.get(PASSPHRASE_VARIABLE)
        self._lock = threading.Lock()
        self._known: tuple[bytes, KeyRing] | None = None
        self._next_key = home.path / "next.key"
        self._met: set[bytes] = set()
        self._trusts_earlier = False
        self.is_shared = bool(self._settings.command)
        """Whether other gateways may read and replace the same copy."""
        self.where = "from keys.command" if self._settings.command else str(home.root_key)

    def exists(self) -> bool:
        return bool(self._settings.command) or self._home.root_key.exists()

    def create(self) -> bool:
        """Write a new key, unless the file exists. Return whether it was written."""
        passphrase = self._passphrase if isinstance(self._passphrase, str) else None
        return create_file(self._home.root_key, encode_ring(KeyRing(Key.generate(), passphrase=passphrase)))

    def ring(self, *, anew: bool = False) -> KeyRing:
        with self._lock:
            if self._known is None or anew:
                encoded = self._read()
                if self._known is None or self._known[0] != encoded:
                    self._known = encoded, decode_ring(encoded, self._passphrase, self.where)
            return self._known[1]

    def sealer_of(self, sealed: bytes, purpose: str, *, is_trusted: bool) -> Sealer | None:
        """That of the key which a record names. A replaced key may have leaked, so no host may use one."""
        digest = hashlib.sha256(sealed).digest()
        # A rotation elsewhere may have retired the key that is held here, so a new record has it read again.
        may_be_stale = not is_trusted and self._known is not None and digest not in self._met
        for anew in (True,) if may_be_stale else (False, True):
            ring = self.ring(anew=anew)
            # A rotation that was under way when the key was last read may have finished since.
            in_use = 1 + (ring.is_rotating + ring.spared) * anew
            for sealer in ring.sealers(purpose)[: None if is_trusted or self._trusts_earlier else in_use]:
                if not sealer.names_other_key(sealed):
                    self._met = {digest, *(self._met if len(self._met) < _MOST_MET else ())}
                    return sealer
        return None

    @contextmanager
    def replacing(self, *, trusts_earlier: bool) -> Iterator[None]:
        """Raises unless the key can be replaced, and every earlier try of this home has ended."""
        if self.is_shared and not self._settings.store_command:
            raise RootKeyError(
                "The root key comes from keys.command. Set keys.store_command to keep a new one."
            )
        with self._store_lock():
            self._trusts_earlier = trusts_earlier
        try:
            yield
        finally:
            self._trusts_earlier = False

    def successor(self) -> Key:
        """A new key, or the one whose storing was cut off: that write may yet arrive, and must do no harm.

        Until it is stored, it lies in the home, sealed by the key that it replaces.
        """
        sealer = self.ring().sealers("next root key")[0]
        key = Key.generate()
        if self.is_shared:
            with suppress(FileNotFoundError, IntegrityError):
                return Key(sealer.unseal(self._next_key.read_bytes(), b"", "The next root key"))
            replace_file(self._next_key, sealer.seal(key.reveal_secret(), b""))
        return key

    def replace(self, ring: KeyRing) -> None:
        """It is read back, as nothing may be sealed by a key that was not kept."""
        if self.is_shared:
            with self._store_lock() as lock:
                self._run("keys.store_command", self._settings.store_command, encode_ring(ring), [lock])
        else:
            replace_file(self._home.root_key.resolve(), encode_ring(ring))
        self._passphrase = ring.passphrase or self._passphrase
        stored = self.ring(anew=True)
        if (stored.fingerprints, stored.is_rotating) != (ring.fingerprints, ring.is_rotating):
            raise RootKeyError(f"The root key {self.where} is not the one that was just stored.")
        self._next_key.unlink(missing_ok=True)

    @contextmanager
    def _store_lock(self) -> Iterator[int]:
        """The store command inherits it, so it stays held if that outlives a killed or impatient gateway."""
        folder = self._home.path / "locks"
        folder.mkdir(exist_ok=True)
        with (folder / "store-command.lock").open("wb") as file:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise ConflictError(
                    "The keys.store_command of an earlier rotation is still running. Wait for it to end."
                ) from None
            yield file.fileno()
            fcntl.flock(file, fcntl.LOCK_UN)  # The command may have left an agent running.

    def _read(self) -> bytes:
        if self._settings.command:
            return self._run("keys.command", self._settings.command, b"")
        try:
            return self._home.root_key.read_bytes()
        except OSError as error:
            raise RootKeyError(f"The root key {self.where} cannot be read: {error.strerror}.") from None

    def _run(self, name: str, command: Sequence[str], given: bytes, inherits: Sequence[int] = ()) -> bytes:
        """Its output is never quoted, for it may hold the key."""
        try:
            done = subprocess.run(
                command,
                input=given,
                capture_output=True,
                timeout=_COMMAND_SECONDS,
                cwd=self._home.path,
                pass_fds=inherits,
            )
        except OSError as error:
            raise RootKeyError(f"The root key's {name} cannot be run: {error.strerror}.") from None
        except subprocess.TimeoutExpired:
            raise RootKeyError(f"The root key's {name} took over {_COMMAND_SECONDS} s.") from None
        if done.returncode:
            raise RootKeyError(
                f"The root key's {name} ended with status {done.returncode}. Run it to see why."
            )
        return done.stdout
