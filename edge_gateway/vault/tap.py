"""Record what a backend is sent, at the last point before it leaves, for `--explain`."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, cast

from edge_gateway.backends.protocols import Backend

Calls = list[tuple[str, tuple[object, ...]]]

WITHHELD = "withheld"
"""Stands in for a call whose name and arguments the user is not shown."""

_recording: ContextVar[Calls | None] = ContextVar("recording", default=None)
_is_withheld: ContextVar[bool] = ContextVar("is_withheld", default=False)


@contextmanager
def recording() -> Iterator[Calls]:
    """Collect the calls that this thread makes to tapped backends."""
    calls: Calls = []
    token = _recording.set(calls)
    try:
        yield calls
    finally:
        _recording.reset(token)


@contextmanager
def unrecorded() -> Iterator[None]:
    """For calls about words that the user may not know of. Each is counted, and what it says is left out."""
    token = _is_withheld.set(True)
    try:
        yield
    finally:
        _is_withheld.reset(token)


def note_call(name: str, *arguments: object) -> None:
    """Calls that do not pass through a tapped backend must be noted by their makers."""
    if (calls := _recording.get()) is not None:
        calls.append((WITHHELD, ()) if _is_withheld.get() else (name, arguments))


def tapped(backend: Backend) -> Backend:
    return cast(Backend, _Tap(backend, ""))


class _Tap:
    def __init__(self, target: object, path: str) -> None:
        self._target = target
        self._path = path

    def __getattr__(self, name: str) -> Any:
        inner = getattr(self._target, name)
        path = self._path + name
        if inner is None or isinstance(inner, int):
            return inner
        if not callable(inner):
            return _Tap(inner, f"{path}/")
        if _recording.get() is None:
            return inner

        def call(*arguments: object) -> object:
            note_call(path, *arguments)
            return inner(*arguments)

        return call
