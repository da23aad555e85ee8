"""Both schemes on Elasticsearch, beside plaintext: python -m benchmarks.cluster RFC_TAR [PASSAGES]"""

import sys
import tempfile
import time
from contextlib import ExitStack
from functools import partial
from itertools import islice
from pathlib import Path

from benchmarks.corpus import passages, queries
from benchmarks.plaintext import ELASTICSEARCH, race
from edge_gateway import Gateway
from tests.support import collection_of


def hits(gateway, text):
    return gateway.search(text, mode="keyword").hits


def main(archive, count=200_000):
    corpus = list(islice(passages(archive), int(count)))
    with (
        ELASTICSEARCH.scratch_prefix() as prefix,
        tempfile.TemporaryDirectory() as folder,
        ExitStack() as stack,
    ):
        seconds = {"plain": ELASTICSEARCH.fill(f"{prefix}-plain", corpus)}
        runners = {"plain": partial(ELASTICSEARCH.search, f"{prefix}-plain")}
        for scheme in ("s3bd", "sealed"):
            (home := Path(folder) / scheme).mkdir()
            table = f'url = "elasticsearch+{ELASTICSEARCH.url}"\nindex_prefix = "{prefix}-{scheme}"'
            (home / "config.toml").write_text(f'scheme = "{scheme}"\n[backend]\n{table}')
            gateway, started = stack.enter_context(Gateway(home)), time.perf_counter()
            gateway.add(corpus)
            collection = collection_of(gateway)
            collection.index.maintain()
            seconds[scheme], runners[scheme] = time.perf_counter() - started, partial(hits, gateway)
            # What the job runner would clear up, without its hour of making vectors.
            collection.journal.finish(list(collection.journal.entries()))
            collection.word_lists.merge(None)
        time.sleep(31)  # Merged pages are purged after half a minute.
        collection.index.maintain()
        sizes = {name: ELASTICSEARCH.megabytes(f"{prefix}-{name}*") for name in runners}
        for name, (middle, high) in race(runners, queries(corpus, 1500), 1000).items():
            parts = " + ".join(f"{size:.0f}" for size in sizes[name].values())
            print(f"{name:7} {len(corpus) / seconds[name]:6,.0f} adds/s,", end=" ")
            print(f"median {middle:.1f} ms, 95th {high:.1f} ms,", end=" ")
            print(f"{sum(sizes[name].values()):.0f} MB ({parts})")


if __name__ == "__main__":
    main(*sys.argv[1:])
