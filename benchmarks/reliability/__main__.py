"""How right each method is, at what cost: python -m benchmarks.reliability [PART ...] [--write]"""

import argparse
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from typing import NamedTuple

from threadpoolctl import threadpool_limits

import femrel as fr
from benchmarks.known import PUBLIC, Known
from benchmarks.reliability.problems import SETS, STUDIES
from benchmarks.reliability.runs import SCORES, Run, Solver, femrel_solver, run, scores
from benchmarks.tables import DOCS, publish, table
from femrel.methods.registry import METHODS, named_method

SECONDS = 25
"""The processor time after which a run of another method than Auto counts as no answer."""

PLAIN_SAMPLES = 1_000_000
BUDGETS = (15, 30, 60)
PAGE = "choosing-a-method.md"
HEADERS = {
    "auto": ["Problems", "Runs", *SCORES, "Most calls", "Problems with a miss"],
    "comparison": ["Method", *SCORES],
    "budgets": ["`max_solves`", *SCORES],
    "studies": ["Study", "Variables", "Reference pf", "Auto", "Error", "Solves"],
}


class Row(NamedTuple):
    """One row of the table that ``place`` names."""

    place: str
    cells: list[object]


def measured(
    name: str, solver: Solver, problems: Iterable[Known], seeds: int, seconds: float = float("inf")
) -> list[Run]:
    """Every run. Those that are out by more than 10% are listed on standard error."""
    runs = []
    for known in problems:
        own = [run(solver, known, seed, seconds) for seed in range(seeds)]
        if not all(one.right for one in own):
            ratios = " ".join(f"{one.ratio:.2f}" for one in own)
            print(f"{name} on {known.id}: pf over the true one is {ratios}", file=sys.stderr)
        runs += own
    return runs


def auto(name: str, seeds: int) -> Iterator[Row]:
    """Auto on one set of problems."""
    runs = measured("Auto", femrel_solver(fr.Auto()), SETS[name].values(), seeds)
    dearest = max(runs, key=lambda one: one.calls)
    misses = ", ".join(sorted({one.known.id for one in runs if not one.right})) or "none"
    most = f"{dearest.calls:,} ({dearest.known.id})"
    yield Row("auto", [name, len(runs), *scores(runs), most, misses])
    if name == "public":
        yield Row("comparison", ["`auto`", *scores(runs)])


def compared(place: str, solvers: Mapping[str, Solver], seeds: int) -> Iterator[Row]:
    """Each solver on the public problems."""
    for name, solver in solvers.items():
        yield Row(place, [name, *scores(measured(name, solver, PUBLIC.values(), seeds, SECONDS))])


def method(name: str, seeds: int) -> Iterator[Row]:
    """One of femrel's methods."""
    chosen = named_method(name, {"max_solves": PLAIN_SAMPLES} if name == "monte-carlo" else {})
    return compared("comparison", {f"`{name}`": femrel_solver(chosen, vectorized=True)}, seeds)


def peers(seeds: int) -> Iterator[Row]:
    """OpenTURNS and Pystra."""
    from benchmarks.reliability.peers import PEERS

    return compared("comparison", PEERS, seeds)


def budgets(seeds: int) -> Iterator[Row]:
    """Auto with few solves allowed."""
    solvers = {str(most): femrel_solver(fr.Auto(max_solves=most)) for most in BUDGETS}
    return compared("budgets", solvers, seeds)


def studies(_: int) -> Iterator[Row]:
    """Auto on the shipped studies, with the default seed."""
    for name, pf in STUDIES.items():
        problem = fr.load(name).problem
        result = fr.solve(problem, rng=0)
        figures = f"{pf:.3g}", f"{result.pf:.3g}", f"{result.pf / pf - 1:+.1%}", result.solves
        yield Row("studies", [f"`{name}`", f"{problem.space.dim:,}", *figures])


PARTS: dict[str, Callable[[int], Iterator[Row]]] = {
    **{name: partial(auto, name) for name in SETS},
    **{name: partial(method, name) for name in METHODS if name != "auto"},
    "peers": peers,
    "budgets": budgets,
    "studies": studies,
}


def write(row: Row) -> None:
    """Put the row in its table, in place of any with the same first cell."""
    text = (DOCS / PAGE).read_text("utf-8")
    text = text.partition(f"<!-- {row.place} -->")[2].partition(f"<!-- /{row.place} -->")[0]
    old = [line[2:-2].split(" | ") for line in text.strip().splitlines()[2:]]
    rows = {cells[0]: cells for cells in (*old, row.cells)}
    publish(PAGE, row.place, table(HEADERS[row.place], rows.values()))


def main() -> None:
    """Print each row as it is measured, and with --write put it in the docs."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default all")
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--write", action="store_true")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"there is no part {', '.join(unknown)}; choose from {', '.join(PARTS)}")
    for name in arguments.parts or PARTS:
        for row in PARTS[name](arguments.seeds):
            cells = zip(HEADERS[row.place], row.cells, strict=True)
            print("; ".join(f"{title}: {cell}" for title, cell in cells), flush=True)
            if arguments.write:
                write(row)


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
