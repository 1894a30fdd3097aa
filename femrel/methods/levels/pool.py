"""One pool of solves that serves every level.

pf is the mean over solves of the chance of failure on each, which costs only cheap draws. The
solves come in mirrored pairs from a mixture of the prior and the levels' design points, with the
mixture's parts as control variates (Owen and Zhou 2000). The error is taken between pairs.
"""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, logit, ndtr, ndtri, stdtrit

from femrel.arrays import Array
from femrel.evaluation.evaluator import Evaluator
from femrel.evaluation.tally import BudgetExhausted
from femrel.methods.base import REACH
from femrel.methods.levels.survey import OnSolve, Survey, survey
from femrel.methods.sampling.average import Average
from femrel.methods.sampling.cheap import failure_on_solve
from femrel.methods.sampling.mixture import Mixture

LOOSEST_COV = 0.1
"""A level that the pool cannot bring below this, or the c.o.v. asked for, is left to a method."""

_FIRST_PAIRS, _MOST_PAIRS = 12, 100
_MOST_SHIFTS = 4
_LEAST_SHIFT = 0.6
_FEW_ENTRIES = 4


@dataclass(frozen=True)
class Mean:
    """An estimate of a probability, with its standard error and that error's degrees of freedom."""

    pf: float
    error: float
    freedom: float

    @property
    def cov(self) -> float:
        return self.error / self.pf if self.pf > 0 else np.inf if self.error else 0.0

    @property
    def interval(self) -> tuple[float, float]:
        """95%, symmetric in the odds."""
        if not 0 < self.pf < 1:
            return unreached(self.pf)
        half = stdtrit(self.freedom, 0.975) * self.error / (self.pf * (1 - self.pf))
        low, high = expit(logit(self.pf) + np.array([-half, half]))
        return min(float(low), self.pf), max(float(high), self.pf)


def unreached(pf: float) -> tuple[float, float]:
    """The interval of a pf of 0 or 1, where the limit state lies out of reach."""
    return pf, max(pf, float(ndtr(-REACH)))


def weighted_sum(means: Sequence[Mean], weights: Sequence[float]) -> Mean:
    """Over exclusive scenarios, whose pools are independent."""
    pf, errors, freedom = np.transpose([(m.pf, m.error, m.freedom) for m in means])
    parts = (errors * weights) ** 2
    if not 0 < parts.sum() < np.inf:
        return Mean(min(float(pf @ weights), 1.0), float(parts.sum()), np.inf)
    satterthwaite = 1 / np.sum((parts / parts.sum()) ** 2 / freedom)
    return Mean(min(float(pf @ weights), 1.0), float(np.sqrt(parts.sum())), float(satterthwaite))


def sample_levels(
    scenarios: Sequence[Sequence[Evaluator]],
    weights: Sequence[float],
    cov: float,
    rng: np.random.Generator,
) -> dict[int, list[Mean]]:
    """Each scenario's estimate at the levels that a pool can settle, by the level's number.

    ``scenarios`` has for each one a limit state for each level, all on the same solve.
    """
    pools: list[_Pool] = []
    loosest, live = max(cov, LOOSEST_COV), []
    with suppress(BudgetExhausted):
        pools = [_Pool(levels, cov, rng) for levels in scenarios]
        live = [n for n in range(len(scenarios[0])) if all(pool.surveys[n] for pool in pools)]

    def total(level: int) -> Mean:
        return weighted_sum([pool.mean(level) for pool in pools], weights)

    def blame(level: int) -> _Pool:
        return pools[
            int(np.argmax([w * p.mean(level).error for w, p in zip(weights, pools, strict=True)]))
        ]

    try:
        for pool in pools:
            pool.grow(live)
    except BudgetExhausted:
        return {}
    unsettled = live
    with suppress(BudgetExhausted):
        while unsettled := [
            n for n in unsettled if cov < total(n).cov and blame(n).may_reach(total(n).cov, loosest)
        ]:
            blame(max(unsettled, key=lambda n: total(n).cov)).grow(unsettled)
    return {n: [pool.mean(n) for pool in pools] for n in live if total(n).cov <= loosest}


