import subprocess
import sys

import pytest

import edge_gateway
from edge_gateway import Document, Gateway, GatewayError, InputError
from edge_gateway.base.documents import MAX_METADATA_BYTES
from tests.support import docs, found, open_gateway, services_of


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
        {"sort": "sideways"},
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
    assert (
        subprocess.check_output([sys.executable, "-c", program, services_of(sample).home.path], text=True)
        == "[]\n"
    )


def test_a_program_with_its_own_models_py_and_backends_py_can_use_it(home, tmp_path):
    for name in ("models", "backends"):
        (tmp_path / f"{name}.py").write_text(f"OWN = {name!r}")
    (tmp_path / "note.html").write_text("<html><p>The doctor is in.</p></html>")
    (tmp_path / "program.py").write_text(
        "import sys, models\n"
        "from edge_gateway import Gateway\n"
        "with Gateway(sys.argv[1]) as gateway:\n"
        "    gateway.add_files(['note.html'])\n"
        "    gateway.work()\n"
        "    import backends\n"
        "    print(gateway.search('physician').total, models.OWN, backends.OWN)\n"
    )
    printed = subprocess.check_output([sys.executable, "program.py", home], cwd=tmp_path, text=True)
    assert printed == "1 models backends\n"


def test_an_adapter_gets_the_same_classes_by_the_top_level_names():
    import backends.query
    from backends.protocols import Swap
    from models.errors import ModelError

    assert (Swap, ModelError) == (edge_gateway.Swap, edge_gateway.ModelError)
    assert backends.query.Token is edge_gateway.backends.query.Token
