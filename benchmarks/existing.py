"""A plaintext index alone, and through the gateway: python -m benchmarks.existing BEIR_DIR"""

import sys
import tempfile
import time
from pathlib import Path
from statistics import median

from benchmarks.plaintext import ELASTICSEARCH
from edge_gateway import Gateway
from edge_gateway.evaluation.relevance.beir import read_judged_set
from edge_gateway.evaluation.relevance.measures import measure
from edge_gateway.ingest.json_records import read_lines


def main(folder):
    judged = read_judged_set(Path(folder))
    with judged.corpus.open("rb") as stream:
        corpus = list(read_lines(stream, "corpus", None, None))

    def report(name, search):
        rankings, times = {}, []
        for query, text in judged.queries.items():
            started = time.perf_counter()
            rankings[query] = search(text)
            times.append(1000 * (time.perf_counter() - started))
        score = measure(rankings, judged.judgments)["ndcg@10"]
        print(f"{name:28} nDCG@10 {score:.3f}, median {median(times):.0f} ms", flush=True)

    with ELASTICSEARCH.scratch_prefix() as index, tempfile.TemporaryDirectory() as home:
        ELASTICSEARCH.fill(index, corpus)
        for kind in ("best_fields", "most_fields", "cross_fields"):

            def own(text, kind=kind):
                body = {"query": {"multi_match": {"query": text, "fields": ["title", "text"], "type": kind}}}
                return [
                    hit["_id"]
                    for hit in ELASTICSEARCH.call("POST", f"/{index}/_search", json=body)["hits"]["hits"]
                ]

            report(f"the index, {kind}", own)
        (Path(home) / "config.toml").write_text(
            f'[collections.default]\nscheme = "plain"\nbackend = "elasticsearch+{ELASTICSEARCH.url}"\n'
            f'index = "{index}"\ntitle_field = "title"\ntext_fields = ["text"]'
        )
        with Gateway(home) as gateway:
            gateway.prepare_models(load=True)
            report("gateway, from a cold cache", lambda text: [hit.id for hit in gateway.search(text).hits])
            gateway.work()
            report("gateway, warm", lambda text: [hit.id for hit in gateway.search(text).hits])


if __name__ == "__main__":
    main(sys.argv[1])
