"""What personalisation gains and costs, for simulated users: python -m benchmarks.personalisation CORPUS

CORPUS is the BBC articles as JSON Lines. Each user has one topic, searches for five of its headlines,
and reads the first hit that is in it.
"""

import json
import random
import sys
from pathlib import Path
from statistics import fmean

from edge_gateway.base.home import Home
from edge_gateway.evaluation.relevance.measures import measure
from edge_gateway.evaluation.relevance.run import scratch_gateway
from edge_gateway.text.analyzer import analyzer_for
from tests.support import services_of

AMBIGUOUS = ("record", "player", "star", "chart", "campaign", "game", "lead", "title")
AMBIGUOUS += ("attack", "market", "party", "net", "release", "defence", "top")
SPECIFIC_QUERIES = 200


def form_habit(gateway, user, articles):
    for article in articles:
        results = gateway.search(article["title"], user=user)
        hit = next(hit for hit in results.hits if hit.metadata["topic"] == article["topic"])
        gateway.feedback(results.search_id, hit.id, 45, user=user)


def topic_share(gateway, user, topic):
    pages = [gateway.search(query, user=user).hits for query in AMBIGUOUS]
    return fmean(sum(hit.metadata["topic"] == topic for hit in page) / 10 for page in pages)


def known_item_ndcg(gateway, corpus, length, user_for):
    """The query is the first words of an article's headline, and the article and its copies are relevant."""
    rankings, judgments = {}, {}
    for article in random.Random(1).sample(corpus, SPECIFIC_QUERIES):
        query = " ".join(
            [word.folded for word in analyzer_for().words(article["title"]) if not word.is_stop][:length]
        )
        rankings[article["_id"]] = [hit.id for hit in gateway.search(query, user=user_for(article)).hits]
        judgments[article["_id"]] = {
            other["_id"]: 1 for other in corpus if other["title"] == article["title"]
        }
    return measure(rankings, judgments)["ndcg@10"]


def report(gateway, corpus):
    topics = sorted({article["topic"] for article in corpus})
    accounts, shares = services_of(gateway).accounts, []
    for topic in topics:
        accounts.add(topic, "reader", [])
        before = topic_share(gateway, topic, topic)
        form_habit(gateway, topic, random.Random(0).sample([a for a in corpus if a["topic"] == topic], 5))
        shares.append((before, topic_share(gateway, topic, topic)))
        print(f"{topic:14} share of the first ten: {shares[-1][0]:.0%} -> {shares[-1][1]:.0%}")
    print(f"{'mean':14} {fmean(old for old, _ in shares):.0%} -> {fmean(new for _, new in shares):.0%}")
    for length in (2, 3, 99):
        plain = known_item_ndcg(gateway, corpus, length, lambda article: None)
        unrelated = known_item_ndcg(gateway, corpus, length, lambda a: topics[topics.index(a["topic"]) - 1])
        print(f"up to {length} words: nDCG@10 {plain:.3f}, {unrelated / plain - 1:+.1%} if unrelated")


def main(path):
    with scratch_gateway(Home()) as gateway:
        gateway.prepare_models()
        gateway.add_files([path])
        gateway.work()
        report(gateway, [json.loads(line) for line in path.open()])


if __name__ == "__main__":
    main(Path(sys.argv[1]))
