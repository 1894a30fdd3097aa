"""Measures of how strong a ground motion is."""

from dataclasses import dataclass

import numpy as np
from scipy.integrate import cumulative_trapezoid

from femrel.arrays import Array
from femrel.seismic.units import GRAVITY


@dataclass(frozen=True, kw_only=True)
class Intensity:
    """In metres and seconds."""

    peak: float
    """The sample of largest magnitude, with its sign."""

    peak_time: float
    peak_velocity: float
    arias: float
    """Arias intensity: pi / (2 g) times the integral of the squared acceleration."""

    cumulative_velocity: float
    """The integral of the absolute acceleration."""

    strong_phase: tuple[float, float]
    """The instants at which 5% and 95% of the Arias intensity have arrived."""


def integrate(series: Array, dt: float) -> Array:
    """The running integral from rest, along the last axis."""
    return cumulative_trapezoid(series, dx=dt, initial=0)


def intensity(acceleration: Array, dt: float) -> Intensity:
    at = int(np.argmax(np.abs(acceleration)))
    energy = integrate(acceleration**2, dt)
    start, end = dt * np.searchsorted(energy, energy[-1] * np.array([0.05, 0.95]))
    return Intensity(
        peak=float(acceleration[at]),
        peak_time=at * dt,
        peak_velocity=float(np.abs(integrate(acceleration, dt)).max()),
        arias=float(np.pi / (2 * GRAVITY) * energy[-1]),
        cumulative_velocity=float(integrate(np.abs(acceleration), dt)[-1]),
        strong_phase=(float(start), float(end)),
    )
