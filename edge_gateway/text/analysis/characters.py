"""Character filters, which rewrite a text before it is cut into tokens."""

import html
from bisect import bisect_left, bisect_right
from collections.abc import Callable
from typing import NamedTuple

import regex

from edge_gateway.text.analysis.parts import PATTERN_SECONDS, Settings, replacer

_INLINE = frozenset(
    "a abbr acronym b basefont bdo big cite code dfn em font i img input kbd label q s samp select small span"
    " strike strong sub sup textarea tt u var".split()
)
_HTML = regex.compile(
    r"<!--.*?(?:-->|\Z)|<!\[CDATA\[(?P<data>.*?)(?:\]\]>|\Z)|<(?P<tag>script|style)\b.*?(?:</(?P=tag)\s*>|\Z)"
    r"""|</?(?P<tag>[a-z][\w:.-]*+)(?:[^<>"']|"[^"]*+"|'[^']*+')*+>|<[!?][^<>]*+>|(?P<entity>&#?\w{1,10};)""",
    regex.I | regex.S,
)
_ESCAPE = regex.compile(r"\\(?:u([0-9a-fA-F]{4})|(.))")
_CONTROLS = {"n": "\n", "t": "\t", "r": "\r", "b": "\b", "f": "\f"}


class Rewritten(NamedTuple):
    text: str
    new: list[int]
    """Where each replacement starts and ends."""
    old: list[int]
    """Where that which it replaced did."""

    def origin(self, place: int, *, is_end: bool) -> int:
        number = (bisect_left if is_end else bisect_right)(self.new, place) - 1
        if number < 0:
            return place
        if number % 2:
            return self.old[number] + place - self.new[number]
        return self.old[number + is_end]


class CharacterFilter(NamedTuple):
    pattern: regex.Pattern[str]
    replacement: Callable[[regex.Match[str]], str]

    def apply(self, text: str) -> Rewritten:
        pieces: list[str] = []
        new: list[int] = []
        old: list[int] = []
        done = size = 0
        for match in self.pattern.finditer(text, timeout=PATTERN_SECONDS):
            pieces += text[done : match.start()], self.replacement(match)
            start = size + len(pieces[-2])
            size, done = start + len(pieces[-1]), match.end()
            new += start, size
            old += match.span()
        return Rewritten("".join([*pieces, text[done:]]), new, old)


def _html_strip(settings: Settings) -> CharacterFilter:
    kept = {tag.lower() for tag in settings.texts("escaped_tags")}

    def replacement(match: regex.Match[str]) -> str:
        if match["entity"]:
            return html.unescape(match[0]).replace("\xa0", " ")
        tag = (match["tag"] or "").lower()
        if tag in kept:
            return match[0]
        return "\n" if tag and tag not in _INLINE else match["data"] or ""

    return CharacterFilter(_HTML, replacement)


def _mapping(settings: Settings) -> CharacterFilter:
    def unescaped(side: str) -> str:
        return _ESCAPE.sub(lambda m: chr(int(m[1], 16)) if m[1] else _CONTROLS.get(m[2], m[2]), side.strip())

    rules = [rule.rpartition("=>") for rule in settings.texts("mappings")]
    table = {unescaped(old): unescaped(new) for old, _, new in rules}
    if not table or "" in table or regex.search(r"\p{Surrogate}", "".join(table.values())):
        raise settings.fault("needs [mappings], each of the form a => b")
    return CharacterFilter(regex.compile(r"\L<keys>", keys=list(table)), lambda match: table[match[0]])


CHARACTER_FILTERS: dict[str, Callable[[Settings], CharacterFilter]] = {
    "html_strip": _html_strip,
    "mapping": _mapping,
    "pattern_replace": lambda settings: CharacterFilter(settings.pattern(), replacer(settings)),
}
