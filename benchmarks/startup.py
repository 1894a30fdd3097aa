"""How long femrel takes to start, beside ``import scipy.stats``.

Run ``python -m benchmarks.startup``, with ``--write`` to update the docs.
"""

import subprocess
import sys
import time

from benchmarks.tables import regenerate, table

PEER = "import scipy.stats"
COMMANDS = {
    PEER: ["-c", PEER],
    "import femrel": ["-c", "import femrel"],
    "femrel --help": ["-m", "femrel", "--help"],
}
ROUNDS = 9


def seconds(arguments: list[str]) -> float:
    start = time.perf_counter()
    subprocess.run([sys.executable, *arguments], check=True, capture_output=True)
    return time.perf_counter() - start


def times() -> str:
    """The best of several starts."""
    # Taking turns spreads any other load on the machine over all the commands.
    rounds = [{name: seconds(words) for name, words in COMMANDS.items()} for _ in range(ROUNDS)]
    best = {name: min(each[name] for each in rounds) for name in COMMANDS}
    return table(
        ["In a new process", f"Best of {ROUNDS}, s", f"Ratio to `{PEER}`"],
        [(f"`{name}`", f"{time:.2f}", f"{time / best[PEER]:.2f}") for name, time in best.items()],
    )


if __name__ == "__main__":
    regenerate("verification.md", "startup", times)
