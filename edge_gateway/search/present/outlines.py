"""How a search's matches are spread over time, and over folders."""

from collections import Counter
from datetime import date
from functools import partial
from itertools import takewhile
from weakref import WeakKeyDictionary

import numpy as np

from edge_gateway.base.arrays import Indices
from edge_gateway.index.columns import Column, Matched
from edge_gateway.search import tables
from edge_gateway.search.parse.narrowing import DATES
from edge_gateway.search.rank.ranking import Ranking
from edge_gateway.search.request import Narrowing
from edge_gateway.search.results import FacetValue
from edge_gateway.search.scope import Scope

_MOST_CARDS = 2000
_MOST_MONTHS = 24
_MOST_FOLDERS = 50
_EPOCH = date(1970, 1, 1).toordinal()
_folders: WeakKeyDictionary[Column, tuple[list[str], Indices]] = WeakKeyDictionary()


def outline(ranking: Ranking, scope: Scope) -> tuple[list[FacetValue], list[FacetValue]]:
    """The months or years, and the next level of folders. Both are empty if they would take too long."""
    if not scope.full_view and (
        not scope.is_exact or scope.counts([ranking.matches(DATES)])[0] > _MOST_CARDS
    ):
        return [], []
    periods = tables.tabulate(
        scope, ranking.matches(DATES), [tables.DAYS], partial(_periods, ranking.narrowing)
    )
    return periods, tables.tabulate(scope, ranking.matches(), [tables.IDS], _subfolders)


def _periods(narrowing: Narrowing, matched: Matched) -> list[FacetValue]:
    """A choice of up to two years is opened up into its months."""
    _, days = matched.columns[tables.DAYS].take(matched.docs)
    first, last = narrowing.first_day, narrowing.last_day
    if first and last and 31 <= (last - first).days <= 31 * _MOST_MONTHS:
        days = days[(days >= first.toordinal()) & (days <= last.toordinal())]
    months = (days.astype(np.int64) - _EPOCH).astype("datetime64[D]").astype("datetime64[M]")
    is_long = len(months) and (months.max() - months.min()).astype(int) >= _MOST_MONTHS
    periods, counts = np.unique(months.astype("datetime64[Y]") if is_long else months, return_counts=True)
    return list(map(FacetValue, map(str, periods), counts.tolist()))


def _subfolders(matched: Matched) -> list[FacetValue]:
    """Levels that all matches share are passed over."""
    column = matched.columns[tables.IDS]
    if column not in _folders:
        numbers: dict[str, int] = {}
        own = [
            numbers.setdefault(name[: name.rfind("/") + 1], len(numbers)) for name in column.keywords or ()
        ]
        _folders[column] = list(numbers), np.array(own, np.intp)
    names, places = _folders[column]
    counts = np.bincount(places[column.take(matched.docs)[1]])
    held = {names[number]: int(counts[number]) for number in counts.nonzero()[0].tolist()}
    first, last = min(held, default=""), max(held, default="")
    alike = sum(1 for _ in takewhile(bool, map(str.__eq__, first, last)))
    shared = first.rfind("/", 0, alike) + 1
    below: Counter[str] = Counter()
    for name, count in held.items():
        if (end := name.find("/", shared + 1)) > 0:
            below[name[:end]] += count
    commonest = sorted(below, key=lambda name: (-below[name], name))[:_MOST_FOLDERS]
    return [FacetValue(name, below[name]) for name in sorted(commonest, key=str.casefold)]
