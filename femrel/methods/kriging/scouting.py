"""The search for failure regions that the surrogate does not know."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.linalg import norm

from femrel.arrays import Array
from femrel.methods.kriging.probes import far_probes
from femrel.methods.kriging.trials import Trials

_MOST_PROBES = 18
_MOST_FOLLOWED = 3
_STEP = 0.4
PLAIN_SIGHT = 3
"""With no more variables than this, a region lies about where a probe meets it."""


class Findings(NamedTuple):
    """What one round of probes came to."""

    complete: bool
    """Whether the budget allowed all of them."""

    met: bool
    """Whether one met a failure that the surrogate did not expect, and that may matter."""

    found: bool
    """Whether a point within the radius failed that the surrogate was sure of."""


def scout(trials: Trials, side: int, radius: float, rng: np.random.Generator) -> Findings:
    """Solve far out, and follow up failures. ``side`` is -1 where it is survival that is rare."""
    surrogate, dim = trials.surrogate, trials.g.space.dim
    wanted = far_probes(
        radius,
        trials.u[side * surrogate.combined(trials.values) > 0],
        lambda u: (side * surrogate.mean(u) > 0) & trials.defined(u),
        min(4 + dim, _MOST_PROBES),
        rng,
    )
    complete = len(wanted) <= trials.g.remaining
    u, values = trials.solve(wanted)
    seen, expected = side * surrogate.warped(values), surrogate.predict(u)
    mean, distance = side * expected.mean, norm(u, axis=1)
    odd = (seen <= 0) | (seen < np.minimum(0.7 * mean, mean - 3 * expected.deviation))
    # A far point that holds no news would only strain the fit.
    kept = (odd & (distance < 3 * radius)) | (distance < radius + 2)
    news, planes, found = [(u[kept], values[:, kept])], np.empty((0, dim + 1)), False
    failures = u[seen <= 0][np.argsort(distance[seen <= 0])]
    followed = 0
    for far in failures:
        if followed == _MOST_FOLLOWED or np.any(planes @ np.append(far, -1) > 0):
            continue
        followed += 1
        news.append(near := trials.solve(far[None] * min(radius / float(norm(far)), 0.8)))
        if dim > PLAIN_SIGHT and np.all(side * surrogate.combined(near[1]) > 0):
            around, unit, beta = _tangent(trials, side, radius, far)
            planes = np.vstack([planes, np.append(unit, beta)])
            if beta > radius + 0.5:
                continue
            news.append(near := trials.solve(radius * unit[None]))
            news += [around] * bool(np.any(side * surrogate.combined(near[1]) <= 0))
        sure = side * surrogate.predict(near[0]).margin > 2
        found |= bool(np.any(sure & (side * surrogate.combined(near[1]) <= 0)))
    trials.fit(np.vstack([u for u, _ in news]), np.hstack([values for _, values in news]))
    return Findings(complete, found or (followed > 0 and dim <= PLAIN_SIGHT), found)


def _tangent(
    trials: Trials, side: int, radius: float, far: Array
) -> tuple[tuple[Array, Array], Array, float]:
    """Trials near g = 0 on the way to a far failure, and the normal and distance of g = 0 there.

    Among many variables a probe meets a region well away from the part that holds its probability.
    The distance is infinite where the trials give no plane.
    """
    dim, ends = len(far), [radius / float(norm(far)), 1.0]
    if trials.g.remaining < 2 * dim:
        return (trials.u[:0], trials.values[:, :0]), far, np.inf
    for _ in range(2):
        middle = sum(ends) / 2
        ends[int(side * trials.value(middle * far) <= 0)] = middle
    wanted = ends[1] * far - _STEP * np.vstack([np.zeros(dim), np.diag(np.copysign(1, far))])
    u, values = trials.solve(wanted)
    levels = side * trials.surrogate.combined(values)
    if not np.array_equal(u, wanted) or not np.ptp(levels):
        return (u, values), far, np.inf
    slope = (levels[0] - levels[1:]) / np.copysign(_STEP, far)
    unit = -slope / norm(slope)
    return (u, values), unit, float(unit @ u[0] + levels[0] / norm(slope))
