"""The RNN beside the recency vote, on simulated users' sequences of topics: python -m benchmarks.sequences

Each predicts searches that it has not seen, a step at a time. As in the gateway, the RNN is trained
again on all that is past after every few searches.
"""

import numpy as np

from edge_gateway.models.interest import RETRAIN_AFTER, InterestRnn, recency_vote

TOPICS = 5
NOISE = 0.1
HELD_OUT = 24
PATTERNS = {
    "steady": lambda step: 0,
    "steady, moving on every 25": lambda step: step // 25 % TOPICS,
    "alternating": lambda step: step % 2,
    "cycle of three": lambda step: step % 3,
    "two and two": lambda step: step // 2 % 2,
}


def simulate(pattern, length, seed):
    rng = np.random.default_rng(seed)
    topics = rng.permutation(TOPICS)
    return [
        int(rng.integers(TOPICS) if rng.random() < NOISE else topics[PATTERNS[pattern](step)])
        for step in range(length)
    ]


def accuracies(pattern, history, users):
    """The share of right predictions by the vote and by the RNN."""
    right = []
    for user in range(users):
        sequence = simulate(pattern, history + HELD_OUT, user)
        for end in range(history, len(sequence)):
            if (end - history) % RETRAIN_AFTER == 0:
                rnn = InterestRnn.train(sequence[:end], TOPICS)
            guesses = (recency_vote(sequence[:end], TOPICS), rnn.predict(sequence[:end]))
            right.append([guess.argmax() == sequence[end] for guess in guesses])
    return np.mean(right, axis=0)


def main():
    for pattern in PATTERNS:
        cells = [(history, *accuracies(pattern, history, users=10)) for history in (16, 60)]
        print(f"{pattern:28}", *(f"after {n}: vote {vote:.0%}, RNN {rnn:.0%}  " for n, vote, rnn in cells))


if __name__ == "__main__":
    main()
