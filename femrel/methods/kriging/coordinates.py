"""The coordinates in which a surrogate may be fitted."""

from __future__ import annotations

import numpy as np

from femrel.arrays import Array
from femrel.probability.space import Space

_EDGE = 12.0
_KNOTS = 4801
_FARTHEST = 1e3


class Coordinates:
    """The variables as standard normal values, as physical ones, and as logarithms.

    A sum is linear in the second and a product in the third. Each is zero at the medians and has
    about unit scatter. Kinds that would repeat an earlier one are left out.
    """

    def __init__(self, space: Space) -> None:
        self._space = space
        z = np.linspace(-_EDGE, _EDGE, _KNOTS)
        # Tables, since some laws' quantiles cost far more than the surrogate does.
        with np.errstate(all="ignore"):
            columns = [law.to_physical(z) for law in space.laws.values()]
            x = np.repeat(columns, [law.size or 1 for law in space.laws.values()], axis=0)
            kinds = {
                "standard normal": np.broadcast_to(z, x.shape),
                "physical": _scaled(x, z),
                "logarithmic": _scaled(_logarithms(x, space), z),
            }
        self._tables: dict[str, Array] = {}
        for name, table in kinds.items():
            if not any(np.allclose(table, other, atol=1e-3) for other in self._tables.values()):
                self._tables[name] = table
        self.kinds = tuple(self._tables)

    def of(self, u: Array, kind: str) -> Array:
        """Each row of u in coordinates of that kind."""
        z = self._space.correlated(u)
        if kind == self.kinds[0]:
            return z
        place = (np.clip(z, -_EDGE, _EDGE - 1e-9) + _EDGE) * ((_KNOTS - 1) / (2 * _EDGE))
        knot = place.astype(np.intp)
        place -= knot
        knot += _KNOTS * np.arange(z.shape[1])
        table = self._tables[kind].ravel()
        below = table.take(knot)
        return below + place * (table.take(knot + 1) - below)


def _logarithms(x: Array, space: Space) -> Array:
    """log |x| for variables that keep their sign, at least for four deviations."""
    signed = x * np.sign(space.mean)[:, None]
    positive = (space.lower >= 0) | (space.upper <= 0)
    usable = positive | (np.abs(space.mean) > 3.9 * space.std)
    knee = np.where(positive, 1e-6, 0.1) * np.abs(space.mean)
    return np.where(usable[:, None], np.arcsinh(signed / knee[:, None]), x)


def _scaled(table: Array, z: Array) -> Array:
    low, middle, high = table[:, np.searchsorted(z, [-1.5, -1e-9, 1.5])].T[:, :, None]
    scaled = (table - middle) / ((high - low) / 3)
    return np.clip(np.where(np.isnan(scaled), z, scaled), -_FARTHEST, _FARTHEST)
