"""How many tokens a copy gives away, and how many queries a watching host could name:

    python -m benchmarks.leakage CORPUS...

Each corpus is a JSON Lines file or a tar of text files. A random half is indexed, and the other half is
the reference that `edge-gateway audit` is given.
"""

import json
import random
import sys
import tarfile
import tempfile
from pathlib import Path

from edge_gateway import Document
from edge_gateway.base.progress import silent
from edge_gateway.evaluation.leakage.report import audit
from tests.support import open_gateway, services_of


def texts(path):
    if path.suffix == ".jsonl":
        return [f"{item['title']} {item['text']}" for item in map(json.loads, path.open())]
    with tarfile.open(path) as tar:
        return [tar.extractfile(member).read().decode(errors="replace") for member in tar if member.isfile()]


def audit_half(path, home, config):
    documents = [Document(id=str(number), text=text) for number, text in enumerate(texts(path))]
    random.Random(0).shuffle(documents)
    with open_gateway(home, config) as gateway:
        gateway.add(documents[::2])
        opened = services_of(gateway).collections.get("default")
        opened.collection.replica.tend(silent, checks=True)
        return audit(opened, documents[1::2])


if __name__ == "__main__":
    for corpus in sys.argv[1:]:
        for settings in ('scheme = "s3bd"', 'search.replica = "on"'):
            with tempfile.TemporaryDirectory() as folder:
                found = audit_half(Path(corpus), Path(folder), settings)
            if found.guessing:
                print(f"{corpus}: {found.guessing.named} of {found.guessing.tokens} tokens named from a copy")
            for one in found.query_recovery:
                print(f"{corpus}: {one.named} of {one.queries} queries named under {one.traffic}", flush=True)
