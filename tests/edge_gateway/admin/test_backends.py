"""The gateway on each kind of backend, and how backends are configured and checked."""

import json
import os
import subprocess
import sys

import pytest

from edge_gateway import Document
from edge_gateway.backends.errors import BackendError
from edge_gateway.base.errors import ConfigError
from edge_gateway.vault import catalogue
from tests.edge_gateway.elastic.client import Proxy
from tests.support import SAMPLE, SCHEMES, docs, found, open_gateway, run, services_of

QUERIES = ("river bank", '"cup tie" OR hospit*', "record -sport folder:business", "police thieves bank loan")
ENGINES = {"elasticsearch": "cluster", "opensearch": "opensearch"}


@pytest.fixture(params=[*(f"{scheme} on {kind}" for scheme in SCHEMES for kind in ENGINES), "sealed on s3"])
def config(request):
    scheme, _, kind = request.param.split()
    if kind == "s3":
        endpoint = request.getfixturevalue("s3")
        table = f'[backend]\nurl = "s3://bucket/{os.urandom(4).hex()}"\nendpoint_url = "{endpoint}"'
    else:
        table = request.getfixturevalue(ENGINES[kind]).config(shards=3)
    return f'scheme = "{scheme}"\n{table}'


def test_it_ranks_as_the_index_server_does_and_leaves_nothing_when_dropped(home, tmp_path, config):
    with open_gateway(home, config) as gateway, open_gateway(tmp_path / "embedded") as embedded:
        for one in (gateway, embedded):
            one.add_files([SAMPLE])
        for query in QUERIES:
            here, there = (
                {hit.id: hit.score for hit in one.search(query, mode="keyword").hits}
                for one in (gateway, embedded)
            )
            assert here == pytest.approx(there, rel=1e-4)
            assert here
        gateway.work()
        assert found(gateway, "physician", mode="smart")[0].endswith("rural-practice.txt")
        gateway.put(Document(id="a", text="walrus", original=os.urandom(300_000)))
        gateway.add(docs(a="narwhal"))
        assert (found(gateway, "walrus"), gateway.remove(["a"]), found(gateway, "narwhal")) == ([], ["a"], [])
        assert run(home, "backends", "check").stdout.count("ok ") >= 2
        gateway.drop_collection("default")
        left = (
            services_of(gateway).registry.backend(services_of(gateway).home.config.backend.url).blobs.list("")
        )
        assert ([listed.label for listed in left], gateway.collections()) == ([catalogue.LABEL], [])
    assert not (home / "backend").exists()


def test_a_cluster_that_has_lost_its_records_takes_no_write_and_fails_a_check(home, engine, scheme):
    with open_gateway(home, f'scheme = "{scheme}"\n{engine.config()}') as gateway:
        index = f"{services_of(gateway).home.config.backend.index_prefix}-blobs"
        run(home, "backends", "check")
        assert engine.call("GET", f"/{index.removesuffix('blobs')}*").json() == {}
        gateway.add(docs(a="walrus"))
        engine.call("DELETE", f"/{index}")
        for call in (lambda: found(gateway, "walrus"), lambda: gateway.add(docs(b="narwhal"))):
            with pytest.raises(BackendError, match=index):
                call()
    check = run(home, "backends", "check", check=False)
    assert (check.returncode, index in check.stdout) == (1, True)
    assert run(home, "add", SAMPLE, check=False).returncode == 1
    assert engine.call("HEAD", f"/{index}").status_code == 404


def test_kendra_can_keep_its_records_on_a_cluster(home, kendra, opensearch):
    with open_gateway(home, f'{kendra.config()}records = "c"\n{opensearch.config("backends.c")}') as gateway:
        run(home, "backends", "check")
        gateway.add(docs(a="walrus"))
        assert gateway.get("a").text == "walrus"


@pytest.mark.parametrize("options", [{}, {"operator": "and"}, {"minimum_should_match": 250}])
def test_the_longest_match_is_answered_on_a_cluster(home, engine, options):
    words = [f"w{number}x" for number in range(500)]
    with open_gateway(home, f'scheme = "s3bd"\n{engine.config()}') as gateway:
        es = Proxy(gateway)
        sources = {"all": words, "half": words[::2], "last": words[-1:], "none": ["other"]}
        es.fill("log", {name: {"text": " ".join(some)} for name, some in sources.items()})
        expected = (
            ["all"] if "operator" in options else ["all", "half"] if options else ["all", "half", "last"]
        )
        assert es.find("log", {"match": {"text": {"query": " ".join(words)} | options}}) == expected


