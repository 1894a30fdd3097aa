"""A distribution as a map from a standard normal variable, with truncation for any of them."""

from __future__ import annotations

import numbers
import sys
from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from femrel import limits
from femrel.arrays import Array
from femrel.errors import InputError

FARTHEST = 37.0
"""The tail beyond this many standard deviations underflows."""


class Law(ABC):
    """An untruncated law. Both maps work from the nearer tail, so that neither tail is rounded."""

    mean: float
    std: float
    support: tuple[float, float] = (-np.inf, np.inf)

    @abstractmethod
    def to_physical(self, z: Array) -> Array:
        """The values with the same probabilities as the standard normal ``z``."""

    @abstractmethod
    def to_standard(self, x: Array) -> Array:
        """The inverse of ``to_physical``, for ``x`` within the support."""

    @abstractmethod
    def slope(self, z: Array) -> Array:
        """dx/dz."""

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        """Independent samples."""
        return self.to_physical(rng.standard_normal(shape))


def normal_density(z: Array) -> Array:
    """The standard normal density."""
    return np.exp(-0.5 * np.square(z)) / np.sqrt(2 * np.pi)


def from_tails(below: Array, above: Array) -> Array:
    """The standard normal value with these probabilities on its two sides."""
    return np.where(below < above, 1.0, -1.0) * ndtri(np.minimum(below, above))


def _between(low: Any, high: Any) -> Array:
    return np.maximum(np.where(low > 0, ndtr(-low) - ndtr(-high), ndtr(high) - ndtr(low)), 0.0)


class _Truncated(Law):
    """A law cut to an interval, which is a truncated normal beneath the parent's map."""

    def __init__(self, parent: Law, lower: float, upper: float) -> None:
        self._parent = parent
        self.support = (max(lower, parent.support[0]), min(upper, parent.support[1]))
        with np.errstate(all="ignore"):
            self._low, self._high = parent.to_standard(np.array(self.support))
        self._mass = float(_between(self._low, self._high))
        if not (self.support[0] < self.support[1] and self._mass > 1e-200):
            raise InputError(
                f"there is no probability between lower = {lower:g} and upper = {upper:g}; "
                "widen the bounds."
            )
        z = np.linspace(-12, 12, 2401)
        x, weights = self.to_physical(z), normal_density(z)
        self.mean = float(np.average(x, weights=weights))
        self.std = float(np.sqrt(np.average((x - self.mean) ** 2, weights=weights)))

    def _beneath(self, z: Array) -> Array:
        below = ndtr(self._low) + self._mass * ndtr(z)
        above = ndtr(-self._high) + self._mass * ndtr(-z)
        return np.clip(from_tails(below, above), -FARTHEST, FARTHEST)

    def to_physical(self, z: Array) -> Array:
        return np.clip(self._parent.to_physical(self._beneath(z)), *self.support)

    def to_standard(self, x: Array) -> Array:
        z = self._parent.to_standard(x)
        return from_tails(_between(self._low, z) / self._mass, _between(z, self._high) / self._mass)

    def slope(self, z: Array) -> Array:
        beneath = self._beneath(z)
        return self._parent.slope(beneath) * self._mass * np.exp((beneath**2 - z**2) / 2)

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        if self._mass < 0.5:
            return super().draw(rng, shape)
        x = self._parent.draw(rng, shape)
        outside = (x < self.support[0]) | (x > self.support[1])
        x[outside] = super().draw(rng, (int(outside.sum()),))
        return x


def finite_number(value: Any, name: str) -> float:
    """``value`` as a float, or an error that names it."""
    is_number: bool = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (is_number and abs(value) <= sys.float_info.max):
        raise InputError(f"{name} should be a finite number, not {value!r}.")
    return float(value)


class Distribution(ABC):
    """A random variable, or a vector of ``size`` independent ones.

    ``lower`` and ``upper`` truncate it. The parameters given are those of the law before the cut;
    the attributes ``mean`` and ``std`` are those after it.
    """

    def __init__(
        self, parent: Law, lower: float | None, upper: float | None, size: int | None
    ) -> None:
        if size is not None:
            if isinstance(size, bool) or not isinstance(size, numbers.Integral) or size < 1:
                raise InputError(f"size should be a whole number of at least 1, not {size!r}.")
            limits.check_limit(size, limits.VARIABLES, "variables", "size")
        self.size = None if size is None else int(size)
        self._parent = parent
        self._bounds = {
            name: finite_number(value, name)
            for name, value, free in (("lower", lower, -np.inf), ("upper", upper, np.inf))
            if value is not None and value != free
        }
        cut = (self._bounds.get("lower", -np.inf), self._bounds.get("upper", np.inf))
        self._law = _Truncated(parent, *cut) if self._bounds else parent

    @property
    def mean(self) -> float:
        """The mean."""
        return self._law.mean

    @property
    def std(self) -> float:
        """The standard deviation."""
        return self._law.std

    @cached_property
    def support(self) -> tuple[float, float]:
        """The least and greatest possible values."""
        return self._law.support

    @property
    def label(self) -> str:
        """The law's name, with any truncation."""
        cuts = ", ".join(f"{name} {value:g}" for name, value in self._bounds.items())
        return self._name + f", truncated ({cuts})" * bool(cuts)

    @property
    def _name(self) -> str:
        return type(self).__name__.lower()

    def to_physical(self, z: Array) -> Array:
        """The values with the same probabilities as the standard normal ``z``."""
        with np.errstate(all="ignore"):
            return self._law.to_physical(np.clip(z, -FARTHEST, FARTHEST))

    def to_standard(self, x: Array) -> Array:
        """The inverse of ``to_physical``. Impossible values map to the farthest finite ones."""
        with np.errstate(all="ignore"):
            return np.clip(self._law.to_standard(np.clip(x, *self.support)), -FARTHEST, FARTHEST)

    def slope(self, z: Array) -> Array:
        """dx/dz at the standard normal ``z``."""
        with np.errstate(all="ignore"):
            return self._law.slope(np.clip(z, -FARTHEST, FARTHEST))

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        """Independent samples."""
        return self._law.draw(rng, shape)

    @abstractmethod
    def moved(self, mean: float, std: float) -> Distribution:
        """The same family and bounds, with the given mean and deviation raised by these amounts."""
