import json

from benchmarks.leakage import audit_half
from edge_gateway import Document
from edge_gateway.base.progress import silent
from edge_gateway.evaluation.leakage.report import audit
from tests.support import LONG, SAMPLE, Host, open_gateway, run, services_of, shared_data


def test_half_of_the_news_names_most_tokens_of_the_other_half_and_many_queries(tmp_path):
    found = audit_half(shared_data("bbc") / "corpus.jsonl", tmp_path, 'scheme = "s3bd"')
    assert found.guessing.tokens == 1000
    assert 0.65 < found.guessing.share < 1
    assert found.query_recovery[0].share > 0.3


def test_queries_are_named_from_the_texts_that_they_read_and_none_with_the_replica(tmp_path):
    articles = [json.loads(line) for line in (shared_data("bbc") / "corpus.jsonl").open()][:300]
    documents = [Document(id=str(n), text=article["text"] + LONG) for n, article in enumerate(articles)]
    with open_gateway(tmp_path, 'search.replica = "on"') as gateway:
        gateway.add(documents)
        opened = services_of(gateway).collections.get("default")
        opened.collection.replica.tend(silent, checks=True)
        seen, hidden = audit(opened, documents).query_recovery
    assert (seen.traffic, hidden.traffic) == ("sealed", "sealed with the replica")
    assert seen.share > 0.5
    assert hidden.different == 1
    assert hidden.share <= 4 * hidden.chance


def test_the_command_lists_all_that_is_held_and_guesses_only_where_there_are_tokens(sample):
    home, scheme = services_of(sample).home.path, sample.status().scheme
    report = json.loads(run(home, "audit", "--reference", SAMPLE, "--json").stdout)
    blobs = Host(home).blobs()
    assert sum(item["bytes"] for item in report["holdings"]) == sum(map(len, blobs.values())) - len(
        blobs["0"]
    )
    assert (report["guessing"] is not None) == (scheme == "s3bd")
    assert [one["traffic"] for one in report["query_recovery"]] == [scheme]
    few = sorted(SAMPLE.rglob("*.txt"))[0]
    printed = run(home, "audit", "--reference", few).stdout
    assert ("commonest tokens" if scheme == "s3bd" else "no tokens") in printed
    assert "simulated searches" in printed
