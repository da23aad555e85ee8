"""In front of an existing index."""

from itertools import product

import pytest

from edge_gateway import InputError, NotFoundError
from edge_gateway.models.encoder import Encoder
from tests.services import INDEX_ID
from tests.support import SAMPLE, docs, found, ids, open_gateway, run

ARTICLES = {
    path.stem: {
        "head": path.read_text().split("\n")[0],
        "body": {"text": path.read_text()},
        "topic": path.parent.name,
    }
    for path in SAMPLE.rglob("*.*")
}


@pytest.fixture
def index(engine, home):
    index = engine.fill(ARTICLES)
    fields = ["--title-field", "head", "--text-field", "body.text", "--metadata-field", "topic"]
    run(home, "attach", "default", "--backend", f"elasticsearch+{engine.url}", "--index", index, *fields)
    return index


def test_it_adds_meaning_and_interests_and_writes_nothing(engine, home, index):
    before = engine.call("GET", f"/{index}/_stats/indexing").json()["_all"]["total"]["indexing"][
        "index_total"
    ]
    with open_gateway(home) as gateway:
        assert found(gateway, "physician") == []
        results = gateway.search("physician", explain=True)
        assert (ids(results)[0], results.hits[0].metadata) == ("rural-practice", {"topic": "health"})
        assert [call.call for call in results.explain.sent] == ["index/search"]
        assert (
            found(gateway, 'bank -"five-year loan" topic:nature')
            == found(gateway, "bank", filters={"topic": "nature"})
            != []
        )
        gateway.search("type:none")
        gateway.work()
        gateway.feedback(gateway.search("tennis").search_id, "tennis-final", 60)
        assert gateway.interests().interests[0].topic == "sport"
        with pytest.raises(InputError, match="only read"):
            gateway.add(docs(a="x"))
        run(home, "backends", "check")
        gateway.drop_collection("default")
    assert (
        engine.call("GET", f"/{index}/_stats/indexing").json()["_all"]["total"]["indexing"]["index_total"]
        == before
    )
    assert engine.call("GET", "/edge-gateway*/_settings").json() == {}


def test_changes_in_the_index_show_at_once(engine, home, index):
    with open_gateway(home) as gateway:
        assert {"otters", "marathon"} <= set(found(gateway, "otters marathon"))
        engine.call("DELETE", f"/{index}/_doc/otters")
        engine.call("PUT", f"/{index}/_doc/marathon?refresh=true", json={"head": "Marathon called off"})
        assert [hit.title for hit in gateway.search("otters marathon", mode="keyword").hits] == [
            "Marathon called off"
        ]
        with pytest.raises(NotFoundError):
            gateway.get("otters")


@pytest.mark.parametrize("engine", ["opensearch"], indirect=True)
def test_vectors_are_made_within_a_budget_and_only_once(home, index, monkeypatch):
    encoded, real = [], Encoder.encode_many
    monkeypatch.setattr(
        Encoder, "encode_many", lambda self, texts: (encoded.append(texts), real(self, texts))[1]
    )
    config, counts = (home / "config.toml").read_text(), []
    for budget in (0, 60, 60):
        with open_gateway(home, f"{config}\n[search]\nplain_budget_seconds = {budget}") as gateway:
            assert found(gateway, "bank", mode="smart")
        counts.append(len(encoded))
    assert 0 == counts[0] < counts[1] == counts[2]


def test_a_wrong_field_is_named(engine, home, index):
    arguments = [
        "attach",
        "b",
        "--backend",
        f"elasticsearch+{engine.url}",
        "--index",
        index,
        "--text-field",
        "txet",
    ]
    assert "no field 'txet'" in run(home, *arguments, check=False).stderr


def attach(engine, home, index, *fields):
    backend = ["--backend", f"elasticsearch+{engine.url}", "--index", index]
    return run(home, "attach", "default", *backend, *fields, check=False)


def test_a_sub_field_is_searched_and_its_parent_is_shown(engine, home):
    index, plain = engine.new_prefix(), {"type": "text", "fields": {"plain": {"type": "text"}}}
    properties = {
        "body": plain | {"copy_to": "all"},
        "about": {"properties": {"topic": {"type": "text", "fields": {"raw": {"type": "keyword"}}}}},
        "all": {"type": "text"},
    }
    engine.call("PUT", f"/{index}", json={"mappings": {"properties": properties}}).raise_for_status()
    source = {"body": "Profit rose.", "about": {"topic": "business"}}
    engine.call("PUT", f"/{index}/_doc/a?refresh=true", json=source)
    assert "does not keep the field 'all'" in attach(engine, home, index, "--text-field", "all").stderr
    attach(engine, home, index, "--text-field", "body.plain", "--metadata-field", "about.topic.raw")
    with open_gateway(home) as gateway:
        (hit,) = gateway.search("profit", mode="keyword").hits
        assert (gateway.get("a").text, hit.metadata) == ("Profit rose.", {"about.topic.raw": "business"})


def test_the_longest_query_is_answered_over_several_fields(engine, home):
    words = ["q" + "".join(letters) for letters in product("bcdfghjk", repeat=3)][:500]
    sources = {
        "both": {"a": words[0], "b": "-", "c": words[-1]},
        "first": {"a": words[0]},
        "last": {"b": words[-1]},
        "whole": {"c": " ".join(words[1:-1])},
        "none": {"a": "other"},
    }
    attach(engine, home, engine.fill(sources), *(f"--text-field={name}" for name in "abc"))
    with open_gateway(home) as gateway:
        for mode in ("keyword", "smart"):
            assert set(found(gateway, " ".join(words), mode=mode)) == sources.keys() - {"none"}
        assert found(gateway, f'+"{sources["whole"]["c"]}"') == ["whole"]


def test_in_front_of_kendra(home, kendra):
    for name, article in ARTICLES.items():
        kendra.documents[name] = {"title": article["head"], "text": article["body"]["text"], "labels": {}}
    config = f'{kendra.config("backends.k")}[collections.default]\nbackend = "k"\nscheme = "plain"'
    with open_gateway(home, config) as gateway:
        assert found(gateway, "physician", mode="smart")[0] == "rural-practice"
    assert (kendra.calls, INDEX_ID.encode() in kendra.received) == ({"Query": 1}, True)
