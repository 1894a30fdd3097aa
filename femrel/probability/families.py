"""The named distributions, each fixed by its mean and deviation."""

from __future__ import annotations

from typing import ClassVar

import numpy as np
from scipy import optimize, special

from femrel.arrays import Array
from femrel.errors import InputError
from femrel.probability.distributions import (
    Distribution,
    Law,
    finite_number,
    from_tails,
    normal_density,
)


class _Normal(Law):
    def __init__(self, mean: float, std: float) -> None:
        self.mean, self.std = mean, std

    def to_physical(self, z: Array) -> Array:
        return self.mean + self.std * z

    def to_standard(self, x: Array) -> Array:
        return (x - self.mean) / self.std

    def slope(self, z: Array) -> Array:
        return np.full(np.shape(z), self.std)

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        return rng.normal(self.mean, self.std, shape)


class _Lognormal(Law):
    support = (0.0, np.inf)

    def __init__(self, mean: float, std: float) -> None:
        self.mean, self.std = mean, std
        self._spread = float(np.sqrt(np.log1p((std / mean) ** 2)))
        self._median = mean * np.exp(-(self._spread**2) / 2)

    def to_physical(self, z: Array) -> Array:
        return self._median * np.exp(self._spread * z)

    def to_standard(self, x: Array) -> Array:
        return np.log(x / self._median) / self._spread

    def slope(self, z: Array) -> Array:
        return self._spread * self.to_physical(z)


def _hazard(z: Array) -> Array:
    """The derivative of the unit exponential variable -ln Phi(-z)."""
    return np.sqrt(2 / np.pi) / special.erfcx(z / np.sqrt(2))


class _Gumbel(Law):
    def __init__(self, mean: float, std: float) -> None:
        self.mean, self.std = mean, std
        self._scale = std * np.sqrt(6) / np.pi
        self._mode = mean - np.euler_gamma * self._scale

    def to_physical(self, z: Array) -> Array:
        return self._mode - self._scale * np.log(-special.log_ndtr(z))

    def to_standard(self, x: Array) -> Array:
        return special.ndtri_exp(-np.exp((self._mode - x) / self._scale))

    def slope(self, z: Array) -> Array:
        return -self._scale * _hazard(-z) / special.log_ndtr(z)

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        return self._mode - self._scale * np.log(rng.standard_exponential(shape))


def _weibull_cov(power: float) -> float:
    if power < 1e-4:  # the series, where the difference of logarithms would cancel
        return float(power * np.sqrt(np.pi**2 / 6 - 2 * special.zeta(3) * power))
    logarithm = special.gammaln(1 + 2 * power) - 2 * special.gammaln(1 + power)
    return float(np.sqrt(np.expm1(logarithm)))


class _Weibull(Law):
    """start + scale x (a unit exponential variable) ** power, where power is 1 / shape."""

    _fixed_power: ClassVar[float | None] = None

    def __init__(self, mean: float, std: float) -> None:
        self.mean, self.std = mean, std
        if self._fixed_power:
            self._power = self._fixed_power
            self._start = mean - std / _weibull_cov(self._power)
        else:
            logarithm = optimize.brentq(
                lambda t: np.log(_weibull_cov(np.exp(t)) * mean / std), -40, 4, xtol=1e-14
            )
            self._power, self._start = float(np.exp(logarithm)), 0.0
        self._scale = (mean - self._start) / special.gamma(1 + self._power)
        self.support = (self._start, np.inf)

    def to_physical(self, z: Array) -> Array:
        return self._start + self._scale * (-special.log_ndtr(-z)) ** self._power

    def to_standard(self, x: Array) -> Array:
        return -special.ndtri_exp(-(((x - self._start) / self._scale) ** (1 / self._power)))

    def slope(self, z: Array) -> Array:
        exponential = -special.log_ndtr(-z)
        return self._scale * self._power * exponential**self._power * (_hazard(z) / exponential)

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        return self._start + self._scale * rng.standard_exponential(shape) ** self._power


class _Exponential(_Weibull):
    _fixed_power = 1.0


class _Rayleigh(_Weibull):
    _fixed_power = 0.5


class _Gamma(Law):
    support = (0.0, np.inf)

    def __init__(self, mean: float, std: float) -> None:
        self.mean, self.std = mean, std
        self._shape, self._scale = (mean / std) ** 2, std * (std / mean)

    def to_physical(self, z: Array) -> Array:
        tail, low = np.asarray(special.ndtr(-np.abs(z))), np.asarray(z) < 0
        x = np.empty(np.shape(z))
        x[low] = special.gammaincinv(self._shape, tail[low])
        x[~low] = special.gammainccinv(self._shape, tail[~low])
        return self._scale * x

    def to_standard(self, x: Array) -> Array:
        y = x / self._scale
        return from_tails(special.gammainc(self._shape, y), special.gammaincc(self._shape, y))

    def slope(self, z: Array) -> Array:
        y = self.to_physical(z) / self._scale
        log_density = special.xlogy(self._shape - 1, y) - y - special.gammaln(self._shape)
        return self._scale * np.exp(-(z**2) / 2 - log_density) / np.sqrt(2 * np.pi)

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        return rng.gamma(self._shape, self._scale, shape)


