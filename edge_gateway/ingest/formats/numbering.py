"""The numbers that Word counts out for clauses and headings. The file holds only the rules for them."""

import re
from collections import defaultdict
from typing import NamedTuple

from edge_gateway.ingest.formats.office_text import show
from edge_gateway.ingest.formats.package import Element, attribute, local_name

_PLACEHOLDER = re.compile("%([1-9])")
_ROMAN = list(
    zip(
        (1000, 900, 500, 400, 100, 90, 50, 40, 10, 9, 5, 4, 1),
        "m cm d cd c xc l xl x ix v iv i".split(),
        strict=True,
    )
)
_ORDINALS = "First Second Third Fourth Fifth Sixth Seventh Eighth Ninth Tenth Eleventh Twelfth".split()
_CARDINALS = "One Two Three Four Five Six Seven Eight Nine Ten Eleven Twelve".split()


class _Level(NamedTuple):
    start: int = 0
    format: str = "decimal"
    pattern: str = ""
    is_legal: bool = False
    """Whether all levels above it are shown in digits."""
    restarts_after: int = 9
    style: str = ""


class _List(NamedTuple):
    definition: str
    """Lists of one definition count on from each other."""
    levels: dict[int, _Level]
    restarts: dict[int, int]


class Numbering:
    def __init__(self, rules: Element, styles: Element | None) -> None:
        self._styles = {attribute(one, "styleId"): one for one in ([] if styles is None else styles)}
        self._definitions = {attribute(one, "abstractNumId"): one for one in rules.iterfind("{*}abstractNum")}
        self._instances = {attribute(one, "numId"): one for one in rules.iterfind("{*}num")}
        self._lists: dict[str, _List] = {}
        self._of_styles: dict[str, dict[str, str]] = {}
        self._counts: dict[str, dict[int, int]] = defaultdict(dict)

    def show_in(self, root: Element) -> None:
        for properties in list(root.iter("{*}pPr")):
            paragraph = properties.getparent()
            if paragraph is None or local_name(paragraph) != "p":
                continue
            style = _setting(properties, "pStyle")
            given = self._of_style(style) | _list_settings(properties)
            if given.get("numId") in self._instances and not _is_unseen(paragraph, properties):
                own = self._list(given["numId"])
                by_style = (n for n, level in own.levels.items() if style and level.style == style)
                show(paragraph, self._next(own, _number(given.get("ilvl", ""), next(by_style, 0))))

    def _of_style(self, name: str) -> dict[str, str]:
        if name not in self._of_styles:
            self._of_styles[name] = {}  # A style may be based on itself.
            if name and (style := self._styles.get(name)) is not None:
                inherited = self._of_style(_setting(style, "basedOn"))
                self._of_styles[name] = inherited | _list_settings(style.find("{*}pPr"))
        return self._of_styles[name]

    def _list(self, name: str) -> _List:
        if name not in self._lists:
            instance = self._instances[name]
            key = _setting(instance, "abstractNumId")
            linked = self._of_style(_setting(self._definitions.get(key), "numStyleLink")).get("numId", "")
            key = _setting(self._instances.get(linked), "abstractNumId") or key
            holders = (self._definitions.get(key, instance), instance)
            levels = {_depth(one): _level(one) for holder in holders for one in holder.iter("{*}lvl")}
            overrides = {_depth(one): _setting(one, "startOverride") for one in instance}
            restarts = {depth: _number(start) for depth, start in overrides.items() if start}
            self._lists[name] = _List(key, levels, restarts)
        return self._lists[name]

    def _next(self, own: _List, depth: int) -> str:
        counts, level = self._counts[own.definition], own.levels.get(depth, _Level())
        for above in range(min(depth, 9)):
            counts.setdefault(above, own.levels.get(above, _Level()).start)
        counts[depth] = own.restarts.pop(depth, counts.get(depth, level.start - 1) + 1)
        for deeper in [n for n in counts if n > depth and depth < own.levels.get(n, _Level()).restarts_after]:
            del counts[deeper]

        def shown(placeholder: re.Match[str]) -> str:
            place = int(placeholder[1]) - 1
            kind = own.levels.get(place, _Level()).format
            return _formatted(
                counts.get(place, 1), "decimal" if level.is_legal and kind != "decimalZero" else kind
            )

        return "" if level.format == "bullet" else _PLACEHOLDER.sub(shown, level.pattern) + " "


def _is_unseen(paragraph: Element, properties: Element) -> bool:
    return properties.find("{*}rPr/{*}del") is not None or any(
        True for _ in paragraph.iterancestors("{*}Fallback")
    )


def _list_settings(properties: Element | None) -> dict[str, str]:
    settings = () if properties is None else properties.iterfind("{*}numPr/*")
    return {local_name(setting): attribute(setting, "val") for setting in settings}


def _level(element: Element) -> _Level:
    return _Level(
        start=_number(_setting(element, "start")),
        format=_setting(element, "numFmt"),
        pattern=_setting(element, "lvlText")[:200],
        is_legal=element.find("{*}isLgl") is not None,
        restarts_after=_number(_setting(element, "lvlRestart"), 9),
        style=_setting(element, "pStyle"),
    )


def _setting(element: Element | None, name: str) -> str:
    setting = None if element is None else element.find(f"{{*}}{name}")
    return "" if setting is None else attribute(setting, "val")


def _depth(element: Element) -> int:
    return _number(attribute(element, "ilvl"))


def _number(text: str, default: int = 0) -> int:
    return int(text) if text.isdecimal() and len(text) < 6 else default


def _formatted(number: int, kind: str) -> str:
    if kind.endswith("Letter") and number:
        text = chr(ord("a") + (number - 1) % 26) * ((number + 25) // 26)
    elif kind.endswith("Roman"):
        text = ""
        for value, letters in _ROMAN:
            times, number = divmod(number, value)
            text += letters * times
    elif kind in ("ordinalText", "cardinalText") and 0 < number <= len(_ORDINALS):
        text = (_ORDINALS if kind == "ordinalText" else _CARDINALS)[number - 1]
    else:
        text = {"none": "", "decimalZero": f"{number:02}"}.get(kind, str(number))
    return text.upper() if kind.startswith("upper") else text
