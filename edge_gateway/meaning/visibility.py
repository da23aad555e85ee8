"""A word learnt from a collection is shown to a user only if it is in a document that they may read."""

from collections.abc import Sequence

from edge_gateway.access import User
from edge_gateway.meaning.state import Topic
from edge_gateway.schemes import tree
from edge_gateway.schemes.protocol import Request
from edge_gateway.search.results import TopicShare
from edge_gateway.storage.collection import Collection
from models.encoder import Vectors

_LABEL_WORDS = 3
_LEAST_SHARE = 0.005
_UNNAMED = "(not readable)"


def visible(collection: Collection, user: User, terms: Sequence[tree.Term]) -> set[tree.Term]:
    if not terms:
        return set()
    answers = collection.index.search([Request(tree.any_of([term], user.read_filter()), 1) for term in terms])
    cards = collection.cards({ref for answer in answers for ref in answer.scores})
    return {
        term
        for term, answer in zip(terms, answers, strict=True)
        if any(ref.key in cards and user.may_read(cards[ref.key].readers) for ref in answer.scores)
    }


def topic_labels(collection: Collection, user: User, topics: Sequence[Topic]) -> list[str]:
    """A topic's own name, or else its most typical words."""
    options = [
        {tree.Term(tree.metadata_field(topic.field), topic.value): topic.value}
        if topic.field
        else {
            tree.Term(tree.WORDS, term): text for term, text in zip(topic.terms, topic.spellings, strict=True)
        }
        for topic in topics
    ]
    allowed = visible(collection, user, [term for option in options for term in option])
    return [
        ", ".join([text for term, text in option.items() if term in allowed][:_LABEL_WORDS]) or _UNNAMED
        for option in options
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
