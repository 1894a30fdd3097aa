"""Where one level fails, learnt from the solve at the medians, its gradient and a few probes."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.special import ndtr

from femrel.arrays import Array
from femrel.errors import AnalysisError
from femrel.evaluation.evaluator import Evaluator
from femrel.methods.base import REACH, DesignPoint
from femrel.methods.sampling.mixture import Mixture

OnSolve = Callable[[Array], Array]

_MOST_CHEAP_ENTRIES = 40
_MOST_DEAR_SHARE = 0.8
_NEGLIGIBLE = 1e-3
_FASTEST_GROWTH = 0.3
_SCOUTS, _SCOUT_SPREAD = 600, 3.5
_MOST_PROBED, _PROBE_STEP = 10, 2.0
_MOST_REGIONS = 8
_DEFENSIVE_SHARE = 0.125


@dataclass(frozen=True, eq=False)
class Survey:
    """How to sample the rarer of failure and survival."""

    failure_is_rarer: bool
    distance: float
    """To the nearest point of the limit state; infinite where there is none within reach."""

    cheap: Mixture
    shifts: list[Array]
    """The design points that matter, in the entries that cost a solve."""


def survey(g: Evaluator, rng: np.random.Generator) -> Survey | None:
    """``None`` where the solve's own variables decide failure, so that a few solves cannot tell."""
    count = int(g.cheap.sum())
    if not 0 < count <= _MOST_CHEAP_ENTRIES:
        return None
    origin = np.zeros((1, g.space.dim))
    (whole,) = g.on_solves(origin)
    safe = bool(whole(origin[:, g.cheap])[0] > 0)
    planes, blind = [], []
    for mode in _series_modes(g):
        points = _nearest_points(mode.on_solves(origin)[0], count, rng)
        planes += [(point, _plane(mode, point)) for point in points]
        if not points:
            blind.append(_plane(mode, np.zeros(count)))

    def dear_share(plane: DesignPoint) -> float:
        return float(np.sum(plane.direction[~g.cheap] ** 2))

    rough = max((ndtr(-plane.beta) for _, plane in planes), default=0.0)
    doubtful = [plane for _, plane in planes if dear_share(plane) > _MOST_DEAR_SHARE]
    unseen = [plane for plane in blind if dear_share(plane) > 0.1]
    # A tangent alone is no ground for saying that nothing fails.
    if (unseen and not planes) or any(_may_matter(p.beta, rough) for p in doubtful + unseen):
        return None
    if not safe and len(planes) + len(blind) > 1:
        # Survival takes all the modes at once, so it has design points of its own.
        planes = [(point, _plane(g, point)) for point in _nearest_points(whole, count, rng)]
    found = _proposal(g, safe, planes)
    return None if _surprises(g, [plane for _, plane in planes], found.distance) else found


def _surprises(g: Evaluator, planes: list[DesignPoint], distance: float) -> bool:
    """Whether one variable of the solve reaches the limit state well before the planes have it.

    A modulus can tune a structure to a resonance, of which no gradient tells. The probes are the
    same at every level, and a pool sees for itself what lies nearer than the first.
    """
    probed = ~g.cheap
    if probed.sum() > _MOST_PROBED:
        probed &= g.space.entries([n for n, v in g.space.variables.items() if not v.size])
    entries, reach = np.flatnonzero(probed)[:_MOST_PROBED], min(distance + 1.5, REACH)
    if reach < _PROBE_STEP:
        return False
    radii = np.arange(0, reach + _PROBE_STEP, _PROBE_STEP)
    for entry, side in product(entries, (1, -1)):
        u = np.zeros((len(radii), g.space.dim))
        u[:, entry] = side * radii
        try:
            values = g.standard_values(u)
        except AnalysisError:
            return True
        if not len(crossed := np.flatnonzero((values > 0) != (values[0] > 0))):
            continue
        before, after = values[crossed[0] - 1 : crossed[0] + 1]
        crossing = radii[crossed[0]] - _PROBE_STEP * after / (after - before)
        slopes = [(side * plane.direction[entry], plane.beta) for plane in planes]
        foretold = min((beta / slope for slope, beta in slopes if beta * slope > 0), default=np.inf)
        if _PROBE_STEP < crossing < min(reach, foretold - 1):
            return True
    return False


def _may_matter(beta: float, rough_pf: float) -> bool:
    """A response may grow exponentially, and so reach its limit well before its tangent does."""
    least = np.log1p(_FASTEST_GROWTH * abs(beta)) / _FASTEST_GROWTH
    return bool(least < REACH and (beta < 0 or ndtr(-least) > _NEGLIGIBLE * rough_pf))


