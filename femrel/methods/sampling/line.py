"""Line sampling (Koutsourelakis, Pradlwarter and Schueller 2004), toward several design points."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import log_ndtr, ndtr

from femrel.arrays import Array, Indices, Mask
from femrel.evaluation.evaluator import Evaluator
from femrel.methods.base import REACH, DesignPoint, Estimate
from femrel.methods.sampling.adaptive import (
    SELDOM_FAILS,
    cov_to_reach,
    importance_sampling,
    rare_side,
    seen_from,
)
from femrel.methods.sampling.average import Average, allowing_for_unseen
from femrel.methods.sampling.gaps import Gaps
from femrel.methods.sampling.guided import first_order_start, sample_from
from femrel.methods.sampling.mixture import Mixture, systematic
from femrel.methods.sampling.sampler import Sampler, allowance, batch_size, record, shortfall
from femrel.methods.sampling.weighted import NEGLIGIBLE, seen_as_failure

Along = Callable[[Indices, Array], Array]
"""g on some of the lines, at a distance along each."""

_MOST_SOLVES = 1_000_000
_FEWEST_LINES = 128
_ROOT_STEPS = 10
_TOLERANCE = 1e-3
_MOST_PER_LINE = 5 + 3 * _ROOT_STEPS


@dataclass(frozen=True, kw_only=True)
class LineSampling(Sampler):
    """Integrates exactly along random lines that run parallel to a design point's direction.

    A line costs about six solves, and where the limit state is nearly plane few lines are needed.
    """

    def _estimate(self, g: Evaluator, rng: np.random.Generator) -> Estimate:
        return sample_from(g, rng, self.cov, first_order_start(g), _line_sampling)


def _line_sampling(
    g: Evaluator, rng: np.random.Generator, cov: float, points: Sequence[DesignPoint]
) -> Estimate:
    g.stage("line sampling")
    lines, average = _Lines(g, points), Average()
    budget, wanted = allowance(g, _MOST_SOLVES), float(_FEWEST_LINES)
    while average.count < wanted and (room := (budget - lines.cost) // _MOST_PER_LINE):
        count = batch_size(wanted, average.count, average.count + room, g.space.dim)
        lines.gaps.expect(average.mean or ndtr(-abs(points[0].beta)), average.count + count)
        average.add(lines.terms(rng, count))
        record(g, *seen_from(lines.side, average)[:2])
        if lines.side < 0 and average.mean > SELDOM_FAILS:
            break
        if average.mean > 0:
            wanted = max(average.wanted(cov_to_reach(lines.side, average, cov)), _FEWEST_LINES)
    if average.mean <= 0 or average.count < 2 or (lines.side < 0 and average.mean > SELDOM_FAILS):
        estimate = importance_sampling(g, rng, cov, points)
        note = "The lines gave no estimate, so importance sampling took their place."
        return replace(estimate, notes=(note, *estimate.notes))
    pf, reached, interval = seen_from(lines.side, average)
    warnings = [] if average.count >= wanted else [shortfall(g, reached, cov)]
    if average.unsteady:
        warnings.append(
            "A few lines carry much of pf, so it may lie above its interval; the limit state is "
            "strongly curved, which suits importance sampling better."
        )
    # Even if all n lines agree, a share of 3 / n of the others may not (the rule of three).
    unseen = max(3 / average.count, _TOLERANCE)
    estimate = Estimate(
        pf=pf,
        interval=allowing_for_unseen(pf, interval, unseen),
        warnings=tuple(warnings),
        details={"lines": average.count},
    )
    return lines.gaps.allowed_for(estimate, average.count)


class _Lines:
    """Each point of space belongs to the design point whose tangent plane it is nearest to
    passing. A line counts only within its own point's cell, so no failure counts twice.

    Where the origin fails, ``side`` is -1 and the lines measure survival instead.
    """

    def __init__(self, g: Evaluator, points: Sequence[DesignPoint]) -> None:
        self.side, points = rare_side(points)
        self._g, self.cost, self.gaps = g, 0, Gaps()
        self._directions = self.side * np.array([point.direction for point in points])
        self._betas = np.abs([point.beta for point in points])
        logs = log_ndtr(-self._betas)
        shares = np.exp(0.7 * (logs - logs.max()))
        shares = np.maximum(shares / shares.sum(), 1 / _FEWEST_LINES)
        self._shares = shares / shares.sum()

    def terms(self, rng: np.random.Generator, count: int) -> Array:
        """Independent terms whose mean is pf, one for each new line."""
        own = systematic(self._shares, rng, count)
        directions, betas = self._directions[own], self._betas[own]
        feet = rng.standard_normal(directions.shape)
        feet -= np.einsum("ij,ij->i", feet, directions)[:, None] * directions

        def along(rows: Indices, distances: Array) -> Array:
            self.cost += len(rows)
            u = feet[rows] + distances[:, None] * directions[rows]
            values = self._g.standard_values(u) if len(rows) else np.empty(0)
            return seen_as_failure(self.side, values)

        lead = feet @ self._directions.T - self._betas + betas[:, None]
        starts = lead / np.maximum(1 - directions @ self._directions.T, 1e-12)
        starts[np.arange(count), own] = -np.inf
        start = starts.max(axis=1)
        edges, failing = _stretches(along, betas, start)
        tails = ndtr(-np.maximum(edges, start[:, None]))
        terms = np.sum(failing * (tails[:, :-1] - tails[:, 1:]), axis=1)

        # One random point on each line makes up for any stretch that was missed, on average.
        beta = float(self._betas[0])
        law = Mixture.at(np.array([[beta]])).defended(0.25)
        probes = rng.permutation(law.draw(rng, count))
        weights, at = np.exp(law.weigh(probes)[0]), probes[:, 0]
        rows = np.flatnonzero((at > start) & (weights > NEGLIGIBLE * ndtr(-beta)))
        assumed = failing[rows, np.sum(edges[rows, 1:] < at[rows, None], axis=1)]
        self.cost += len(rows)
        u = feet[rows] + at[rows, None] * directions[rows]
        values = self.gaps.values(self._g.standard_values, u, (weights / self._shares[own])[rows])
        terms[rows] += weights[rows] * ((seen_as_failure(self.side, values) <= 0) - 1.0 * assumed)
        return terms / self._shares[own]


def _stretches(along: Along, betas: Array, start: Array) -> tuple[Array, Mask]:
    """For each line the five edges of four stretches, and which of those fail."""
    far = np.minimum(betas + 3.5, REACH + 2)
    middle = np.maximum(betas, np.minimum(start + 1, far - 2))
    nodes = np.column_stack([np.clip(start, -far, middle - 1), middle - 1, middle + 1, far])
    values, rows = np.empty_like(nodes), np.arange(len(nodes))
    values[:, 1:3] = along(rows.repeat(2), nodes[:, 1:3].ravel()).reshape(-1, 2)
    values[:, 0], values[:, 3] = values[:, 1], values[:, 2]
    # An end is looked at only if the line has yet to leave failure, or to reach it.
    rows, ends = np.nonzero(np.column_stack([values[:, 0] <= 0, values[:, 3] > 0]))
    values[rows, 3 * ends] = along(rows, nodes[rows, 3 * ends])
    failing = values <= 0
    rows, gaps = np.nonzero(failing[:, 1:] != failing[:, :-1])
    pairs = rows[:, None], np.column_stack([gaps, gaps + 1])
    edges = np.pad(nodes[:, 1:], ((0, 0), (1, 1)), constant_values=(-math.inf, math.inf))
    edges[rows, gaps + 1] = _roots(along, rows, nodes[pairs], values[pairs])
    return edges, failing


def _roots(along: Along, rows: Indices, ends: Array, values: Array) -> Array:
    """The root between each pair of ends, by false position with Anderson and Bjorck's scaling."""
    (a, b), (at_a, at_b) = ends.T.copy(), values.T.copy()
    roots, live = np.empty(len(rows)), np.arange(len(rows))
    for step in range(_ROOT_STEPS + 1):
        share = at_b / (at_b - at_a)
        roots[live] = trial = b + share * (a - b)
        # A flat or jumping g gives tiny steps far from the root, so the first are never trusted.
        going = np.abs((trial if step else a) - b) > _TOLERANCE
        slow = (step > 0) & ~going & (np.abs(at_b) > 0.01 * np.abs(values[live]).min(axis=1))
        going |= slow & (np.abs(a - b) > _TOLERANCE)
        trial = np.where(slow | (step >= _ROOT_STEPS // 2), (a + b) / 2, trial)
        live, a, b, at_a, at_b, trial = (v[going] for v in (live, a, b, at_a, at_b, trial))
        if step == _ROOT_STEPS or not len(live):
            break
        reached = along(rows[live], trial)
        same = (reached <= 0) == (at_b <= 0)
        gain = 1 - np.divide(reached, at_b, out=np.ones(len(live)), where=at_b != 0)
        a, at_a = np.where(same, a, b), np.where(same, at_a * np.where(gain > 0, gain, 0.5), at_b)
        b, at_b = trial, reached
    return roots
