import os
import subprocess
import sys
import time
from contextlib import suppress

import psutil
import pytest

import femrel as fr


class Log:
    """Counts a model's solves, in whichever process they run."""

    def __init__(self, path):
        self.path = path

    def write(self, text=""):
        with self.path.open("a") as file:
            file.write(f"{os.getpid()} {text}\n")

    @property
    def lines(self):
        return self.path.read_text().splitlines() if self.path.exists() else []

    @property
    def pids(self):
        return {int(line.split()[0]) for line in self.lines}

    def new(self):
        """The number of solves since this was last asked."""
        count = len(self.lines)
        self.path.unlink(missing_ok=True)
        return count


@pytest.fixture
def log(tmp_path):
    return Log(tmp_path / "solves.log")


@pytest.fixture
def store(tmp_path):
    return tmp_path / "solves.sqlite"


@pytest.fixture
def variables():
    """R - S has beta = 1."""
    return {"R": fr.Normal(10, 4), "S": fr.Normal(5, 3)}


@pytest.fixture
def tie(variables, log):
    def margin(R, S):
        log.write(f"{R} {S}")
        return R - S

    return fr.Problem(variables, margin)


@pytest.fixture
def until():
    """Waits for a condition, with a limit that only a hang reaches."""

    def wait(condition):
        end = time.monotonic() + 120
        while not condition():
            assert time.monotonic() < end
            time.sleep(0.005)

    return wait


@pytest.fixture
def ended(until):
    """Waits until the processes with those ids have ended."""

    def gone(pid):
        with suppress(psutil.NoSuchProcess):
            return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
        return True

    return lambda pids: until(lambda: all(map(gone, pids)))


@pytest.fixture
def start(tmp_path):
    """Starts Python in the test's folder, and kills it at the end if it is still running."""
    children = []

    def started(*words, **options):
        command = [sys.executable, *map(str, words)]
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
        children.append(subprocess.Popen(command, cwd=tmp_path, **options))
        return children[-1]

    yield started
    for child in children:
        child.kill()
        child.communicate()
