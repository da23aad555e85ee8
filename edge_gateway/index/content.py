"""A document as a full index takes it: its texts, its filter terms, and its values for the columns."""

from typing import Any, NamedTuple


class Text(NamedTuple):
    """No phrase runs from one text into the next."""

    text: str
    field: str | None
    """Its dotted name in the document's `_source`, if it is part of that."""
    is_searched: bool
    """Whether a search that names no field looks in it."""


class Content(NamedTuple):
    texts: list[Text]
    filters: list[tuple[str, str]]
    """Pairs of field and value."""
    values: list[tuple[str, str]]
    """Pairs of column and value."""
    source: Any = None
    """Its `_source`, parsed."""
