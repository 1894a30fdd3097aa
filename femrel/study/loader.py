"""A study file as a problem and a method."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

from femrel import limits
from femrel.arrays import Indices
from femrel.errors import InputError, choices
from femrel.expression import CONSTANTS, NAME, Expression
from femrel.methods.base import Method
from femrel.methods.registry import named_method
from femrel.model import Model
from femrel.parameter import Parameter
from femrel.problem import Caveats, Problem
from femrel.study.bounds import held_probability
from femrel.study.context import Context
from femrel.study.files import find_study, overridden, read_tables
from femrel.study.kinds import KINDS
from femrel.study.tables import Number, Table, keyword
from femrel.study.variables import VariableTable
from femrel.systems import Parallel, Series, System, leaves
from femrel.validation import shown


@dataclass(frozen=True, eq=False, repr=False)
class Study:
    """A loaded study file."""

    problem: Problem
    method: Method
    title: str
    path: Path

    settings: dict[str, Any]
    """The file's tables, after any overrides."""

    cells: dict[str, Indices]
    """The elements of each ``per_element`` variable."""

    properties: list[tuple[str, Parameter, Indices]]
    """Each quantity that belongs to elements: its key, such as modulus, and those elements."""

    @property
    def name(self) -> str:
        """The file's name, or its folder's if it is ``study.toml``."""
        return _name(self.path)

    def with_settings(self, overrides: Mapping[str, Any]) -> Study:
        """The same study with other values at some dotted keys."""
        return _study(self.path, overridden(self.settings, overrides))

    def __repr__(self) -> str:
        return f"<Study '{self.title}': {self.problem.space.dim} random variables>"


def load(study: str | PathLike[str], overrides: Mapping[str, Any] | None = None) -> Study:
    """Read a shipped study by name, a folder with a ``study.toml``, or a ``.toml`` file.

    ``overrides`` replaces values by dotted key, as in ``{"model.earthquake.pga": 0.2}``, and
    removes those given as ``None``. Nothing is solved.
    """
    path = find_study(study)
    return _study(path, overridden(read_tables(path), overrides or {}))


class _StudyTable(Table):
    title: str = ""
    variables: dict[str, Any]
    correlation: dict[str, dict[str, Number]] | None = None
    model: dict[str, Any] | None = None
    limit_state: dict[str, Any]
    method: dict[str, Any] | None = None


class _LimitStateTable(Table):
    expression: str | None = None
    series: dict[str, Any] | None = None
    parallel: dict[str, Any] | None = None


class _MethodTable(Table):
    name: str = "auto"
    check: Number | None = None


def _study(path: Path, settings: dict[str, Any]) -> Study:
    try:
        table = _StudyTable.parse(settings, "")
        variables = {name: _variable(name, entry) for name, entry in table.variables.items()}
        limit_state = _limit_state(table.limit_state, "limit_state")
        method = _method(table.method or {})
        correlation = {
            (first, second): value
            for first, row in (table.correlation or {}).items()
            for second, value in row.items()
        }
        context = Context(path.parent, variables, leaves(limit_state), correlation)
        model = None if table.model is None else _model(table.model, context)
        problem = Problem(context.space, limit_state, model=model)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    problem.caveats = Caveats(
        tuple(dict.fromkeys(context.warnings)), held_probability(context.bounded, problem.space)
    )
    problem.source = repr((table.model, problem.space.constants))
    title = table.title or _name(path)
    return Study(problem, method, title, path, settings, context.cells, context.properties)


def _name(path: Path) -> str:
    return path.resolve().parent.name if path.stem.lower() == "study" else path.stem


def _variable(name: str, entry: Any) -> VariableTable | float:
    place = f"variables.{name}"
    if not NAME.fullmatch(name) or name in CONSTANTS:
        raise InputError(
            f"{place}: a name has letters, digits and underscores, starts with a letter, "
            "and is not pi."
        )
    if isinstance(entry, int | float) and not isinstance(entry, bool) and abs(entry) < 1e308:
        return float(entry)
    if not isinstance(entry, Mapping):
        raise InputError(
            f'{place} should be a number or a table such as {{ distribution = "normal", '
            f"mean = 1, cov = 0.1 }}, not {shown(entry)}."
        )
    return VariableTable.parse(entry, place)


def _limit_state(entry: Any, place: str, depth: int = 0) -> Expression | System:
    limits.check_limit(depth, limits.EXPRESSION_DEPTH, "levels of nesting", "limit_state")
    if isinstance(entry, str):
        return Expression(entry, place)
    given = _LimitStateTable.parse(entry, place).model_dump(exclude_none=True)
    if len(given) != 1 or not all(given.values()):
        raise InputError(f"{place} should have one of expression, series and parallel, not empty.")
    ((key, value),) = given.items()
    if key == "expression":
        return Expression(value, f"{place}.{key}")
    modes = {n: _limit_state(mode, f"{place}.{key}.{n}", depth + 1) for n, mode in value.items()}
    return Series(modes) if key == "series" else Parallel(modes)


def _method(entry: Mapping[str, Any]) -> Method:
    settings = dict(entry)
    own = {key: settings.pop(key) for key in ("name", "check") if key in settings}
    table = _MethodTable.parse(own, "method")
    if table.check is not None and not 0 < table.check < 1:
        raise InputError(
            f"method.check is a c.o.v. between 0 and 1, such as 0.05, not {table.check:g}."
        )
    try:
        return named_method(table.name, settings, table.check)
    except InputError as error:
        raise InputError(f"method: {error}") from None


def _model(entry: Mapping[str, Any], context: Context) -> Model:
    kind = keyword(entry.get("kind"))
    if not isinstance(kind, str) or kind not in KINDS:
        fault = "is missing" if kind is None else f"cannot be {shown(entry['kind'])}"
        raise InputError(f"model.kind {fault}; {choices(str(kind or ''), KINDS)}")
    model: Model = resolve_name(KINDS[kind]).parse({**entry, "kind": kind}, "model").build(context)
    return model
