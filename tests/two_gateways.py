"""Two homes with one root key on one real store, and a way to stall either at a chosen call."""

import shutil
from contextlib import contextmanager

from edge_gateway.admin.migration import commands, generations
from edge_gateway.vault import commit_point, leases
from tests.support import open_gateway, services_of


def second_home(first, path, config=None):
    """It shares the first one's embedded backend, and knows nothing else."""
    path.mkdir()
    (path / "backend").symlink_to(first / "backend")
    for name in ("root.key", "config.toml"):
        if (first / name).exists():
            shutil.copy(first / name, path)
    return open_gateway(path, config)


def hurry(monkeypatch):
    """No waits, and no heartbeats: whoever holds a lease seems to have stalled."""
    monkeypatch.setattr(generations, "GRACE_SECONDS", 0)
    monkeypatch.setattr(commit_point, "REREAD_PAUSES", (0,))
    monkeypatch.setattr(leases, "HEARTBEAT_SECONDS", 3600)
    monkeypatch.setattr(leases, "PATIENCE_SECONDS", 0.01)
    monkeypatch.setattr(leases, "_POLL_SECONDS", 0.02)


def migrate(gateway, backend=None, scheme=None, stemmer=None, collection="default"):
    return commands.migrate(services_of(gateway), collection, backend=backend, scheme=scheme, stemmer=stemmer)


@contextmanager
def stalling(gateway, method, when, meanwhile, part="blobs"):
    """Run `meanwhile` just before the first such call of this gateway whose arguments `when` accepts."""
    store, stalls = getattr(services_of(gateway).registry.backend("embedded")._target, part), []
    real = getattr(store, method)

    def call(*arguments):
        if not stalls and when(*arguments):
            stalls.append(method)
            meanwhile()
        return real(*arguments)

    setattr(store, method, call)
    try:
        yield stalls
    finally:
        delattr(store, method)


def nth(number):
    calls = iter(range(10**6))
    return lambda *arguments: next(calls) == number
