"""The two components of ground motion that shake a model, on one grid of time."""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from femrel import limits
from femrel.arrays import Array
from femrel.seismic.units import GRAVITY

COMPONENTS = ("horizontal", "vertical")


@dataclass(frozen=True, eq=False)
class GroundMotion:
    """A motion for a peak of 1 g. A linear model solves for it once and scales the answer."""

    acceleration: Array
    """Rows of horizontal and of upward acceleration in m/s2, for ``pga`` = 1."""

    dt: float

    sources: Mapping[str, str] = field(default_factory=dict)
    """Where each component comes from, in words."""

    @property
    def time(self) -> Array:
        return self.dt * np.arange(self.acceleration.shape[1], dtype=float)

    @property
    def digest(self) -> str:
        """Text that changes when the samples or the step do, wherever they were read from."""
        content = np.append(self.acceleration, self.dt) + 0.0  # -0.0 has other bytes than 0.0
        return hashlib.sha256(content.tobytes()).hexdigest()

    @property
    def facts(self) -> dict[str, str]:
        """Labelled figures for a report."""
        facts = {f"{name.capitalize()} motion": source for name, source in self.sources.items()}
        return facts | {"Time steps": f"{self.acceleration.shape[1]:,} of {self.dt:g} s"}

    def finer(self, substeps: int) -> GroundMotion | None:
        """The same motion with each step divided; ``None`` where that passes the limit of steps."""
        if self.acceleration.shape[1] * substeps > limits.TIME_STEPS:
            return None
        dt = self.dt / substeps
        samples = np.array([resample(row, self.dt, dt) for row in self.acceleration])
        return GroundMotion(samples, dt, self.sources)

    def scaled(self, pga: float) -> dict[str, Array]:
        """The components that move, in m/s2, for a peak of ``pga`` in g."""
        rows = zip(COMPONENTS, self.acceleration, strict=True)
        return {name: pga * row for name, row in rows if row.any()}


def combine(
    components: Mapping[str, tuple[Array, float]], dt: float | None = None
) -> tuple[GroundMotion, float]:
    """The motion made of each named component's samples and step, and its own peak in g.

    The step is the finest one unless given, and the ground rests once a component has ended. The
    peak is the horizontal one, or the vertical one where the ground does not move horizontally.
    """
    dt = dt or min(step for _, step in components.values())
    rows = {name: resample(samples, step, dt) for name, (samples, step) in components.items()}
    acceleration = np.zeros((len(COMPONENTS), max(map(len, rows.values()))))
    for name, row in rows.items():
        acceleration[COMPONENTS.index(name), : len(row)] = row
    horizontal, vertical = np.abs(acceleration).max(axis=1) / GRAVITY
    peak = float(horizontal or vertical)
    return GroundMotion(acceleration / (peak or 1.0), dt), peak


def resample(samples: Array, dt: float, new_dt: float) -> Array:
    """The samples at another step, taken as straight between them.

    For a coarser step, what it cannot carry is filtered out first, lest it pose as slower motion.
    """
    if abs(new_dt - dt) <= 1e-9 * dt:
        return samples
    steps = (len(samples) - 1) * dt / new_dt
    limits.check_limit(steps, limits.TIME_STEPS, "time steps", f"the motion at dt = {new_dt:g} s")
    if new_dt > dt:
        from scipy import signal  # slow to import, and `import femrel` reaches this module

        low_pass = signal.butter(10, 0.85 * dt / new_dt, output="sos")
        samples = signal.sosfiltfilt(low_pass, samples, padlen=min(len(samples) - 1, 100))
    instants = np.arange(int(steps + 1e-6) + 1) * (new_dt / dt)
    return np.interp(instants, np.arange(len(samples)), samples)
