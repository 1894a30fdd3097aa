"""Plain Monte Carlo sampling."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from femrel.arrays import Array
from femrel.evaluation.evaluator import Evaluator
from femrel.methods.base import REACH, Estimate
from femrel.methods.sampling.average import binomial_interval
from femrel.methods.sampling.sampler import (
    Sampler,
    allowance,
    batch_size,
    has_budget,
    record,
    rows_at_once,
    shortfall,
)
from femrel.methods.sampling.shares import failure_shares
from femrel.methods.system import with_modes

_MOST_SAMPLES = 10_000_000
_MOST_WITHOUT_FAILURE = 1_000_000
_MOST_FAR_FROM_FAILURE = 50_000
_FIRST_BATCH = 128
_HEAP_BYTES = 12_000_000
_FAILURES_KEPT = 4096
_FEWEST_TO_REGRESS = 16


@dataclass(frozen=True, kw_only=True)
class MonteCarlo(Sampler):
    """Counts failures among independent samples. It assumes nothing, and costs 1 / (pf cov^2)."""

    def _estimate(self, g: Evaluator, rng: np.random.Generator) -> Estimate:
        g.stage("sampling")
        # Having freed a block this large, glibc keeps the batches' memory for reuse. Otherwise it
        # hands it back after each, and a fast formula spends a third of its time on page faults.
        np.empty(_HEAP_BYTES, np.uint8)
        samples, most = PlainSamples(g, rng), allowance(g, _MOST_SAMPLES)
        # Even where nearly all fail, the interval should be about as narrow as asked.
        least = max(_FIRST_BATCH, 2 / self.cov)
        wanted: float = _FIRST_BATCH
        while samples.count < min(wanted, most):
            samples.take(batch_size(wanted, samples.count, most, g.space.dim))
            record(g, samples.pf, samples.cov)
            if samples.failures or has_budget(g):
                wanted = max(samples.count * (samples.cov / self.cov) ** 2, least)
            else:
                wanted = _MOST_FAR_FROM_FAILURE if samples.far_off else _MOST_WITHOUT_FAILURE
        count, (low, high) = samples.count, samples.interval
        warnings = []
        if not samples.failures:
            warnings.append(
                f"No failure was found in {count:,} plain samples, so pf is below {high:.2g}; "
                "subset simulation or importance sampling can reach smaller ones."
            )
        elif samples.failures == count:
            warnings.append(f"All {count:,} plain samples failed, so pf is above {low:.4g}.")
        elif count < wanted:
            warnings.append(shortfall(g, samples.cov, self.cov))
        return with_modes(g, samples.estimate(*warnings))


class PlainSamples:
    """What independent samples of the variables have shown so far, in bounded memory."""

    def __init__(self, g: Evaluator, rng: np.random.Generator) -> None:
        self._g, self._rng = g, rng
        self.count = self.failures = 0
        self.mean = self._squares = 0.0
        self._kept: list[Array] = [np.empty((0, g.space.dim))]
        self._room = min(_FAILURES_KEPT, rows_at_once(g.space.dim))

    def take(self, count: int, slope: Array | None = None) -> None:
        """Evaluate that many more. ``slope``, a value of dg/du, sharpens the moments of g."""
        x = self._g.space.draw(self._rng, count)
        values = self._g.values(x)
        failed = values <= 0
        self.failures += int(np.count_nonzero(failed))
        if self._room:
            self._kept.append(x[np.flatnonzero(failed)[: self._room]])
            self._room -= len(self._kept[-1])
        mean = float(values.mean())
        offsets = values - mean
        squares = float(offsets @ offsets)
        if slope is not None and count >= _FEWEST_TO_REGRESS and np.linalg.norm(slope) > 0:
            # The distance along the slope is a control variate: its true moments are 0 and 1.
            u = np.clip(self._g.space.to_standard(x), -REACH, REACH)
            along = u @ slope / np.linalg.norm(slope)
            gain, mean = np.polyfit(along, values, 1).tolist()
            squares = float(np.sum((values - mean - gain * along) ** 2)) + (count - 1) * gain**2
        step, share = mean - self.mean, count / (self.count + count)
        self._squares += squares + step**2 * self.count * share
        self.mean += step * share
        self.count += count

    @property
    def pf(self) -> float:
        """The share that failed."""
        return self.failures / max(self.count, 1)

    @property
    def cov(self) -> float:
        """The c.o.v. of ``pf``."""
        return math.sqrt((1 - self.pf) / self.failures) if self.failures else math.inf

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% interval of ``pf``."""
        return binomial_interval(self.failures, self.count)

    @property
    def std(self) -> float:
        """The deviation of g."""
        return math.sqrt(self._squares / max(self.count - 1, 1))

    @property
    def far_off(self) -> bool:
        """Whether all samples are on one side of g = 0, and many of g's deviations from it."""
        return self.failures in (0, self.count) and abs(self.mean) >= REACH * self.std

    def estimate(self, *warnings: str) -> Estimate:
        """All that the samples say."""
        space = self._g.space
        failed = np.clip(space.to_standard(np.vstack(self._kept)), -REACH, REACH)
        return Estimate(
            pf=self.pf,
            interval=self.interval,
            shares=failure_shares(space, failed) if self.failures < self.count else None,
            g_mean=self.mean if self.count else None,
            g_std=self.std if self.count > 1 else None,
            warnings=warnings,
            details={"samples": self.count, "failures": self.failures},
        )