def _proposal(g: Evaluator, safe: bool, planes: list[tuple[Array, DesignPoint]]) -> Survey:
    distances = np.array([min(abs(plane.beta), np.linalg.norm(point)) for point, plane in planes])
    distance = float(distances.min(initial=np.inf))
    odds = ndtr(-distances) / ndtr(-min(distance, 4 * REACH))
    kept = [entry for entry, chance in zip(planes, odds, strict=True) if chance > _NEGLIGIBLE]
    # With the solve at its medians the nearest point is one; with the solve free it may be another.
    centres, shares = [], []
    for (point, plane), chance in zip(kept, odds[odds > _NEGLIGIBLE], strict=True):
        apart = np.linalg.norm(point - plane.u[g.cheap]) > 0.5
        centres += [point, plane.u[g.cheap]] if apart else [point]
        shares += [np.sqrt(chance) / 2] * 2 if apart else [np.sqrt(chance)]
    cheap = Mixture.at(np.zeros((1, g.cheap.sum())))
    if centres:
        cheap = Mixture.at(np.array(centres), np.array(shares)).defended(_DEFENSIVE_SHARE)
    return Survey(safe, distance, cheap, [plane.u[~g.cheap] for _, plane in kept])


def _series_modes(g: Evaluator) -> Iterator[Evaluator]:
    if g.parallel or not g.modes:
        yield g
    else:
        for name in g.modes:
            yield from _series_modes(g.mode(name))


def _plane(g: Evaluator, cheap: Array) -> DesignPoint:
    """The design point, in all the variables, of g's tangent plane on the median solve."""
    u = np.zeros(g.space.dim)
    u[g.cheap] = cheap
    (value,), (slope,) = g.standard_gradients(u)
    steepness = np.linalg.norm(slope)
    if not steepness:
        distance = np.linalg.norm(u)
        return DesignPoint(float(distance or np.inf), u / (distance or 1.0))
    return DesignPoint(float((value - slope @ u) / steepness), -slope / steepness)


def _nearest_points(g: OnSolve, count: int, rng: np.random.Generator) -> list[Array]:
    """The locally nearest points at which g changes sign, found from widely scattered scouts."""
    sign = 1.0 if g(np.zeros((1, count)))[0] > 0 else -1.0

    def margin(u: Array) -> Array:
        return sign * g(u)

    scouts = np.clip(_SCOUT_SPREAD * rng.standard_normal((_SCOUTS, count)), -REACH, REACH)
    scouts = scouts[margin(scouts) <= 0]
    scouts = scouts[np.argsort(np.linalg.norm(scouts, axis=1))]
    points: list[Array] = []
    for _ in range(_MOST_REGIONS):
        if not len(scouts):
            break
        start = scouts[0]
        point = _descend(margin, start)
        if all(np.linalg.norm(point - known) > 0.7 for known in points):
            points.append(point)
        # Scouts behind this point, or beside the one that led to it, tell nothing new.
        radii = np.linalg.norm(scouts, axis=1)
        behind = scouts @ point >= 0.85 * point @ point
        alongside = scouts @ start >= 0.9 * radii * np.linalg.norm(start)
        scouts = scouts[~behind & ~alongside]
    return points


def _descend(margin: OnSolve, beyond: Array) -> Array:
    """From a point past the limit state, slide along it towards the origin."""
    crossing = _crossing(margin, beyond)
    point, turn = beyond if crossing is None else crossing, 1.0
    for _ in range(12):
        values = margin(point + 1e-2 * np.vstack([np.eye(len(point)), -np.eye(len(point))]))
        normal = values[len(point) :] - values[: len(point)]
        radius = np.linalg.norm(point)
        if not normal.any() or radius < 0.05:
            break
        target = radius * normal / np.linalg.norm(normal)
        if turn * np.linalg.norm(target - point) < 0.1:
            break
        trial = point + turn * (target - point)
        nearer = _crossing(margin, trial * radius / max(np.linalg.norm(trial), 1e-12))
        point, turn = (point, turn / 2) if nearer is None else (nearer, turn)
    return point


def _crossing(margin: OnSolve, end: Array) -> Array | None:
    """Just past where the way from the origin to ``end`` first crosses the limit state."""
    low, high = 0.0, 1.0
    for _ in range(3):
        steps = np.linspace(low, high, 9)
        crossed = margin(steps[1:, None] * end) <= 0
        if not crossed.any():
            return None if low == 0 and high == 1 else high * end
        low, high = steps[crossed.argmax()], steps[crossed.argmax() + 1]
    return high * end
