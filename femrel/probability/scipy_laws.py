"""Any continuous scipy.stats law as a distribution."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.special import ndtr

from femrel.arrays import Array
from femrel.errors import InputError, choices
from femrel.probability.distributions import Distribution, Law, from_tails, normal_density


class _Scipy(Law):
    """shift + stretch x a frozen law, or one of SciPy's newer random variables."""

    def __init__(self, frozen: Any, shift: float, stretch: float) -> None:
        self._frozen, self._shift, self._stretch = frozen, shift, stretch
        self._classic = hasattr(frozen, "ppf")
        with np.errstate(all="ignore"):
            support = np.asarray(frozen.support(), float)
            if support.shape != (2,):
                raise InputError("a scipy law should have one value for each of its parameters.")
            if np.isnan(support).any():
                raise InputError("the scipy law's parameters are impossible; check their signs.")
            self.support = (shift + stretch * support[0], shift + stretch * support[1])
            mean = float(frozen.mean())
            std = float(frozen.std() if self._classic else frozen.standard_deviation())
        self.has_moments = bool(np.isfinite(mean + std))
        self.mean, self.std = shift + stretch * mean, stretch * std
        if not self.has_moments:
            # Methods need only a centre and a scale, and the quantiles always give those.
            low, self.mean, high = map(float, self.to_physical(np.array([-1.0, 0.0, 1.0])))
            self.std = (high - low) / 2

    def to_physical(self, z: Array) -> Array:
        law = self._frozen
        below, above = (law.ppf, law.isf) if self._classic else (law.icdf, law.iccdf)
        tail, low = np.asarray(ndtr(-np.abs(z))), np.asarray(z) < 0
        x = np.empty(np.shape(z))
        for side, quantile in ((low, below), (~low, above)):
            if side.any():
                x[side] = quantile(tail[side])
            # Some laws take 1 - tail, which is exactly 1 beyond 8.2 deviations.
            if (lost := side & ~np.isfinite(x)).any():
                x[lost] = quantile(np.maximum(tail[lost], np.finfo(float).epsneg))
        return self._shift + self._stretch * x

    def to_standard(self, x: Array) -> Array:
        law, y = self._frozen, (x - self._shift) / self._stretch
        return from_tails(law.cdf(y), law.sf(y) if self._classic else law.ccdf(y))

    def slope(self, z: Array) -> Array:
        density = self._frozen.pdf((self.to_physical(z) - self._shift) / self._stretch)
        return np.where(density > 0, self._stretch * normal_density(z) / density, 0.0)


class ScipyDistribution(Distribution):
    """A frozen scipy.stats law. Its sensitivities are those to a shift and a stretch."""

    def __init__(
        self,
        frozen: Any,
        *,
        lower: float | None = None,
        upper: float | None = None,
        size: int | None = None,
        shift: float = 0.0,
        stretch: float = 1.0,
    ) -> None:
        self._frozen = frozen
        law = _Scipy(frozen, shift, stretch)
        super().__init__(law, lower, upper, size)
        self.has_moments = law.has_moments or len(self._bounds) == 2

    @property
    def _name(self) -> str:
        return f"scipy {getattr(getattr(self._frozen, 'dist', None), 'name', self._frozen)}"

    def moved(self, mean: float, std: float) -> Distribution:
        stretch = 1 + std / self._parent.std
        shift = mean + (1 - stretch) * self._parent.mean
        return ScipyDistribution(
            self._frozen, size=self.size, shift=shift, stretch=stretch, **self._bounds
        )


def from_scipy(value: Any) -> ScipyDistribution | None:
    """``value`` as a distribution, or None if it is nothing like a scipy.stats law."""
    if not (hasattr(value, "cdf") and hasattr(value, "support")):
        return None
    if hasattr(value, "pmf") and (hasattr(value, "ppf") or value.pmf(value.median()) > 0):
        raise InputError("a discrete law cannot be used; give a continuous one.")
    if getattr(value, "numargs", 0):
        raise InputError(f"give the law its parameters, as in scipy.stats.{value.name}(...).")
    return ScipyDistribution(value)


def named_law(name: str, parameters: Mapping[str, float], **settings: Any) -> ScipyDistribution:
    """The continuous law of that name in scipy.stats."""
    from scipy import stats

    laws = {key: law for key, law in vars(stats).items() if isinstance(law, stats.rv_continuous)}
    name = name.replace("-", "_")
    if name not in laws:
        raise InputError(f"scipy.stats has no continuous law '{name}'; {choices(name, laws)}")
    shapes = (laws[name].shapes or "").replace(",", " ").split()
    if not set(shapes) <= set(parameters) <= {*shapes, "loc", "scale"}:
        wanted = ", ".join([*shapes, "and optionally loc and scale"]).removeprefix("and ")
        raise InputError(f"the parameters of scipy.{name} are {wanted}.")
    return ScipyDistribution(laws[name](**parameters), **settings)
