"""Load, serve and measure a gateway through its command line, as a user would."""

import json
import multiprocessing
import os
import re
import sqlite3
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

import requests

from benchmarks.plaintext import Engine, session


def _command(home, *arguments):
    return [Path(sys.executable).parent / "edge-gateway", "--home", home, *map(str, arguments)]


def run(home, *arguments):
    """Its output, its seconds, and the peak memory in MB of its largest process."""
    started = time.perf_counter()
    with subprocess.Popen(_command(home, *arguments), stdout=subprocess.PIPE, text=True) as process:
        output, (_, status, usage) = process.stdout.read(), os.wait4(process.pid, 0)
        process.returncode = status
    assert status == 0
    return output.strip(), time.perf_counter() - started, usage.ru_maxrss / 1024


def measured(home, *arguments):
    """From a small process, as a child's peak memory counts that of its parent."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("forkserver")) as pool:
        return pool.submit(run, home, *arguments).result()[1:]


def make_home(home, *, with_vectors=False):
    home.mkdir(parents=True)
    (home / "config.toml").write_text("" if with_vectors else 'models.encoder = "off"')


def add(home, corpus):
    """The seconds and the memory of `add --no-wait`, which returns once all is found by keyword."""
    path = home.with_suffix(".jsonl")
    with path.open("w") as lines:
        lines.writelines(json.dumps({"id": one.id, "text": one.text}) + "\n" for one in corpus)
    figures = measured(home, "add", "--no-wait", path)
    path.unlink()
    return figures


def stored_megabytes(home):
    """The pages in use of the embedded backend's database."""
    with closing(sqlite3.connect(home / "backend" / "blobs.sqlite")) as db:
        pages, free, size = (
            db.execute(f"PRAGMA {name}").fetchone()[0]
            for name in ("page_count", "freelist_count", "page_size")
        )
    return (pages - free) * size / 1e6


@dataclass(frozen=True)
class Server:
    url: str
    token: str
    pid: int

    @property
    def es(self):
        return Engine("gateway", f"{self.url}/es", self.token)

    def call(self, method, path, **settings):
        return Engine("gateway", f"{self.url}/api/v1", self.token).call(method, path, **settings)

    def search(self, mode, text):
        return self.call("GET", "/search", params={"q": text, "mode": mode})["hits"]

    def workers_megabytes(self):
        children = Path(f"/proc/{self.pid}/task/{self.pid}/children").read_text().split()
        peaks = (re.search(r"VmHWM:\s+(\d+)", Path(f"/proc/{one}/status").read_text()) for one in children)
        return max(int(peak[1]) for peak in peaks) / 1024


@contextmanager
def serving(home):
    """For a user who is no administrator, and so has readers to be checked."""
    token = run(home, "users", "add", f"user-{os.urandom(4).hex()}", "--writer")[0]
    arguments = _command(home, "serve", "--port", 0, "--no-link")
    with subprocess.Popen(arguments, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as process:
        try:
            server = Server(process.stdout.readline().split()[-1], token, process.pid)
            server.call("GET", "/collections")
            time.sleep(8)  # Both workers load their models, and the job runner makes its first pass.
            yield server
        finally:
            process.terminate()


def rate(runner, items, clients):
    """Calls a second, from so many clients at once."""
    with ProcessPoolExecutor(clients, initializer=_new_connections) as pool:
        list(pool.map(runner, items[:200], chunksize=5))
        started = time.perf_counter()
        list(pool.map(runner, items[200:], chunksize=10))
        return len(items[200:]) / (time.perf_counter() - started)


def _new_connections():
    session.mount("http://", requests.adapters.HTTPAdapter())
