"""`prefix*`: the collection's words that start so."""

from collections.abc import Iterator
from typing import NamedTuple

from more_itertools import chunked

from edge_gateway.index import tree
from edge_gateway.index.word_lists import Dictionary
from edge_gateway.search.parse.phrase_matching import Doubt
from edge_gateway.search.query import JOINER, term_for, term_of
from edge_gateway.search.scope import Scope
from edge_gateway.search.visible_words import Forms, readable_counts, written_forms
from edge_gateway.text.analyzer import Word
from edge_gateway.text.phrases import Phrase

MAX_PREFIX_WORDS = 1000
"""For all the prefixes of a query together."""
SCORED = 24
_WORDS_AT_ONCE = 4000
_RANKED = 2000
"""Up to so many terms, a limited user's own counts alone say which are commonest."""
_GROUP = 50


class Completions(NamedTuple):
    doubt: Doubt
    scored: tree.Node
    size: int
    is_cut: bool


def complete(prefix: str, dictionary: Dictionary, scope: Scope, limit: int) -> Completions:
    """A stem that is shorter than the prefix has other words too, so its documents are checked."""
    *before, last = list(scope.collection.analyzer.words(prefix)) or [Word(0, 0, prefix, prefix)]
    if scope.collection.full_index:
        limit = min(limit, SCORED)
    terms = terms_starting(prefix, dictionary, scope, limit)
    leading = []
    if before and not terms:  # No identifier starts so, and it may be words in a row: "anti-inflam*".
        terms = terms_starting(last.folded, dictionary, scope, limit)
        leading = list(map(term_of, before))
    kept = terms[:limit]
    if scope.collection.full_index:  # It matches every word that starts so. The terms only score.
        phrase = Phrase(prefix, is_prefix=True)
        if terms and not leading and JOINER.search(prefix):
            doubt = Doubt(phrase, tree.NOTHING, tree.Prefix(tree.IDENTIFIERS, prefix))
        else:
            doubt = Doubt(phrase, tree.EVERYTHING)
        return Completions(doubt, tree.any_of(kept), len(kept), is_cut=False)
    sure = [t for t in kept if not leading and (t.field != tree.WORDS or t.value.startswith(prefix))]
    maybe = tree.any_of((term for term in kept if term not in sure), leading)
    doubt = Doubt(Phrase(prefix, is_prefix=True), maybe, tree.any_of(sure))
    return Completions(doubt, tree.any_of(kept[:SCORED]), len(kept), len(terms) > limit)


def terms_starting(prefix: str, dictionary: Dictionary, scope: Scope, limit: int) -> list[tree.Term]:
    """The terms of the user's words that start so, commonest first. One past `limit` shows that it is cut."""
    counts: dict[tree.Term, int] = {}
    for batch in completions(prefix, dictionary, scope, _WORDS_AT_ONCE):
        new = [forms for forms in batch if forms.term not in counts]
        unwritten = _unwritten(prefix, new, scope)
        counts |= {forms.term: batch[forms] for forms in new if forms not in unwritten}
        if len(counts) > (max(limit, _RANKED) if _is_checked(scope) else limit):
            break
    if _is_checked(scope):
        return sorted(counts, key=lambda term: (-counts[term], term.value))[: limit + 1]
    return list(counts)[: limit + 1]


def completions(prefix: str, dictionary: Dictionary, scope: Scope, first: int) -> Iterator[dict[Forms, int]]:
    """In batches, the words that start so and whose terms are in the user's documents, commonest first.

    The first batch is made from `first` words. All words follow, so that forbidden ones crowd none out.
    With each is the number of a limited user's documents that have the term.
    """
    words = [word for word, _ in dictionary.starting_with(prefix).most_common()]
    if prefix.isalnum():  # An identifier that starts so has a first part that does.
        words = [word for word in words if not JOINER.search(word)]
    batch = by_term(words[:first], scope)
    yield _readable(batch, scope)
    for start in range(first, len(words), _WORDS_AT_ONCE):
        batch = by_term(words[start : start + _WORDS_AT_ONCE], scope)
        yield _readable(_in_readable_groups(batch, scope), scope)


def by_term(words: list[str], scope: Scope) -> list[Forms]:
    grouped: dict[tree.Term, list[str]] = {}
    for word in words:
        grouped.setdefault(term_for(word, scope.collection.analyzer), []).append(word)
    return [Forms(term, tuple(own)) for term, own in grouped.items()]


def _is_checked(scope: Scope) -> bool:
    return scope.user.role != "admin" and scope.collection.index.is_exact


def _unwritten(prefix: str, batch: list[Forms], scope: Scope) -> set[Forms]:
    """Those whose stem the user has only from words that start otherwise."""
    if not _is_checked(scope):
        return set()
    opening_of = scope.collection.analyzer.opening_of
    doubtful = [
        forms
        for forms in batch
        if forms.term.field == tree.WORDS and not opening_of(forms.term.value).startswith(prefix)
    ]
    return set(doubtful).difference(written_forms(scope, doubtful))


def _readable(batch: list[Forms], scope: Scope) -> dict[Forms, int]:
    if not _is_checked(scope):
        return dict.fromkeys(batch, 0)
    counts = readable_counts(scope, [forms.term for forms in batch])
    return {forms: count for forms, count in zip(batch, counts, strict=True) if count}


def _in_readable_groups(batch: list[Forms], scope: Scope) -> list[Forms]:
    """Whoever gets past the first batch may read little, so one count often rules out a whole group."""
    if not _is_checked(scope):
        return batch
    groups = list(chunked(batch, _GROUP))
    counts = readable_counts(scope, [tree.any_of(forms.term for forms in group) for group in groups])
    return [forms for group, count in zip(groups, counts, strict=True) if count for forms in group]
