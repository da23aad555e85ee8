"""The suggesters `term`, `phrase` and `completion`. They offer and count only what the user may read."""

import math
from bisect import bisect_left
from collections import Counter, defaultdict
from itertools import islice
from typing import Any

import numpy as np

from edge_gateway.elastic.engine import phrases, words
from edge_gateway.elastic.engine.phrases import Slot
from edge_gateway.elastic.engine.terms import TextField
from edge_gateway.elastic.engine.words import Fuzziness
from edge_gateway.elastic.errors import (
    Json,
    choice,
    expect,
    illegal,
    listed,
    number,
    only_entry,
    options,
    truth,
    unsupported,
    whole,
)
from edge_gateway.elastic.fields import Field
from edge_gateway.elastic.query.exact import fuzziness_of
from edge_gateway.elastic.query.place import text_of
from edge_gateway.elastic.results.showing import Presenter, found_at, rounded, show
from edge_gateway.elastic.results.universe import Universe
from edge_gateway.index.mapped.tokens import BETWEEN_PARTS, completion_form
from edge_gateway.index.sealed.reading import together
from edge_gateway.text.analysis.analyzers import analyzer_of
from edge_gateway.text.analysis.parts import Token

MAX_SUGGESTERS = 32
_MOST_WORDS = 100
_MOST_OPTIONS = 1000
_OF_TERM = (
    "field size sort suggest_mode max_edits prefix_length min_word_length min_doc_freq"
    " max_term_freq shard_size"
).split()
_BEAM = 50
_UNSEEN_PAIR = 0.4


