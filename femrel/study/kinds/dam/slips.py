"""Warnings for figures that are allowed, but are likely to be slips."""

import numpy as np

from femrel.dam.structure import Structure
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


def check_step(dt: float, structure: Structure, context: Context) -> None:
    """Warn of a time step too coarse for the dam's first mode, unless that is all but rigid.

    The period is a rule of thumb for a triangular section on a rigid base, with no reservoir.
    """
    modulus = np.mean([np.mean(zone.modulus.mean) for zone in structure.materials.concrete])
    period = 0.38 * structure.section.outline.height / np.sqrt(modulus / 1e6)
    if period / 8 < dt < 2 * period:
        context.warnings.append(
            f"The time step of {dt:g} s is coarse for a dam whose first period is about "
            f"{period:.2g} s, and may move the sliding factor by several per cent; "
            f"check with model.earthquake.dt = {period / 25:.1g}."
        )
