"""The tokens of many texts, as arrays. Where the analyzer allows, each different run is analysed once."""

import threading
from array import array
from collections import defaultdict
from collections.abc import Sequence
from itertools import count, islice
from typing import NamedTuple

import numpy as np

from edge_gateway.base.arrays import Indices, ranges, starts_of
from edge_gateway.text.analysis.analyzers import FieldAnalyzer

_MOST_RUNS = 300_000
_MOST_TOKENS = 2_000_000
_MOST_TABLES = 4


class Analysed(NamedTuple):
    names: list[str]
    ids: Indices
    texts: Indices
    positions: Indices
    """Those three have an entry for each token."""
    widths: Indices
    """The positions that each text takes up."""
    lengths: Indices
    """How many of them have a token."""


class _Table:
    def __init__(self) -> None:
        self.runs: dict[str, int] = defaultdict(count().__next__)
        self.tokens: dict[str, int] = defaultdict(count().__next__)
        self.names: list[str] = []
        self.ids, self.offsets = array("i"), array("i")
        self.edges, self.widths, self.lengths = array("i", [0]), array("i"), array("i")

    def learn(self, analyzer: FieldAnalyzer) -> None:
        for run in reversed(list(islice(reversed(self.runs), len(self.runs) - len(self.widths)))):
            tokens, offsets, width = analyzer.placed(run)
            self.ids.extend(map(self.tokens.__getitem__, tokens))
            self.offsets.extend(offsets)
            self.edges.append(len(self.ids))
            self.widths.append(width)
            self.lengths.append(len(set(offsets)))
        self.names += reversed(list(islice(reversed(self.tokens), len(self.tokens) - len(self.names))))


_tables: dict[FieldAnalyzer, _Table] = {}
_lock = threading.Lock()


def analyse(texts: Sequence[str], analyzer: FieldAnalyzer) -> Analysed:
    with _lock:  # The table is taken out, so that another thread, or a failure, cannot leave it half done.
        table = _tables.pop(analyzer, None) or _Table()
    numbers: list[int] = []
    edges = [0]
    for text in texts:
        numbers += map(table.runs.__getitem__, text.split() if analyzer.is_local else (text,))
        edges.append(len(numbers))
    table.learn(analyzer)

    def taken(column: "array[int]", rows: Indices) -> Indices:
        return np.frombuffer(column, np.int32).take(rows).astype(np.intp)

    runs, bounds = np.array(numbers, np.intp), np.array(edges)
    firsts = taken(table.edges, runs)
    sizes = taken(table.edges, runs + 1) - firsts
    rows = ranges(firsts, sizes)
    before, lengths = (starts_of(np.append(taken(one, runs), 0)) for one in (table.widths, table.lengths))
    owners = np.arange(len(texts)).repeat(np.diff(bounds))
    places = (before[:-1] - before[bounds[:-1]][owners]).repeat(sizes) + taken(table.offsets, rows)
    ids = taken(table.ids, rows)
    is_used = np.zeros(len(table.names), bool)
    is_used[ids] = True
    names = list(map(table.names.__getitem__, is_used.nonzero()[0].tolist()))
    if analyzer.is_local and len(table.runs) < _MOST_RUNS and len(table.ids) < _MOST_TOKENS:
        with _lock:
            _tables[analyzer] = table
            if len(_tables) > _MOST_TABLES:
                del _tables[next(iter(_tables))]
    ranks = is_used.cumsum() - 1
    return Analysed(
        names, ranks[ids], owners.repeat(sizes), places, np.diff(before[bounds]), np.diff(lengths[bounds])
    )
