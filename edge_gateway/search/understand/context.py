"""Find what a query is about (SAED, III-B): YAKE trims it, names are set apart, Lesk picks senses."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from edge_gateway.models.keywords import rank_keywords
from edge_gateway.models.lesk import Choice, Lesk
from edge_gateway.models.lexicon import Lexicon
from edge_gateway.models.words import content_words
from edge_gateway.search.query import Wording
from edge_gateway.search.understand.names import find_names
from edge_gateway.text.analyzer import Word

_KEYWORDS = 6
_LONGEST_COMPOUND = 4
_NEARBY_WORDS = 6
_DECLINE_BELOW = 0.25


@dataclass(frozen=True)
class Reading:
    """A word or compound of the query, and how it was understood."""

    text: str
    context: tuple[str, ...]
    choice: Choice | None
    """`None` if WordNet lacks the word."""
    in_compound: bool = False

    @property
    def is_decided(self) -> bool:
        return self.choice is not None and self.choice.confidence >= _DECLINE_BELOW


@dataclass(frozen=True)
class Context:
    keywords: tuple[str, ...] = ()
    names: tuple[str, ...] = ()
    readings: tuple[Reading, ...] = ()
    has_ordinary_words: bool = False
    """Whether there is anything but names and identifiers."""
    has_known_words: bool = False
    """Whether WordNet has any of those words. If not, they may be new ones, or typing slips."""


def find_context(query: Wording, lexicon: Lexicon, lesk: Lesk) -> Context:
    compounds = list(_compounds(query.words, lexicon))
    names = find_names(query, compounds, lexicon)
    content = [word for word in query.words if not word.is_stop]
    ordinary = {word.folded for word in content if word not in names}
    keywords = [word for word in rank_keywords([word.folded for word in query.words]) if word in ordinary][
        :_KEYWORDS
    ]
    units: dict[str, Sequence[Word]] = {}
    for word in content:
        unit = next((compound for compound in compounds if word in compound), [word])
        if names.isdisjoint(unit) and any(part.folded in keywords for part in unit):
            units.setdefault(" ".join(part.folded for part in unit), unit)
    readings = [reading for text, unit in units.items() for reading in _read(text, unit, content, lesk)]
    typed_names = (query.text[word.start : word.end] for word in content if word in names)
    return Context(
        tuple(keywords),
        tuple(dict.fromkeys(typed_names)),
        tuple(readings),
        bool(ordinary),
        any(map(lexicon.senses, ordinary)),
    )


def _read(text: str, unit: Sequence[Word], content: Sequence[Word], lesk: Lesk) -> Iterator[Reading]:
    own = {word.term for word in unit}
    nearest = sorted(
        (word for word in content if word.term not in own), key=lambda w: abs(w.start - unit[0].start)
    )
    context = tuple(dict.fromkeys(word.folded for word in nearest))[:_NEARBY_WORDS]
    choice = lesk.choose(text, context)
    yield Reading(text, context, choice)
    if choice and len(unit) > 1:
        # A compound's definition tells what its words mean in it: "power plant" is no flower.
        about = content_words(f"{' '.join(choice.sense.synset.lemmas)} {choice.sense.synset.definition}")
        for word in unit:
            if not word.is_stop:
                others = tuple(other for other in dict.fromkeys(about) if other != word.folded)
                yield Reading(word.folded, others, lesk.choose(word.folded, others), in_compound=True)


def _compounds(words: Sequence[Word], lexicon: Lexicon) -> Iterator[Sequence[Word]]:
    """Runs of words that WordNet lists as one noun or adjective, longest first from the left."""
    start = 0
    while start < len(words):
        for end in range(min(start + _LONGEST_COMPOUND, len(words)), start + 1, -1):
            run = words[start:end]
            if not (run[0].is_stop or run[-1].is_stop) and any(
                sense.pos in "na" for sense in lexicon.senses(" ".join(word.folded for word in run))
            ):
                yield run
                start = end - 1
                break
        start += 1
