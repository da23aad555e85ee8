"""The filters `synonym` and `synonym_graph`, with rules in Solr's form."""

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import regex

from edge_gateway.text.analysis.parts import Filter, Settings, Stream, Token

_Words = tuple[str, ...]


class _Rule(NamedTuple):
    outputs: dict[_Words, None]
    keeps_input: bool


def synonyms(settings: Settings, analyse: Callable[[str], Stream]) -> Filter:
    """`analyse` is the part of the analyzer before this filter. The rules go through it too."""
    rules = _read_rules(settings, analyse)
    longest = max(map(len, rules), default=0)
    lay_out = _as_graph if settings.kind == "synonym_graph" else _side_by_side

    def apply(stream: Stream) -> Stream:
        tokens: list[Token] = []
        texts = tuple(token.text for token in stream.tokens)
        done = shift = 0
        while done < len(texts):
            size = next((n for n in range(longest, 0, -1) if texts[done : done + n] in rules), 0)
            size = min(size, len(texts) - done)
            matched = [
                one._replace(position=one.position + shift)
                for one in stream.tokens[done : done + (size or 1)]
            ]
            made, added = lay_out(matched, rules[texts[done : done + size]]) if size else (matched, 0)
            tokens += made
            done, shift = done + len(matched), shift + added
        tokens.sort(key=lambda token: token.position)
        return Stream(tokens, max([stream.positions + shift, *(token.position + 1 for token in tokens[-1:])]))

    return Filter(apply)


def _side_by_side(matched: Sequence[Token], rule: _Rule) -> tuple[list[Token], int]:
    """A longer synonym lies over the words that follow, as in Lucene's older filter."""
    first, last = matched[0], matched[-1]
    tokens = list(matched) if rule.keeps_input else []
    for words in rule.outputs:
        span = len(matched) if len(words) == 1 and rule.keeps_input else 1
        tokens += (
            Token(word, first.position + n, first.start, last.end, span) for n, word in enumerate(words)
        )
    widest = max(map(len, rule.outputs), default=0)
    return tokens, 0 if rule.keeps_input else min(widest - len(matched), 0)


def _as_graph(matched: Sequence[Token], rule: _Rule) -> tuple[list[Token], int]:
    """Each way through has positions of its own, and all end at the same one."""
    first, last = matched[0], matched[-1]
    paths = [[Token(word, 0, first.start, last.end) for word in words] for words in rule.outputs]
    paths += [list(matched)] if rule.keeps_input else []
    end = first.position + 1 + sum(len(path) - 1 for path in paths)
    tokens: list[Token] = []
    free = first.position + 1
    for path in paths:
        nodes = [first.position, *range(free, free + len(path) - 1), end]
        free += len(path) - 1
        tokens += (
            one._replace(position=nodes[n], span=nodes[n + 1] - nodes[n]) for n, one in enumerate(path)
        )
    return tokens, end - last.position - 1


def _read_rules(settings: Settings, analyse: Callable[[str], Stream]) -> dict[_Words, _Rule]:
    settings.only("format", "solr")
    settings.flag("updateable")
    expands, is_lenient = settings.flag("expand", default=True), settings.flag("lenient")

    def phrases(side: str) -> Iterator[_Words]:
        for text in regex.findall(r"(?:\\.|[^,\\])+", side):
            stream = analyse(regex.sub(r"\\(.)", r"\1", text).strip())
            if [token.position for token in stream.tokens] == list(range(len(stream.tokens) or 1)):
                yield tuple(token.text for token in stream.tokens)
            elif not is_lenient:
                raise settings.fault(
                    f"failed to build synonyms: [{text.strip()[:60]}] is not a row of tokens"
                )

    given = settings.take("synonyms")
    lines = [given] if isinstance(given, str) else given
    if not (isinstance(lines, list) and all(isinstance(line, str) for line in lines)):
        settings.finish()
        raise settings.fault("needs a list of [synonyms]")
    rules: dict[_Words, _Rule] = {}
    for line in (line for line in lines if line.strip() and not line.startswith("#")):
        left, arrow, right = line.partition("=>")
        inputs = list(phrases(left))
        outputs = list(phrases(right)) if arrow else inputs if expands else inputs[:1]
        keeps = expands and not arrow
        for words in inputs if outputs else ():
            old = rules.get(words, _Rule({}, keeps_input=False))
            new = dict.fromkeys(other for other in outputs if other != words or not keeps)
            rules[words] = _Rule(old.outputs | new, old.keeps_input or keeps)
    return rules
