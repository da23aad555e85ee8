"""`kill -9` inside an operation, bring back what died, and check. The seed fixes the plan, not the timing."""

import json
import os
import random
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import requests

from edge_gateway import Document
from tests.faults.ledger import COMMON, Ledger, text_of
from tests.faults.processes import kill, site, wait_for_end
from tests.support import ROOT

WRITES = ("add", "replace", "remove")
OPERATIONS = dict.fromkeys(WRITES, 10) | {"merge": 8, "enrich": 2, "rotate": 7, "rekey": 2, "retire": 1}
_MARKS = {"add": "store", "replace": "store"}
_KEY_COMMANDS = {"rotate": "rotate", "rekey": "rekey", "retire": "rekey"}
_BATCH = 20
_FEWEST, _MOST = 3 * _BATCH, 10 * _BATCH


class Round(NamedTuple):
    operation: str
    door: str
    """`api` or `cli`."""
    victim: str
    """`holder` is the process that is inside the operation. Else `master`, `gateway` or `index server`."""


def plan(seed, remote):
    chance = random.Random(seed)
    while True:
        (operation,) = chance.choices(list(OPERATIONS), list(OPERATIONS.values()))
        is_command = operation in _KEY_COMMANDS or (operation in WRITES and chance.random() < 0.4)
        victims = ["holder"] * 2 + ["index server"] * remote
        victims += ["master", "gateway"] * (not is_command and operation in WRITES)
        yield Round(operation, "cli" if is_command else "api", chance.choice(victims))


@contextmanager
def harness(folder, scheme, remote, seed, workers=2):
    (marks := folder / "marks").mkdir(parents=True)
    path = os.pathsep.join([str(Path(__file__).parent / "probe"), str(ROOT)])
    environment = {"KILL_MARKS": str(marks), "PYTHONPATH": path}
    with site(folder, scheme, remote=remote, workers=workers, environment=environment) as made:
        yield Harness(made, marks, seed)


