"""What lies between the gateways and their stores and key vault: delays, stalls, errors and kills."""

import base64
import os
import subprocess
from collections import defaultdict
from functools import partial
from importlib import metadata
from types import SimpleNamespace
from unittest import mock

from backends.errors import BackendError
from tests.faults.simulation.scheduler import Killed, Process
from tests.faults.simulation.stores import Store

LATEST_ARRIVAL = 15.0
"""A request whose sender has died or given up arrives within so many seconds, if at all."""


class Network:
    def __init__(self, scheduler):
        self._scheduler = scheduler
        self._stores = defaultdict(Store)
        self._key = base64.b64encode(os.urandom(32))
        self.calls = 0

    def patches(self):
        adapters = mock.MagicMock(names={"simulated"})
        adapters.__getitem__.return_value.load.return_value = self._connect
        return [
            mock.patch.object(metadata, "entry_points", return_value=adapters),
            mock.patch.object(subprocess, "run", self._vault),
        ]

    def _connect(self, settings):
        """All that follows the host's name is only another way to spell its address."""
        host = settings.url.split("/")[2]

        def part(name, methods):
            return SimpleNamespace(**{one: partial(self._call, host, name, one) for one in methods.split()})

        return SimpleNamespace(
            blobs=part("blobs", "put get delete swap list"),
            tokens=part("tokens", "create drop apply lookup search scan"),
            close=lambda: None,
        )

    def _call(self, host, part, method, *arguments):
        store = self._stores["elsewhere" if self._process.sees_nothing else host]
        return self._send(partial(getattr(getattr(store, part), method), *arguments), may_repeat=True)

    def _vault(self, command, *, input, pass_fds=(), **options):
        """It has no compare-and-swap. Its client is a process of its own, which keeps what it inherited."""
        if command[0] == "get":
            return subprocess.CompletedProcess(command, 0, self._key)
        inherited = list(map(os.dup, pass_fds))

        def end():
            while inherited:
                os.close(inherited.pop())

        try:
            self._send(partial(setattr, self, "_key", input), may_repeat=False, end=end, is_key_write=True)
        except BackendError:
            return subprocess.CompletedProcess(command, 1, b"")
        return subprocess.CompletedProcess(command, 0, b"")

    @property
    def _process(self):
        return self._scheduler.task.process

    def _send(self, effect, *, may_repeat, end=lambda: None, is_key_write=False):
        scheduler, process, arrives_late = self._scheduler, self._process, False
        try:
            scheduler.sleep(process.rng.uniform(0, 0.004))
            self.calls += 1
            fault = process.next_fault(is_key_write)
            if fault is None:
                return effect()
            if fault.kind in ("kill", "error"):
                if fault.request == "arrives":
                    effect()
                elif arrives_late := fault.request == "is late":
                    delay = min(fault.seconds, LATEST_ARRIVAL)
                    scheduler.spawn(Process(process.rng), partial(_arrive, effect, end), delay)
                if fault.kind == "error":
                    raise BackendError("The backend did not answer.")
                scheduler.kill(process)
                raise Killed
            answer = effect() if fault.request == "arrives" else None
            if fault.kind == "freeze":
                process.frozen_until = scheduler.now + fault.seconds
            scheduler.sleep(fault.seconds if fault.kind == "freeze" else min(fault.seconds, LATEST_ARRIVAL))
            is_sent_again = fault.kind == "retry" and may_repeat
            return answer if fault.request == "arrives" and not is_sent_again else effect()
        finally:
            if not arrives_late:
                end()


def _arrive(effect, end):
    try:
        effect()
    except BackendError:
        pass
    finally:
        end()
