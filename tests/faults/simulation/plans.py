"""From a seed to a schedule: who does what and when, and at which call it goes wrong."""

import random
from typing import NamedTuple

IDS = ("a", "b", "c")
RESTRICTED = "r"
"""It is only ever replaced, with no readers named, so it must keep those that it was given first."""

_COMMANDS = {
    "migrate": [["migrate", "--scheme", "sealed"], ["migrate", "--scheme", "s3bd"], ["migrate"]],
    "move": [
        ["migrate", "--backend", f"simulated://{host}"] for host in ("one", "two", "two", "one/", "two/")
    ],
    "rekey": [["keys", "rekey"]],
    "cancel": [["migrate", "--cancel"]],
    "purge": [["migrate", "--delete-old"]],
    "rotate": [["keys", "rotate"]],
    "drop": [["drop", "default", "--yes"]],
    "work": [["work"]],
}
_CALLS = {"migrate": 110, "move": 120, "rekey": 130, "rotate": 20, "work": 50}
"""About how many an operation makes, if not 25. A fault is put at any of them."""


class Fault(NamedTuple):
    kind: str
    """`freeze` stops the whole process, `stall` one request, and `retry` sends one twice."""
    at: int | str
    request: str
    seconds: float

    def __str__(self):
        return f"{self.kind} at call {self.at} (the request {self.request}, {self.seconds:g} s)"


class Operation(NamedTuple):
    start: float
    home: int
    words: list[str]
    fault: Fault | None
    sees_nothing: bool
    """Its backends look empty, as under a wrong prefix."""
    seed: int

    def __str__(self):
        notes = [str(self.fault)] * bool(self.fault) + ["the backend looks empty"] * self.sees_nothing
        return f"{self.start:9.2f} s  {'ABC'[self.home]}  {'; '.join([' '.join(self.words), *notes])}"


class Plan(NamedTuple):
    seed: int
    homes: int
    scheme: str
    operations: list[Operation]


def plan_of(seed):
    """Each plan has only a few kinds of command, so that those meet often."""
    rng = random.Random(seed)
    homes, kinds = rng.choice([2, 2, 3]), rng.sample(sorted(_COMMANDS), rng.randint(1, 3))
    operations, start = [], 0.0
    for _ in range(rng.randint(4, 9)):
        start += rng.choice([0, rng.expovariate(20), rng.expovariate(5), rng.uniform(0, 12), 150])
        start += 7 * 3600 * (rng.random() < 0.03)
        if rng.random() < 0.55:
            words = rng.choice(_COMMANDS[kind := rng.choice(kinds)])
        else:
            kind = rng.choice(["put", "put", "put", "remove", "get"])
            words = [kind, rng.choice([*IDS, *[RESTRICTED] * (kind != "remove")])]
        fault = _fault(rng, kind) if rng.random() < 0.5 else None
        sees_nothing = kind == "rotate" and rng.random() < 0.1
        operations.append(
            Operation(start, rng.randrange(homes), words, fault, sees_nothing, rng.getrandbits(32))
        )
    return Plan(seed, homes, rng.choice(["sealed", "s3bd"]), operations)


def _fault(rng, kind):
    at = rng.randrange(_CALLS.get(kind, 25))
    if kind == "rotate" and rng.random() < 0.4:
        at = rng.choice(["key write 1", "key write 2"])
    return Fault(
        rng.choice(["freeze", "freeze", "freeze", "stall", "kill", "kill", "error", "retry"]),
        at,
        rng.choice(["arrives", "is late", "waits"]),
        rng.choice([0.5, 5, 14, 40, 400, 400, 8 * 3600]),
    )
