"""Runs another program so that neither it nor its children can outlive the run."""

from __future__ import annotations

import os
import signal
import subprocess
import sys
import threading
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

# It leads the program's process group, and kills the group when its input closes. The system
# closes that even if femrel is killed outright.
_GUARD = "import os; os.read(0, 1); os.killpg(0, 9)"

_running: dict[int, subprocess.Popen[bytes]] = {}


def run_program(
    command: Sequence[str],
    folder: Path,
    environment: Mapping[str, str],
    log: IO[bytes],
    seconds: float,
) -> int | None:
    """The exit status, or ``None`` if it was killed for taking more than ``seconds``."""
    with _guard() as guard:
        process = subprocess.Popen(
            command,
            cwd=folder,
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=subprocess.STDOUT,
            process_group=guard.pid if guard else None,
        )
        leader = _running[threading.get_ident()] = guard or process
        try:
            return process.wait(seconds)
        except subprocess.TimeoutExpired:
            return None
        finally:
            del _running[threading.get_ident()]
            kill_group(leader)
            # A program may have left the group for a session of its own.
            if process.poll() is None:
                kill_group(process)
            process.wait()


def stop_programs(threads: Collection[int]) -> None:
    """Kill whatever those threads of this process are running."""
    for thread in threads:
        if leader := _running.get(thread):
            kill_group(leader)


def kill_group(leader: subprocess.Popen[bytes]) -> None:
    """Kill a child of this process, with the group that it leads."""
    if sys.platform == "win32":
        command = ["taskkill", "/F", "/T", "/PID", str(leader.pid)]
        subprocess.run(command, capture_output=True, check=False)
    else:
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(leader.pid, signal.SIGKILL)
        with suppress(ProcessLookupError):
            os.kill(leader.pid, signal.SIGKILL)


def ending(status: int) -> str:
    """How a process ended, in words."""
    if status >= 0:
        return f"ended with status {status}"
    return f"was ended by signal {-status} ({signal.strsignal(-status)})"


@contextmanager
def _guard() -> Iterator[subprocess.Popen[bytes] | None]:
    if sys.platform == "win32":
        yield None
        return
    command = [sys.executable, "-I", "-S", "-c", _GUARD]
    with subprocess.Popen(command, stdin=subprocess.PIPE, process_group=0) as guard:
        yield guard
