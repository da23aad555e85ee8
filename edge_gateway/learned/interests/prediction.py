"""From a user's history to their interest: a share for each of the collection's topics."""

import dataclasses
import math
from collections.abc import Iterable
from typing import Literal

from edge_gateway.base.arrays import pack, unpack
from edge_gateway.learned.interests.history import History, Opened, TrainedModel, Visit
from edge_gateway.learned.meaning import sketches
from edge_gateway.learned.meaning.knowledge import Knowledge
from edge_gateway.models.encoder import Vectors
from edge_gateway.models.interest import (
    MIN_HISTORY,
    RETRAIN_AFTER,
    VOTE_WINDOW,
    InterestRnn,
    majority_vote,
    recency_vote,
)

Method = Literal["none", "vote", "rnn"]

_BOUNCE_SECONDS = 3


def interests_of(visits: Iterable[Visit], knowledge: Knowledge) -> list[int | None]:
    """Each search's topic, or `None` if the user left every document at once."""
    read = [[opened for opened in visit.opened.values() if _attention(opened)] for visit in visits]
    if not knowledge.topics or not any(read):
        return [None] * len(read)
    stacked = sketches.stack([opened.sketch for documents in read for opened in documents])
    topics = iter(knowledge.classify(stacked).argmax(axis=1).tolist())
    return [
        majority_vote([next(topics) for _ in documents], [_attention(opened) for opened in documents])
        if documents
        else None
        for documents in read
    ]


def predict(history: History, user: str, knowledge: Knowledge) -> tuple[Vectors | None, Method]:
    if not knowledge.topics or history.file.is_paused(user):
        return None, "none"
    if not (sequence := _sequence(history.visits(user, VOTE_WINDOW).values(), knowledge)):
        return None, "none"
    trained = history.model(user)
    if trained and trained.topics == knowledge.topics_id:
        return InterestRnn(*map(unpack, trained.arrays)).predict(sequence), "rnn"
    return recency_vote(sequence, len(knowledge.topics)), "vote"


def train_due_models(history: History, knowledge: Knowledge) -> None:
    """For the job runner: train each RNN that is missing, or a few searches behind."""
    for user in history.users_with(MIN_HISTORY) if knowledge.topics else []:
        trained = history.model(user)
        latest = min(history.visits(user, RETRAIN_AFTER), default=0)
        if history.file.is_paused(user) or (
            trained and trained.topics == knowledge.topics_id and trained.last_visit >= latest
        ):
            continue
        visits = history.visits(user)
        sequence = _sequence(visits.values(), knowledge)
        if len(sequence) >= MIN_HISTORY:
            arrays = dataclasses.astuple(InterestRnn.train(sequence, len(knowledge.topics)))
            history.save_model(user, TrainedModel(knowledge.topics_id, max(visits), list(map(pack, arrays))))


def _sequence(visits: Iterable[Visit], knowledge: Knowledge) -> list[int]:
    return [topic for topic in interests_of(visits, knowledge) if topic is not None]


def _attention(opened: Opened) -> float:
    """An open counts 1, a long read up to 3, and a bounce nothing."""
    if not opened.sketch:
        return 0.0
    if opened.dwell_seconds is None:
        return 1.0
    return 0.0 if opened.dwell_seconds < _BOUNCE_SECONDS else min(math.log10(opened.dwell_seconds) + 0.2, 3.0)
