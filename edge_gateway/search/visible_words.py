"""A word learnt from a collection counts for a user only if it is in a document that they may read.

Word lists and models hold the words of all documents. Whatever takes a word from them asks here first, before
any limit is applied, so that neither the word nor the room that it would take tells of a forbidden document.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from edge_gateway.backends.limits import MAX_RESULTS
from edge_gateway.base.refs import Ref
from edge_gateway.index import tree
from edge_gateway.index.protocol import Request
from edge_gateway.index.read_filter import read_filter
from edge_gateway.search.query import term_for
from edge_gateway.search.scope import Scope
from edge_gateway.text.phrases import Phrase
from edge_gateway.vault.tap import unrecorded

_READ_FOR_A_WORD = 12
_GROWTH = 12
_COUNTED_IN_A_TEXT = 100


class Forms(NamedTuple):
    """Some of the words that are indexed under one term."""

    term: tree.Term
    words: tuple[str, ...] = ()


def readable_counts(scope: Scope, nodes: Sequence[tree.Node]) -> list[int]:
    """As `Scope.counts`, for terms that may come from forbidden documents.

    The user is told that a request was made. So there is always exactly one, whether or not there is anything
    to ask: a view of its own has to check the manifest.
    """
    if scope.user.role == "admin":
        return scope.counts(nodes)
    with unrecorded():
        own_view = Scope(scope.collection, scope.user)
        return own_view.counts(nodes or [tree.NOTHING])[: len(nodes)]


def visible_terms(scope: Scope, terms: Sequence[tree.Term]) -> set[tree.Term]:
    return {forms.term for forms in visible_forms(scope, [Forms(term) for term in terms])}


def visible_words(scope: Scope, words: Iterable[str]) -> list[str]:
    """Those of these folded words that may be shown, in their order."""
    asked = [Forms(term_for(word, scope.collection.analyzer), (word,)) for word in dict.fromkeys(words)]
    if scope.collection.index.is_exact:
        asked = visible_forms(scope, asked)
    elif scope.user.role != "admin":
        return []
    return [forms.words[0] for forms in asked]


def visible_forms(scope: Scope, asked: Sequence[Forms], depth: int = _READ_FOR_A_WORD) -> list[Forms]:
    """Those of which a document that the user may read has a word, in their order."""
    counts = readable_counts(scope, [forms.term for forms in asked])
    return written_forms(scope, [forms for forms, count in zip(asked, counts, strict=True) if count], depth)


def written_forms(scope: Scope, asked: Sequence[Forms], depth: int = MAX_RESULTS) -> list[Forms]:
    """As `visible_forms`, for terms that are known to be in readable documents.

    A stem in a readable document could bring out a word from a forbidden one.
    So the word itself is looked for: in a full index, or else in up to `depth` documents, those that have its
    stem the most first.
    """
    if scope.user.role == "admin":
        return list(asked)
    if scope.collection.full_index:
        nodes = [tree.any_of(_written(forms.term, word) for word in forms.words or ("",)) for forms in asked]
        return [forms for forms, count in zip(asked, readable_counts(scope, nodes), strict=True) if count]
    seen: set[Forms] = set()
    pending = list(asked)
    start = 0
    end = 1
    with unrecorded():
        while pending and start < depth:
            holders = _holders(scope, pending, end)
            seen |= _found_in(scope, {forms: refs[start:] for forms, refs in holders.items()})
            pending = [forms for forms in pending if forms not in seen and len(holders[forms]) == end]
            start = end
            end = min(_GROWTH * end, depth)
    return [forms for forms in asked if forms in seen]


def usual_words(scope: Scope, asked: Sequence[Forms]) -> list[str]:
    """Of each, the word that the user's best documents for its term use most, unless they have none.

    For an administrator the order of the words, which is that of the whole collection, says so already.
    """
    if scope.user.role == "admin":
        return [forms.words[0] for forms in asked]
    uses = {forms: Counter[str]() for forms in asked}
    if scope.collection.full_index:
        pairs = [(forms, word) for forms in asked for word in forms.words]
        found = readable_counts(scope, [_written(forms.term, word) for forms, word in pairs])
        for (forms, word), count in zip(pairs, found, strict=True):
            uses[forms][word] = count
        asked = [forms for forms in asked if _is_tied(uses[forms])]  # The index counts only documents.
    with unrecorded():
        for forms, text in _readable_texts(scope, _holders(scope, asked, _READ_FOR_A_WORD)) if asked else ():
            for word in forms.words:
                uses[forms][word] += 1 if text is None else len(Phrase(word).places(text, _COUNTED_IN_A_TEXT))
    return [max(sorted(counts), key=counts.__getitem__) for counts in uses.values() if counts.total()]


def _is_tied(counts: Counter[str]) -> bool:
    best = [count for _, count in counts.most_common(2)]
    return len(best) == 2 and best[0] == best[1] > 0


def _written(term: tree.Term, word: str) -> tree.Node:
    return tree.Words(Phrase(word)) if term.field == tree.WORDS else term


def _holders(scope: Scope, asked: Sequence[Forms], count: int) -> dict[Forms, list[Ref]]:
    requests = [Request(tree.any_of([forms.term], read_filter(scope.user)), count) for forms in asked]
    answers = zip(asked, scope.index.search(requests), strict=True)
    return {forms: list(answer.scores) for forms, answer in answers}


def _found_in(scope: Scope, holders: dict[Forms, list[Ref]]) -> set[Forms]:
    found: set[Forms] = set()
    for forms, text in _readable_texts(scope, holders):
        if forms not in found and (text is None or any(Phrase(word).is_in(text) for word in forms.words)):
            found.add(forms)
    return found


def _readable_texts(scope: Scope, holders: dict[Forms, list[Ref]]) -> Iterator[tuple[Forms, str | None]]:
    """For each holder whose card admits the user. A term that is no stem needs no text, and gets `None`."""
    expected: dict[str, list[Forms]] = {}
    for forms, refs in holders.items():
        for ref in refs:
            expected.setdefault(ref.key, []).append(forms)
    stemmed = {ref for forms, refs in holders.items() if forms.term.field == tree.WORDS for ref in refs}
    others = {ref for refs in holders.values() for ref in refs} - stemmed
    for key, card in scope.collection.cards(others).items():
        if scope.user.may_read(card.readers):
            yield from ((forms, None) for forms in expected[key])
    for ref, card, text in scope.collection.texts(sorted(stemmed)):
        if scope.user.may_read(card.readers):
            whole = "\n".join((text.decode(), *card.headings))
            yield from (
                (forms, whole if forms.term.field == tree.WORDS else None) for forms in expected[ref.key]
            )
