"""What sets one response surface method apart from another."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from femrel.arrays import Array
from femrel.methods.base import Estimate
from femrel.methods.surfaces.sampler import Sampler


class Surface(Protocol):
    """A fitted function of the offsets from the centre."""

    def values(self, z: Array) -> Array:
        """The value at each row of z."""

    def gradient(self, z: Array) -> Array:
        """The gradient at one point."""


class Move(NamedTuple):
    """One step's centre and design point, in physical variables."""

    centre: Array
    point: Array
    value: float
    """The true g at the design point."""

    gap: float
    """That value over the surface's slope: about how far off g = 0 the point is."""


class Plan(ABC):
    """One run's choice of samples, its fit, and its move to the next centre."""

    determined = True
    """Whether there are enough samples to fix the surface."""

    dense = False
    """Whether the fit needs a matrix with a row and a column for each sample."""

    def __init__(self, sampler: Sampler) -> None:
        self.sampler = sampler

    @abstractmethod
    def cost(self) -> int:
        """The most solves that one step takes."""

    @abstractmethod
    def factor(self, step: int) -> float:
        """How many deviations from the centre the samples of a step reach. The first is step 0."""

    @abstractmethod
    def fit(self, centre: Array, factor: float, step: int) -> Surface:
        """Sample g around the centre, and fit the surface."""

    def next_centre(self, move: Move) -> Array:
        """Where g would be zero on the line from the means through the design point.

        Bucher and Bourgund 1990; Xia 2023, eq. 3; Fan 2021, eq. 31.
        """
        return self._interpolated(self.sampler.space.mean, self.at_means, move)

    def described(self, estimate: Estimate) -> Estimate:
        """The estimate with what only this method can say."""
        return estimate

    @cached_property
    def at_means(self) -> float:
        """g at the means."""
        return float(self.sampler.values(self.sampler.space.mean)[0])

    def _interpolated(self, anchor: Array, at_anchor: float, move: Move) -> Array:
        ends = self.sampler.space.to_standard(np.array([anchor, move.point]))
        length = float(np.linalg.norm(ends[1] - ends[0]))
        if not length or at_anchor == move.value:
            return move.point
        # A chord much flatter than g is at the design point would overshoot.
        most = min(2 * abs(move.gap) / length, 1.0)
        beyond = np.clip(move.value / (at_anchor - move.value), -most, most)
        return move.point + beyond * (move.point - anchor)
