"""Carry out one plan through the command line and the Python API, and hold the outcome to the model."""

import io
import itertools
import os
import random
import tempfile
from collections import Counter
from contextlib import ExitStack, redirect_stderr, redirect_stdout
from functools import partial
from pathlib import Path
from unittest import mock

import click
import filelock

from edge_gateway import BackendError, Document, Gateway, GatewayError, NotFoundError
from edge_gateway.cli import cli
from edge_gateway.jobs.runner import Runner
from tests.faults.simulation.model import Model, Violation
from tests.faults.simulation.network import LATEST_ARRIVAL, Network
from tests.faults.simulation.plans import IDS, RESTRICTED
from tests.faults.simulation.scheduler import Hang, Process, Scheduler

_ALL = (*IDS, RESTRICTED)
_REFUSALS = (GatewayError, BackendError, click.ClickException)
_FOLLOW_SECONDS = 5
"""How long a running gateway may go on reading a generation that has been replaced."""
_LONGEST_HOLD_SECONDS = 10
_CONFIG = """
scheme = "{scheme}"
backend.url = "simulated://one"
keys = {{ command = ["get"], store_command = ["put"] }}
"""


class Client(Process):
    def __init__(self, seed, fault=None, sees_nothing=False):
        super().__init__(random.Random(seed))
        self.sees_nothing = sees_nothing
        self.has_met_its_fault = False
        self._fault = fault
        self._calls, self._key_writes = itertools.count(), itertools.count(1)

    def next_fault(self, is_key_write):
        places = (next(self._calls), (is_key_write and f"key write {next(self._key_writes)}") or None)
        if self._fault and self._fault.at in places:
            self.has_met_its_fault = True
            return self._fault
        return None


