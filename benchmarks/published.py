"""The table of all schemes: python -m benchmarks.published DATA_DIR [relevance | speed]

DATA_DIR holds the three judged sets and rfc.tar.xz. All run on the embedded backend.
"""

import shutil
import sys
import tempfile
import time
from functools import partial
from itertools import islice
from pathlib import Path
from statistics import median

from benchmarks.corpus import passages, queries
from benchmarks.plaintext import race
from edge_gateway import Gateway
from edge_gateway.admin.migration.commands import migrate
from edge_gateway.evaluation.leakage.inventory import take_inventory
from edge_gateway.evaluation.relevance.beir import read_judged_set
from edge_gateway.evaluation.relevance.measures import measure
from edge_gateway.index.schemes import SCHEMES
from tests.support import collection_of, services_of


def open_home(folder, config=""):
    folder.mkdir(exist_ok=True)
    (folder / "config.toml").write_text(config)
    return Gateway(folder)


def index_megabytes(gateway):
    """Tokens, vectors, index pages and the fitted space. Not the sealed documents, nor concept tokens."""
    backend, holdings = (
        services_of(gateway).home.embedded_backend,
        take_inventory(collection_of(gateway).vault),
    )
    files = [*backend.glob("tokens/*-0/*"), *backend.glob("vectors/*.sqlite")]
    sealed = sum(one.bytes for one in holdings if one.kind in ("index pages", "vector spaces"))
    return (sealed + sum(file.stat().st_size for file in files)) / 1e6


def judge(gateways, judged, mode):
    """They take turns on each query."""
    rankings, times = ({name: {} for name in gateways} for _ in range(2))
    for number, (query, text) in enumerate(judged.queries.items()):
        for name in sorted(gateways, reverse=number % 2):
            started = time.perf_counter()
            rankings[name][query] = [hit.id for hit in gateways[name].search(text, mode=mode).hits]
            times[name][query] = 1000 * (time.perf_counter() - started)
    for name in gateways:
        score = measure(rankings[name], judged.judgments)["ndcg@10"]
        print(
            f"  {name:13} {mode:8} nDCG@10 {score:.3f}, median {median(times[name].values()):.1f} ms",
            flush=True,
        )


def relevance(data, folder):
    """The passages' vectors are made once, and migrate to each scheme."""
    for name in ("cranfield", "cisi", "scifact"):
        print(name)
        judged = read_judged_set(data / name)
        with open_home(folder / name) as gateway:
            gateway.add_files([judged.corpus])
            gateway.work()
        for scheme in SCHEMES:
            with open_home(home := shutil.copytree(folder / name, folder / f"{name}-{scheme}")) as gateway:
                if scheme != "sealed":
                    migrate(services_of(gateway), "default", scheme=scheme)
                judge({scheme: gateway}, judged, "keyword")
                with open_home(home, "shards.prune = true") as pruning:
                    judge(
                        {scheme: gateway} | ({"s3bd, pruned": pruning} if scheme == "s3bd" else {}),
                        judged,
                        "smart",
                    )


def speed(data, folder):
    corpus, gateways = list(islice(passages(data / "rfc.tar.xz"), 20_000)), {}
    for scheme in SCHEMES:
        gateways[scheme] = gateway = open_home(folder / scheme, f'scheme = "{scheme}"')
        started = time.perf_counter()
        gateway.add(corpus)
        (collection := collection_of(gateway)).index.maintain()
        with collection.manifests.job_lease() as lease:
            services_of(gateway).fitter.tend(collection, lease)
        print(f"{scheme:13} added and fitted in {time.perf_counter() - started:.0f} s", flush=True)
    time.sleep(31)  # Merged pages are purged after half a minute.
    texts = queries(corpus, 700)
    runners = {name: partial(one.search, mode="keyword") for name, one in gateways.items()}
    for name, (middle, high) in race(runners, texts, 400).items():
        collection_of(gateways[name]).index.maintain()
        print(
            f"{name:13} median {middle:.1f} ms, 95th {high:.1f} ms, {index_megabytes(gateways[name]):.1f} MB"
        )
    early_stop(gateways["mts"], texts[:200])


def early_stop(gateway, texts):
    collection, host = collection_of(gateway), services_of(gateway).registry.backend("embedded").vectors
    fit = collection.index.current_fit()
    trapdoors = [fit.trapdoor(dict.fromkeys(collection.analyzer.content_terms(text), 1))[0] for text in texts]
    for limit in (10, 100, 20_000):
        scored = median(host.search(fit.name, probes, limit).scored for probes in trapdoors)
        print(f"mts: the best {limit:,} take a median of {scored:,.0f} inner products")


if __name__ == "__main__":
    for part in (relevance, speed):
        if sys.argv[2:] in ([], [part.__name__]):
            with tempfile.TemporaryDirectory() as scratch:
                part(Path(sys.argv[1]), Path(scratch))
