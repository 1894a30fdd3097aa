"""Points at which g has no value. Scouts and widened samples go farther than a model need hold."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from femrel.arrays import Array
from femrel.errors import AnalysisError
from femrel.methods.base import Estimate

_MOST_SHARE = 0.02
_FEWEST_TERMS = 256


def values_or_nan(g: Callable[[Array], Array], u: Array) -> Array:
    """g at each row, or NaN where it has none."""
    try:
        return g(u) if len(u) else np.empty(0)
    except AnalysisError:
        if len(u) == 1:
            return np.array([np.nan])
        return np.concatenate([values_or_nan(g, half) for half in np.array_split(u, 2)])


class Gaps:
    """Lets weighted samples pass over such points while they hold next to none of pf."""

    def __init__(self) -> None:
        self._weight, self._most, self._first = 0.0, 0.0, ""

    def expect(self, mean: float, count: int) -> None:
        """Say what the terms will average, and how many there will be after the next batch."""
        self._most = _MOST_SHARE * mean * max(count, _FEWEST_TERMS)

    def values(self, g: Callable[[Array], Array], u: Array, weights: Array) -> Array:
        """g at each row, or NaN. Once the missing rows weigh too much, g's own error is raised."""
        try:
            return g(u) if len(u) else np.empty(0)
        except AnalysisError as error:
            values = values_or_nan(g, u)
            self._weight += float(weights[np.isnan(values)].sum())
            self._first = self._first or str(error).partition(". ")[0].rstrip(".")
            if self._weight > self._most:
                raise
            return values

    def allowed_for(self, estimate: Estimate, count: int) -> Estimate:
        """The estimate from that many terms, with an interval that holds whatever the gaps do."""
        if not self._weight or estimate.interval is None:
            return estimate
        (low, high), lost = estimate.interval, self._weight / count
        warning = (
            f"g had no value at far samples that hold a probability of about {lost:.1g}, by which "
            f"the interval is widened. {self._first}."
        )
        return replace(
            estimate, interval=(low - lost, high + lost), warnings=(*estimate.warnings, warning)
        )
