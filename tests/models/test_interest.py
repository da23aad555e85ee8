from benchmarks.sequences import accuracies
from edge_gateway.models.interest import majority_vote, recency_vote


def test_the_majority_counts_attention():
    assert majority_vote([2, 1, 1], [1, 1, 1]) == 1
    assert majority_vote([2, 1, 1], [3, 1, 1]) == 2


def test_the_vote_favours_what_is_recent():
    assert recency_vote([0] * 9 + [1] * 4, 3).argmax() == 1


def test_the_rnn_wins_on_a_pattern_and_keeps_up_on_a_steady_user():
    vote, rnn = accuracies("alternating", history=20, users=1)
    assert rnn > 0.7 > 0.5 > vote
    vote, rnn = accuracies("steady", history=20, users=1)
    assert rnn >= vote - 0.05
