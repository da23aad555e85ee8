"""Show a user their history, and the interests that are predicted from it."""

from datetime import UTC, datetime

from msgspec import Struct

from edge_gateway.accounts.access import User
from edge_gateway.collection.collection import Collection
from edge_gateway.learned.interests.history import History
from edge_gateway.learned.interests.prediction import Method, interests_of, predict
from edge_gateway.learned.meaning.knowledge import Knowledge
from edge_gateway.search.present.topic_labels import topic_labels, topic_shares
from edge_gateway.search.results import TopicShare


class OpenedDocument(Struct, frozen=True):
    id: str
    title: str
    dwell_seconds: float | None


class PastSearch(Struct, frozen=True):
    time: datetime
    query: str
    topic: str | None
    opened: list[OpenedDocument]


class Interests(Struct, frozen=True):
    enabled: bool
    method: Method
    interests: list[TopicShare]
    """Predicted for the next search."""
    history: list[PastSearch]
    """Latest first."""


def summarise(collection: Collection, knowledge: Knowledge, history: History, user: User) -> Interests:
    visits = list(history.visits(user.name).values())
    interest, method = predict(history, user.name, knowledge)
    labels = topic_labels(collection, user, knowledge.topics) if visits else []
    keys = [collection.key_of(name) for name in {name for visit in visits for name in visit.opened}]
    cards = collection.sound_cards(collection.current(keys)).values()
    titles = {card.id: card.title or card.headline for card in cards if user.may_read(card.readers)}
    searches = [
        PastSearch(
            datetime.fromtimestamp(int(visit.time), UTC),
            visit.query,
            None if topic is None else labels[topic],
            [
                OpenedDocument(document_id, titles[document_id], opened.dwell_seconds)
                for document_id, opened in visit.opened.items()
                if document_id in titles
            ],
        )
        for visit, topic in zip(visits, interests_of(visits, knowledge), strict=True)
    ]
    shares = [] if interest is None else topic_shares(labels, interest)
    return Interests(not history.file.is_paused(user.name), method, shares, searches[::-1])
