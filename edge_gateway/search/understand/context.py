"""Find what a query is about (SAED, III-B): YAKE trims it, names are set apart, Lesk picks senses."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from edge_gateway.base.errors import InputError
from edge_gateway.models.encoder import Encoder, Vectors
from edge_gateway.models.keywords import rank_keywords
from edge_gateway.models.lesk import Choice, Lesk, gloss_of
from edge_gateway.models.lexicon import Lexicon
from edge_gateway.models.words import content_words
from edge_gateway.search.query import Wording
from edge_gateway.search.understand.names import find_names
from edge_gateway.text.analyzer import Word

_KEYWORDS = 6
_LONGEST_COMPOUND = 4
_NEARBY_WORDS = 6
_SURE = 0.62
_PICKED_SENSE = 3
"""It weighs as much as so many words of the query."""
_LONGEST_WEIGHED = 12
"""A longer query has words enough without the encoder's opinion of its senses."""


@dataclass(frozen=True)
class Reading:
    """A word or compound of the query, and how it was understood."""

    text: str
    context: tuple[str, ...]
    choice: Choice | None
    """`None` if WordNet lacks the word."""
    in_compound: bool = False
    is_picked: bool = False
    """Whether the user chose the sense."""

    @property
    def is_decided(self) -> bool:
        return self.choice is not None and self.choice.confidence >= _SURE


@dataclass(frozen=True)
class Context:
    keywords: tuple[str, ...] = ()
    names: tuple[str, ...] = ()
    readings: tuple[Reading, ...] = ()
    has_ordinary_words: bool = False
    """Whether there is anything but names and identifiers."""
    has_known_words: bool = False
    """Whether WordNet has any of those words. If not, they may be new ones, or typing slips."""
    words: int = 0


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
    readings = [reading for text, unit in units.items() for reading in _read(text, unit, query.words, lesk)]
    typed_names = (query.text[word.start : word.end] for word in content if word in names)
    return Context(
        tuple(keywords),
        tuple(dict.fromkeys(typed_names)),
        tuple(readings),
        bool(ordinary),
        any(map(lexicon.senses, ordinary)),
        len(query.words),
    )


def with_encoder(context: Context, encoder: Encoder, vector: Callable[[], Vectors]) -> Context:
    """`vector` gives the query's, which may still be on its way."""
    doubted = {
        number: [encoder.remembered(gloss_of(sense.synset)) for sense in reading.choice.contenders]
        for number, reading in enumerate(context.readings)
        if reading.choice
        and reading.context
        and reading.choice.contenders
        and context.words <= _LONGEST_WEIGHED
    }
    readings = list(context.readings)
    for number, glosses in doubted.items():
        if choice := readings[number].choice:
            cosines = np.array([gloss.result() @ vector() for gloss in glosses])
            readings[number] = replace(readings[number], choice=choice.with_cosines(cosines))
    return replace(context, readings=tuple(readings))


def with_senses(context: Context, senses: Mapping[str, str]) -> Context:
    """`senses` are the user's own picks, by word. One for a word that is not there is passed over."""
    readings = list(context.readings)
    for number, reading in enumerate(readings):
        if name := senses.get(reading.text):
            choice = reading.choice and reading.choice.settled(name)
            if choice is None:
                raise InputError(f"{name[:60]!r} is no sense of {reading.text!r}.")
            readings[number] = replace(reading, choice=choice, in_compound=False, is_picked=True)
    return replace(context, readings=tuple(readings))


def towards_picked_senses(vector: Vectors, context: Context, encoder: Encoder) -> Vectors:
    """The query's vector, moved to the senses that the user chose and away from their likeliest rivals."""
    for choice in (reading.choice for reading in context.readings if reading.is_picked and reading.choice):
        own, *rivals = (encoder.remembered(gloss_of(one.synset)).result() for one in choice.senses[:3])
        step = own - np.mean(rivals, axis=0) if rivals else own
        vector = vector + step * np.float32(_PICKED_SENSE / context.words)
        vector /= np.linalg.norm(vector)
    return vector


def _read(text: str, unit: Sequence[Word], words: Sequence[Word], lesk: Lesk) -> Iterator[Reading]:
    own = {word.term for word in unit}
    content = [word for word in words if not word.is_stop]
    nearest = sorted(
        (word for word in content if word.term not in own), key=lambda w: abs(w.start - unit[0].start)
    )
    context = tuple(dict.fromkeys(word.folded for word in nearest))[:_NEARBY_WORDS]
    padded = ["", *(word.folded for word in words), ""]
    choice = lesk.choose(text, context, padded[words.index(unit[0])], padded[words.index(unit[-1]) + 2])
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
