"""Warnings for figures that are allowed, but are likely to be slips."""

import numpy as np

from femrel.parameter import Parameter
from femrel.study.context import Context

# The plausible range of each kind of figure, where it is not zero, and what it should be.
_PLAUSIBLE = {
    "density": (200.0, 8000.0, "a density in kg/m3, not a unit weight"),
    "cohesion": (5000.0, np.inf, "in Pa, not kPa or MPa"),
    "friction": (0.0, 3.0, "a coefficient, the tangent of the friction angle"),
    "force": (1e4, np.inf, "in N for each metre of dam, not kN"),
    "coefficient": (0.0, 1.5, "a share of g"),
}


def check_units(parameter: Parameter, place: str, kind: str, context: Context) -> None:
    """Warn if the mean of ``parameter`` is implausible for its ``kind``."""
    low, high, meant = _PLAUSIBLE[kind]
    mean = float(np.max(np.abs(parameter.mean)))
    if mean and not low <= mean <= high:
        context.warnings.append(f"{place} is {mean:g}; check that it is {meant}.")