def run_plan(plan, tally=None):
    """Return what was violated, or `None`. `tally` counts what happened."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        rng = random.Random(plan.seed)
        random.seed(plan.seed)
        for owner, name in ((os, "urandom"), (random, "_urandom")):
            stack.enter_context(mock.patch.object(owner, name, rng.randbytes))
        run = _Run(plan, folder, Counter() if tally is None else tally)
        quiet = redirect_stdout(run.output), redirect_stderr(run.output)
        learns_nothing = mock.patch.object(Runner, "_is_stale", return_value=False)
        for context in (*run.scheduler.patches(), *run.network.patches(), *quiet, learns_nothing):
            stack.enter_context(context)
        try:
            run.play()
        except Violation as violation:
            return str(violation)
        except Hang:
            return "It hangs."
        finally:
            run.clear_up()
    return None


class _Run:
    def __init__(self, plan, folder, tally):
        self.scheduler, self.output = Scheduler(), io.StringIO()
        self.network = Network(self.scheduler)
        self._plan, self._tally, self._model = plan, tally, Model()
        self._homes = [folder / name for name in "ABC"[: plan.homes]]
        self._servers, self._clients = {}, []
        self._texts = (f"walrus version{number}" for number in itertools.count())
        self._was_dropped = False
        self._moves = any("--backend" in operation.words for operation in plan.operations)
        for home in self._homes:
            home.mkdir()
            (home / "config.toml").write_text(_CONFIG.format(scheme=plan.scheme))

    def play(self):
        self._alone(self._fill)
        for operation in self._plan.operations:
            self._clients.append(client := Client(operation.seed, operation.fault, operation.sees_nothing))
            self.scheduler.spawn(client, partial(self._perform, client, operation), operation.start + 1)
        self.scheduler.run()
        self._tally["backend calls"] += self.network.calls
        self._alone(self._inspect)

    def clear_up(self):
        for client in self._clients:
            self.scheduler.kill(client)
        self.scheduler.run()
        for server in self._servers.values():
            server.close()

    def _alone(self, work):
        self._clients.append(client := Client(0))
        self.scheduler.spawn(client, work, LATEST_ARRIVAL + 1)
        self.scheduler.run()

    def _fill(self):
        documents = [Document(id=name, text=next(self._texts)) for name in IDS[:2]]
        documents.append(Document(id=RESTRICTED, text=next(self._texts), allow=frozenset({"hr"})))
        self._server(self._homes[0]).add(documents)
        texts = {document.id: document.text for document in documents}
        for name in _ALL:
            write = self._model.begin([name], texts.get(name), self.scheduler.now)
            write.end, write.is_acknowledged = self.scheduler.now, True

    def _perform(self, client, operation):
        home, (verb, *rest) = self._homes[operation.home], operation.words
        try:
            if verb in ("put", "remove", "get"):
                self._request(client, home, verb, *rest)
            elif verb == "drop":
                self._was_dropped = True
                self._write(_ALL, None, partial(_command, home, *operation.words))
            else:
                _command(home, *operation.words)
            self._tally["operations that succeeded"] += 1
        except _REFUSALS as refusal:
            self._tally["operations that were refused or failed"] += 1
            if "rolled back" in str(refusal):
                raise Violation(f"An honest host is blamed: {refusal}") from refusal
        except Violation:
            raise
        except Exception as error:
            raise Violation(f"It crashes: {error!r}") from error
        finally:
            if client.has_met_its_fault:
                self._tally[f"faults: {operation.fault.kind}"] += 1

    def _request(self, client, home, verb, name):
        """Each home has a server, which keeps what it has read until it is killed."""
        with filelock.FileLock(home / "server"):
            gateway, start = self._server(home), self.scheduler.now
            try:
                if verb == "get":
                    self._check(name, self._text_of(gateway, name), start - _FOLLOW_SECONDS)
                elif verb == "put":
                    document = Document(id=name, text=next(self._texts))
                    self._write([name], document.text, partial(gateway.put, document))
                else:
                    self._write([name], None, partial(gateway.remove, [name]))
            finally:
                if client.is_dead:
                    self._servers.pop(home).close()

    def _write(self, ids, text, perform):
        write = self._model.begin(ids, text, self.scheduler.now)
        try:
            perform()
            write.is_acknowledged = True
        finally:
            write.end = self.scheduler.now + (0 if write.is_acknowledged else LATEST_ARRIVAL)
        faults = {one.fault.kind for one in self._plan.operations if one.fault}
        if text and faults <= {"kill", "error"} and write.end - write.start > _LONGEST_HOLD_SECONDS:
            raise Violation(
                f"A write is held up by a process that has ended: for {write.end - write.start:.0f} s."
            )

    def _server(self, home):
        if home not in self._servers:
            self._servers[home] = Gateway(home)
        return self._servers[home]

    @property
    def _is_one_collection(self):
        """Once a moved collection is dropped, each home makes its successor where its settings say."""
        return not (self._was_dropped and self._moves)

    def _check(self, name, text, since):
        if self._is_one_collection:
            self._model.check(name, text, since, self.scheduler.now)

    def _text_of(self, gateway, name):
        try:
            document = gateway.get(name)
        except NotFoundError:
            return None
        if name == RESTRICTED and not document.allow and not self._was_dropped:
            raise Violation("A document has lost its readers.")
        return document.text

    def _inspect(self):
        """With all quiet, every home must read the same, and be able to go on."""
        try:
            states = [self._state(self._server(home)) for home in self._homes]
            if self._is_one_collection and any(state != states[0] for state in states):
                raise Violation(f"The homes disagree: {states}")
            home = self._homes[self._plan.seed % len(self._homes)]
            self._server(home).put(Document(id="last", text="narwhal"))
            for words in (["migrate", "--cancel"], ["work"], ["verify"]):
                _command(home, *words)
        except _REFUSALS as refusal:
            raise Violation(f"It is unusable afterwards: {refusal}") from refusal
        except SystemExit:
            raise Violation(f"`verify` finds a fault: {self.output.getvalue().splitlines()[-1]}") from None

    def _state(self, gateway):
        texts = {name: self._text_of(gateway, name) for name in _ALL}
        for name, text in texts.items():
            self._check(name, text, self.scheduler.now)
        present = sorted(name for name, text in texts.items() if text)
        for collection in gateway.collections():
            found = sorted(hit.id for hit in gateway.search("version*", collection, mode="keyword").hits)
            if found != present:
                raise Violation(f"A search gives {found}, although there are {present}.")
        return texts


def _command(home, *words):
    cli.main(["--home", str(home), *words], standalone_mode=False)
