"""Importance sampling that mends its own proposal, and gives way where it cannot."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import log_ndtr, ndtr

from femrel.arrays import Array
from femrel.evaluation.evaluator import Evaluator
from femrel.methods.base import DesignPoint, Estimate
from femrel.methods.sampling.average import Average, allowing_for_unseen
from femrel.methods.sampling.descent import (
    CHAIN,
    descend,
    subset_simulation,
    with_moments,
    without_failure,
)
from femrel.methods.sampling.mixture import Mixture, fitted
from femrel.methods.sampling.sampler import allowance, batch_size, record, shortfall
from femrel.methods.sampling.shares import failure_shares
from femrel.methods.sampling.weighted import NEGLIGIBLE, Failures, WeightedSamples

FEWEST_SOLVES = 24
"""Fewer terms than this say too little of their own scatter."""

SELDOM_FAILS = 0.75
"""Where the origin fails yet this share survives, samples of survival say little of pf."""

_MOST_SOLVES = 500_000
_UNSEEN = math.log(2)
"""A share of this over n of all solves has even odds of not being among n that are sampled."""

_PILOT = 128
_MOST_WITHOUT_FAILURE = 512
_MOST_REFITS = 5
_ANCHORED_SHARE = 0.3
_PILOT_CHAINS = 64
_SUBSET_VARIANCE = 8
"""About what subset simulation's solves times cov^2 come to, over the square of ln(pf)."""


@dataclass(frozen=True, eq=False)
class _Plan:
    """Where to sample, and what to expect there."""

    mixture: Mixture
    anchors: Mixture | None
    """The laws about design points, which keep a share whatever the samples say."""

    guess: float
    variance: float
    side: float = 1.0


def importance_sampling(
    g: Evaluator,
    rng: np.random.Generator,
    cov: float,
    points: Sequence[DesignPoint] = (),
    failures: Array | None = None,
) -> Estimate:
    """pf to that c.o.v., from samples around design ``points`` or a sample of ``failures`` in u.

    With neither, or if they mislead, a run of subset simulation shows where to sample.
    """
    if (estimate := guided(g, rng, cov, points, failures)) is None:
        estimate = unguided(g, rng, cov, points)
        if points and estimate.pf > 0:
            misled = "Samples around the design point did not settle pf, so it was sought afresh."
            estimate = replace(estimate, notes=(misled, *estimate.notes))
    return replace(estimate, design_points=tuple(points) if estimate.pf > 0 else ())


def guided(
    g: Evaluator,
    rng: np.random.Generator,
    cov: float,
    points: Sequence[DesignPoint],
    failures: Array | None,
) -> Estimate | None:
    """As ``importance_sampling``, but None where there is no guidance, or it misleads."""
    if failures is not None and len(failures):
        return _sample(g, rng, cov, _from_failures(g, failures, points, 0.0))
    return _sample(g, rng, cov, _from_points(g, points)) if points else None


def expected_solves(g: Evaluator, points: Sequence[DesignPoint], cov: float) -> float:
    """About how many solves the sampling would take, if the limit state were plane."""
    return max(_plane_variance(g, points[0]) / cov / cov, FEWEST_SOLVES)


def _plane_variance(g: Evaluator, point: DesignPoint) -> float:
    """The squared c.o.v. of one solve's term. It vanishes with the dear entries' importance."""
    dear = float(np.sum(point.direction[~g.cheap] ** 2))
    smooth = 1 / math.sqrt(max(1 - dear**2, 1e-9)) - 1
    return min(smooth, 1.2 * abs(point.beta) + 0.6) + 0.15 * dear


def rare_side(points: Sequence[DesignPoint]) -> tuple[float, list[DesignPoint]]:
    """-1 where the origin fails, so that survival lies around the design points; and those."""
    side = -1.0 if min(point.beta for point in points) < 0 else 1.0
    return side, [point for point in points if (point.beta < 0) == (side < 0)]


def _from_points(g: Evaluator, points: Sequence[DesignPoint]) -> _Plan:
    side, points = rare_side(points)
    betas = np.abs([point.beta for point in points])
    logs = log_ndtr(-betas)
    # The best centre is the mean of the failures beyond a plane, a little past the plane itself.
    depths = np.exp(-(betas**2) / 2 - logs) / math.sqrt(2 * math.pi)
    centres = side * depths[:, None] * np.array([point.direction for point in points])
    # Curvature can make a region hold much more than its distance says.
    mixture = Mixture.at(centres, np.exp(0.7 * (logs - logs.max())))
    variance = float(mixture.shares @ [_plane_variance(g, point) for point in points])
    return _Plan(mixture, mixture, float(ndtr(-betas.min())), variance, side)


def _from_failures(g: Evaluator, u: Array, points: Sequence[DesignPoint], guess: float) -> _Plan:
    outside = [point for point in points if point.beta > 0]
    anchors = _from_points(g, outside).anchors if outside else None
    mixture = _refitted(g, anchors, u, np.ones(len(u)), CHAIN)
    centre = mixture.centres[np.argmax(mixture.shares)]
    beta = max(float(np.linalg.norm(centre)), 1e-9)
    variance = _plane_variance(g, DesignPoint(beta, centre / beta))
    return _Plan(mixture, anchors, guess or float(ndtr(-beta)), variance)


def _refitted(
    g: Evaluator, anchors: Mixture | None, u: Array, weights: Array, alike: float = 1.0
) -> Mixture:
    if anchors is None:
        return fitted(u, weights, np.empty((0, g.space.dim)), alike)
    return fitted(u, weights, anchors.centres, alike).joined(anchors, _ANCHORED_SHARE)


