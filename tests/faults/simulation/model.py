"""What a read may return: the last acknowledged write, or one that may have taken effect after it."""

import math
from dataclasses import dataclass


class Violation(Exception):
    pass


@dataclass
class Write:
    ids: tuple[str, ...]
    text: str | None
    """`None` for a removal."""
    start: float
    end: float = math.inf
    """By when it has taken effect, if it ever does."""
    is_acknowledged: bool = False


class Model:
    def __init__(self):
        self.writes = []

    def begin(self, ids, text, now):
        self.writes.append(write := Write(tuple(ids), text, now))
        return write

    def possible(self, name, start, end):
        writes = [write for write in self.writes if name in write.ids and write.start <= end]
        latest = max(
            (one.start for one in writes if one.is_acknowledged and one.end < start), default=-math.inf
        )
        return {write.text for write in writes if write.end >= latest}

    def check(self, name, text, start, end):
        if text not in (possible := self.possible(name, start, end)):
            kind = "An acknowledged document is lost" if text is None else "An outdated document is back"
            raise Violation(
                f"{kind}: {name!r} is {text!r}, and should be one of {sorted(map(str, possible))}."
            )
