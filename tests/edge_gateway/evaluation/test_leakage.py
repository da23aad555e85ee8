import json

from benchmarks.leakage import audit_half
from tests.support import SAMPLE, Host, run, services_of, shared_data


def test_half_of_the_news_names_most_tokens_of_the_other_half(tmp_path):
    guessing, _ = audit_half(shared_data("bbc") / "corpus.jsonl", tmp_path)
    assert guessing.tokens == 1000
    assert 0.65 < guessing.share < 1


def test_the_command_lists_all_that_is_held_and_guesses_only_where_there_are_tokens(sample):
    home, scheme = services_of(sample).home.path, sample.status().scheme
    report = json.loads(run(home, "audit", "--reference", SAMPLE, "--json").stdout)
    blobs = Host(home).blobs()
    assert sum(item["bytes"] for item in report["holdings"]) == sum(map(len, blobs.values())) - len(
        blobs["0"]
    )
    assert (report["guessing"] is not None) == (scheme == "s3bd")
    assert ("could name" if scheme == "s3bd" else "no tokens") in run(
        home, "audit", "--reference", SAMPLE
    ).stdout
