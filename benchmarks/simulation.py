"""Seeded schedules of two or three gateways on one store, with stalls and kills, checked against a model.

python -m benchmarks.simulation SCHEDULES [FIRST_SEED] [--commit COMMIT]

Each kind of violation is shown once, with the operations that it does not need left out. `--commit` runs the
gateway of an earlier commit in place of this one.
"""

import argparse
import os
import subprocess
import sys
import tempfile
from collections import Counter
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path


def shrunk(plan, violation, run_plan):
    for operation in reversed(plan.operations):
        fewer = plan._replace(operations=[other for other in plan.operations if other is not operation])
        if kind_of(run_plan(fewer)) == kind_of(violation):
            plan = fewer
    return plan


def kind_of(violation):
    return violation and violation.partition(":")[0]


def simulate(seeds):
    import tqdm

    from tests.faults.simulation.plans import plan_of
    from tests.faults.simulation.running import run_plan

    tqdm.tqdm.monitor_interval = 0
    cache = (
        "edge_gateway.learned.model_cache"
        if find_spec("edge_gateway.learned")
        else "edge_gateway.model_cache"
    )
    import_module(cache).ModelCache.prepare = lambda *arguments: None  # Nothing is learnt here.
    tally, failed, shown = Counter(), [], set()
    for seed in seeds:
        if violation := run_plan(plan := plan_of(seed), tally):
            failed.append(seed)
            plan = shrunk(plan, violation, run_plan)
            steps = tuple((*one.words[:2], one.sees_nothing) for one in plan.operations)
            if (kind_of(violation), steps) not in shown:
                shown.add((kind_of(violation), steps))
                print(f"Seed {seed}, {plan.scheme}: {violation}", *plan.operations, sep="\n", flush=True)
    for what, count in sorted(tally.items()):
        print(f"{count:12,}  {what}")
    print(f"{len(failed):,} of {len(seeds):,} schedules broke the model.")
    return failed


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("schedules", type=int)
    parser.add_argument("first_seed", type=int, nargs="?", default=1)
    parser.add_argument("--commit")
    arguments = parser.parse_args()
    if os.environ.get("PYTHONHASHSEED") != "0":  # The order of a set must not differ between runs.
        os.execve(sys.executable, sys.orig_argv, os.environ | {"PYTHONHASHSEED": "0"})
    if os.access("/dev/shm", os.W_OK):
        tempfile.tempdir = "/dev/shm"
    with tempfile.TemporaryDirectory() as folder:
        if arguments.commit:
            export = ["git", "archive", arguments.commit, "edge_gateway", "backends", "models"]
            archive = subprocess.run(
                export, cwd=Path(__file__).parent.parent, stdout=subprocess.PIPE, check=True
            )
            subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
            sys.path.insert(0, folder)
        seeds = range(arguments.first_seed, arguments.first_seed + arguments.schedules)
        return bool(simulate(seeds))


if __name__ == "__main__":
    sys.exit(main())