def unguided(
    g: Evaluator, rng: np.random.Generator, cov: float, points: Sequence[DesignPoint]
) -> Estimate:
    """pf from samples where a run of subset simulation finds failure, and around any ``points``."""
    g.stage("looking for failure")
    most = allowance(g, _MOST_SOLVES)
    run = descend(g, rng, most, _PILOT_CHAINS if most > 10_000 else 0)
    if not len(run.failures):
        estimate = None
        if allowance(g, _MOST_SOLVES) >= FEWEST_SOLVES:
            estimate = guided(g, rng, cov, points, None)
        return with_moments(estimate or without_failure(run), run.plain)
    if run.probability < 1 or (g.cheap.any() and np.mean(run.values <= 0) < 0.9):
        plan = _from_failures(g, run.failures, points, float(run.terms.mean()))
        if allowance(g, _MOST_SOLVES) >= _PILOT and (estimate := _sample(g, rng, cov, plan)):
            note = "pf comes from importance sampling, around the failures of a subset simulation."
            return with_moments(replace(estimate, notes=(note, *estimate.notes)), run.plain)
    estimate = subset_simulation(g, rng, cov, run)[0]
    source = "subset simulation" if run.probability < 1 else "plain samples"
    return replace(estimate, notes=(f"pf comes from {source}.",))


def _sample(g: Evaluator, rng: np.random.Generator, cov: float, plan: _Plan) -> Estimate | None:
    """The estimate, or None where another way would do better.

    After each refit the average starts again. A mixture fitted to some samples gives those very
    samples too little weight, so to keep them would bias pf.
    """
    g.stage("importance sampling")
    left, failures = allowance(g, _MOST_SOLVES), Failures(g.space.dim)
    tolerated, before, refits = 2 * plan.variance + 0.02, math.inf, 0
    least = max(min(plan.variance / cov / cov / 4, _PILOT), _UNSEEN / 2 / cov, FEWEST_SOLVES)
    samples = WeightedSamples(g, plan.mixture, plan.side, plan.guess, plan.variance)
    wanted = least
    while (average := samples.average).count < wanted and left > 0:
        count = batch_size(wanted, average.count, average.count + left, g.space.dim)
        failures.add(*samples.take(count, rng), rng)
        left = min(left - count, allowance(g, left))
        if average.mean <= 0:
            wanted = _MOST_WITHOUT_FAILURE
            continue
        if plan.side < 0 and average.mean > SELDOM_FAILS and left >= _PILOT:
            return None
        record(g, *seen_from(plan.side, average)[:2])
        wanted = max(average.wanted(cov_to_reach(plan.side, average, cov)), least)
        variance, count = average.relative_variance, average.count
        poor = variance > tolerated and wanted > 2.5 * count and left > 2 * count
        if not poor or count < least * 2**refits:
            continue
        if refits == _MOST_REFITS:
            hopeless = variance > _SUBSET_VARIANCE * (1 + math.log(average.mean) ** 2)
            if hopeless and left > 4 * count:
                return None
        elif variance > 0.7 * before and not average.unsteady:
            tolerated = 2 * variance
        else:
            mixture = _refitted(g, plan.anchors, failures.u, failures.weights)
            samples = WeightedSamples(g, mixture, plan.side, average.mean, variance / 4)
            before, refits, wanted = variance, refits + 1, least * 2 ** (refits + 1)
    if average.mean <= 0:
        return None
    estimate = _concluded(g, plan, average, cov, average.count >= wanted, refits, failures)
    return samples.gaps.allowed_for(estimate, average.count)


def cov_to_reach(side: float, average: Average, cov: float) -> float:
    """The c.o.v. of an average of failure or of survival that gives pf at least that one."""
    mean = min(average.mean, SELDOM_FAILS)
    return cov if side > 0 else cov * min((1 - mean) / mean, 1.0)


def seen_from(side: float, average: Average) -> tuple[float, float, tuple[float, float]]:
    """pf, its c.o.v. and its interval, from an average of failure or of survival."""
    mean, (low, high) = min(average.mean, 1.0), average.interval
    high = min(high * (1 + 10 * NEGLIGIBLE), 1.0)
    if side > 0:
        return mean, average.cov, (low, high)
    return 1 - mean, average.cov * mean / max(1 - mean, 1e-300), (1 - high, 1 - low)


def _concluded(
    g: Evaluator,
    plan: _Plan,
    average: Average,
    cov: float,
    finished: bool,
    refits: int,
    failures: Failures,
) -> Estimate:
    pf, reached, interval = seen_from(plan.side, average)
    interval = allowing_for_unseen(pf, interval, _UNSEEN / average.count)
    warnings = [] if finished else [shortfall(g, reached, cov)]
    if average.unsteady:
        warnings.append(
            "A few samples carry much of the weight, so pf may lie above its interval; "
            "confirm it with a smaller cov or with subset simulation."
        )
    notes = []
    if g.cheap.all():
        notes.append(
            f"No variable needs a new solve; the error is that of {average.count:,} independent "
            "replicates."
        )
    elif g.cheap.any():
        cheap = [name for name, part in g.space.slices.items() if g.cheap[part].any()]
        notes.append(
            f"Each of {average.count:,} sampled solves served many draws of {', '.join(cheap)}, "
            "and the error is taken between solves."
        )
    return Estimate(
        pf=pf,
        interval=interval,
        shares=None if plan.anchors else failure_shares(g.space, failures.u, failures.weights),
        warnings=tuple(warnings),
        notes=tuple(notes),
        details={"samples": average.count, "refits": refits},
    )
