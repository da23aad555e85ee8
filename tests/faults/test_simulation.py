"""A short run of the simulation. It patches time and threads, so it has a process of its own."""

import subprocess
import sys

import pytest

from tests.support import ROOT

RELEASE = "7e9cfed"


def simulate(*arguments):
    command = [sys.executable, "-m", "benchmarks.simulation", *map(str, arguments)]
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True)


def test_no_schedule_breaks_the_model():
    result = simulate(150)
    assert result.stdout.endswith("\n0 of 150 schedules broke the model.\n"), result.stdout + result.stderr


@pytest.mark.parametrize(
    ("seed", "outcome", "steps"),
    [
        (152, "An acknowledged document is lost", ["A  migrate --scheme s3bd; freeze", "B  migrate", "put"]),
        (67, "wrong key", ["A  keys rotate; freeze at call key write", "B  keys rotate"]),
        (82, "wrong key", ["keys rotate; the backend looks empty"]),
    ],
    ids=["two migrations", "two rotations", "a rotation with the backend away"],
)
def test_it_finds_the_faults_of_the_first_release(seed, outcome, steps):
    if subprocess.run(["git", "cat-file", "-e", RELEASE], cwd=ROOT, capture_output=True).returncode:
        pytest.skip("This checkout lacks the history.")
    result = simulate(1, seed, "--commit", RELEASE)
    assert result.returncode == 1
    assert [part for part in (outcome, *steps) if part not in result.stdout] == [], (
        result.stdout + result.stderr
    )
