"""The levels of subset simulation (Au and Beck 2001), by the chains of Papaioannou et al. 2015."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from femrel.arrays import Array, Indices
from femrel.evaluation.evaluator import Evaluator
from femrel.methods.base import REACH, Estimate
from femrel.methods.sampling.average import Average, binomial_interval
from femrel.methods.sampling.sampler import allowance, record, rows_at_once, shortfall
from femrel.methods.sampling.shares import failure_shares

CHAIN = 8
"""The length of a chain. One sample in that many goes on to the next level."""

_MOST_SOLVES = 2_000_000
_CHAINS = 256
_MOST_CHAINS = 8192
_FEWEST_CHAINS = 4
_LEVELS_PLANNED = 8
_BEST_ACCEPTANCE = 0.44
_STEADY = 0.1


@dataclass(frozen=True, eq=False)
class Descent:
    """One run, as it stood at its last level."""

    plain: Array
    """g at the independent samples that it began with."""

    probability: float
    """That of the last level."""

    u: Array
    values: Array
    ancestors: Indices
    """The independent sample that each of the last ones descends from."""

    levels: int
    cost: int
    cut_short: bool

    @property
    def failures(self) -> Array:
        """The last samples that fail."""
        return self.u[self.values <= 0]

    @property
    def terms(self) -> Array:
        """For each first sample, the probability that its descendants stand for. The mean is pf.

        Families are nearly independent, so their scatter includes the correlation both within
        and between levels (Chan and Lai 2013), which Au and Beck's formula leaves out.
        """
        failed = self.ancestors[self.values <= 0]
        return self.probability * np.bincount(failed, minlength=len(self.plain))


def subset_simulation(
    g: Evaluator, rng: np.random.Generator, cov: float, first: Descent | None = None
) -> tuple[Estimate, Array]:
    """Repeat independent runs until pf has that c.o.v. ``first`` is one that is already made.

    Gives the estimate, and the failures of the first run.
    """
    g.stage("subset simulation")
    left = allowance(g, _MOST_SOLVES)
    if first is None:
        first = descend(g, rng, left)
        left -= first.cost
    if not len(first.failures):
        return without_failure(first), first.failures
    average, plain, run = Average(), [], first
    failures, weights, room = [], [], rows_at_once(g.space.dim)
    while True:
        average.add(run.terms)
        plain.append(run.plain)
        if room > 0:
            failures.append(run.failures)
            weights.append(np.full(len(run.failures), run.probability))
            room -= len(run.failures)
        record(g, average.mean, average.cov)
        settled = average.needed(cov) <= average.count and average.unsteadiness <= _STEADY
        if (settled := settled and not first.cut_short) or left < first.cost:
            break
        # Larger runs are less biased, and less likely to lose a region on the way down.
        unit = len(first.plain)
        wanted = min(max(average.needed(cov) - average.count, average.count / 8), average.count)
        times = min(wanted / unit, 0.8 * left / first.cost, _most_chains(g) * CHAIN / unit)
        run = descend(g, rng, left, max(int(times), 1) * unit // CHAIN)
        left -= run.cost
    values = np.concatenate(plain)
    failed, rare = int(np.sum(values <= 0)), first.probability < 1
    estimate = Estimate(
        pf=average.mean,
        interval=average.interval if rare else binomial_interval(failed, len(values)),
        warnings=() if settled else (shortfall(g, average.cov, cov),),
        details={"runs": len(plain), "levels": first.levels},
    )
    if not rare and len(plain) == 1 and failed == len(values):
        everything = f"All {failed:,} plain samples failed, so pf is too near 1 to tell from it."
        estimate = replace(estimate, pf=1.0, warnings=(everything,))
        return with_moments(estimate, values), first.failures
    shares = failure_shares(
        g.space, np.vstack(failures), np.concatenate(weights), 2 * CHAIN if rare else 1
    )
    return with_moments(replace(estimate, shares=shares), values), first.failures


def descend(g: Evaluator, rng: np.random.Generator, most: int, chains: int = 0) -> Descent:
    """One run of at most ``most`` solves, down to failure or as far as g falls within reach."""
    if not chains:
        affordable = max(most // (_LEVELS_PLANNED * CHAIN), _FEWEST_CHAINS)
        chains = min(_CHAINS, affordable, _most_chains(g))
    count = min(chains * CHAIN, most)
    u: Array = rng.standard_normal((count, g.space.dim))
    values = plain = g.standard_values(u) if count else np.empty(0)
    ancestors, probability, cost, step = np.arange(count), 1.0, count, 0.6
    levels = 1
    cut_short = count < chains * CHAIN
    while not cut_short and probability > ndtr(-REACH):
        threshold = _threshold(values)
        if threshold is None:
            break
        seeds = np.flatnonzero(values < threshold)
        if cut_short := cost + count - chains > most:
            break
        probability *= len(seeds) / count
        # Ties can leave more or fewer seeds than chains; each then has an equal chance of one.
        picks = (rng.random() + np.arange(chains)) * len(seeds) / chains
        seeds = rng.permutation(seeds)[picks.astype(int)]
        u, values, step = _chains(g, rng, u[seeds], values[seeds], threshold, step)
        ancestors = np.tile(ancestors[seeds], CHAIN)
        levels, cost = levels + 1, cost + count - chains
    return Descent(plain, probability, u, values, ancestors, levels, cost, cut_short)


def without_failure(run: Descent) -> Estimate:
    """The answer from a run that met no failure."""
    count = len(run.plain)
    # Samples in a chain are alike, so below the first level only the chains count.
    independent = count if run.probability == 1 else count // CHAIN
    high = run.probability * binomial_interval(0, independent)[1]
    if run.cut_short:
        why = "the budget ran out; raise max_solves"
    elif run.probability > ndtr(-REACH):
        why = "g fell no further"
    else:
        why = f"it passed beta = {REACH:g}"
    warning = (
        f"No failure was found by subset simulation in {run.cost:,} samples, which put pf below "
        f"{high:.2g} before {why}."
    )
    return with_moments(Estimate(pf=0.0, interval=(0.0, high), warnings=(warning,)), run.plain)


def with_moments(estimate: Estimate, plain: Array) -> Estimate:
    """The estimate with g's mean and deviation, from its values at independent samples."""
    if len(plain) < 2:
        return estimate
    return replace(estimate, g_mean=float(plain.mean()), g_std=float(plain.std(ddof=1)))


