"""S3BD's clustering and compact index on the whole RFCs: python -m benchmarks.shards RFC_TAR"""

import math
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks.corpus import whole_rfcs
from benchmarks.published import index_megabytes, open_home
from edge_gateway.backends.index_server import clustering, counts
from tests.support import collection_of, services_of


def main(archive, folder):
    corpus = list(whole_rfcs(archive))
    with open_home(folder / "all", 'scheme = "s3bd"') as gateway:
        gateway.add(corpus)
        collection, started = collection_of(gateway), time.perf_counter()
        with collection.manifests.job_lease() as lease:
            services_of(gateway).fitter.tend(collection, lease)
        shards = gateway.status().shards
        print(f"{len(corpus):,} RFCs: {len(shards)} shards in {time.perf_counter() - started:.1f} s")
        for shard in shards[:8]:
            print(f"{shard.terms:8,} {', '.join(shard.abstract)}")
        tokens, name = collection.index.hosts_view()
        _, matrix = counts.read(tokens._index(name).searcher())
        for title, alpha in (("with the cap", clustering.ALPHA), ("without", len(shards))):
            sizes = np.bincount(clustering.cluster(matrix, len(shards), alpha)[0])
            print(f"{title}: {len(sizes)} shards, variance {sizes.var():,.0f},", end=" ")
            print(
                f"deviation {math.sqrt(sizes.var()):,.0f}, largest {sizes.max():,} of {sizes.sum():,} terms"
            )
    tenth = corpus[::10]
    megabytes = sum(len(document.text.encode()) for document in tenth) / 1e6
    for scheme in ("s3bd", "s3bd-compact"):
        with open_home(folder / scheme, f'scheme = "{scheme}"') as gateway:
            started = time.perf_counter()
            gateway.add(tenth)
            print(f"{scheme}, every tenth RFC: {time.perf_counter() - started:.0f} s to add,", end=" ")
            print(f"an index of {index_megabytes(gateway) / megabytes:.2%} of {megabytes:.0f} MB")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(sys.argv[1], Path(scratch))
