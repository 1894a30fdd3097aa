"""Newmark's average acceleration rule for uncoupled modes, as digital filters.

The rule is the bilinear transform s = (2 / dt) (1 - 1/z) / (1 + 1/z). A mode of unit stiffness and
mass m obeys (m (s^2 + a s) + b s + 1) q = f. Multiplied through by (1 + 1/z)^2, that is a
recursion for a *core* series, of which every quantity is a moving sum over three steps.
"""

import numpy as np
from scipy.signal import lfilter

from femrel.arrays import Array
from femrel.fem.dynamics.system import Quantity, Rayleigh


class Oscillators:
    """The filters for one time step and damping."""

    def __init__(self, damping: Rayleigh, dt: float) -> None:
        displacement = np.array([1.0, 2.0, 1.0])
        velocity = np.array([1.0, 0.0, -1.0]) * (2 / dt)
        acceleration = np.array([1.0, -2.0, 1.0]) * (2 / dt) ** 2
        self.taps: dict[Quantity, Array] = {
            "displacement": displacement,
            "acceleration": acceleration,
            "inertia": acceleration + damping.mass * velocity,
        }
        self.straining: Array = displacement + damping.stiffness * velocity

    def cores(self, masses: Array, forces: Array) -> Array:
        """Each mode's core series, written over its row of ``forces``."""
        recursions = masses[:, None] * self.taps["inertia"] + self.straining
        for row, recursion in zip(forces, recursions, strict=True):
            row[:] = lfilter([1.0], recursion, row)
        return forces


def moving_sum(taps: Array, series: Array) -> Array:
    """The sum of each step and the two before it, weighted by ``taps``, along the last axis."""
    total = taps[0] * series
    total[..., 1:] += taps[1] * series[..., :-1]
    total[..., 2:] += taps[2] * series[..., :-2]
    return total
