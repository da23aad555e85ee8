"""Predict the topic of a user's next search from those of their last ones (SAED, III-D).

torch trains the RNN. NumPy alone applies it, so that a serving process need not import torch.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .encoder import Vectors

MIN_HISTORY = 16
"""The fewest searches that the RNN is trained on."""
RETRAIN_AFTER = 4
VOTE_WINDOW = 32

_STEPS = 6
_DECAY = 0.8
_PRIOR = 0.25
_HIDDEN = 24
_EPOCHS = 150
_PENALTY = 0.25


def majority_vote(topics: Sequence[int], weights: Sequence[float]) -> int:
    """One search's interest, from the topics of the documents that were opened."""
    return int(np.bincount(topics, weights).argmax())


def recency_vote(sequence: Sequence[int], topics: int) -> Vectors:
    """Each topic's share, where a search counts 0.8 times as much as the one after it."""
    recent = np.array(sequence[-VOTE_WINDOW:], dtype=np.intp)
    votes = np.bincount(recent, _DECAY ** np.arange(len(recent))[::-1], topics) + _PRIOR / topics
    shares: Vectors = (votes / votes.sum()).astype(np.float32)
    return shares


def _last_steps(sequence: Sequence[int], topics: int) -> Vectors:
    """One-hot rows, with rows of zeros in front of a short sequence."""
    recent = list(sequence[-_STEPS:])
    steps = np.zeros((_STEPS, topics), dtype=np.float32)
    steps[np.arange(_STEPS - len(recent), _STEPS), recent] = 1
    return steps


@dataclass(frozen=True)
class InterestRnn:
    """A many-to-one Elman RNN for one user.

    Its output is added to the logarithm of the recency vote. So it starts out as good as the vote,
    and needs history only to learn where the user departs from it.
    """

    input_weights: Vectors
    hidden_weights: Vectors
    hidden_bias: Vectors
    output_weights: Vectors
    output_bias: Vectors
    vote_weight: Vectors

    def predict(self, sequence: Sequence[int]) -> Vectors:
        topics = len(self.output_bias)
        hidden = np.zeros_like(self.hidden_bias)
        for step in _last_steps(sequence, topics):
            hidden = np.tanh(self.input_weights @ step + self.hidden_weights @ hidden + self.hidden_bias)
        logits = self.output_weights @ hidden + self.output_bias
        logits = logits + self.vote_weight * np.log(recency_vote(sequence, topics))
        odds = np.exp(logits - logits.max())
        shares: Vectors = (odds / odds.sum()).astype(np.float32)
        return shares

    @classmethod
    def train(cls, sequence: Sequence[int], topics: int) -> "InterestRnn":
        import torch

        torch.set_num_threads(1)
        pasts = [sequence[:end] for end in range(1, len(sequence))]
        steps = torch.from_numpy(np.stack([_last_steps(past, topics) for past in pasts]))
        votes = torch.from_numpy(np.stack([recency_vote(past, topics) for past in pasts])).log()
        targets = torch.tensor(list(sequence[1:]))
        with torch.random.fork_rng():
            torch.manual_seed(0)
            rnn = torch.nn.RNN(topics, _HIDDEN, batch_first=True)
            head = torch.nn.Linear(_HIDDEN, topics)
        vote_weight = torch.nn.Parameter(torch.ones(1))
        weights = [*rnn.parameters(), *head.parameters()]
        optimiser = torch.optim.Adam([*weights, vote_weight], lr=0.03)
        for _ in range(_EPOCHS):
            optimiser.zero_grad()
            logits = head(rnn(steps)[1][0]) + vote_weight * votes
            # A fixed prior against a summed loss: the more history, the more it may overrule.
            prior = sum(weight.square().sum() for weight in [*weights, vote_weight - 1])
            loss = (
                torch.nn.functional.cross_entropy(logits, targets, reduction="sum")
                + _PENALTY * len(pasts) ** 0.5 * prior
            )
            torch.autograd.backward(loss)
            optimiser.step()
        inputs, hidden, input_bias, hidden_bias, outputs, output_bias = (w.detach().numpy() for w in weights)
        return cls(
            inputs, hidden, input_bias + hidden_bias, outputs, output_bias, vote_weight.detach().numpy()
        )
