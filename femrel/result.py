"""The answer of a run, the same for every method."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from os import PathLike
from typing import Any

from femrel.arrays import Array


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result:
    """A probability of failure, how far to trust it, and what it cost."""

    pf: float
    """The best estimate; 0, with a warning, where no failure lies within reach."""

    beta: float
    """-Phi^-1(pf)."""

    pf_interval: tuple[float, float] | None = None
    """95%; ``None`` where pf is only a first- or second-order approximation."""

    beta_form: float | None = None
    """The signed distance to the nearest design point."""

    design_point: dict[str, Any] | None = None
    """That point's values by name."""

    importance: dict[str, float] = field(default_factory=dict)
    """Each variable's share, summing to 1; a vector counts as one. Empty where it is unknown."""

    g_mean: float | None = None
    g_std: float | None = None

    calls: int = 0
    """Every evaluation of the limit state."""

    solves: int = 0
    """The model solves behind those calls."""

    iterations: tuple[dict[str, Any], ...] = ()
    """The trace: each step's ``stage``, its ``calls`` and ``solves`` so far, and its figures."""

    seconds: float = 0.0

    warnings: tuple[str, ...] = ()
    """Each doubt about the estimate, as a sentence."""

    method: str = ""
    """The method, with the settings that differ from its defaults."""

    notes: tuple[str, ...] = ()
    """What the method did and why."""

    sensitivities: dict[str, dict[str, float]] = field(default_factory=dict)
    """For each variable, the first-order change in beta per unit of its ``mean`` and ``std``."""

    entry_importance: dict[str, Array] = field(default_factory=dict)
    """For each vector or field, its importance shared out among its entries."""

    modes: dict[str, dict[str, Any]] = field(default_factory=dict)
    """Each failure mode's ``pf``, ``beta`` and ``beta_form``. The one that governs comes first."""

    scenarios: dict[str, dict[str, Any]] = field(default_factory=dict)
    """For a suite of records, each one's ``weight``, ``pf``, ``beta`` and ``pf_interval``."""

    details: dict[str, Any] = field(default_factory=dict)
    """What only this method can say, such as the terms that it kept."""

    g_at_means: float | None = None
    """Known for a dynamic model, and for a run from the command line."""

    history: dict[str, Array] = field(default_factory=dict)
    """For a dynamic model: ``time``, ``h_means``, ``h_design_point``, responses at the means."""

    plane: dict[str, Any] = field(default_factory=dict)
    """For a problem in two variables, the samples and the fitted surface that its plot shows."""

    seed: int | None = None

    @property
    def scenario_shown(self) -> str | None:
        """The record that adds most to pf, whose design point and histories these are."""
        table = self.scenarios
        return max(table, key=lambda name: table[name]["weight"] * table[name]["pf"], default=None)

    def __eq__(self, other: object) -> bool:
        from femrel.result_file import as_data

        if not isinstance(other, Result):
            return NotImplemented
        return as_data(self) | {"seconds": 0} == as_data(other) | {"seconds": 0}

    def __repr__(self) -> str:
        from femrel.report.summary import as_text

        return as_text(self)

    def _repr_html_(self) -> str:
        from femrel.report.summary import as_html

        return as_html(self)

    def save(self, path: str | PathLike[str]) -> None:
        """Write it as strict JSON, to that file or to ``result.json`` in that folder."""
        from femrel.result_file import write_result

        write_result(self, path)

    @staticmethod
    def load(path: str | PathLike[str]) -> Result:
        """Read what ``save`` or ``femrel run`` wrote, from the file or its folder."""
        from femrel.result_file import read_result

        return read_result(path)[0]


def reliability_index(pf: float) -> float:
    """-Phi^-1(pf), which is infinite at 0 and 1."""
    from scipy.special import ndtri

    return 0.0 - float(ndtri(pf)) if not math.isnan(pf) else math.nan