class Harness:
    def __init__(self, made, marks, seed):
        self.site, self.ledger = made, Ledger()
        self.inside, self.missed = Counter(), 0
        self._marks, self._chance = marks, random.Random(seed)
        self._stop = threading.Event()

    def play(self, turn):
        """Return whether a kill landed inside the operation."""
        self._keep_size()
        self._stop.clear()
        for mark in self._marks.glob("*.*.*"):
            mark.unlink(missing_ok=True)
        with ThreadPoolExecutor(2) as pool:
            if turn.door == "cli" and turn.operation in WRITES:
                command, versions = self._write_by_command(turn.operation)
                traffic = pool.submit(self._await_command, command, versions)
            else:
                traffic = pool.submit(self._write_by_api, turn.operation)
                command = (
                    self.site.command("keys", _KEY_COMMANDS[turn.operation]) if turn.door == "cli" else None
                )
            try:
                victim = self._strike(turn, command)
                if turn.operation in _KEY_COMMANDS:
                    self._finish_key_command(turn, command)
            finally:
                self._stop.set()
                if command and turn.operation in _KEY_COMMANDS:
                    command.kill()
            traffic.result()
        self.check(turn)
        if victim:
            self.inside[turn.operation, victim] += 1
        return bool(victim)

    def check(self, turn=None, *, everything=False):
        with self.site.open() as gateway:
            faults = self.ledger.check(gateway, everything=everything)
        reply = self.site.call("GET", "/search", params={"q": COMMON, "mode": "keyword", "limit": 1000})
        if not reply.ok or {hit["id"] for hit in reply.json()["hits"]} != set(self.ledger.live()):
            faults.append(f"the running gateway differs: {reply.text[:200]}")
        for service in filter(None, (self.site.gateway, self.site.index_server)):
            faults += service.faults()
        assert not faults, (turn, faults)

    def _keep_size(self):
        if not _FEWEST <= len(live := self.ledger.live()) <= _MOST:
            names = [self.ledger.new_id() for _ in range(2 * _FEWEST - len(live))]
            versions = {name: self.ledger.attempt(name) for name in names}
            gone = {name: self.ledger.attempt(name, removes=True) for name in live[2 * _FEWEST :]}
            with self.site.open() as gateway:
                gateway.add(Document(id=name, text=text_of(word)) for name, word in versions.items())
                gateway.remove(gone)
            for name, version in (versions | gone).items():
                self.ledger.acknowledge(name, version)

    def _write_by_api(self, operation):
        """Until the kill. No id is written twice in a round, so a late write cannot overtake another."""
        live = self.ledger.live()
        chance = random.Random(len(self.ledger.possible))
        chance.shuffle(live)
        for _ in range(_MOST):
            kind = operation if operation in WRITES else chance.choice(WRITES)
            if self._stop.is_set() or not (live or kind == "add"):
                break
            name = self.ledger.new_id() if kind == "add" else live.pop()
            version = self.ledger.attempt(name, removes=kind == "remove")
            try:
                reply = (
                    self.site.call("POST", "/documents", json={"id": name, "text": text_of(version)})
                    if version
                    else self.site.call("DELETE", f"/documents/{name}")
                )
            except requests.RequestException:
                break
            assert reply.ok or reply.status_code == 503, reply.text
            if reply.ok:
                self.ledger.acknowledge(name, version)
            if operation not in (*WRITES, "merge"):
                self._stop.wait(0.1)

    def _write_by_command(self, operation):
        names = self._chance.sample(self.ledger.live(), _BATCH)
        names = [self.ledger.new_id() for _ in names] if operation == "add" else names
        versions = {name: self.ledger.attempt(name, removes=operation == "remove") for name in names}
        if operation == "remove":
            return self.site.command("remove", *names), versions
        lines = [json.dumps({"id": name, "text": text_of(word)}) for name, word in versions.items()]
        (path := self._marks.parent / "batch.jsonl").write_text("\n".join(lines))
        return self.site.command("add", path, "--no-wait"), versions

    def _await_command(self, command, versions):
        assert "Traceback" not in (errors := command.communicate()[1]), errors
        for name, version in versions.items() if command.returncode == 0 else ():
            self.ledger.acknowledge(name, version)

    def _finish_key_command(self, turn, command):
        """The collection must be sound while it is half done, and running it again must finish it."""
        assert "Traceback" not in (errors := command.communicate()[1]), errors
        self._stop.set()
        if command.returncode:
            for arguments in (("verify",), ("keys", _KEY_COMMANDS[turn.operation])):
                errors = (again := self.site.command(*arguments)).communicate()[1]
                assert again.returncode == 0, (turn, arguments, errors)

    def _strike(self, turn, command):
        """Return what was killed, if it was inside the operation."""
        name = _MARKS.get(turn.operation, turn.operation)
        deadline = time.monotonic() + (600 if command else 20)
        services = {"gateway": self.site.gateway, "index server": self.site.index_server}
        families = {kind: service.family() for kind, service in services.items() if service}
        while time.monotonic() < deadline and not (command and command.poll() is not None):
            if not (mark := next(self._marks.glob(f"{name}.{command.pid if command else '*'}.*"), None)):
                time.sleep(0.001)
                continue
            time.sleep(self._chance.uniform(0, self._took(name)))
            if not mark.exists():
                continue
            holder = int(mark.name.split(".")[1])
            chosen = {"holder": [holder], "master": families["gateway"][:1]} | families
            role = _role(holder) if turn.victim == "holder" else turn.victim
            kill(chosen[turn.victim])
            time.sleep(0.002)
            is_inside = mark.exists()
            self.missed += not is_inside
            if turn.operation in WRITES:
                self._stop.set()
            if turn.victim == "holder":
                wait_for_end([holder])
                self._stop.set()
            else:
                kind = "gateway" if turn.victim == "master" else turn.victim
                wait_for_end(families[kind])  # Orphans must end by themselves.
                services[kind].start()
            return is_inside and role
        return None

    def _took(self, name):
        with suppress(OSError, ValueError):
            return float((self._marks / f"took.{name}").read_text())
        return 0.005


def _role(pid):
    roles = {"serve": "worker", "index-server": "index worker", "edge_gateway.services.daemon": "job runner"}
    with suppress(OSError):
        arguments = Path(f"/proc/{pid}/cmdline").read_text().split("\0")
        return next((roles[word] for word in arguments if word in roles), "cli")
    return None
