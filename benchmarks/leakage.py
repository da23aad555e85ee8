"""How many of `s3bd`'s tokens a copy gives away: python -m benchmarks.leakage CORPUS...

Each corpus is a JSON Lines file or a tar of text files. A random half is indexed, and the other half is
the reference that `edge-gateway audit` is given.
"""

import json
import random
import sys
import tarfile
import tempfile
import time
from pathlib import Path

from edge_gateway import Document, Gateway
from edge_gateway.evaluation.leakage.report import audit
from tests.support import collection_of


def texts(path):
    if path.suffix == ".jsonl":
        return [f"{item['title']} {item['text']}" for item in map(json.loads, path.open())]
    with tarfile.open(path) as tar:
        return [tar.extractfile(member).read().decode(errors="replace") for member in tar if member.isfile()]


def audit_half(path, home):
    documents = [Document(id=str(number), text=text) for number, text in enumerate(texts(path))]
    random.Random(0).shuffle(documents)
    (home / "config.toml").write_text('scheme = "s3bd"')
    with Gateway(home) as gateway:
        gateway.add(documents[::2])
        started = time.perf_counter()
        return audit(collection_of(gateway), documents[1::2]).guessing, time.perf_counter() - started


if __name__ == "__main__":
    for corpus in sys.argv[1:]:
        with tempfile.TemporaryDirectory() as folder:
            guessing, seconds = audit_half(Path(corpus), Path(folder))
        print(f"{corpus}: {guessing.named} of {guessing.tokens} named in {seconds:.0f} s")
