"""How long femrel takes to start, beside ``import scipy.stats``.

Run ``python -m benchmarks.startup``, with ``--write`` to update the docs.
"""

import subprocess
import sys
import time

from benchmarks.tables import publish, table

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


def main() -> None:
    # Taking turns spreads any other load on the machine over all the commands.
    rounds = [{name: seconds(words) for name, words in COMMANDS.items()} for _ in range(ROUNDS)]
    best = {name: min(times[name] for times in rounds) for name in COMMANDS}
    text = table(
        ["In a new process", f"Best of {ROUNDS}, s", f"Ratio to `{PEER}`"],
        [(f"`{name}`", f"{time:.2f}", f"{time / best[PEER]:.2f}") for name, time in best.items()],
    )
    print(text)
    if "--write" in sys.argv:
        publish("verification.md", "startup", text)


if __name__ == "__main__":
    main()
