"""Importance sampling around the design points (Melchers 1989)."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from femrel.evaluation.evaluator import Evaluator
from femrel.methods.base import Estimate
from femrel.methods.sampling.guided import first_order_start, sample_from
from femrel.methods.sampling.sampler import Sampler


@dataclass(frozen=True, kw_only=True)
class ImportanceSampling(Sampler):
    """Weighs samples drawn around the design points. Its cost hardly grows with beta."""

    def _estimate(self, g: Evaluator, rng: np.random.Generator) -> Estimate:
        return sample_from(g, rng, self.cov, first_order_start(g))
