"""Which languages a collection has, kept so that a few foreign documents slow no search down."""

import time
from dataclasses import dataclass, field
from itertools import compress
from weakref import WeakKeyDictionary

from edge_gateway.index import tree
from edge_gateway.index.read_filter import read_filter
from edge_gateway.index.word_lists import Dictionary
from edge_gateway.search.scope import Scope
from edge_gateway.text.languages import terms

_RARE = 1000
"""Documents."""
_REMEMBERED_SECONDS = 5
"""Where the host keeps the index, it may change a moment after the dictionary."""


@dataclass(frozen=True)
class Census:
    """It covers all documents, so its stems may only rule terms out."""

    codes: list[str]
    _stems: dict[str, str]
    """Of each rare language, one a line."""
    _until: float
    _readable: dict[object, list[str]] = field(default_factory=dict)

    def readable_codes(self, scope: Scope) -> list[str]:
        """The languages of the documents that the user may read."""
        if not (readers := tuple(read_filter(scope.user))):
            return self.codes
        if (known := self._readable.get(readers)) is None:
            known = list(compress(self.codes, scope.counts(list(map(marker, self.codes)))))
            if scope.full_view:
                self._readable[readers] = known
        return known

    def may_have(self, term: str) -> bool:
        stems = self._stems.get(terms.code_of(term))
        return stems is None or f"\n{term.partition(':')[2]}\n" in stems

    def may_have_within(self, code: str, part: str) -> bool:
        return part in self._stems.get(code, part)

    @property
    def is_current(self) -> bool:
        return time.monotonic() < self._until


_taken: WeakKeyDictionary[Dictionary, Census] = WeakKeyDictionary()


def marker(code: str) -> tree.Term:
    return tree.Term(tree.WORDS, terms.marker(code))


def census_of(scope: Scope, dictionary: Dictionary) -> Census:
    if (known := _taken.get(dictionary)) and known.is_current:
        return known
    codes = [*(language.code for language in terms.languages_of(scope.collection.analyzer)), terms.SPELT_OUT]
    counts = dict(zip(codes, scope.counts(list(map(marker, codes)), readable_only=False), strict=True))
    codes, view = [code for code in codes if counts[code]], scope.full_view
    stems = {
        code: view.terms(tree.Prefix(tree.WORDS, terms.stem_term(code, "")))
        for code in codes
        if view and counts[code] <= _RARE
    }
    seconds = float("inf") if view else _REMEMBERED_SECONDS
    _taken[dictionary] = census = Census(codes, stems, time.monotonic() + seconds)
    return census
