"""Complete the word that is being typed."""

import re
from collections.abc import Iterator
from itertools import islice

from more_itertools import chunked

from edge_gateway.index import tree
from edge_gateway.search.parse.prefixes import completions
from edge_gateway.search.parse.syntax import MAX_QUERY_CHARACTERS
from edge_gateway.search.query import term_of
from edge_gateway.search.scope import Scope
from edge_gateway.search.visible_words import Forms, usual_words
from edge_gateway.text.folding import fold

SUGGESTIONS = 8
_LAST_WORD = re.compile(r"(?<![\w.@:-])\w[\w.@-]+$")
_CONSIDERED = 100
_CONTEXT = 2


def complete_last_word(text: str, scope: Scope) -> list[str]:
    """Whole queries, by how many of the user's documents have the word, above all with the earlier ones."""
    if len(text) > MAX_QUERY_CHARACTERS or not (last := _LAST_WORD.search(text)):
        return []
    if not scope.is_exact:  # Whether the user may see a word cannot be told.
        return []
    analyzer = scope.collection.analyzer
    words = _candidates(fold(last[0]), scope)
    counts = scope.counts(list(words))
    before = [term_of(word) for word in analyzer.words(text[: last.start()]) if not word.is_stop][-_CONTEXT:]
    beside = scope.counts([tree.all_of((term, *before)) for term in words]) if before else [0] * len(words)
    ranks = {
        term: (-together, -count, term.value)
        for term, together, count in zip(words, beside, counts, strict=True)
        if count
    }
    ranked = [Forms(term, tuple(words[term])) for term in sorted(ranks, key=ranks.__getitem__)]
    return [text[: last.start()] + word for word in islice(_one_of_each(ranked, scope), SUGGESTIONS)]


def _candidates(prefix: str, scope: Scope) -> dict[tree.Term, list[str]]:
    """The commonest terms that the user may read, each with its words, commonest first."""
    words: dict[tree.Term, list[str]] = {}
    for batch in completions(prefix, scope.collection.dictionary(), scope, 2 * _CONSIDERED):
        for term, forms in batch:
            if term.field != tree.STOP_WORDS and (longer := [word for word in forms if word != prefix]):
                words.setdefault(term, []).extend(longer)
        if len(words) >= _CONSIDERED:
            break
    return dict(islice(words.items(), _CONSIDERED))


def _one_of_each(ranked: list[Forms], scope: Scope) -> Iterator[str]:
    for some in chunked(ranked, SUGGESTIONS):
        yield from usual_words(scope, some)
