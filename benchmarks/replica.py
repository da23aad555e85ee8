"""The replica beside the embedded backend: python -m benchmarks.replica RFC_TAR [PASSAGES]

The index server is real. A relay on loopback counts its traffic, and stands for a distance of 40 ms.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from functools import partial
from itertools import islice
from pathlib import Path

from benchmarks import corpus as corpora
from benchmarks import driving
from benchmarks.plaintext import race
from benchmarks.speed import merge_and_purge
from edge_gateway import Document, Gateway
from edge_gateway.base.progress import silent
from tests.faults.relay import Relay
from tests.support import TOKEN, collection_of, open_gateway, running

_DISTANCE_SECONDS = 0.04
_FILL = "import sys; from benchmarks.replica import fill; fill(sys.argv[1])"


def fill(home):
    with Gateway(home) as gateway:
        collection_of(gateway).replica.tend(silent, checks=True)
        assert gateway.status().replica.state == "whole"


def home_on(relay, first, name, settings=""):
    (home := first.with_name(name)).mkdir()
    shutil.copy(first / "root.key", home)
    (home / "config.toml").write_text(f'backend.url = "{relay.url}"\nmodels.encoder = "off"\n{settings}')
    return home


def megabytes_received(relay, act):
    before, started = relay.received, time.perf_counter()
    act()
    return f"{(relay.received - before) / 1e6:,.2f} MB in {time.perf_counter() - started:.2f} s"


def fill_and_kill(relay, home, megabytes):
    until = relay.received + megabytes * 1e6
    with subprocess.Popen([sys.executable, "-c", _FILL, home]) as process:
        while relay.received < until and process.poll() is None:
            time.sleep(0.01)
        process.kill()


def main(archive, count=200_000):
    os.environ["EDGE_GATEWAY_BACKEND_TOKEN"] = TOKEN
    passages = list(islice(corpora.passages(archive), int(count) + 1000))
    corpus, more = passages[:-1000], passages[-1000:]
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        driving.make_home(embedded := folder / "embedded")
        driving.add(embedded, corpus)
        merge_and_purge(embedded)
        shutil.copytree(embedded / "backend", folder / "hosted")
        relay = stack.enter_context(Relay())
        relay.target = stack.enter_context(
            running(folder / "log", "index-server", "--data", folder / "hosted")
        ).url

        homes = {
            "embedded": embedded,
            "no replica": home_on(relay, embedded, "off", 'search.replica = "off"'),
            "replica": home_on(relay, embedded, "asking"),
            "replica, polling": home_on(relay, embedded, "polling", "search.poll_seconds = 5"),
        }
        print("filling from nothing:", megabytes_received(relay, partial(fill, homes["replica"])))
        fill_and_kill(relay, homes["replica, polling"], driving.stored_megabytes(embedded) / 2)
        print("after a kill half way:", megabytes_received(relay, partial(fill, homes["replica, polling"])))

        gateways = {name: stack.enter_context(open_gateway(home)) for name, home in homes.items()}
        runners = {name: partial(gateway.search, mode="keyword") for name, gateway in gateways.items()}
        relay.delay = _DISTANCE_SECONDS
        for name, (middle, high) in race(runners, corpora.queries(corpus, 400), 200).items():
            print(f"a keyword search, {name}: {middle:.1f} ms ({high:.1f})")
        relay.delay = 0

        gateways["replica, polling"].close()
        other = gateways["no replica"]
        writes = {
            "one new document": partial(other.add, [Document(id="new", text=more[0].text)]),
            "one removal": partial(other.remove, [corpus[0].id]),
            "1,000 new documents": partial(other.add, more),
        }
        for name, write in writes.items():
            write()
            print(
                f"the search after {name}:", megabytes_received(relay, partial(runners["replica"], "router"))
            )


if __name__ == "__main__":
    main(*sys.argv[1:])
