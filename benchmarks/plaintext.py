"""Ordinary, unencrypted indexes on the engines that the test variables name, and a race between systems."""

import json
import os
import time
from contextlib import contextmanager
from dataclasses import dataclass
from statistics import median, quantiles

import requests

session = requests.Session()
session.trust_env = False

TEXT_FIELDS = {name: {"type": "text"} for name in ("title", "text")}
_BULK_BYTES = 5 << 20


@dataclass(frozen=True)
class Engine:
    """Anything that speaks the Elasticsearch API, and so the gateway too."""

    name: str
    url: str
    token: str = ""

    def call(self, method, path, headers=None, **settings):
        own = {"Authorization": f"Bearer {self.token}", "X-Edge-Gateway-Meaning": "off"} if self.token else {}
        response = session.request(
            method, self.url + path, headers=own | (headers or {}), timeout=1800, **settings
        )
        response.raise_for_status()
        return response.json()

    @contextmanager
    def scratch_prefix(self):
        if not self.url:
            raise SystemExit(f"Set EDGE_GATEWAY_TEST_{self.name.upper()} to a cluster for scratch indexes.")
        prefix = f"bench-{os.urandom(4).hex()}"
        try:
            yield prefix
        finally:
            for index in self.call("GET", f"/{prefix}*/_settings"):
                self.call("DELETE", f"/{index}")

    def fill(self, index, corpus):
        return self.bulk(
            index, {one.id: {"title": one.title, "text": one.text} for one in corpus}, TEXT_FIELDS
        )

    def bulk(self, index, sources, fields):
        """Seconds until all is searchable, with the standard analyzer and one shard."""
        bodies = [[]]
        size = 0
        for name, source in sources.items():
            if size > _BULK_BYTES:
                bodies.append([])
                size = 0
            bodies[-1] += [json.dumps({"index": {"_id": name}}), json.dumps(source)]
            size += len(bodies[-1][-1])
        encoded = ["\n".join([*lines, ""]).encode() for lines in bodies]
        definition = {"settings": {"number_of_replicas": 0}, "mappings": {"properties": fields}}
        self.call("PUT", f"/{index}", json=definition)
        started = time.perf_counter()
        for data in encoded:
            headers = {"Content-Type": "application/x-ndjson"}
            assert not self.call("POST", f"/{index}/_bulk", headers, data=data)["errors"]
        self.call("POST", f"/{index}/_refresh")
        return time.perf_counter() - started

    def ask(self, index, body):
        return self.call("POST", f"/{index}/_search", json=body)["hits"]["hits"]

    def search(self, index, text):
        """Ten hits with highlights."""
        body = {
            "query": {"match": {"text": text}},
            "_source": ["title"],
            "highlight": {"fields": {"text": {}}},
        }
        return self.ask(index, body)

    def megabytes(self, pattern):
        """Merged and flushed, so that it does not depend on when the cluster last tidied up."""
        for step in ("_flush", "_forcemerge?max_num_segments=1", "_refresh", "_flush?force=true"):
            self.call("POST", f"/{pattern}/{step}")
        stats = self.call("GET", f"/{pattern}/_stats/store")["indices"]
        return {name: one["primaries"]["store"]["size_in_bytes"] / 1e6 for name, one in stats.items()}


ELASTICSEARCH, OPENSEARCH = ENGINES = [
    Engine(name, os.environ.get(f"EDGE_GATEWAY_TEST_{name.upper()}", ""))
    for name in ("Elasticsearch", "OpenSearch")
]


def race(runners, texts, warming):
    """The median and 95th percentile of each, in milliseconds. They take turns on every query."""
    times = {name: [] for name in runners}
    for text in texts:
        for name, run in runners.items():
            started = time.perf_counter()
            assert run(text)
            times[name].append(1000 * (time.perf_counter() - started))
    return {
        name: (median(spent[warming:]), quantiles(spent[warming:], n=20)[-1]) for name, spent in times.items()
    }
