"""``femrel compare``."""

from __future__ import annotations

from femrel.analysis import analyse
from femrel.commands.progress import progress
from femrel.commands.request import Request
from femrel.csv_file import write_csv
from femrel.errors import AnalysisError, FemrelError
from femrel.methods.base import Method
from femrel.methods.registry import METHODS, named_method
from femrel.report.summary import Table, index, interval, paragraph, probability
from femrel.result import Result
from femrel.study.loader import Study

_MODEL_BUDGET = 2000
_MANY_VARIABLES = 200
_FOR_MANY_VARIABLES = ("auto", "weighted-rsm", "form")
_TOO_DEAR_FOR_A_MODEL = ("monte-carlo", "subset")


def compare(request: Request, names: list[str], max_solves: int | None) -> None:
    """Print each method's answer and cost. No method gains from another's solves."""
    study = request.load()
    results: dict[str, Result | None] = {}
    remarks = []
    for name, method in _methods(study, names, max_solves).items():
        with request.solver() as solver, progress(name) as listener:
            try:
                result = results[name] = analyse(
                    study.problem, method, request.seed, solver, listener
                )
                remarks += [paragraph(name, warning) for warning in result.warnings]
            except FemrelError as error:
                results[name] = None
                remarks.append(paragraph(name, str(error)))
    if request.out:
        header = ["method", "beta", "pf", "lower", "upper", "solves", "seconds", "warnings"]
        cells = [[name, *_cells(result)] for name, result in results.items()]
        write_csv(request.folder(study.name) / "compare.csv", header, cells)
    rows = [[name, *_row(result)] for name, result in results.items()]
    table = Table(["method", "beta", "pf", "95% interval", "solves", "seconds", ""], rows)
    legend = "A pf without an interval is only a first- or second-order approximation."
    print("\n\n".join(filter(None, [study.title, table.text(), legend, "\n".join(remarks)])))
    if not any(results.values()):
        raise AnalysisError("No method gave an estimate; raise --max-solves or name other methods.")


def _methods(study: Study, names: list[str], max_solves: int | None) -> dict[str, Method]:
    problem = study.problem
    max_solves = max_solves or (_MODEL_BUDGET if problem.staged else None)
    budget = {} if max_solves is None else {"max_solves": max_solves}
    chosen = [name.strip() for text in names for name in text.split(",") if name.strip()]
    if chosen:
        return {name: named_method(name, budget) for name in chosen}
    dear = problem.staged and problem.model.batch == 1
    suitable = _FOR_MANY_VARIABLES if problem.space.dim > _MANY_VARIABLES else METHODS
    methods = {
        n: named_method(n, budget) for n in suitable if not (dear and n in _TOO_DEAR_FOR_A_MODEL)
    }
    return ({"as in the study": study.method} if study.settings.get("method") else {}) | methods


def _row(result: Result | None) -> list[str]:
    if result is None:
        return ["-"] * 5 + ["no estimate"]
    figures = [index(result.beta), probability(result.pf), interval(result.pf_interval)]
    return [
        *figures,
        f"{result.solves:,}",
        f"{result.seconds:.2f}",
        "warns" * bool(result.warnings),
    ]


def _cells(result: Result | None) -> list[object]:
    if result is None:
        return [*[""] * 6, "no estimate"]
    bounds = result.pf_interval or ("", "")
    return [
        result.beta,
        result.pf,
        *bounds,
        result.solves,
        result.seconds,
        " ".join(result.warnings),
    ]
