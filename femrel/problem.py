"""Random variables and a limit state."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from femrel.errors import InputError, choices
from femrel.expression import Expression
from femrel.functions import Function, FunctionModel, PlainLimitState
from femrel.model import Model
from femrel.probability.space import Correlation, Space
from femrel.systems import System

Margin = Expression | Function | System
"""A limit state as it is evaluated: a function of the responses and variables, or a system."""


@dataclass(frozen=True)
class Held:
    """The probability that a quantity is held at a physical bound."""

    probability: float

    variable: str | None = None
    bounds: tuple[float, float] = (-math.inf, math.inf)
    """For a single variable at whose bounds the model is sound: their standard values."""


@dataclass(frozen=True)
class Caveats:
    """What loading a study found, for its results to repeat."""

    warnings: tuple[str, ...] = ()
    held: Mapping[str, Held] = field(default_factory=dict)
    """By the place where the quantity is written."""


class Problem:
    """Failure is ``limit_state`` <= 0.

    ``variables`` maps each name to a distribution, a frozen scipy.stats law or a number, and
    ``correlation`` maps pairs of names to Pearson coefficients.

    ``limit_state`` is a function that gets by keyword the variables that it names, an expression
    as text, or a ``Series`` or ``Parallel`` of those. Where it gives many values, g is the least.
    With ``vectorized``, each argument has a leading axis of samples. ``gradient`` takes the same
    arguments and returns dg/dx by name.

    ``model`` is the dear stage: a function of some of the variables that returns responses by
    name, or a ``Model``. The limit state may then name those responses too, and variables that
    the model does not read cost no solve.
    """

    def __init__(
        self,
        variables: Mapping[str, Any] | Space,
        limit_state: Callable[..., Any] | str | Expression | System,
        *,
        correlation: Correlation | None = None,
        gradient: Callable[..., Mapping[str, Any]] | None = None,
        vectorized: bool = False,
        model: Callable[..., Mapping[str, Any]] | Model | None = None,
    ) -> None:
        if not isinstance(variables, Mapping | Space):
            raise InputError(
                "variables should map names to distributions, as in {'R': Normal(4, 1)}."
            )
        self.space = variables if isinstance(variables, Space) else Space(variables, correlation)
        self.variables = {**self.space.variables, **self.space.constants}
        self.limit_state, self.vectorized = limit_state, bool(vectorized)
        self.caveats = Caveats()
        self.source = ""
        """For a study, its model's input as text, cheap stages included."""
        self.staged = model is not None
        """Whether there is a model, so that a call of the limit state need not be a solve."""
        if gradient is not None and (self.staged or not callable(limit_state)):
            raise InputError(
                "gradient goes with a limit state that is one function; a Model gives its own "
                "gradient through linearise."
            )
        self.model: Model
        self.margin: Margin
        if model is None:
            self._without_model(gradient)
        else:
            self.model = model if isinstance(model, Model) else FunctionModel(model, self.variables)
            self._check_model()
            self.margin = self._each_mode(self._parsed)

    def __repr__(self) -> str:
        names = ", ".join(self.space.variables)
        return f"<Problem in {self.space.dim} random variables ({names})>"

    def _each_mode(self, change: Callable[[str, Any], Any]) -> Any:
        given = self.limit_state
        return given.mapped(change) if isinstance(given, System) else change("", given)

    def _parsed(self, path: str, given: Any) -> Expression | Function:
        place = f"The mode '{path}'" if path else "The limit state"
        responses = self.model.responses if self.staged else ()
        known = [*self.variables, *responses]
        open_ended = self.staged and not responses
        if not isinstance(given, str | Expression):
            return Function(given, known, place, open_ended=open_ended)
        expression = Expression(given, place) if isinstance(given, str) else given
        if "pi" in self.variables:
            raise InputError("In an expression pi is the constant; give the variable another name.")
        for name in expression.names:
            if name not in known and not open_ended:
                kind = "variable or response" if self.staged else "variable"
                raise InputError(
                    f"{expression.place}: there is no {kind} '{name}'; {choices(name, known)}"
                )
        return expression

    def _without_model(self, gradient: Callable[..., Any] | None) -> None:
        parsed: dict[str, Expression | Function] = {}

        def as_output(path: str, given: Any) -> Expression:
            # The output needs a name that no variable has.
            name = f"g{len(parsed)}"
            while name in self.variables:
                name += "_"
            parsed[name] = self._parsed(path, given)
            return Expression(name)

        self.margin = self._each_mode(as_output)
        formulas = all(isinstance(mode, Expression) for mode in parsed.values())
        vectorized = self.vectorized or formulas
        slopes = None if gradient is None else Function(gradient, self.variables, "The gradient")
        self.model = PlainLimitState(parsed, vectorized, slopes, self.space.variables)

    def _check_model(self) -> None:
        for name in self.model.reads:
            if name not in self.variables:
                raise InputError(
                    f"The model reads '{name}', which is no variable; "
                    f"{choices(name, self.variables)}"
                )
        for name in set(self.model.responses).intersection(self.variables):
            raise InputError(f"'{name}' is both a variable and a response; rename the variable.")
