"""How long work reports its progress, whether or not anyone is watching."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager

Report = Callable[[int, int], None]
"""Takes the amount done and the total."""

Progress = Callable[[str, str], AbstractContextManager[Report]]
"""Takes a task's name and its unit, and gives the task's `Report`."""


@contextmanager
def silent(task: str, unit: str) -> Iterator[Report]:
    yield lambda done, total: None
