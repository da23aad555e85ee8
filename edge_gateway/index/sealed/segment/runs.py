"""The terms and the words of texts, as arrays of numbers.

Each different run of characters is analysed once in a process. After that an occurrence costs one look-up,
and all else is done in NumPy.
"""

import threading
from array import array
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from itertools import accumulate, chain, count, islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from edge_gateway.base.arrays import Indices, ranges, starts_of
from edge_gateway.text.analyzer import Analyzer, slices
from edge_gateway.text.phrases import split_run

Ids = NDArray[np.int32]

_MOST_RUNS = 400_000
_MOST_CHARACTERS = 8 << 20


class Occurrences(NamedTuple):
    """What is in each text, in order."""

    names: list[str]
    """In order. Each of them occurs."""
    ids: Ids
    sizes: Indices
    """How many each text has."""


class _Numbering:
    def __init__(self) -> None:
        self._numbers: dict[str, int] = defaultdict(count().__next__)
        self.number_of = self._numbers.__getitem__
        self.names: list[str] = []

    def news(self) -> list[str]:
        """Those that were numbered since the last call."""
        new = list(islice(reversed(self._numbers), len(self._numbers) - len(self.names)))[::-1]
        self.names += new
        return new


class _Parts:
    """What each run consists of."""

    def __init__(self, split: Callable[[str], Sequence[str]]) -> None:
        self._split = split
        self._numbering = _Numbering()
        self._ids = array("i")
        self._edges = array("i", [0])

    def learn(self, runs: Iterable[str]) -> None:
        parts = list(map(self._split, runs))
        self._edges.extend(accumulate(map(len, parts), initial=self._edges.pop()))
        self._ids.extend(map(self._numbering.number_of, chain.from_iterable(parts)))
        self._numbering.news()

    def of(self, runs: Ids, sizes: Indices) -> Occurrences:
        edges = np.frombuffer(self._edges, np.int32)
        firsts = edges.take(runs)
        widths = edges[1:].take(runs) - firsts
        ids = np.frombuffer(self._ids, np.int32).take(ranges(firsts, widths))
        ends = starts_of(np.append(widths, 0))[starts_of(np.append(sizes, 0))]
        names = self._numbering.names
        is_used = np.zeros(len(names), bool)
        is_used[ids] = True
        used = sorted(is_used.nonzero()[0].tolist(), key=names.__getitem__)
        ranks = np.empty(len(names), np.int32)
        ranks[used] = np.arange(len(used))
        return Occurrences(list(map(names.__getitem__, used)), ranks.take(ids), np.diff(ends))


class _Table:
    def __init__(self, analyzer: Analyzer) -> None:
        self.runs = _Numbering()
        self.characters = 0
        self.terms = _Parts(analyzer.split_run)
        self.words = _Parts(split_run)


_tables: dict[Analyzer, _Table] = {}
_lock = threading.Lock()


def terms_and_words(texts: Sequence[str], analyzer: Analyzer) -> tuple[Occurrences, Occurrences]:
    with _lock:  # The table is taken out, so that another thread, or a failure, cannot leave it half done.
        table = _tables.pop(analyzer, None) or _Table(analyzer)
    number_of = table.runs.number_of
    numbers: list[int] = []
    edges = [0]
    for text in texts:
        for part in slices(text):
            numbers += map(number_of, part.split())
        edges.append(len(numbers))
    new = table.runs.news()
    table.characters += sum(map(len, new))
    table.terms.learn(new)
    table.words.learn(new)
    runs, sizes = np.array(numbers, np.int32), np.diff(edges)
    found = table.terms.of(runs, sizes), table.words.of(runs, sizes)
    if len(table.runs.names) < _MOST_RUNS and table.characters < _MOST_CHARACTERS:
        _tables[analyzer] = table
    return found
