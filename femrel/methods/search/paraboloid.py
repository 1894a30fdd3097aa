"""The paraboloid that fits g = 0 at a design point, and the probability beyond it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import brentq
from scipy.special import log_ndtr, ndtr

from femrel.arrays import Array
from femrel.evaluation.evaluator import Evaluator
from femrel.methods.base import DesignPoint
from femrel.methods.search.design_point import Search

_ROWS_AT_ONCE = 1000


@dataclass(frozen=True, eq=False)
class Paraboloid:
    """Failure is where direction . u >= beta + sum(curvatures (axes . u)^2) / 2."""

    point: DesignPoint
    curvatures: Array
    axes: Array
    slope: float
    """|grad g| at the design point."""

    @property
    def flatness(self) -> float:
        """1 for a plane, 0 for a sphere round the origin, and negative at a saddle."""
        return float(np.min(1 + self.point.beta * self.curvatures, initial=1.0))

    def on(self, axis: int, along: float) -> Array:
        """The point of the paraboloid that far along one axis."""
        rise = self.curvatures[axis] * along**2 / 2
        return self.point.u + along * self.axes[axis] + rise * self.point.direction


def curvature_solves(g: Evaluator) -> int:
    """What ``paraboloid_at`` costs."""
    tangents = max(int(g.space.with_correlated(g.used).sum()) - 1, 0)
    return tangents * min(tangents + 1, 2 * g.gradient_solves)


def paraboloid_at(g: Evaluator, end: Search, step: float) -> Paraboloid:
    """The paraboloid, by central differences of gradients or of values, whichever costs less."""
    assert end.point is not None
    moving, slope = g.space.with_correlated(g.used), float(np.linalg.norm(end.gradient))
    count = int(moving.sum()) - 1
    tangents = np.zeros((count, g.space.dim))
    tangents[:, moving] = null_space(end.point.direction[None, moving]).T
    if not count:
        return Paraboloid(end.point, np.empty(0), tangents, slope)
    if 2 * g.gradient_solves < count + 1:
        ahead, behind = (g.standard_gradients(end.u + s * tangents)[1] for s in (step, -step))
        hessian = (ahead - behind) @ tangents.T / (2 * step)
        hessian = (hessian + hessian.T) / 2
    else:
        i, j = np.triu_indices(count)
        bends = np.empty(len(i))
        for first in range(0, len(i), _ROWS_AT_ONCE):
            some = slice(first, first + _ROWS_AT_ONCE)
            moves = step / 2 * (tangents[i[some]] + tangents[j[some]])
            both = g.standard_values(np.vstack([end.u + moves, end.u - moves])).reshape(2, -1)
            bends[some] = (both.sum(axis=0) - 2 * end.value) / step**2
        hessian, diagonal = np.empty((count, count)), bends[i == j]
        hessian[i, j] = hessian[j, i] = 2 * bends - (diagonal[i] + diagonal[j]) / 2
    curvatures, vectors = np.linalg.eigh(hessian / slope)
    return Paraboloid(end.point, curvatures, vectors.T @ tangents, slope)


def breitung(beta: float, curvatures: Array) -> float:
    """Breitung 1984. NaN where the formula has no value."""
    return _asymptotic(beta, curvatures, abs(beta))


def hohenbichler(beta: float, curvatures: Array) -> float:
    """Hohenbichler and Rackwitz 1988. NaN where the formula has no value."""
    hazard = np.exp(-(beta**2) / 2 - log_ndtr(-abs(beta))) / np.sqrt(2 * np.pi)
    return _asymptotic(beta, curvatures, hazard)


def _asymptotic(beta: float, curvatures: Array, rate: float) -> float:
    factors = 1 + np.copysign(rate, beta) * curvatures
    if np.any(factors <= 0):
        return np.nan
    tail = float(ndtr(-abs(beta)) * np.exp(-np.log(factors).sum() / 2))
    return tail if beta >= 0 else 1 - tail


def tvedt(beta: float, curvatures: Array) -> float:
    """The exact probability beyond the paraboloid (Tvedt 1990).

    The moment generating function of the margin is inverted along a line through its saddle point,
    where the integrand neither oscillates nor cancels, however small the probability.
    """
    if beta + curvatures.sum() / 2 < 0:
        return 1 - tvedt(-beta, -curvatures)

    def rate(s: float) -> float:
        return float(s - beta - 1 / s - np.sum(curvatures / (1 + s * curvatures)) / 2)

    pole = -1 / min(float(np.min(curvatures, initial=0.0)), -1e-6)
    saddle = brentq(rate, 1e-12, pole * (1 - 1e-12))
    # Nodes crowd toward the real axis, where a nearby pole makes the integrand narrow.
    width = min(saddle, pole - saddle, 1.0)
    t, spacing = np.linspace(0, np.arcsinh(10 / width), 400, retstep=True)
    s = saddle + 1j * width * np.sinh(t)
    exponent = s**2 / 2 - beta * s - np.log(1 + np.outer(s, curvatures)).sum(axis=1) / 2
    integrand = (np.exp(exponent) / s).real * width * np.cosh(t)
    return float(spacing * (integrand.sum() - integrand[0] / 2) / np.pi)


FORMULAS: dict[str, Callable[[float, Array], float]] = {
    "tvedt": tvedt,
    "hohenbichler": hohenbichler,
    "breitung": breitung,
}
