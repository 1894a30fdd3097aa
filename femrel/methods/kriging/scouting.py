"""The search for failure regions that the surrogate does not know."""

from __future__ import annotations

import numpy as np
from numpy.linalg import norm

from femrel.arrays import Array
from femrel.methods.kriging.probes import far_probes
from femrel.methods.kriging.trials import Trials

_MOST_PROBES = 18
_MOST_FOLLOWED = 3
_STEP = 0.4
_PLAIN_SIGHT = 3
"""With no more variables than this, a region lies about where a probe meets it."""


def scout(trials: Trials, side: int, radius: float, rng: np.random.Generator) -> tuple[bool, bool]:
    """Solve far out. Says whether the budget allowed that, and whether it met a new region.

    ``side`` is -1 where it is survival that is rare, and so is looked for.
    """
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
    seen = np.array([fit.warped(row) for fit, row in zip(surrogate.fits, values, strict=True)])
    seen, expected = side * surrogate.combined(seen), surrogate.predict(u)
    mean, distance = side * expected.mean, norm(u, axis=1)
    odd = (seen <= 0) | (seen < np.minimum(0.7 * mean, mean - 3 * expected.deviation))
    # A far point that holds no news would only strain the fit.
    kept = (odd & (distance < 3 * radius)) | (distance < radius + 2)
    trials.fit(u[kept], values[:, kept])
    found = u[seen <= 0]
    found = found[np.argsort(norm(found, axis=1))][:_MOST_FOLLOWED]
    near, values = trials.solve(found * np.minimum(radius / norm(found, axis=1), 0.8)[:, None])
    trials.fit(near, values)
    if dim > _PLAIN_SIGHT and len(found) and np.all(side * surrogate.combined(values) > 0):
        return complete, _follow(trials, side, radius, found[0])
    return complete, bool(len(found))


def _follow(trials: Trials, side: int, radius: float, far: Array) -> bool:
    """From a far failure to its region's design point, if the tangent plane puts that near.

    Among many variables a probe meets a region well away from the part that holds its probability.
    """
    dim, combined = len(far), trials.surrogate.combined
    ends = [radius / float(norm(far)), 1.0]
    for _ in range(2):
        middle = sum(ends) / 2
        ends[int(side * trials.value(middle * far) <= 0)] = middle
    wanted = ends[1] * far - _STEP * np.vstack([np.zeros(dim), np.diag(np.copysign(1, far))])
    if trials.g.remaining < 2 * dim:
        return True
    u, values = trials.solve(wanted)
    if not np.array_equal(u, wanted):
        return False
    levels = side * combined(values)
    slope = (levels[0] - levels[1:]) / np.copysign(_STEP, far)
    if not slope.any():
        trials.fit(u[:1], values[:, :1])
        return True
    unit = -slope / norm(slope)
    beta = float(unit @ u[0] + levels[0] / norm(slope))
    if beta > radius + 0.5:
        return False
    beyond, there = trials.solve(radius * unit[None])
    if np.all(side * combined(there) > 0):
        trials.fit(beyond, there)
        return False
    trials.fit(np.vstack([u, beyond]), np.hstack([values, there]))
    return True
