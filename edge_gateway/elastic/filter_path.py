"""`filter_path`: a reply with only the parts that were asked for."""

from typing import Any

from edge_gateway.elastic.fields import matches

_Pattern = tuple[str, ...]
_GONE = object()


def trimmed(reply: Any, given: str) -> Any:
    """Patterns are dotted names, with `*` within a name and `**` for any names. A `-` before one excludes."""
    patterns = [pattern.strip() for pattern in given.split(",") if pattern.strip()]
    for is_wanted in (False, True):
        own = {
            tuple(one.removeprefix("-").split(".")) for one in patterns if one.startswith("-") != is_wanted
        }
        reply = _kept(reply, own, is_wanted) if own else reply
    return {} if reply is _GONE else reply


def _kept(value: Any, patterns: set[_Pattern], is_wanted: bool) -> Any:
    if () in patterns:
        return value if is_wanted else _GONE
    if not (patterns and value and isinstance(value, dict | list)):
        return _GONE if is_wanted else value
    if isinstance(value, list):
        return [kept for item in value if (kept := _kept(item, patterns, is_wanted)) is not _GONE] or _GONE
    inner = {key: _kept(item, _after(patterns, key), is_wanted) for key, item in value.items()}
    return {key: kept for key, kept in inner.items() if kept is not _GONE} or _GONE


def _after(patterns: set[_Pattern], key: str) -> set[_Pattern]:
    """What is left of each pattern that the key fits."""
    rest = {pattern for pattern in patterns if pattern[0] == "**"}
    starts = patterns | {pattern[1:] for pattern in rest if len(pattern) > 1}
    return rest | {pattern[1:] for pattern in starts if matches(key, pattern[0])}
