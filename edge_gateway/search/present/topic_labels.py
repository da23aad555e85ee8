"""Name a collection's topics for one user, in words from documents that they may read."""

from collections.abc import Sequence

from edge_gateway.accounts.access import User
from edge_gateway.collection.collection import Collection
from edge_gateway.index import fields
from edge_gateway.learned.meaning.state import Topic
from edge_gateway.models.encoder import Vectors
from edge_gateway.search.results import TopicShare
from edge_gateway.search.scope import Scope
from edge_gateway.search.visible_words import visible_terms, visible_words

_LABEL_WORDS = 3
_LEAST_SHARE = 0.005
_UNNAMED = "(not readable)"


def topic_labels(collection: Collection, user: User, topics: Sequence[Topic]) -> list[str]:
    """A topic's own name, or else its most typical words."""
    scope = Scope(collection, user)
    named = visible_terms(scope, [fields.exact(topic.field, topic.value) for topic in topics if topic.field])
    words = set(visible_words(scope, {w for topic in topics if not topic.field for w in topic.spellings}))
    return [
        topic.value
        if fields.exact(topic.field, topic.value) in named
        else ", ".join([w for w in topic.spellings if w in words][:_LABEL_WORDS]) or _UNNAMED
        for topic in topics
    ]


def topic_shares(labels: Sequence[str], interest: Vectors) -> list[TopicShare]:
    """Largest first. Topics of which the user can read nothing are left out."""
    pairs = zip(labels, interest.tolist(), strict=True)
    shares = [
        TopicShare(label, round(share, 3))
        for label, share in pairs
        if label != _UNNAMED and share >= _LEAST_SHARE
    ]
    return sorted(shares, key=lambda item: -item.share)
