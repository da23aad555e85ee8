"""A read session: all that one request reads, for which the backend is asked one question at most.

That question is "what are the catalogue and the manifests now?". A search asks for a manifest more or less
often, depending on the query, so the first answer serves the whole session. No write may use it.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

from edge_gateway.vault.tap import Calls


@dataclass
class Session:
    answers: dict[str, dict[str, bytes | None]] = field(default_factory=dict)
    """By backend and label. One is given once, unless its label is pinned."""
    pinned: set[str] = field(default_factory=set)
    calls: Calls = field(default_factory=list)
    """The requests that got the answers."""
    seconds_behind: float = 0.0
    """The age of an answer that had to do, as the backend gave no newer one."""
    served: list[str] | None = None
    """If it is set, it gains the label of each blob that the replica gives in place of the backend."""

    @property
    def warning(self) -> str:
        if not self.seconds_behind:
            return ""
        minutes = round(self.seconds_behind / 60)
        age = f"{minutes} minutes" if minutes > 1 else f"{max(round(self.seconds_behind), 1)} s"
        return f"Results may be behind: the backend has not answered for {age}. Nothing can be changed now."


_session: ContextVar[Session | None] = ContextVar("session", default=None)
_is_direct: ContextVar[bool] = ContextVar("is_direct", default=False)

current_session = _session.get
is_direct = _is_direct.get


@contextmanager
def read_session() -> Iterator[Session]:
    """One within another is part of that one."""
    session = _session.get() or Session()
    token = _session.set(session)
    try:
        yield session
    finally:
        _session.reset(token)


@contextmanager
def outside_session() -> Iterator[None]:
    token = _session.set(None)
    try:
        yield
    finally:
        _session.reset(token)


@contextmanager
def direct() -> Iterator[None]:
    """For reads that must show what the backend itself holds."""
    token = _is_direct.set(True)
    try:
        yield
    finally:
        _is_direct.reset(token)
