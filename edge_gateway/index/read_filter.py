"""A document's readers as index terms, so that forbidden documents are never candidates or counted.

It is the first of two checks. The second is `User.may_read`, on each sealed card that is opened.
"""

from collections.abc import Collection

from edge_gateway.accounts.access import User
from edge_gateway.index.tree import READERS, Node, Term, any_of

OPEN_TO_ALL = Term(READERS, "everyone")


def reader_terms(readers: Collection[str]) -> list[tuple[str, str]]:
    """The filter terms of a document with these readers."""
    return [(READERS, reader) for reader in readers or (OPEN_TO_ALL.value,)]


def read_filter(user: User) -> tuple[Node, ...]:
    """The conditions that keep a query to the documents that the user may read."""
    if user.role == "admin":
        return ()
    return (any_of((OPEN_TO_ALL, *(Term(READERS, reader) for reader in user.readers))),)
