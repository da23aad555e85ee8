import subprocess
import sys

import pytest

import edge_gateway
from edge_gateway import Document, Gateway, GatewayError, InputError
from edge_gateway.documents import MAX_METADATA_BYTES
from tests.support import docs, found, open_gateway


def test_a_document_comes_back_as_it_went_in(gateway):
    document = Document(
        id="/a b?#%/ü",
        title="<T>",
        text="téxt\0",
        metadata={"n": 10**30, "l": [1.5, True]},
        allow=frozenset({"g"}),
        filename="f.txt",
        original=b"",
    )
    assert gateway.put(document)
    assert not gateway.put(document)
    assert gateway.get(document.id) == document


@pytest.mark.parametrize(
    ("document", "reason"),
    [
        (Document(id=""), "empty"),
        (Document(id="a\nb"), "control character"),
        (Document(id="x" * 2000), "limit"),
        (Document(id="a", text="\ud800"), "not valid Unicode"),
        (Document(id="a", metadata={"k": object()}), "not JSON"),
        (Document(id="a", metadata={"k": "x" * MAX_METADATA_BYTES}), "limit"),
        (Document(id="a", allow=frozenset({"a,b"})), "no group name"),
        (Document(id="a", allow="staff"), "not one string"),
    ],
)
def test_a_bad_document_is_reported_and_stops_no_other(gateway, document, reason):
    report = gateway.add([document, *docs(good="x")])
    assert (report.indexed, report.failed) == (1, 1)
    assert reason in report.problems[0].reason


@pytest.mark.parametrize(
    "settings",
    [
        {"query": " "},
        {"query": "x" * 5000},
        {"limit": -1},
        {"limit": 5000},
        {"offset": 10_000},
        {"mode": "paper"},
    ],
)
def test_a_bad_search_is_refused(sample, settings):
    with pytest.raises(InputError):
        sample.search(**{"query": "bank", **settings})


def test_filters_match_metadata_exactly(gateway):
    gateway.add(
        Document(id=str(year), text="report", metadata={"year": year, "by": {"names": ["Ann", str(year)]}})
        for year in (2020, 2021)
    )
    gateway.work()
    for mode in ("smart", "keyword"):
        assert found(gateway, "report", mode=mode, filters={"year": "2020", "by.names": "Ann"}) == ["2020"]
        assert found(gateway, "report", mode=mode, filters={"by.names": "ann"}) == []


def test_collections_are_separate(gateway):
    gateway.add(docs(a="alpha"), "one")
    gateway.add(docs(a="beta"), "two")
    assert (found(gateway, "alpha", collection="one"), found(gateway, "alpha", collection="two")) == (
        ["a"],
        [],
    )


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ("shceme = 's3bd'", "unknown field `shceme`"),
        ("[server]\nworkers = 'two'", "server.workers"),
        ("[server", "not valid TOML"),
        ("format = 2", "format 2"),
        ("scheme = 'rot13'", "no scheme 'rot13'"),
        ("backend.url = 'ftp://127.0.0.1'", "cannot use the backend"),
    ],
)
def test_a_bad_configuration_names_what_is_wrong(home, config, message):
    with pytest.raises(GatewayError, match=message):
        open_gateway(home, config).add(docs(a="x"))


def test_missing_models_are_named_but_keyword_search_needs_none(gateway, home, tmp_path, monkeypatch):
    monkeypatch.setenv("EDGE_GATEWAY_CACHE", str(tmp_path / "empty"))
    with Gateway(home) as bare:
        bare.add(docs(a="alpha"))
        assert found(bare, "alpha") == ["a"]
        with pytest.raises(edge_gateway.ModelError, match="edge-gateway setup"):
            bare.search("alpha")


def test_every_export_exists():
    assert all(getattr(edge_gateway, name).__name__ == name for name in edge_gateway.__all__)


def test_searching_imports_no_training_library(sample):
    program = (
        "import sys, edge_gateway; assert edge_gateway.Gateway(sys.argv[1]).search('bank loan').hits;"
        "print([name for name in ('torch', 'gensim', 'nltk', 'sklearn') if name in sys.modules])"
    )
    assert subprocess.check_output([sys.executable, "-c", program, sample._home.path], text=True) == "[]\n"
