"""What tokenizers and filters share: tokens, their settings, and patterns that a client has written."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import regex

from edge_gateway.base.errors import InputError

PATTERN_SECONDS = 2.0
"""For one text. A client's pattern could otherwise take for ever."""
_LONGEST_PATTERN = 1000
_MOST_REPEATS = 1000


class AnalysisError(InputError):
    """A definition is unsound or not supported, or a text is too much for it."""


class Token(NamedTuple):
    text: str
    position: int
    start: int
    end: int
    span: int = 1
    """The number of positions that it reaches across, as a synonym of several words does."""
    is_keyword: bool = False
    """Stemmers leave such a token alone."""


class Stream(NamedTuple):
    tokens: list[Token]
    positions: int
    """How many the text took up, those of removed tokens included."""


class Filter(NamedTuple):
    apply: Callable[[Stream], Stream]
    is_local: bool = False
    """Whether it looks at one token at a time, and moves none."""
    respell: Callable[[str], str] | None = None
    """Set if it only respells characters, and so also applies to keywords, prefixes and wildcards."""


class Settings:
    """Those of one component. Any that is never asked for is refused, so that none is passed over."""

    def __init__(self, kind: str, given: Mapping[str, Any]) -> None:
        self.kind = kind
        self._given = {key: value for key, value in given.items() if key != "type"}

    def take(self, name: str, default: Any = None) -> Any:
        value = self._given.pop(name, None)
        return default if value is None else value

    def text(self, name: str, default: str) -> str:
        if not isinstance(value := self.take(name, default), str):
            raise self.fault(f"needs a string for [{name}]")
        return value

    def texts(self, name: str) -> list[str]:
        value = self.take(name, [])
        values = [part.strip() for part in value.split(",")] if isinstance(value, str) else value
        if not (isinstance(values, list) and all(isinstance(one, str) for one in values)):
            raise self.fault(f"needs a list of strings for [{name}]")
        return values

    def number(self, name: str, default: int, least: int = 0) -> int:
        text = str(self.take(name, default))
        if not (regex.fullmatch("-?[0-9]{1,10}", text) and int(text) >= least):
            raise self.fault(f"needs a whole number, {least} or more, for [{name}]")
        return int(text)

    def flag(self, name: str, *, default: bool = False) -> bool:
        if (text := str(self.take(name, default)).lower()) not in ("true", "false"):
            raise self.fault(f"needs true or false for [{name}]")
        return text == "true"

    def only(self, name: str, value: object) -> None:
        """For a setting of which one value is supported."""
        if (given := str(self.take(name, value)).lower()) != str(value).lower():
            raise not_supported(f"[{name}] of [{given[:40]}] in [{self.kind}]")

    def pattern(self, default: str = "") -> regex.Pattern[str]:
        flags = {"": regex.ASCII, "CASE_INSENSITIVE": regex.I, "DOTALL": regex.S, "MULTILINE": regex.M}
        names = self.text("flags", "").upper().split("|")
        if strange := set(names) - flags.keys():
            raise not_supported(f"the flag [{min(strange)[:40]}] in [{self.kind}]")
        if not (pattern := self.text("pattern", default)):
            raise self.fault("needs a [pattern]")
        # In Java, only the short classes are ASCII, and `regex.ASCII` would make `\p` so too.
        pattern = regex.sub(r"\\.", lambda escape: _ASCII_CLASSES.get(escape[0], escape[0]), pattern)
        return compile_pattern(pattern, regex.V1 | sum({flags[name] for name in names if name}))

    def fault(self, what: str) -> AnalysisError:
        return AnalysisError(f"[{self.kind}] {what}")

    def finish(self) -> None:
        if self._given:
            raise not_supported(f"[{min(self._given)[:60]}] in [{self.kind}]")


_ASCII_CLASSES = {
    rf"\{letter}": f"[{'^' * letter.isupper()}{members}]"
    for small, members in (("w", "a-zA-Z0-9_"), ("d", "0-9"), ("s", r" \t\n\x0b\f\r"))
    for letter in (small, small.upper())
}


def not_supported(what: str) -> AnalysisError:
    return AnalysisError(f"Edge Gateway does not support {what}")


def compile_pattern(pattern: str, flags: int) -> regex.Pattern[str]:
    """Counted repeats are written out when it is compiled, and those within each other multiply."""
    repeats = 1
    for count in regex.findall(r"\{(\d+)", pattern):
        repeats *= max(int(count[:9]), 1)
    if len(pattern) > _LONGEST_PATTERN or repeats > _MOST_REPEATS:
        raise AnalysisError(
            f"A pattern may have [{_LONGEST_PATTERN}] characters, and [{_MOST_REPEATS}] counted repeats."
        )
    try:
        return regex.compile(pattern, flags)
    except (regex.error, RecursionError, OverflowError) as error:
        raise AnalysisError(f"A pattern is malformed: {error}") from None


def replacer(settings: Settings) -> Callable[[regex.Match[str]], str]:
    """For a replacement as Java writes it, with `$1` for a group."""
    pieces = regex.findall(r"(?s)\$(\d)|\\?(.)", settings.text("replacement", ""))

    def replacement(match: regex.Match[str]) -> str:
        groups = match[0], *match.groups("")
        return "".join("".join(groups[int(group) :][:1]) if group else plain for group, plain in pieces)

    return replacement


def lowercase(text: str) -> str:
    """A character at a time, as Java has it: no letter becomes two, and a final sigma is like any other."""
    return text.lower() if text.isascii() else "".join([letter.lower()[0] for letter in text])


def each(change: Callable[[Token], list[Token]]) -> Filter:
    def apply(stream: Stream) -> Stream:
        return Stream([new for token in stream.tokens for new in change(token)], stream.positions)

    return Filter(apply, is_local=True)


def respelling(respell: Callable[[str], str]) -> Filter:
    return each(lambda token: [token._replace(text=respell(token.text))])._replace(respell=respell)
