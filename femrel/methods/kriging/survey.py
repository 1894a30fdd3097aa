"""What a surrogate says of pf on one weighted sample, and how sure it is."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import log_ndtr, ndtr

from femrel.arrays import Array
from femrel.methods.base import REACH
from femrel.methods.kriging.cloud import Sample
from femrel.methods.kriging.surrogate import Prediction

LEAST_PF = float(ndtr(-REACH))

SURE = 3.5
"""The margin, in deviations, from which a predicted sign is taken as known."""


@dataclass(frozen=True, eq=False)
class Survey:
    """The surrogate on one sample. An event is failure, or survival where that is the rarer."""

    sample: Sample
    prediction: Prediction
    margin: Array
    """By how many deviations each point is clear of the event."""

    @property
    def probability(self) -> float:
        """That of the event."""
        return float(self.sample.weights @ (self.margin <= 0))

    @property
    def variance(self) -> float:
        """That of ``probability``, from sampling. Each part of the cloud is a stratum."""
        terms, part = self.sample.weights * (self.margin <= 0), self.sample.part
        means = np.bincount(part, terms) / np.bincount(part)
        return float(np.sum((terms - means[part]) ** 2))

    @property
    def doubts(self) -> Array:
        """Each point's weight times the chance that its predicted sign is wrong."""
        size = np.abs(self.margin)
        return self.sample.weights * ndtr(-size) * (size < SURE)

    @property
    def doubt(self) -> float:
        """The probability that is expected to be misclassified, as a share of the event's."""
        return float(self.doubts.sum()) / max(self.probability, LEAST_PF)

    @property
    def bias(self) -> float:
        """By what share the event's expected probability exceeds that of the predicted event."""
        return float(self.doubts @ np.sign(self.margin)) / max(self.probability, LEAST_PF)

    @property
    def log_chance(self) -> Array:
        """The log of each point's chance to be in the event, falling steeply where it is sure."""
        margin = np.clip(self.margin, -10, 1e8)
        return log_ndtr(-margin) - 60 * (margin > SURE)

    @property
    def effective_size(self) -> float:
        """How many equally weighted points the sample is worth."""
        mass = self.sample.log_weights + self.log_chance
        mass = np.exp(mass - mass.max())
        return float(mass.sum() ** 2 / (mass @ mass))