class _Pool:
    """The solves of one scenario."""

    def __init__(self, levels: Sequence[Evaluator], cov: float, rng: np.random.Generator) -> None:
        self._levels, self._cov, self._rng = levels, cov, rng
        self._dear = ~levels[0].cheap
        levels[0].stage("surveying the levels")
        self.surveys = [survey(g, rng) for g in levels]
        shifts = [u for s in self.surveys if s and s.distance < REACH for u in s.shifts]
        self._mixture = _dear_mixture(shifts, int(self._dear.sum()))
        self._axes = _main_axes(shifts, int(self._dear.sum()))
        self._pairs = 0
        # A row for each round, and in it an entry for each pair.
        self._terms: list[list[Array]] = [[] for _ in levels]
        self._controls: list[Array] = []
        self._means: dict[int, Mean] = {}

    def may_reach(self, cov: float, wanted: float) -> bool:
        """Whether it may still grow, and enough to bring a c.o.v. down to ``wanted``."""
        return self._pairs < _MOST_PAIRS and self._pairs * (cov / wanted) ** 2 < 1.5 * _MOST_PAIRS

    def grow(self, levels: Sequence[int]) -> None:
        """Add whole rounds of one pair from each part of the mixture, for these levels."""
        surveys = {n: s for n in levels if (s := self.surveys[n]) and s.distance < REACH}
        parts = len(self._mixture.shares)
        wanted = max(self._pairs // 2, 4) if self._pairs else _FIRST_PAIRS + 3 * (parts - 1)
        rounds = -(-wanted // parts)
        self._pairs += rounds * parts
        if not surveys:
            return
        self._levels[0].stage("sampling all levels")
        noise = np.stack([self._noise(rounds) for _ in range(parts)], axis=1)[:, :, None]
        noise = noise * self._mixture.scales[:, None, None] * np.array([[1.0], [-1.0]])
        u = np.zeros((2 * rounds * parts, len(self._dear)))
        u[:, self._dear] = (self._mixture.centres[:, None] + noise).reshape(len(u), -1)
        logs, own = self._mixture.weigh(u[:, self._dear])
        weights, controls = np.exp(logs), own * parts
        for level, found in surveys.items():
            solves = self._levels[level].on_solves(u)
            chances = [self._chance(g, found) for g in solves]
            self._terms[level] += list((weights * chances).reshape(rounds, parts, 2).mean(axis=2))
        # The parts' ratios sum to a constant, so the last adds nothing.
        self._controls += list(controls.reshape(rounds, parts, 2, parts).mean(axis=2)[..., :-1] - 1)
        for level in surveys:
            self._means[level] = self._mean(level)

    def mean(self, level: int) -> Mean:
        """The estimate of pf so far."""
        found, rare = self.surveys[level], self._means.get(level, Mean(0.0, 0.0, np.inf))
        return rare if found and found.failure_is_rarer else replace(rare, pf=1 - rare.pf)

    def _mean(self, level: int) -> Mean:
        terms, controls = np.array(self._terms[level]), np.array(self._controls)
        design = np.concatenate([np.ones((*terms.shape, 1)), controls], axis=2)
        corrected = terms.copy()
        # Each round is corrected by a fit to the others, which leaves the mean without bias.
        for number in range(len(terms)):
            others = np.arange(len(terms)) != number
            fit = np.linalg.lstsq(np.vstack(design[others]), terms[others].ravel(), rcond=1e-4)[0]
            corrected[number] -= controls[number] @ fit[1:]
        average = Average()
        average.add(corrected.ravel())
        if not 0 < average.mean < 1:
            return Mean(0.5, np.inf, 1)
        freedom = min(terms.size - design.shape[2], 2 / max(average.unsteadiness, 1e-12))
        return Mean(average.mean, average.cov * average.mean, freedom)

    def _noise(self, count: int) -> Array:
        """Standard normal rows, stratified in size along the directions that matter most.

        A small pool then always holds the far draws that carry the skew of its terms.
        """
        rng, axes = self._rng, self._axes
        noise = rng.standard_normal((count, axes.shape[1]))
        strata = rng.permuted(np.tile(np.arange(count), (len(axes), 1)), axis=1).T
        along = noise @ axes.T
        sizes = ndtri((strata + 1 - rng.random(strata.shape)) / (2 * count))
        return noise + (np.copysign(sizes, along) - along) @ axes

    def _chance(self, g: OnSolve, found: Survey) -> float:
        """The chance of the rarer outcome on one solve."""
        sign = 1 if found.failure_is_rarer else -1
        draws = 2 ** int(np.clip(np.log2((3 + found.distance) * 2 / self._cov), 7, 14))
        return failure_on_solve(lambda u: sign * g(u), found.cheap, self._rng, draws)[0]


def _main_axes(shifts: Sequence[Array], entries: int) -> Array:
    if entries <= _FEW_ENTRIES or not shifts:
        return np.eye(min(entries, _FEW_ENTRIES), entries)
    return np.linalg.svd(np.array(shifts), full_matrices=False)[2][:_FEW_ENTRIES]


def _dear_mixture(shifts: Sequence[Array], entries: int) -> Mixture:
    centres: list[Array] = [np.zeros(entries)]
    while shifts and len(centres) <= _MOST_SHIFTS:
        gaps = [min(np.linalg.norm(shift - centre) for centre in centres) for shift in shifts]
        if max(gaps) < _LEAST_SHIFT:
            break
        centres.append(shifts[int(np.argmax(gaps))])
    scales = [1.0] * len(centres)
    if 0 < entries <= _FEW_ENTRIES:
        # One modulus for a whole dam can tune it to a resonance that no gradient foretells.
        centres, scales = [*centres, np.zeros(entries)], [*scales, 2.0]
    return Mixture(np.array(centres), np.array(scales), np.full(len(centres), 1 / len(centres)))
