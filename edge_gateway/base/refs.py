"""The name by which an index and the stored records refer to the same thing."""

from typing import NamedTuple


class Ref(NamedTuple):
    """One version of one document."""

    key: str
    """The keyed hash of the document's id."""
    revision: int
    """Random, and new with every write."""