def _most_chains(g: Evaluator) -> int:
    return min(rows_at_once(g.space.dim), _MOST_CHAINS)


def _threshold(values: Array) -> float | None:
    """The next level is g below this. None where enough samples fail, or all have one value."""
    ordered = np.sort(values)
    threshold = ordered[len(ordered) // CHAIN]
    if threshold <= 0 or ordered[0] == ordered[-1]:
        return None
    if threshold == ordered[0]:
        return float(ordered[ordered > threshold][0])
    return None if ordered[ordered < threshold][-1] <= 0 else float(threshold)


def _chains(
    g: Evaluator, rng: np.random.Generator, u: Array, values: Array, threshold: float, step: float
) -> tuple[Array, Array, float]:
    """Chains from these seeds that keep g below the threshold, and the step that suited them."""
    states, levels = [u], [values]
    for move in range(1, CHAIN):
        # This move leaves the standard normal law as it is, in any number of dimensions.
        trial = math.sqrt(1 - step**2) * u + step * rng.standard_normal(u.shape)
        tried = g.standard_values(trial)
        accepted = tried < threshold
        u, values = np.where(accepted[:, None], trial, u), np.where(accepted, tried, values)
        states.append(u)
        levels.append(values)
        step = min(step * math.exp((accepted.mean() - _BEST_ACCEPTANCE) / math.sqrt(move)), 1.0)
    return np.vstack(states), np.concatenate(levels), step
