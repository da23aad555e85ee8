"""`indemn!`, `*ectomy` and `Sm?th`: which runs have wildcards, and the collection's words that fit them."""

import re

from edge_gateway.index import tree
from edge_gateway.index.word_lists import Dictionary
from edge_gateway.search.parse.phrase_matching import Doubt
from edge_gateway.search.parse.prefixes import SCORED, Completions, by_term
from edge_gateway.search.query import term_for
from edge_gateway.search.scope import Scope
from edge_gateway.search.visible_words import readable_counts, written_forms
from edge_gateway.text.phrases import Phrase

_TRUNCATION = re.compile(r"(?<=[^\W_]{2})!(?![!\w])")
_QUESTION_MARK = re.compile(r"(?<![*?\w])\?+(?![*?\w])|(?<![*?\w])\*+(?![*?\w])")
_INSIDE = re.compile(r"[*?]+[^\W_]|[^\W_]\*")
_LINK = re.compile(r"://|\?\w+=")
_LAST_MARKS = re.compile(r"(?<![\w*?])(\w+)\?+(?![\w*?])")
_CHECKED_AT_ONCE = 4000


def wildcard_phrase(text: str, *, truncates: bool, asks: bool) -> Phrase | None:
    """`truncates` if `!` stands for any ending, and `asks` if a `?` that ends a plain word is no wildcard."""
    text = _TRUNCATION.sub("*", text) if truncates else text
    text = _QUESTION_MARK.sub(" ", _LAST_MARKS.sub(r"\1", text) if asks else text)
    if _LINK.search(text) or not (_INSIDE.search(text) or (not asks and _LAST_MARKS.search(text))):
        return None
    phrase = Phrase(text, has_wildcards=True)
    return phrase if all(word.strip("*?") for word in phrase.words) else None


def fit(phrase: Phrase, dictionary: Dictionary, scope: Scope, limit: int) -> Completions:
    """A full index matches every word that fits, and the terms only score."""
    limit = min(limit, SCORED) if scope.collection.full_index else limit
    needed: list[tree.Node] = []
    scored: list[tree.Term] = []
    size, is_cut = 0, False
    for word in dict.fromkeys(phrase.words):
        if "*" in word or "?" in word:
            terms = _terms_fitting(word, dictionary, scope, limit)
            is_cut |= len(terms) > limit and not scope.collection.full_index
            size += len(terms[:limit])
        else:
            terms = [term_for(word.rstrip("+#"), scope.collection.analyzer)]
        needed.append(tree.any_of(terms[:limit]))
        scored += terms[:SCORED]
    return Completions(Doubt(phrase, tree.all_of(needed)), tree.any_of(dict.fromkeys(scored)), size, is_cut)


def _terms_fitting(word: str, dictionary: Dictionary, scope: Scope, limit: int) -> list[tree.Term]:
    """The user's commonest first. One past `limit` shows that it is cut."""
    fitting = by_term([one for one, _ in dictionary.fitting(word).most_common()], scope)
    if scope.user.role == "admin":
        return [forms.term for forms in fitting[: limit + 1]]
    counts: list[int] = []
    for start in range(0, len(fitting) + 1, _CHECKED_AT_ONCE):
        counts += readable_counts(scope, [forms.term for forms in fitting[start : start + _CHECKED_AT_ONCE]])
    ranked = sorted(
        (-count, forms.term.value, forms) for forms, count in zip(fitting, counts, strict=True) if count
    )
    return [forms.term for forms in written_forms(scope, [forms for _, _, forms in ranked[: limit + 1]])]
