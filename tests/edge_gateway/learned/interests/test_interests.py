"""Personalisation, for simulated users of the sample collection, whose folders are its topics."""

import itertools

import pytest

from edge_gateway import Document
from edge_gateway.accounts.users import Accounts
from tests.support import SAMPLE, Host, ids, open_gateway, services_of

QUERIES = {"sport": "tennis final", "business": "mortgage rates"}
NAMES = (f"user{number}" for number in itertools.count())


@pytest.fixture(scope="module")
def gateway(tmp_path_factory):
    with open_gateway(tmp_path_factory.mktemp("interests")) as gateway:
        gateway.add_files([SAMPLE])
        gateway.work()
        yield gateway


@pytest.fixture
def user(gateway):
    services_of(gateway).accounts.add(name := next(NAMES), "reader", [])
    return name


def read_about(gateway, user, *topics, dwell=40):
    for topic in topics:
        results = gateway.search(QUERIES[topic], user=user)
        gateway.feedback(results.search_id, results.hits[0].id, dwell, user=user)


def first_topic(gateway, user):
    return gateway.search("record", user=user).hits[0].metadata["folder"]


@pytest.mark.parametrize("topic", QUERIES)
def test_feedback_counts_from_the_next_search_and_only_for_that_user(gateway, user, topic):
    others = ids(gateway.search("record"))
    read_about(gateway, user, topic)
    assert first_topic(gateway, user) == topic
    assert (gateway.interests(user=user).method, gateway.interests(user=user).interests[0].topic) == (
        "vote",
        topic,
    )
    assert ids(gateway.search("record")) == others


def test_a_specific_query_is_not_bent(gateway, user):
    read_about(gateway, user, *["sport"] * 5)
    assert ids(gateway.search("record profits", user=user))[0].endswith("record-profits.txt")


def test_a_bounce_is_no_interest(gateway, user):
    read_about(gateway, user, "sport", dwell=1)
    assert gateway.interests(user=user).method == "none"


def test_the_rnn_trains_in_the_background_and_changes_what_is_dispatched(gateway, user):
    def dispatched():
        return {
            term.term: term.weight for term in gateway.search("record", user=user, explain=True).explain.terms
        }

    read_about(gateway, user, *["sport", "business"] * 10)
    by_vote = dispatched()
    gateway.work()
    assert (gateway.interests(user=user).method, first_topic(gateway, user)) == ("rnn", "sport")
    assert dispatched() != by_vote
    read_about(gateway, user, "sport")
    assert first_topic(gateway, user) == "business"
    gateway.erase_interests(user=user)
    assert (
        gateway.interests(user=user).history,
        services_of(gateway).collections.get("default").history.model(user),
    ) == ([], None)


def test_switched_off_nothing_is_recorded_or_used(gateway, user):
    read_about(gateway, user, "sport")
    gateway.enable_interests(False, user=user)
    read_about(gateway, user, "business")
    assert len(gateway.interests(user=user).history) == 1
    assert gateway.search("record", user=user).hits == gateway.search("record").hits


def test_history_is_sealed_and_stays_at_the_gateway(gateway, user):
    home = services_of(gateway).home.path
    before = Host(home).blobs()
    read_about(gateway, user, "sport")
    assert gateway.interests(user=user).history[0].query == "tennis final"
    assert Host(home).blobs() == before
    assert not any(b"tennis" in path.read_bytes() for path in home.rglob("*") if path.is_file())


def test_clusters_get_readable_labels_that_hide_forbidden_words(home):
    themes = {
        "tennis racket serve umpire volley": frozenset(),
        "tumour biopsy oncology scan chemotherapy": frozenset({"medics"}),
    }
    with open_gateway(home) as gateway:
        Accounts(home / "accounts.sqlite").add("ann", "reader", [])
        gateway.add(
            Document(id=f"{text[:6]}{n}", text=f"{text} note{n} item{text[:3]}{n % 2}", allow=allow)
            for text, allow in themes.items()
            for n in range(6)
        )
        gateway.work()
        results = gateway.search("tennis", user="ann")
        gateway.feedback(results.search_id, results.hits[0].id, user="ann")
        interest = gateway.interests(user="ann").interests[0]
        assert set(interest.topic.split(", ")) < set(next(iter(themes)).split())
        shown = f"{gateway.search('tennis', user='ann', explain=True)} {gateway.interests(user='ann')}"
        assert not any(word in shown for word in list(themes)[1].split())
