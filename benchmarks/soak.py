"""32 clients search and write against a real `serve`: `python -m benchmarks.soak [SECONDS] [SCHEME]...`.

Writes stay among a fixed set of ids, so that the collection's size cannot explain a rise in memory.
"""

import random
import re
import statistics
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import requests

from edge_gateway import Document
from edge_gateway.admin.verifying import verify
from tests.faults.processes import megabytes, site
from tests.support import SAMPLE, SCHEMES, services_of

CLIENTS, DOCUMENTS, PARTS = 32, 1000, 10
MIX = {"keyword": 45, "smart": 30, "get": 10, "put": 12, "delete": 3}
WORDS = [word for path in sorted(SAMPLE.rglob("*.txt")) for word in re.findall("[a-z]{4,}", path.read_text())]


def words(chance, count):
    return " ".join(chance.choices(WORDS, k=count))


def client(served, number, until, outcomes):
    chance = random.Random(number)
    with requests.Session() as session:
        while time.monotonic() < until:
            (kind,), name = chance.choices(list(MIX), list(MIX.values())), f"d{chance.randrange(DOCUMENTS)}"
            if kind == "put":
                call = {
                    "method": "POST",
                    "path": "/documents",
                    "json": {"id": name, "text": words(chance, 60)},
                }
            elif kind in ("get", "delete"):
                call = {"method": kind, "path": f"/documents/{name}"}
            else:
                call = {"method": "GET", "path": "/search", "params": {"q": words(chance, 3), "mode": kind}}
            try:
                reply = served.call(session=session, **call)
            except requests.RequestException as error:
                outcomes[f"failed: {type(error).__name__}"] += 1
            else:
                is_expected = reply.ok or (reply.status_code == 404 and kind in ("get", "delete"))
                outcomes[kind if is_expected else f"failed: {reply.status_code} {reply.text[:200]}"] += 1


class Sample(NamedTuple):
    minute: float
    requests: int
    megabytes: list[float]
    """Resident, for each worker."""


def watch(workers, tallies, seconds):
    samples, started = [], time.monotonic()
    while (elapsed := time.monotonic() - started) < seconds:
        answered = sum(tally.copy().total() for tally in tallies)
        samples.append(Sample(elapsed / 60, answered, [megabytes(worker) for worker in workers]))
        time.sleep(min(seconds / 100, 1))
    return samples


def each_worker(samples):
    return zip(*(sample.megabytes for sample in samples), strict=True)


def report_memory(samples):
    print("  minute   requests   each worker's resident MB, as the median since the line above")
    for number in range(PARTS):
        part = samples[number * len(samples) // PARTS : (number + 1) * len(samples) // PARTS]
        medians = "".join(f"{statistics.median(sizes):8.1f}" for sizes in each_worker(part))
        print(f"  {part[-1].minute:6.1f} {part[-1].requests:10,}{medians}")
    half = samples[len(samples) // 2 :]
    minutes = [sample.minute for sample in half]
    slopes = [statistics.linear_regression(minutes, sizes).slope for sizes in each_worker(half)]
    print(
        f"  slope over the second half, of {half[-1].requests - half[0].requests:,} requests:"
        f" {', '.join(f'{slope:+.2f}' for slope in slopes)} MB a minute"
    )
    print(f"  the most that a worker held: {max(map(max, each_worker(samples))):.0f} MB")


def soak(folder, scheme, seconds):
    """Return whether nothing failed."""
    with site(folder, scheme, encoder=True) as served:
        with served.open() as gateway:
            chance = random.Random(CLIENTS)
            gateway.add(Document(id=f"d{n}", text=words(chance, 60)) for n in range(DOCUMENTS))
            gateway.work()
        tallies, until = [Counter() for _ in range(CLIENTS)], time.monotonic() + seconds
        with ThreadPoolExecutor(CLIENTS) as pool:
            clients = [pool.submit(client, served, n, until, tally) for n, tally in enumerate(tallies)]
            samples = watch(served.gateway.workers(), tallies, seconds)
        for one in clients:
            one.result()
        outcomes = sum(tallies, Counter())
        with served.open() as gateway:
            faults = verify(services_of(gateway), "default").faults + served.gateway.faults()
    failed = sum(n for kind, n in outcomes.items() if kind not in MIX)
    print(f"{scheme}: {outcomes.total():,} requests in {seconds} s, {failed} failed; {dict(outcomes)}")
    report_memory(samples)
    print(f"  faults in `verify` and the log: {faults or 'none'}", flush=True)
    return not (failed or faults)


def main(seconds="600", *schemes):
    with tempfile.TemporaryDirectory() as folder:
        results = []
        for scheme in schemes or SCHEMES:
            (own := Path(folder) / scheme).mkdir()
            results.append(soak(own, scheme, int(seconds)))
    sys.exit(not all(results))


if __name__ == "__main__":
    main(*sys.argv[1:])
