"""Find a field's units and values in a `_source`."""

from collections.abc import Iterator
from typing import Any, NamedTuple


class Unit(NamedTuple):
    content: Any
    parent: int = 0
    """Its parent's place among the document's units of the level above."""


def units_of(source: Any, nested: tuple[str, ...]) -> list[Unit]:
    units = [Unit(source)]
    for outer, path in zip(("", *nested), nested, strict=False):
        units = [
            Unit(inner, number)
            for number, unit in enumerate(units)
            for inner in values_at(unit.content, relative(path, outer))
            if isinstance(inner, dict)
        ]
    return units


def relative(path: str, outer: str) -> str:
    return path.removeprefix(f"{outer}.") if outer else path


def values_at(content: Any, path: str) -> Iterator[Any]:
    """Through lists at any depth, nulls included."""
    for found in items_at(content, path):
        if isinstance(found, list):
            yield from flattened(found)
        else:
            yield found


def items_at(content: Any, path: str) -> Iterator[Any]:
    """A list at the path's end is one item. A key may itself have dots in it."""
    if isinstance(content, list):
        for inner in content:
            yield from items_at(inner, path)
    elif isinstance(content, dict):
        if path in content:
            yield content[path]
        dot = path.find(".")
        while dot >= 0:
            yield from items_at(content.get(path[:dot]), path[dot + 1 :])
            dot = path.find(".", dot + 1)


def flattened(value: Any) -> Iterator[Any]:
    if isinstance(value, list):
        for item in value:
            yield from flattened(item)
    else:
        yield value
