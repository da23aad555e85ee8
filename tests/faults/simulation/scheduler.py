"""Run many processes in one thread, in virtual time, so that a seed gives the same interleaving each time."""

import heapq
import itertools
import threading
import time
from contextlib import suppress
from unittest import mock

import click
import filelock
from greenlet import greenlet

EPOCH = 1_800_000_000.0
_MOST_STEPS = 20_000


class Killed(BaseException):
    """Unwinds a killed process. Nothing that it does on the way out reaches a backend."""


class Hang(BaseException):
    """The schedule does not end."""


class Process:
    def __init__(self, rng):
        self.rng = rng
        self.is_dead = False
        self.frozen_until = 0.0
        self.tasks = []


class Task:
    def __init__(self, process, work):
        self.process = process
        self.greenlet = greenlet(work)
        self.turn = None
        self.polls = 0
        self.click_contexts = []


class Scheduler:
    def __init__(self):
        self.now = 0.0
        self.task = None
        self._queue = []
        self._turns = itertools.count()
        self._locks = {}
        self._waiting = {}
        self._main = greenlet.getcurrent()

    def spawn(self, process, work, after=0.0):
        def run():
            with suppress(Killed):
                self._require_alive()
                work()

        process.tasks.append(task := Task(process, run))
        task.greenlet.parent = self._main
        self._wake(task, after)
        return task

    def run(self):
        """Until every task has ended."""
        for _ in range(_MOST_STEPS):
            if not self._queue:
                return
            due, turn, task = heapq.heappop(self._queue)
            if turn != task.turn:
                continue
            self.now = max(self.now, due)
            if task.process.frozen_until > self.now and not task.process.is_dead:
                self._wake(task, task.process.frozen_until - self.now)
                continue
            self.task, click.globals._local.stack = task, task.click_contexts
            task.greenlet.switch()
            if task.greenlet.dead:
                task.turn = None
                self._notify(task)
        raise Hang

    def sleep(self, seconds):
        self._require_alive()
        self._wake(self.task, seconds)
        self._main.switch()
        self._require_alive()

    def wait(self, thing, is_ready, timeout=None):
        deadline = self.now + (1e9 if timeout is None or timeout < 0 else timeout)
        while not is_ready() and self.now < deadline:
            self._waiting.setdefault(thing, []).append(task := self.task)
            try:
                self.sleep(deadline - self.now)
            finally:
                self._waiting[thing].remove(task)
        if self.now > 1e8:
            raise Hang
        return is_ready()

    def kill(self, process):
        process.is_dead = True
        for task in process.tasks:
            if task is not self.task and not task.greenlet.dead:
                self._wake(task, 0)

    def patches(self):
        """Time, threads and file locks, as the gateway reaches them."""
        scheduler, real_set = self, threading.Event.set

        def start(thread):
            thread.task = self.spawn(self.task.process, thread.run)

        def set_event(event):
            real_set(event)
            self._notify(event)

        class FileLock:
            def __init__(self, path, **options):
                self._path = str(path)

            def acquire(self, timeout=None, **options):
                if not scheduler.wait(self._path, lambda: self._path not in scheduler._locks, timeout):
                    raise TimeoutError
                scheduler._locks[self._path] = self
                return self

            def release(self):
                del scheduler._locks[self._path]
                scheduler._notify(self._path)

            def __enter__(self):
                return self if scheduler._locks.get(self._path) is self else self.acquire()

            def __exit__(self, *error):
                self.release()

        return [
            mock.patch.multiple(time, time=lambda: EPOCH + self.now, monotonic=lambda: 1000 + self.now),
            mock.patch.object(time, "sleep", lambda seconds: self.sleep(self._overslept(seconds))),
            mock.patch.object(threading.Thread, "start", start),
            mock.patch.object(
                threading.Thread, "join", lambda one: self.wait(one.task, lambda: one.task.greenlet.dead)
            ),
            mock.patch.object(
                threading.Event,
                "wait",
                lambda one, timeout=None: self.wait(one, one.is_set, timeout and self._overslept(timeout)),
            ),
            mock.patch.object(threading.Event, "set", set_event),
            mock.patch.object(filelock, "FileLock", FileLock),
        ]

    def _overslept(self, seconds):
        """A task that has polled for long slows down, so that hours pass in few steps."""
        self.task.polls += 1
        return seconds * self.task.process.rng.uniform(1, 2) * (1 if self.task.polls < 400 else 500)

    def _wake(self, task, after):
        task.turn = next(self._turns)
        heapq.heappush(self._queue, (self.now + after, task.turn, task))

    def _notify(self, thing):
        for task in self._waiting.get(thing, ()):
            self._wake(task, 0)

    def _require_alive(self):
        if self.task.process.is_dead:
            raise Killed