def test_a_backend_refuses_a_scheme_that_it_cannot_run(home, s3, monkeypatch):
    monkeypatch.setenv("AWS_ENDPOINT_URL", s3)
    assert (
        "--scheme sealed"
        in run(home, "init", "--backend", "s3://bucket/x", "--scheme", "s3bd", check=False).stderr
    )


def test_a_check_names_each_fault_and_prints_no_secret(home, s3, kendra, monkeypatch):
    monkeypatch.setenv("PASS", "hunter2")
    tables = f"""
        [backends.down]
        url = "elasticsearch+{kendra.url}"
        username = "u"
        password = {{ env = "PASS" }}
        [backends.unset]
        url = "elasticsearch+{kendra.url}"
        token = {{ file = "absent" }}
        [backends.bucketless]
        url = "s3://absent"
        endpoint_url = "{s3}"
        {kendra.config("backends.fine")}"""
    open_gateway(home, tables).close()
    result = run(home, "backends", "check", "--json", check=False)
    problems = {item["backend"]: item["problem"] for item in json.loads(result.stdout) if item["problem"]}
    assert (result.returncode, set(problems)) == (1, {"down", "unset", "bucketless"})
    assert "cannot be read from absent" in problems["unset"]
    assert "Make the bucket" in problems["bucketless"]
    assert "hunter2" not in result.stdout + result.stderr


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ('[backends.a]\nurl = "s3://b"\n[backends.es]\nurl = "s3://b"\nshards = 0', r"backends\.es\.shards"),
        ('[backends.es]\nurl = "s3://b"\nshard = 1', r"`shard`.*backends\.es"),
        ('[backends.es]\nurl = "s3://b"\ntoken = "hunter2"', r"backends\.es\.token.*env ="),
        (
            '[backends.es]\nurl = "elasticsearch+https://u:hunter2@h"',
            r"`url` takes no credentials.*backends\.es",
        ),
        ('[collections.c]\nbackend = "typo"', r"collections\.c\.backend"),
    ],
)
def test_a_fault_in_the_configuration_names_its_key(home, table, message):
    with pytest.raises(ConfigError, match=message) as refusal:
        open_gateway(home, table)
    assert "hunter2" not in str(refusal.value)


def test_without_boto3_the_install_command_is_given(home):
    program = "import sys; sys.modules['boto3'] = None; from edge_gateway.cli import main; main()"
    command = [sys.executable, "-c", program, "--home", home, "backends", "check", "s3://bucket"]
    assert "pip install boto3" in subprocess.run(command, capture_output=True, text=True).stdout


def test_another_package_adds_an_adapter_through_an_entry_point(home, tmp_path, monkeypatch):
    (info := tmp_path / "memory_store-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: memory-store\nVersion: 1")
    (info / "entry_points.txt").write_text("[edge_gateway.backends]\nmemory = memory_store:Store")
    (tmp_path / "memory_store.py").write_text("""
from hashlib import sha256
from edge_gateway import Listed

class Store:
    tokens = None
    def __init__(self, settings):
        self.blobs, self.held = self, {}
        Store.seen = settings.options, self.held
    def put(self, blobs): self.held.update(blobs)
    def get(self, labels): return [self.held.get(label) for label in labels]
    def delete(self, labels): [self.held.pop(label, None) for label in labels]
    def swap(self, swaps):
        for one in swaps:
            if one.expected == (sha256(self.held[one.label]).digest() if one.label in self.held else None):
                self.held[one.label] = one.value
        return [self.held.get(one.label) == one.value for one in swaps]
    def list(self, prefix, after="", limit=1000):
        labels = sorted(label for label in self.held if label.startswith(prefix) and label > after)
        return [Listed(label, len(self.held[label])) for label in labels[:limit]]
    def close(self): pass
""")
    monkeypatch.syspath_prepend(tmp_path)
    with open_gateway(home, '[backend]\nurl = "memory://here"\noptions.colour = "red"') as gateway:
        gateway.add(docs(a="walrus"))
        assert found(gateway, "walrus") == ["a"]
    options, held = sys.modules["memory_store"].Store.seen
    assert (options, len(held) > 3) == ({"colour": "red"}, True)
