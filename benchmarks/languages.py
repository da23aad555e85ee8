"""XQuAD beside OpenSearch's analyzers: python -m benchmarks.languages XQUAD_DIR [--keyword]"""

import json
import sys
from pathlib import Path

from benchmarks.plaintext import OPENSEARCH
from edge_gateway.base.home import Home
from edge_gateway.evaluation.relevance.beir import read_judged_set
from edge_gateway.evaluation.relevance.measures import measure
from edge_gateway.evaluation.relevance.run import scratch_gateway

ANALYZERS = {"en": "english", "de": "german", "es": "spanish", "zh": "cjk", "ru": "russian", "ar": "arabic"}
ANALYZERS |= {"el": "greek", "hi": "hindi", "ro": "romanian", "th": "thai", "tr": "turkish", "vi": "standard"}


def score(judged, search):
    return measure({name: search(text) for name, text in judged.queries.items()}, judged.judgments)["ndcg@10"]


def plaintext(judged, analyzer):
    sources = {
        one["_id"]: {"text": f"{one['title']} {one['text']}"} for one in map(json.loads, judged.corpus.open())
    }
    with OPENSEARCH.scratch_prefix() as index:
        OPENSEARCH.bulk(index, sources, {"text": {"type": "text", "analyzer": analyzer}})
        return score(
            judged,
            lambda text: [hit["_id"] for hit in OPENSEARCH.ask(index, {"query": {"match": {"text": text}}})],
        )


def main(folder, *flags):
    english = read_judged_set(Path(folder) / "en")
    for path in sorted(path for path in Path(folder).iterdir() if path.name in ANALYZERS):
        judged = read_judged_set(path)
        figures = {"OpenSearch": plaintext(judged, ANALYZERS[path.name])}
        with scratch_gateway(Home()) as gateway:
            gateway.add_files([judged.corpus])
            figures["keyword"] = score(
                judged, lambda text: [hit.id for hit in gateway.search(text, mode="keyword").hits]
            )
            if "--keyword" not in flags:
                gateway.work()
                for name, asked in (("smart", judged), ("English questions", english)):
                    figures[name] = score(asked, lambda text: [hit.id for hit in gateway.search(text).hits])
        print(path.name, *(f"{name} {value:.3f}" for name, value in figures.items()), sep="  ", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
