"""`sealed` beside `s3bd`, each through an index server of its own: python -m benchmarks.schemes RFC_TAR

The corpus is the RFCs cut into runs of 150 words. A query is three words from a random passage, and none
is repeated. The schemes take turns on each query, for ten hits with snippets.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager
from itertools import islice
from pathlib import Path
from statistics import median, quantiles

from benchmarks.corpus import passages, queries
from edge_gateway import Gateway
from edge_gateway.index.sealed.pages import PAGE_BYTES
from edge_gateway.models.encoder import Encoder
from tests.support import collection_of

SCHEMES = ("s3bd", "sealed")


@contextmanager
def index_server(data):
    command = [sys.executable, "-m", "edge_gateway", "index-server", "--data", data, "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process.stdout.readline().split()[-1]
        finally:
            process.terminate()


def open_home(home, scheme, url, cache):
    home.mkdir(exist_ok=True)
    (home / "config.toml").write_text(
        f'scheme = "{scheme}"\nbackend.url = "{url}"\nsearch.cache_megabytes = {cache}'
    )
    return Gateway(home)


def load(gateway, corpus):
    """Seconds until all is searchable by keyword, and merged."""
    started = time.perf_counter()
    gateway.add(corpus)
    collection_of(gateway).index.maintain()
    return time.perf_counter() - started


def race(gateways, texts, mode, title):
    rows = {name: [] for name in gateways}
    for text in texts:
        for name, gateway in gateways.items():
            started = time.perf_counter()
            results = gateway.search(text, mode=mode)
            rows[name].append((1000 * (time.perf_counter() - started), [hit.score for hit in results.hits]))
    for name, timed in rows.items():
        times = [spent for spent, _ in timed]
        print(f"{title:24} {name:8} median {median(times):.2f} ms, 95th {quantiles(times, n=20)[-1]:.2f} ms")
    if mode == "keyword":
        pairs = zip(*([scores for _, scores in timed] for timed in rows.values()), strict=True)
        same = sum(all(abs(a - b) <= 1e-3 * a for a, b in zip(*pair, strict=True)) for pair in pairs)
        print(f"{title:24} the same ten scores for {same} of {len(texts)} queries")


def traffic(gateway, texts, mode):
    trips, sizes = [], []
    for text in texts:
        calls = gateway.search(text, mode=mode, explain=True).explain.sent
        trips.append(len(calls))
        sizes.append(sum("/p/" in label for call in calls for label in call.arguments[0]) * PAGE_BYTES / 1024)
    print(f"{mode}, cold: at most {max(trips)} round trips, median {median(sizes):.0f} KiB of index pages")


def compare(folder, corpus, modes):
    warming, timed = (texts := queries(corpus, 2500))[:2000], texts[2000:]
    with ExitStack() as stack:
        warm, cold = {}, {}
        for scheme in SCHEMES:
            url = stack.enter_context(index_server(folder / f"{scheme}-server"))
            warm[scheme] = stack.enter_context(open_home(folder / scheme, scheme, url, 64))
            print(f"{scheme}: added {len(corpus) / load(warm[scheme], corpus):,.0f} passages a second")
            if "smart" in modes:
                warm[scheme].work()
            cold[scheme] = stack.enter_context(open_home(folder / scheme, scheme, url, 0))
        for mode in modes:
            for gateway in (*warm.values(), *cold.values()):
                for text in warming[: 2000 if mode == "keyword" else 300]:
                    gateway.search(text, mode=mode)
            race(warm, timed[:250], mode, f"{mode}, warm cache")
            race(cold, timed[250:], mode, f"{mode}, no cache")
            traffic(cold["sealed"], timed[250:], mode)


def single_writes(folder, corpus):
    with (
        index_server(folder / "singly-server") as url,
        open_home(folder / "singly", "sealed", url, 64) as singly,
    ):
        started = time.perf_counter()
        for document in corpus:
            singly.put(document)
        print(f"sealed: {len(corpus) / (time.perf_counter() - started):,.0f} single writes a second")
        with (
            index_server(folder / "bulk-server") as other,
            open_home(folder / "bulk", "sealed", other, 64) as bulk,
        ):
            load(bulk, corpus)
            texts = queries(corpus, 1000)
            race({"bulk": bulk, "singly": singly}, texts[:500], "keyword", "before the job runner")
            load(singly, [])
            race({"bulk": bulk, "singly": singly}, texts[500:], "keyword", "after its merge")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("archive", type=Path)
    parser.add_argument("--passages", type=int, default=200_000)
    parser.add_argument(
        "--smart", action="store_true", help="make the vectors, which is slow, and time smart mode"
    )
    parser.add_argument("--singly", action="store_true", help="compare single writes with one bulk load")
    options = parser.parse_args()
    os.environ["EDGE_GATEWAY_BACKEND_TOKEN"] = os.urandom(16).hex()
    corpus = list(islice(passages(options.archive), options.passages))
    encode, remembered = Encoder.encode, {}

    def encode_passage_once(self, text):
        """Both schemes need the same passage vectors. A query's is always worked out."""
        if len(text) < 200:
            return encode(self, text)
        if text not in remembered:
            remembered[text] = encode(self, text)
        return remembered[text]

    Encoder.encode = encode_passage_once
    with tempfile.TemporaryDirectory() as folder:
        if options.singly:
            single_writes(Path(folder), corpus)
        else:
            compare(Path(folder), corpus, ["smart"] if options.smart else ["keyword"])


if __name__ == "__main__":
    main()
