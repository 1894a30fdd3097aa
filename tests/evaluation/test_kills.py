"""Runs of the command that are killed, each a child process of the test."""

import signal
import sys
import time

import numpy as np
import pytest

import femrel as fr

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")

STUDY = """
variables.R = { distribution = "normal", mean = 10, std = 4 }
variables.S = { distribution = "normal", mean = 5, std = 3 }
limit_state.expression = "R - stress"
method = { name = "monte-carlo", max_solves = 320 }
"""
PYTHON = 'model = { kind = "python", file = "own.py", name = "stress" }'
MODEL = """
import os, time

def stress(S):
    with open("solves.log", "a") as log:
        log.write(f"{os.getpid()} {S}\\n")
    time.sleep(0.01)
    return {"stress": S}
"""
HANGING = """
[model]
kind = "external"
command = ["sh", "-c", 'sleep 600 & echo $! >> "$0"; echo $$ >> "$0"; wait', "LOG", "{{ S }}"]
responses.stress.pattern = '(.+)'
folder = "solves"
"""
RUN = ("-m", "femrel", "run", "study.toml", "--out", "results")


@pytest.mark.slow
@pytest.mark.parametrize("workers", [1, 2])
def test_each_of_20_kills_repeats_only_the_solves_in_flight(
    tmp_path, femrel, start, log, until, ended, workers
):
    (tmp_path / "study.toml").write_text(STUDY + PYTHON)
    (tmp_path / "own.py").write_text(MODEL)
    rng, repeated = np.random.default_rng(0), 0
    for _ in range(20):
        run, goal = start(*RUN, "--workers", workers), len(log.lines) + rng.integers(1, 8)
        until(lambda run=run, goal=goal: len(log.lines) >= goal or run.poll() is not None)
        time.sleep(rng.uniform(0, 0.02))
        run.kill()
        assert run.wait() == -signal.SIGKILL, run.stderr.read()
        ended(log.pids)
        before, repeated = repeated, len(log.lines) - len({line.split()[1] for line in log.lines})
        assert repeated - before <= workers
    assert femrel(*RUN[2:]).status == 0
    # The report takes one more, at the means.
    assert 321 <= log.new() <= 321 + 20 * workers
    resumed = fr.Result.load("results")
    assert femrel(*RUN[2:]).status == 0
    assert log.new() == 0
    assert femrel(*RUN[2:-1], "whole").status == 0
    assert fr.Result.load("whole") == fr.Result.load("results") == resumed


@pytest.mark.parametrize(
    ("how", "workers"),
    [
        (signal.SIGINT, 2),
        pytest.param(signal.SIGTERM, 1, marks=pytest.mark.slow),
        pytest.param(signal.SIGINT, 1, marks=pytest.mark.slow),
        pytest.param(9, 2, marks=pytest.mark.slow),
    ],
)
def test_no_solver_outlives_its_run(tmp_path, femrel, start, log, until, ended, how, workers):
    (tmp_path / "study.toml").write_text(STUDY + HANGING.replace("LOG", str(log.path)))
    # A test runner in the background would pass on its deafness to Ctrl-C.
    hearing = {"preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)}
    run = start(*RUN, "--workers", workers, **hearing)
    until(lambda: len(log.pids) == 2 * workers)
    second = femrel(*RUN[2:])
    assert second.status == 2 and "another run is using this store" in second.err
    run.send_signal(how)
    err = run.communicate()[1]
    ended(log.pids)
    assert run.returncode != 0 and "Traceback" not in err
    assert ("The same command resumes" in err) == (how == signal.SIGINT)