class Suggesting:
    def __init__(self, given: Any, universe: Universe, body: Json) -> None:
        self._universe = universe
        self._shown = {key: body[key] for key in ("_source",) if key in body}
        self._given = dict(expect(given, dict, "suggest"))
        self._text = self._given.pop("text", None)
        if len(self._given) > MAX_SUGGESTERS:
            raise illegal(f"A search may have [{MAX_SUGGESTERS}] suggesters.")

    def results(self, *, typed_keys: bool) -> Json:
        found = {}
        for name, entry in self._given.items():
            own = dict(expect(entry, dict, name))
            text = text_of(own.pop("prefix", own.pop("text", self._text)))
            kind, spec = only_entry(own, name)
            if kind not in ("term", "phrase", "completion"):
                raise unsupported(f"the suggester [{kind}]")
            found[f"{kind}#{name}" if typed_keys else name] = getattr(self, f"_{kind}")(
                text, expect(spec, dict, kind)
            )
        return found

    def _fields(self, own: Json, kind: str) -> list[tuple[int, Field]]:
        name = expect(own.get("field"), str, "field")
        found = [(n, field) for n, index in enumerate(self._universe.indexes) if (field := index.field(name))]
        if not found or any(field.type != kind or not field.indexed or field.nested for _, field in found):
            raise illegal(
                f"This suggester needs a field of type [{kind}] that is not nested, and"
                f" [{name[:100]}] is none."
            )
        return found

    def _texts(self, own: Json) -> list[tuple[int, TextField]]:
        found = []
        for which, field in self._fields(own, "text"):
            assert field.indexed
            found.append(
                (which, TextField(self._universe.indexes[which].corpus, field.indexed, field.similarity))
            )
        return found

    def _tokens(self, text: str, own: Json) -> list[Token]:
        if (
            len(tokens := analyzer_of(self._fields(own, "text")[0][1].search_analyzer).tokens(text))
            > _MOST_WORDS
        ):
            raise illegal(f"A suggester's text may have [{_MOST_WORDS}] words.")
        return tokens

    def _doc_freqs(self, own: Json, tokens: list[str]) -> Counter[str]:
        counts: Counter[str] = Counter()
        for which, field in self._texts(own):
            for token, postings in zip(
                tokens, field.corpus.run(together(map(field.postings, tokens))), strict=True
            ):
                counts[token] += int(self._universe.allowed[which][postings.units].sum())
        return counts

    def _term(self, text: str, spec: Json) -> list[Json]:
        own = options(spec, "term", _OF_TERM)
        return [
            {
                "text": one.text,
                "offset": one.start,
                "length": one.end - one.start,
                "options": self._corrections(one.text, own),
            }
            for one in self._tokens(text, own)
        ]

    def _corrections(self, word: str, own: Json) -> list[Json]:
        mode = choice(own.get("suggest_mode", "missing"), "suggest_mode", "missing", "popular", "always")
        if (edits := whole(own.get("max_edits", 2), "max_edits", 1)) > 2:
            raise illegal("[max_edits] must be 1 or 2")
        fuzziness = Fuzziness(edits, whole(own.get("prefix_length", 1), "prefix_length"))
        documents = sum(int(self._universe.allowed[which].sum()) for which, _ in self._fields(own, "text"))
        least, most = (
            number(own.get(key, one), key) for key, one in (("min_doc_freq", 0), ("max_term_freq", 0.01))
        )
        own_freq = self._doc_freqs(own, [word])[word]
        is_common = own_freq > (most if most >= 1 else math.ceil(most * documents))
        if (
            len(word) < whole(own.get("min_word_length", 4), "min_word_length")
            or is_common
            or (own_freq and mode == "missing")
        ):
            return []
        near: dict[str, float] = {}
        for _, field in self._texts(own):
            near |= fuzziness.near(
                word, field.corpus.run(field.tokens(*words.starting_with(word[: fuzziness.prefix_length])))
            )
        counts = self._doc_freqs(
            own, [other for other, likeness in near.items() if other != word and likeness >= 0.5]
        )
        least = max(least if least >= 1 else int(least * documents), own_freq + 1 if mode == "popular" else 1)
        ranked = sorted(
            (one for one in counts if counts[one] >= least), key=lambda one: (-near[one], -counts[one], one)
        )
        ranked = ranked[: whole(own.get("size", 5), "size", 1)]
        if choice(own.get("sort", "score"), "sort", "score", "frequency") == "frequency":
            ranked.sort(key=lambda one: -counts[one])
        return [{"text": one, "score": rounded([near[one]])[0], "freq": counts[one]} for one in ranked]

    def _phrase(self, text: str, spec: Json) -> list[Json]:
        """Each way to correct the words is scored by how often its pairs of words stand together."""
        own = options(
            spec,
            "phrase",
            (
                "field",
                "size",
                "gram_size",
                "confidence",
                "max_errors",
                "highlight",
                "direct_generator",
                "real_word_error_likelihood",
            ),
        )
        generators = [
            options(one, "direct_generator", _OF_TERM) for one in listed(own.get("direct_generator"))
        ]
        generators = generators or [{"field": own.get("field"), "suggest_mode": "always"}]
        typed = list(
            {one.position: one.text for one in reversed(self._tokens(text, generators[0]))}.values()
        )[::-1]
        errors = number(own.get("max_errors", 1), "max_errors")
        errors = errors if errors >= 1 else max(round(errors * len(typed)), 1)
        trust = number(own.get("real_word_error_likelihood", 0.95), "real_word_error_likelihood")
        documents = 1 + sum(int(mask.sum()) for mask in self._universe.allowed)
        ways: list[tuple[float, tuple[str, ...]]] = [(1.0, ())]
        for word in typed:
            near = {
                one["text"]: one["score"]
                for generator in generators
                for one in self._corrections(word, generator)
            } | {word: trust}
            counts = self._doc_freqs(generators[0], list(near))
            longer = [
                (
                    score
                    * likeness
                    * self._chance(generators[0], way, other, (counts[other] + 0.5) / documents),
                    (*way, other),
                )
                for score, way in ways
                for other, likeness in near.items()
                if sum(map(str.__ne__, (*way, other), typed)) <= errors
            ]
            as_typed = [pair for pair in longer if list(pair[1]) == typed[: len(pair[1])]]
            ways = list(dict.fromkeys([*sorted(longer, reverse=True)[:_BEAM], *as_typed]))
        least = next(score for score, way in ways if list(way) == typed) * number(
            own.get("confidence", 1), "confidence"
        )
        tags = options(own.get("highlight", {}), "highlight", ("pre_tag", "post_tag"))
        found = []
        for score, way in islice(
            (pair for pair in ways if pair[0] > least), whole(own.get("size", 5), "size", 1)
        ):
            marked = (
                new if new == old else f"{tags.get('pre_tag')}{new}{tags.get('post_tag')}"
                for new, old in zip(way, typed, strict=True)
            )
            found.append(
                {"text": " ".join(way), **({"highlighted": " ".join(marked)} if tags else {}), "score": score}
            )
        return [{"text": text, "offset": 0, "length": len(text), "options": found}]

    def _chance(self, own: Json, before: tuple[str, ...], word: str, alone: float) -> float:
        if not before:
            return alone
        slots, pairs = [Slot(0, before[-1:]), Slot(1, (word,))], 0
        for which, field in self._texts(own):
            pairs += len(
                field.corpus.run(phrases.phrase(field, slots, 0)()).among(self._universe.allowed[which]).units
            )
        return pairs / self._doc_freqs(own, [before[-1]])[before[-1]] if pairs else _UNSEEN_PAIR * alone

    def _completion(self, text: str, spec: Json) -> list[Json]:
        own = options(spec, "completion", ("field", "size", "skip_duplicates", "fuzzy"))
        if (size := whole(own.get("size", 5), "size", 1)) > _MOST_OPTIONS:
            raise illegal(f"A suggester's [size] may be [{_MOST_OPTIONS}] at most.")
        docs: dict[tuple[int, str], list[int]] = defaultdict(list)
        for which, field in self._fields(own, "completion"):
            assert field.indexed
            corpus, base = self._universe.indexes[which].corpus, self._universe.bases()[which]
            form = completion_form(text, analyzer_of(field.search_analyzer))
            for part in corpus.parts(field.indexed) if form else ():
                lists = corpus.run(part.lists(_completing(form, corpus.run(part.tokens()), own)))
                units = part.units[part.stretches(lists.values)]
                is_allowed = self._universe.allowed[which][units]
                owners = np.arange(len(lists.terms)).repeat(lists.sizes)
                for owner, unit in zip(owners[is_allowed].tolist(), units[is_allowed].tolist(), strict=True):
                    weight, _, written = (
                        lists.terms[owner].partition(BETWEEN_PARTS)[2].partition(BETWEEN_PARTS)
                    )
                    docs[-int(weight), written].append(unit + base)
        chosen: dict[int, tuple[int, str]] = {}
        skips = truth(own.get("skip_duplicates", False), "skip_duplicates")
        for option, doc in sorted((key, doc) for key, own in docs.items() for doc in own):
            if len(chosen) == size:
                break
            if not (skips and any(option[1] == written for _, written in chosen.values())):
                chosen.setdefault(doc, option)
        presenters = [Presenter(self._shown, index) for index in self._universe.indexes]
        weights = [float(-weight) for weight, _ in chosen.values()]
        found = found_at(
            self._universe,
            np.array(list(chosen), np.intp),
            weights,
            [[written] for _, written in chosen.values()],
        )
        shown = [{"text": hit.pop("sort")[0], **hit} for hit in show(presenters, found)]
        return [{"text": text, "offset": 0, "length": len(text), "options": shown}]


def _completing(form: str, tokens: list[str], own: Json) -> list[str]:
    if own.get("fuzzy") in (None, False):
        low, high = words.starting_with(form)
        return tokens[bisect_left(tokens, low) : bisect_left(tokens, high)]
    given = options(
        {} if own["fuzzy"] is True else own["fuzzy"],
        "fuzzy",
        ("fuzziness", "transpositions", "min_length", "prefix_length"),
    )
    fuzziness = fuzziness_of({"prefix_length": 1} | given, form, "1")
    edits = fuzziness.edits if len(form) >= whole(given.get("min_length", 3), "min_length") else 0
    forms = {
        token: token.partition(BETWEEN_PARTS)[0]
        for token in tokens
        if token.startswith(form[: fuzziness.prefix_length])
    }
    lengths = range(max(len(form) - edits, 1), len(form) + edits + 1)
    near = fuzziness._replace(edits=edits).near(
        form, list({one[:length] for one in forms.values() for length in lengths})
    )
    return [token for token, one in forms.items() if any(one[:length] in near for length in lengths)]
