"""A few calls around a design point, to see whether its half-space stands for the failure domain.

They can raise a doubt, but never prove that there is none.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.linalg import norm
from scipy.special import ndtr, ndtri

from femrel.arrays import Array
from femrel.errors import AnalysisError
from femrel.evaluation.evaluator import Evaluator
from femrel.methods.base import DesignPoint
from femrel.methods.search.doubts import SAMPLE_INSTEAD, Seen, telling_distance
from femrel.methods.search.geometry import spread_directions

_SHARE_BEYOND = 0.3
"""The share of the half-space's probability that lies past the deepest probe."""

_TOO_LOW, _TOO_HIGH = 1.6, 3.0
"""The estimated factors in pf from which a bend is worth a warning. They differ because the
estimate understates a bend toward the origin, and overstates one away from it."""


class Probed(NamedTuple):
    """The points at which g had a value, and the doubts that they raise by themselves."""

    seen: Seen
    warnings: tuple[str, ...]


def probe(g: Evaluator, point: DesignPoint, slope: float | None, most_axes: int) -> Probed:
    """Try g behind the design point, opposite it, and beside it.

    Without ``slope``, |grad g| there, the bend of g = 0 is not tested. With at most ``most_axes``
    variables, the axes that lead elsewhere are tried too.
    """
    dim, side = len(point.direction), 1.0 if point.beta >= 0 else -1.0
    reach, depth = telling_distance(point.beta), -ndtri(_SHARE_BEYOND * ndtr(-abs(point.beta)))
    beside = _beside(point) if slope and dim > 1 else np.empty((0, dim))
    axes = spread_directions(dim, 2 * dim if dim <= most_axes else 0)
    axes = reach * axes[np.abs(axes @ point.direction) < 0.7]
    u = np.vstack([np.outer([-reach, depth], side * point.direction), beside, axes])
    values, errors = values_where_defined(g, u)
    warnings = []
    if errors:
        warnings.append(
            "g has no value at a point that is likely enough to matter, and pf counts such points "
            f"by the side of the design point that they lie on; give g a value there. {errors[0]}"
        )
    if values[1] > 0 if side > 0 else values[1] < 0:
        warnings.append(
            f"g changes its sign again between the design point and a distance of {depth:.3g}, "
            f"so pf may be much too {'high' if side > 0 else 'low'}; {SAMPLE_INSTEAD}."
        )
    if slope and len(beside):
        warnings += _bend(point, float(np.mean(values[2:4])) / slope)
    known = ~np.isnan(values)
    return Probed(list(zip(u[known], values[known].tolist(), strict=True)), tuple(warnings))


def values_where_defined(g: Evaluator, u: Array) -> tuple[Array, list[str]]:
    """g at rows of u, with NaN where it has no value or the budget has ended; and the errors."""
    values, errors = np.full(len(u), np.nan), []
    count = int(min(len(u), g.remaining))
    try:
        values[:count] = g.standard_values(u[:count])
    except AnalysisError:
        for row in range(count):
            try:
                values[row] = g.standard_values(u[row])[0] if g.remaining else np.nan
            except AnalysisError as error:
                errors.append(str(error))
    return values, errors


def _beside(point: DesignPoint) -> Array:
    """Two opposite points of the tangent plane, as far from the design point as a typical sample.

    The mean of g at them is about the mean height of g = 0 over that plane (Hutchinson 1989).
    """
    dim = len(point.direction)
    # The seed only fixes a quadrature rule.
    signs = np.random.default_rng(0).choice([-1.0, 1.0], (8, dim))
    tangent = signs[np.argmin(np.abs(signs @ point.direction))]
    tangent = tangent - (tangent @ point.direction) * point.direction
    return point.u + np.outer([1, -1], tangent) * np.sqrt(dim - 1) / norm(tangent)


def _bend(point: DesignPoint, height: float) -> list[str]:
    ratio = ndtr(-point.beta - height) / ndtr(-point.beta)
    if not (ratio > _TOO_LOW or ratio < 1 / _TOO_HIGH):
        return []
    return [
        f"Beside the design point g = 0 bends away from its tangent plane, so the first-order pf "
        f"may be much too {'low' if ratio > 1 else 'high'}; {SAMPLE_INSTEAD}."
    ]
