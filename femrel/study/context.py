"""What a ``[model]`` table may ask of the rest of its study."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from femrel.arrays import Array, Indices
from femrel.errors import InputError, choices
from femrel.expression import Expression
from femrel.parameter import Parameter
from femrel.probability.space import Correlation, Space
from femrel.study.variables import VariableTable

FLOOR = 1e-3
"""A positive quantity, such as a modulus, is never taken below this share of its mean."""


class Context:
    """The study's folder and variables, and what the model has to say back."""

    def __init__(
        self,
        folder: Path,
        variables: Mapping[str, VariableTable | float],
        expressions: Collection[Expression] = (),
        correlation: Correlation | None = None,
    ) -> None:
        self.folder = folder
        self.variables = variables
        self._correlation = correlation

        self.expressions = tuple(expressions)
        """The limit state, or each of its modes."""

        self.wanted = frozenset(name for e in expressions for name in e.names) - set(variables)
        """The responses that the limit state names."""

        self.warnings: list[str] = []
        """Doubts about the input, a sentence each. They reach the result."""

        self.cells: dict[str, Indices] = {}
        """The elements of each ``per_element`` variable, once they are declared."""

        self.properties: list[tuple[str, Parameter, Indices]] = []
        """Each quantity that belongs to elements: its key, such as modulus, and those elements."""

        self.centroids: Array = np.empty((0, 2))
        self.bounded: dict[str, Parameter] = {}
        """The random quantities that have physical bounds, by place."""

    def declare_elements(self, centroids: Array, regions: Mapping[str, Indices]) -> None:
        """Name the model's elements, in its drawing's order, before any of them gets a value."""
        self.centroids = centroids
        known = {**regions, "all": regions.get("all", np.arange(len(centroids)))}
        for name, variable in self.variables.items():
            if isinstance(variable, VariableTable) and variable.regions:
                for region in variable.regions:
                    if region not in known:
                        raise InputError(
                            f"variables.{name}.per_element: the model has no group '{region}'; "
                            f"{choices(region, known)}"
                        )
                self.cells[name] = np.unique(np.concatenate([known[r] for r in variable.regions]))

    @cached_property
    def space(self) -> Space:
        """The variables' joint distribution. Ask for it only after ``declare_elements``."""
        built: dict[str, Any] = dict(self.variables)
        for name, variable in self.variables.items():
            if not isinstance(variable, VariableTable):
                continue
            if variable.regions and name not in self.cells:
                raise InputError(
                    f"variables.{name}.per_element needs a model with elements; "
                    "for a vector, give size."
                )
            try:
                centroids = self.centroids[self.cells[name]] if variable.regions else None
                built[name] = variable.build(centroids)
            except InputError as error:
                raise InputError(f"variables.{name}: {error}") from None
        return Space(built, self._correlation)

    def mean(self, name: str) -> Array:
        """A variable's mean: one number, or one for each of its entries."""
        variable = self.variables[name]
        if not isinstance(variable, VariableTable):
            return np.asarray(variable, float)
        size = len(self.cells[name]) if name in self.cells else variable.size
        return np.full(size or (), variable.law.mean)

    def parameter(
        self,
        value: float | str,
        place: str,
        *,
        positive: bool = False,
        within: tuple[float, float] = (-np.inf, np.inf),
        elements: Indices | None = None,
    ) -> Parameter:
        """The quantity written at ``place``, such as ``model.concrete.modulus``.

        Its mean has to be ``positive`` or ``within`` the bounds (ends included) if so asked.
        A sample beyond them is held at ``FLOOR`` times the mean, or at the bound, and the result
        says how much probability that touches. Given the numbers of the ``elements`` that it
        applies to, it may name ``per_element`` variables, and then has a value for each.
        """
        parameter = Parameter(value)
        if isinstance(value, str):
            parameter = self._formula(Expression(value, place), elements)
        mean = parameter.mean
        if not np.all(np.isfinite(mean)):
            raise InputError(f"{place}: '{value}' is not a finite number at the variables' means.")
        low, high = within
        for extreme in (np.min(mean), np.max(mean)):
            if (positive and extreme <= 0) or not low <= extreme <= high:
                wanted = f"between {low:g} and {high:g}" if high < np.inf else f"at least {low:g}"
                wanted = "positive" if positive and extreme <= 0 else wanted
                at_means = f" (the mean of '{value}')" * isinstance(value, str)
                raise InputError(f"{place} should be {wanted}, not {extreme:g}{at_means}.")
        if parameter.names:
            lower = np.maximum(FLOOR * mean, low) if positive else low
            parameter = replace(parameter, lower=lower, upper=high)
            if positive or np.isfinite(within).any():
                self.bounded[place] = parameter
        else:
            parameter = Parameter(mean)
        if elements is not None:
            self.properties.append((place.rpartition(".")[2], parameter, np.asarray(elements)))
        return parameter

    def check_modulus(self, modulus: Parameter, place: str) -> None:
        """Warn of a modulus that looks like GPa or MPa, for a model whose units are SI."""
        if (mean := float(np.max(modulus.mean))) < 1e6:
            unit, factor = ("GPa", 1e9) if mean < 1e3 else ("MPa", 1e6)
            self.warnings.append(
                f"{place} is only {mean:g} Pa; if that is in {unit}, write {mean * factor:.4g}."
            )

    def _formula(self, expression: Expression, elements: Indices | None) -> Parameter:
        place, constants, picks = expression.place, {}, {}
        for name in expression.names:
            if name not in self.variables:
                raise InputError(
                    f"{place}: there is no variable '{name}'; {choices(name, self.variables)}"
                )
            variable = self.variables[name]
            if not isinstance(variable, VariableTable):
                constants[name] = self.mean(name)
            elif variable.regions:
                entries = self._entries(name, elements, place)
                if not np.array_equal(entries, np.arange(len(self.cells[name]))):
                    picks[name] = entries
        parameter = Parameter(np.nan, expression, constants, picks)
        mean = parameter.at({name: self.mean(name) for name in parameter.names})
        if np.ndim(mean) and (elements is None or len(mean) != len(elements)):
            wanted = "one" if elements is None else f"one or {len(elements)}"
            raise InputError(
                f"{place}: '{expression.text}' has {len(mean)} values where {wanted} is needed; "
                "pick an entry, as in x[0]."
            )
        return replace(parameter, mean=mean if np.ndim(mean) else float(mean))

    def _entries(self, name: str, elements: Indices | None, place: str) -> Indices:
        if elements is None or name not in self.cells:
            raise InputError(
                f"{place} takes one value, but '{name}' has one for each element; "
                "use a variable without per_element."
            )
        if not np.isin(elements, self.cells[name]).all():
            raise InputError(
                f"{place} applies to elements where '{name}' has no value; "
                f"name their group in variables.{name}.per_element."
            )
        return np.searchsorted(self.cells[name], elements)
