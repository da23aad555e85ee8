"""The gateway beside plaintext OpenSearch and Elasticsearch: python -m benchmarks.speed RFC_TAR [PART]...

All are called over HTTP, and take turns on the same queries, none repeated. The gateway has the default
scheme, on the embedded backend. Each ratio is to the better of the two engines.
"""

import argparse
import json
import tempfile
import time
from contextlib import ExitStack, contextmanager
from functools import cache, partial
from itertools import islice
from pathlib import Path
from statistics import median
from unittest import mock

import numpy as np

from benchmarks import corpus as corpora
from benchmarks import driving
from benchmarks.plaintext import ENGINES, race
from edge_gateway import Gateway
from edge_gateway.base.home import Home
from edge_gateway.models.encoder import Encoder, unit
from edge_gateway.models.words import content_words
from tests.support import collection_of

_TIMED = 500


@cache
def passages(archive, count):
    return list(islice(corpora.passages(archive), count))


def report(measure, figures, unit, best=min):
    """`figures` has a number for each engine, and last the gateway's."""
    *others, own = figures.values()
    listed = ", ".join(f"{name} {value:,.{int(value < 100)}f}" for name, value in figures.items())
    print(f"  {measure}, {unit}: {listed}. Ratio {own / best(others):.2f}", flush=True)


def report_race(measure, runners, queries, warming):
    results = race(runners, queries[: warming + _TIMED], warming)
    report(measure, {name: middle for name, (middle, _) in results.items()}, "median ms")
    report(measure, {name: high for name, (_, high) in results.items()}, "95th percentile ms")


@contextmanager
def plaintext_indexes():
    with ExitStack() as stack:
        yield {engine: stack.enter_context(engine.scratch_prefix()) for engine in ENGINES}


def merge_and_purge(home):
    """What the job runner does to the index, without what it does for search by meaning."""
    with Gateway(home) as gateway:
        collection_of(gateway).index.maintain(purges=True)


def searches(home, corpus, indexes, mode, warming):
    texts = corpora.queries(corpus, warming + _TIMED + 1200)
    with driving.serving(home) as server:
        for text in texts[-5:] if mode == "smart" else ():  # So that there is an interest to apply.
            found = server.call("GET", "/search", params={"q": text})
            opened = {"search_id": found["search_id"], "id": found["hits"][0]["id"], "dwell_seconds": 30}
            server.call("POST", "/feedback", json=opened)
        runners = {engine.name: partial(engine.search, index) for engine, index in indexes.items()}
        runners["gateway"] = partial(server.search, mode)
        report_race(f"{mode} search", runners, texts, warming)
        rates = {
            name: driving.rate(runner, texts[warming + _TIMED : -5], 4) for name, runner in runners.items()
        }
        report("from four clients", rates, "a second", max)
        for phrase in ("the of", "of the", "to the", "in the") if mode == "keyword" else ():
            started = time.perf_counter()
            server.search("keyword", f'"{phrase}"')
            print(f'  the phrase "{phrase}": {1000 * (time.perf_counter() - started):,.0f} ms')
        print(f"  a worker's peak: {server.workers_megabytes():.0f} MB")
    seconds = median(driving.run(home, "search", text, "--mode", mode)[1] for text in texts[:5])
    print(f"  `search` from a cold start: {seconds:.2f} s", flush=True)


