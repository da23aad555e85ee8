"""The SSE-S paper's examples, alone and among other text: python -m benchmarks.concepts PAPER OTHER_TEXT"""

import re
import sys
import tempfile
from pathlib import Path

from benchmarks.published import open_home
from edge_gateway import Document
from tests.support import collection_of

EXAMPLES = {
    "Ancient Artifacts Found": "shipwreck salvaging treasure",
    "Olympic News in Brief": "Estonia economy",
}


def main(paper, others, folder):
    lines = Path(paper).read_text().replace("**", "").splitlines()
    texts = {title: next(line for line in lines if re.match(rf"{title}\. ", line)) for title in EXAMPLES}
    with open_home(folder, 'scheme = "sse-s"\nmodels.encoder = "off"') as gateway:
        gateway.add(Document(id=title, text=text) for title, text in texts.items())
        for setting in ("alone", "among others"):
            if setting != "alone":
                gateway.add_files([others])
            gateway.work()
            collection = collection_of(gateway)
            space, analyze = collection.index.current_fit().space, collection.analyzer.analyze
            for title, query in EXAMPLES.items():
                shared = (
                    space.document(analyze(texts[title]).counts)[0] * space.query(analyze(query).counts)[0]
                )
                hits = [hit.id for hit in gateway.search(query, mode="keyword", limit=1000).hits]
                rank = hits.index(title) + 1 if title in hits else None
                print(
                    f"{setting}: {query!r} shares {(shared > 0).sum()} concepts, rank {rank} of {len(hits)}"
                )


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(*sys.argv[1:], Path(scratch))
