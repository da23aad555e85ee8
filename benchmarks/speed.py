"""The gateway beside plaintext Elasticsearch, both over HTTP: python -m benchmarks.speed RFC_TAR [PART]...

The gateway has the default scheme, on the embedded backend. They take turns on the same queries of three
words, none repeated, for ten hits with highlights.
"""

import argparse
import json
import multiprocessing
import os
import re
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import contextmanager
from functools import partial
from itertools import islice
from pathlib import Path
from statistics import median

import requests

from benchmarks import plaintext
from benchmarks.corpus import passages, queries, whole_rfcs

_PHRASES = ("of the", "the of")
"""Most documents have the words of both. The second is rare, so all of those are read."""
_session = requests.Session()
_session.trust_env = False


def command(home, *arguments):
    return [Path(sys.executable).parent / "edge-gateway", "--home", home, *map(str, arguments)]


def run(home, *arguments):
    """Its output, its seconds, and its peak memory in MB."""
    started = time.perf_counter()
    with subprocess.Popen(command(home, *arguments), stdout=subprocess.PIPE, text=True) as process:
        output, (_, status, usage) = process.stdout.read(), os.wait4(process.pid, 0)
        process.returncode = status
    assert status == 0
    return output.strip(), time.perf_counter() - started, usage.ru_maxrss / 1024


def load(home, corpus, *, with_vectors):
    """`add --no-wait`, and then the background work. A home from an earlier run is used as it is."""
    if home.exists():
        return
    home.mkdir(parents=True)
    (home / "config.toml").write_text("" if with_vectors else 'models.encoder = "off"')
    with (home.parent / "corpus.jsonl").open("w") as lines:
        lines.writelines(json.dumps({"id": one.id, "text": one.text}) + "\n" for one in corpus)
    # From a small process, as a child's peak memory counts that of its parent.
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
        _, seconds, megabytes = pool.submit(run, home, "add", "--no-wait", lines.name).result()
        print(
            f"  gateway: added in {seconds:.1f} s, {len(corpus) / seconds:,.0f} a second, {megabytes:.0f} MB"
        )
        _, seconds, megabytes = pool.submit(run, home, "work").result()
    stored = sum(file.stat().st_size for file in (home / "backend").rglob("*")) / 1e6
    print(f"  background work: {seconds:.0f} s, {megabytes:.0f} MB; stored: {stored:.0f} MB", flush=True)


@contextmanager
def serving(home):
    """Gives a way to call the API as an ordinary user, and the server's process id."""
    token = run(home, "users", "add", f"user-{os.urandom(4).hex()}")[0]
    arguments = command(home, "serve", "--port", 0, "--no-link")
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server:
        try:
            call = partial(_call, server.stdout.readline().split()[-1], token)
            call("GET", "/status")
            time.sleep(20)  # The job runner's first pass.
            yield call, server.pid
        finally:
            server.terminate()


def _call(url, token, method, path, **settings):
    response = _session.request(
        method, f"{url}/api/v1{path}", headers={"Authorization": f"Bearer {token}"}, **settings
    )
    response.raise_for_status()
    return response.json()


def search(call, mode, text):
    return call("GET", "/search", params={"q": text, "mode": mode})["hits"]


def rate(runner, texts):
    """Searches a second, from four clients at once."""
    with ProcessPoolExecutor(4, initializer=_new_connections) as pool:
        list(pool.map(runner, texts[:200], chunksize=10))
        started = time.perf_counter()
        list(pool.map(runner, texts[200:], chunksize=20))
        return len(texts[200:]) / (time.perf_counter() - started)


def _new_connections():
    for session in (_session, plaintext._session):
        session.mount("http://", requests.adapters.HTTPAdapter())


def workers_memory(pid):
    children = Path(f"/proc/{pid}/task/{pid}/children").read_text().split()
    return (
        max(int(re.search(r"VmHWM:\s+(\d+)", Path(f"/proc/{one}/status").read_text())[1]) for one in children)
        / 1024
    )


def compare(home, corpus, mode, *, warming=2000):
    load(home, corpus, with_vectors=mode == "smart")
    texts = queries(corpus, 2 * warming + 500)
    with plaintext.scratch_prefix() as index:
        seconds = plaintext.fill(index, corpus)
        print(f"  Elasticsearch: added in {seconds:.1f} s, {len(corpus) / seconds:,.0f} a second")
        with serving(home) as (call, pid):
            for text in texts[:5] if mode == "smart" else ():  # So that there is an interest to apply.
                found = call("GET", "/search", params={"q": text})
                call(
                    "POST",
                    "/feedback",
                    json={"search_id": found["search_id"], "id": found["hits"][0]["id"], "dwell_seconds": 30},
                )
            runners = {
                "Elasticsearch": partial(plaintext.search, index),
                "gateway": partial(search, call, mode),
            }
            for name, (middle, high) in plaintext.race(
                runners, texts[5 : warming + 500], warming - 5
            ).items():
                print(f"  {name}: median {middle:.1f} ms, 95th {high:.1f} ms,", end=" ")
                print(f"{rate(runners[name], texts[warming + 500 :]):,.0f} a second from four clients")
            print(f"  a worker's peak: {workers_memory(pid):.0f} MB")
            for phrase in _PHRASES:
                started = time.perf_counter()
                search(call, "keyword", f'"{phrase}"')
                print(f'  "{phrase}": {1000 * (time.perf_counter() - started):,.0f} ms')
    seconds = median(run(home, "search", text, "--mode", mode)[1] for text in texts[:5])
    helping = median(run(home, "--help")[1] for _ in range(5))
    print(f"  `search` from a cold start: {seconds:.2f} s; `--help`: {helping:.2f} s", flush=True)


def main():
    parts = {
        "20000": lambda home, tar: compare(home, list(islice(passages(tar), 20_000)), "keyword"),
        "200000": lambda home, tar: compare(home, list(islice(passages(tar), 200_000)), "keyword"),
        "whole": lambda home, tar: compare(home, list(whole_rfcs(tar)), "keyword", warming=500),
        "smart": lambda home, tar: compare(home, list(islice(passages(tar), 20_000)), "smart", warming=1000),
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("archive", type=Path)
    parser.add_argument("parts", nargs="*", help=f"Of: {', '.join(parts)}. Default: all.")
    parser.add_argument("--keep", type=Path, help="Keep the homes here, and use those that are there.")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for name in given.parts or parts:
            print(name, flush=True)
            parts[name]((given.keep or Path(scratch)) / name, given.archive)


if __name__ == "__main__":
    main()
