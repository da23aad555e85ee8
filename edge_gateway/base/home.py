"""The home folder: the root key, the configuration and all else that stays on the premises."""

import hashlib
import os
import platform
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING

import msgspec
import platformdirs

from edge_gateway.base.config import Config, load_config
from edge_gateway.base.durable import create_file
from edge_gateway.base.errors import ConfigError, StorageError

if TYPE_CHECKING:
    from filelock import BaseFileLock

HOME_VARIABLE = "EDGE_GATEWAY_HOME"
CACHE_VARIABLE = "EDGE_GATEWAY_CACHE"


class Home:
    def __init__(self, path: str | os.PathLike[str] | None = None) -> None:
        chosen = path or os.environ.get(HOME_VARIABLE) or platformdirs.user_data_dir("edge-gateway")
        self.path = Path(chosen).expanduser().absolute()
        try:
            self.path.mkdir(mode=0o700, parents=True, exist_ok=True)
        except OSError as error:
            raise ConfigError(f"The home folder {self.path} cannot be made: {error.strerror}.") from None
        self.config_file = self.path / "config.toml"
        self.accounts = self.path / "accounts.sqlite"
        self.freshness = self.path / "freshness.sqlite"
        self.searches = self.path / "searches.sqlite"
        self.history = self.path / "history.sqlite"
        self.audit_log = self.path / "audit.sqlite"
        self.notes = self.path / "notes.sqlite"
        self.scrolls = self.path / "scrolls.sqlite"
        self.embedded_backend = self.path / "backend"
        self.replica = self.path / "replica"
        self.last_address = self.path / "last-address"
        self.work_signal = self.path / "work.signal"
        self._config_stamp = self._stamp()
        self.config = load_config(self.config_file)
        self.root_key = self.resolve(self.config.keys.file)

    def reload(self) -> Config:
        """Take in where collections now are, as commands change that. All else needs a restart."""
        if (stamp := self._stamp()) != self._config_stamp:
            with suppress(ConfigError):  # It is being edited.
                new = load_config(self.config_file)
                places = {name: getattr(new, name) for name in ("backend", "backends", "collections")}
                self.config, self._config_stamp = msgspec.structs.replace(self.config, **places), stamp
        return self.config

    def _stamp(self) -> tuple[int, int] | None:
        try:
            status = self.config_file.stat()
        except OSError:
            return None
        return status.st_mtime_ns, status.st_ino

    @property
    def cache(self) -> Path:
        """Where public models are kept. Homes can share it, for nothing in it comes from a document."""
        if named := os.environ.get(CACHE_VARIABLE):
            return Path(named).expanduser().absolute()
        return self.resolve(self.config.models.cache or platformdirs.user_cache_dir("edge-gateway"))

    @cached_property
    def identity(self) -> str:
        """Tells this home from those of other gateways: from a copy of it, and from one in a like place."""
        file = self.path / "identity"
        try:
            if not file.exists():
                create_file(file, os.urandom(16).hex().encode())
            own = file.read_bytes()
        except OSError as error:
            raise StorageError(f"The file {file} cannot be used: {error.strerror}.") from None
        return hashlib.sha256(own + os.fsencode(f"{platform.node()}:{self.path.resolve()}")).hexdigest()[:16]

    def resolve(self, configured: str) -> Path:
        """A path from the configuration, where a relative one starts at the home folder."""
        return self.path / Path(configured).expanduser()

    def signal_work(self) -> None:
        """Wake the job runner of a server on this home. It also looks by itself, so a failure is harmless."""
        with suppress(OSError):
            self.work_signal.touch()

    def lock(self, name: str) -> "BaseFileLock":
        """A lock across processes and threads. The kernel frees it if its holder dies."""
        from filelock import FileLock  # Slow to import, and searches do not need it.

        return FileLock(self.path / "locks" / f"{name}.lock", poll_interval=0.005)