class _Uniform(Law):
    def __init__(self, lower: float, upper: float) -> None:
        self.support, self._width = (lower, upper), upper - lower
        self.mean, self.std = lower + self._width / 2, float(self._width / np.sqrt(12))

    def to_physical(self, z: Array) -> Array:
        tail = self._width * special.ndtr(-np.abs(z))
        return np.where(z < 0, self.support[0] + tail, self.support[1] - tail)

    def to_standard(self, x: Array) -> Array:
        return from_tails((x - self.support[0]) / self._width, (self.support[1] - x) / self._width)

    def slope(self, z: Array) -> Array:
        return self._width * normal_density(z)

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> Array:
        return rng.uniform(*self.support, shape)


class _ByMoments(Distribution):
    _family: ClassVar[type[_Normal | _Lognormal | _Gumbel | _Weibull | _Gamma]]
    _positive: ClassVar[bool] = False

    def __init__(
        self,
        mean: float,
        std: float | None = None,
        *,
        cov: float | None = None,
        lower: float | None = None,
        upper: float | None = None,
        size: int | None = None,
    ) -> None:
        mean = finite_number(mean, "mean")
        if (std is None) == (cov is None):
            raise InputError(f"a {self._name} variable takes its mean with either std or cov.")
        name = "std" if cov is None else "cov"
        scatter = finite_number(std if cov is None else cov, name)
        if scatter <= 0:
            fixed = "; for a fixed value, give a plain number" * (scatter == 0)
            raise InputError(f"{name} should be positive, not {scatter:g}{fixed}.")
        if self._positive and mean <= 0:
            raise InputError(
                f"the mean of a {self._name} variable should be positive, not {mean:g}."
            )
        if cov is not None and mean == 0:
            raise InputError("cov means nothing with a mean of zero; give std.")
        std = scatter if cov is None else scatter * abs(mean)
        if not max(1e-12 * abs(mean), 1e-150) < std < (1e6 * mean if self._positive else 1e150):
            raise InputError(
                f"{name} = {scatter:g} is too extreme for a {self._name} variable with mean "
                f"{mean:g}; check the units."
            )
        super().__init__(self._family(mean, std), lower, upper, size)

    def moved(self, mean: float, std: float) -> Distribution:
        given = self._parent
        return type(self)(given.mean + mean, given.std + std, size=self.size, **self._bounds)

    def __repr__(self) -> str:
        settings = {"mean": self._parent.mean, "std": self._parent.std, **self._bounds}
        settings |= {"size": self.size} if self.size else {}
        return f"{type(self).__name__}({', '.join(f'{k}={v:g}' for k, v in settings.items())})"


class Normal(_ByMoments):
    """A normal variable, from ``mean`` with ``std`` or ``cov``.

    Like every distribution, it takes ``lower`` and ``upper`` to truncate the law so described,
    and ``size`` to make a vector of independent entries.
    """

    _family = _Normal


class Lognormal(_ByMoments):
    """A lognormal variable. ``mean`` and ``std`` or ``cov`` are its own, not its logarithm's."""

    _family, _positive = _Lognormal, True


class Gumbel(_ByMoments):
    """The type I law of maxima, from ``mean`` with ``std`` or ``cov``."""

    _family = _Gumbel


class Weibull(_ByMoments):
    """The two-parameter Weibull law of minima, from ``mean`` with ``std`` or ``cov``."""

    _family, _positive = _Weibull, True


class Gamma(_ByMoments):
    """A gamma variable, from ``mean`` with ``std`` or ``cov``."""

    _family, _positive = _Gamma, True


class Exponential(_ByMoments):
    """An exponential variable, shifted to fit ``mean`` with ``std`` or ``cov``."""

    _family = _Exponential


class Rayleigh(_ByMoments):
    """A Rayleigh variable, shifted to fit ``mean`` with ``std`` or ``cov``."""

    _family = _Rayleigh


class Uniform(Distribution):
    """A variable that is equally likely anywhere from ``lower`` to ``upper``."""

    def __init__(self, lower: float, upper: float, *, size: int | None = None) -> None:
        lower, upper = finite_number(lower, "lower"), finite_number(upper, "upper")
        if not 0 < upper - lower < np.inf:
            raise InputError(f"lower ({lower:g}) should be less than upper ({upper:g}).")
        super().__init__(_Uniform(lower, upper), None, None, size)

    def moved(self, mean: float, std: float) -> Distribution:
        (lower, upper), wider = self.support, np.sqrt(3) * std
        return Uniform(lower + mean - wider, upper + mean + wider, size=self.size)

    def __repr__(self) -> str:
        size = f", size={self.size}" * bool(self.size)
        return f"Uniform(lower={self.support[0]:g}, upper={self.support[1]:g}{size})"


FAMILIES: dict[str, type[Distribution]] = {
    family.__name__.lower(): family
    for family in (Normal, Lognormal, Gumbel, Weibull, Gamma, Exponential, Rayleigh, Uniform)
}