def keyword(home, corpus, warming=2000):
    with plaintext_indexes() as indexes:
        seconds = {}
        for engine, index in indexes.items():
            engine.fill(f"{index}-warming", corpus[: len(corpus) // 10])
            seconds[engine.name] = engine.fill(index, corpus)
        driving.make_home(home)
        seconds["gateway"], megabytes = driving.add(home, corpus)
        report("adding", {name: len(corpus) / spent for name, spent in seconds.items()}, "a second", max)
        print(f"  adding took {seconds['gateway']:.1f} s and {megabytes:.0f} MB")
        merge_and_purge(home)
        sizes = {engine.name: engine.megabytes(index)[index] for engine, index in indexes.items()}
        report("storage", sizes | {"gateway": driving.stored_megabytes(home)}, "MB")
        with Home(home).lock("daemon"):  # It keeps the job runner from starting.
            searches(home, corpus, indexes, "keyword", warming)


def apps(home, corpus):
    sources = corpora.app_sources(corpus)
    driving.make_home(home)
    with plaintext_indexes() as indexes, driving.serving(home) as server:
        indexes[server.es] = "app"
        rates = {}
        for engine, index in indexes.items():
            engine.bulk(f"{index}-warming", dict(islice(sources.items(), 10_000)), corpora.APP_FIELDS)
            rates[engine.name] = len(sources) / engine.bulk(index, sources, corpora.APP_FIELDS)
        report("_bulk", rates, "a second", max)
        driving.run(home, "work")
        for engine, index in islice(indexes.items(), len(ENGINES)):
            engine.megabytes(index)  # It merges them, as `work` has the gateway's.
        ranges = corpora.price_ranges(2 * (1000 + _TIMED))
        facet = {"aggs": {"by": {"terms": {"field": "category"}}}}
        bodies = {
            "a phrase": [{"query": {"match_phrase": {"text": one}}} for one in corpora.phrases(corpus, 1500)],
            "a range with a sort": [{"query": one, "sort": {"day": "desc"}} for one in ranges[::2]],
            "a range with a facet": [{"query": one, **facet} for one in ranges[1::2]],
        }
        for measure, queries in bodies.items():
            runners = {engine.name: partial(engine.ask, index) for engine, index in indexes.items()}
            report_race(measure, runners, queries, 1000)
        singles = list(islice(sources.values(), 4200))
        rates = {
            one.name: driving.rate(partial(_put, one, index), singles, 16) for one, index in indexes.items()
        }
        report("single writes from 16 clients", rates, "a second", max)


def _put(engine, index, source):
    engine.call("POST", f"/{index}/_doc", json=source)


def vectors(home, corpus):
    """An app's own. They are random, which is the worst case for a search that rules some out early."""
    points = unit(np.random.default_rng(1).normal(size=(len(corpus) + 2 * _TIMED, 384))).astype(np.float32)
    stored, asked = points[: len(corpus)], points[len(corpus) :]
    driving.make_home(home)
    with driving.serving(home) as server:
        fields = {"text": {"type": "text"}, "vector": {"type": "dense_vector", "dims": 384}}
        server.es.call("PUT", "/app", json={"mappings": {"properties": fields}})
        for start in range(0, len(corpus), 2000):
            lines = (
                json.dumps({"index": {"_id": n}})
                + "\n"
                + json.dumps({"text": one.text, "vector": stored[n].tolist()})
                for n, one in enumerate(corpus[start : start + 2000], start)
            )
            kind = {"Content-Type": "application/x-ndjson"}
            server.es.call("POST", "/app/_bulk", data="\n".join(lines) + "\n", headers=kind)
        driving.run(home, "work")
        texts, found = corpora.queries(corpus, len(asked)), {}

        def nearest(number):
            knn = {"field": "vector", "query_vector": asked[number].tolist(), "k": 10}
            found[number] = server.es.ask("app", {"knn": knn, "_source": ["text"]})
            return found[number]

        def by_words(number):
            return server.es.ask("app", {"query": {"match": {"text": texts[number]}}, "_source": ["text"]})

        report_race("ten hits", {"keyword": by_words, "knn": nearest}, range(len(asked)), _TIMED)
        shares = [
            np.isin([int(hit["_id"]) for hit in hits], (stored @ asked[n]).argsort()[-10:]).sum() / 10
            for n, hits in found.items()
        ]
        print(f"  recall at ten: {np.mean(shares):.3f}. A worker's peak: {server.workers_megabytes():.0f} MB")


def smart(home, corpus, *, with_stand_in=False):
    driving.make_home(home, with_vectors=True)
    driving.add(home, corpus)
    if with_stand_in:
        with Gateway(home) as gateway, mock.patch.object(Encoder, "encode_many", _mean_of_words()):
            gateway.work()
    else:
        seconds, megabytes = driving.measured(home, "work")
        print(f"  background work: {len(corpus) / seconds:.0f} passages a second, {megabytes:.0f} MB")
    merge_and_purge(home)
    print(f"  stored with vectors: {driving.stored_megabytes(home):.0f} MB", flush=True)
    with plaintext_indexes() as indexes:
        for engine, index in indexes.items():
            engine.fill(index, corpus)
        searches(home, corpus, indexes, "smart", 1000)


def _mean_of_words():
    """A stand-in for the encoder's hours on so many passages: the mean of its vectors for their words."""
    known = {}

    def encode_many(encoder, texts):
        words = [[word for word in content_words(text) if word.isalpha()] or ["none"] for text in texts]
        if new := list({word for own in words for word in own} - known.keys()):
            known.update(zip(new, encoder.encode_words(new), strict=True))
        return unit(np.array([np.add.reduce(list(map(known.__getitem__, own))) for own in words]))

    return encode_many


def scale(home, corpus, sizes):
    """The gateway alone, at the corpus's size and at a multiple of that."""
    texts = corpora.queries(corpus, 1000 + _TIMED)
    for times in sizes:
        driving.make_home(own := home / str(times))
        seconds, megabytes = driving.add(own, corpora.repeated(corpus, times))
        print(
            f"  {times * len(corpus):,} passages: added in {seconds:.0f} s, with {megabytes:.0f} MB",
            flush=True,
        )
        merge_and_purge(own)
        with Home(own).lock("daemon"), driving.serving(own) as server:
            ((middle, high),) = race({"": partial(server.search, "keyword")}, texts, 1000).values()
            print(f"    keyword search: {middle:.1f} ms, 95th percentile {high:.1f} ms")
            print(f"    a worker's peak: {server.workers_megabytes():.0f} MB", flush=True)
        print(f"    stored: {driving.stored_megabytes(own):,.0f} MB")


def main():
    parts = {
        "keyword": lambda home, tar: keyword(home, passages(tar, 200_000)),
        "apps": lambda home, tar: apps(home, passages(tar, 100_000)),
        "vectors": lambda home, tar: vectors(home, passages(tar, 100_000)),
        "whole": lambda home, tar: keyword(home, list(corpora.whole_rfcs(tar)), warming=500),
        "smart": lambda home, tar: smart(home, passages(tar, 20_000), with_stand_in=given.stand_in),
        "smart-200000": lambda home, tar: smart(home, passages(tar, 200_000), with_stand_in=True),
        "scale": lambda home, tar: scale(home, passages(tar, 200_000), given.times),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("archive", type=Path)
    parser.add_argument("parts", nargs="*", help=f"Of: {', '.join(parts)}. Default: all.")
    parser.add_argument("--keep", type=Path, help="Leave the homes in this folder.")
    parser.add_argument("--times", type=int, nargs="+", default=[1, 10], help="The multiples for `scale`.")
    parser.add_argument("--stand-in", action="store_true", help="Make the vectors of `smart` the quick way.")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for name in given.parts or parts:
            print(name, flush=True)
            parts[name]((given.keep or Path(scratch)) / name, given.archive)


if __name__ == "__main__":
    main()
