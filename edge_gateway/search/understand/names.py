"""Tell names and identifiers from ordinary words. They are searched as typed, and never expanded."""

import re
from collections.abc import Sequence
from itertools import pairwise

from edge_gateway.models.lexicon import Lexicon
from edge_gateway.search.query import Wording
from edge_gateway.text.analyzer import Word

_IDENTIFIER = re.compile(r"(?<!\S)(?=\S*?(?:\d|[^\W_][_@./\\][^\W_]|\w[+#]))\S+")
_ABBREVIATED_TITLES = frozenset({"mr", "mrs", "ms", "dr", "prof", "st"})
_TITLES = frozenset({"miss", "sir", "lord", "lady"})


def find_names(query: Wording, compounds: Sequence[Sequence[Word]], lexicon: Lexicon) -> set[Word]:
    content = {word for word in query.words if not word.is_stop}
    spans = [match.span() for match in _IDENTIFIER.finditer(query.text)]
    names = {word for word in content if any(start <= word.start < end for start, end in spans)}
    for compound in compounds:  # WordNet knows that "New York" is a name, and "Credit Card" is none.
        if all(sense.synset.proper for sense in lexicon.senses(" ".join(word.folded for word in compound))):
            names.update(content.intersection(compound))
    single = content.difference(*compounds)
    # Capitals say nothing in a query that is all capitals, and little in one in title case.
    capitalised = set() if query.text.isupper() else {w for w in single if query.text[w.start].isupper()}
    mixed_case = any(query.text[word.start].islower() for word in content)
    proper = {
        word for word in single if _is_proper(query.text, word, word in capitalised, mixed_case, lexicon)
    }
    for one, other in pairwise(query.words):
        titled = one.folded in _ABBREVIATED_TITLES or (one.folded in _TITLES and one in capitalised)
        if (titled and other in content) or ({one, other} <= capitalised and {one, other} & proper):
            names.update((one, other))
    return names | proper


def _is_proper(text: str, word: Word, capitalised: bool, mixed_case: bool, lexicon: Lexicon) -> bool:
    senses = [sense.synset.proper for sense in lexicon.senses(word.folded)]
    if not capitalised:
        return bool(senses) and all(senses)
    starts_sentence = text[: word.start].rstrip()[-1:] in ("", ".", "?", "!")
    is_acronym = not text[word.start : word.end].istitle()
    return not senses or any(senses) or is_acronym or (mixed_case and not starts_sentence)
