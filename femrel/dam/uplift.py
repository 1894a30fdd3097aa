"""Water pressure within a plane, and the crack that it helps to open."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import autograd.numpy as anp


@dataclass(frozen=True)
class Uplift:
    """Pressure that runs straight from the heel to the drains, and on to the toe.

    ``sound`` is the uncracked length, from the toe. A crack from the heel takes the heel's full
    pressure, and drains that it reaches no longer work (as in USACE EM 1110-2-2200). The
    arithmetic is in the *relief* below that full pressure, with distances from the toe.
    """

    width: float
    full: Any
    toe_relief: Any
    drain_relief: Any
    drains: Any

    def times(self, share: Any) -> Uplift:
        """That share of the pressure."""
        reliefs = share * self.toe_relief, share * self.drain_relief
        return Uplift(self.width, share * self.full, *reliefs, self.drains)

    def force(self, sound: Any) -> Any:
        """The whole uplift."""
        area, _ = self._behind_drains()
        drained = area + self.drain_relief * (sound - self.drains) / 2
        relief = anp.where(sound >= self.drains, drained, self.toe_relief * sound / 2)
        return self.full * self.width - relief

    def moment(self, sound: Any) -> Any:
        """Its moment about the toe."""
        _, moment = self._behind_drains()
        drained = moment + self.drain_relief * (sound - self.drains) * (sound + 2 * self.drains) / 6
        relief = anp.where(sound >= self.drains, drained, self.toe_relief * sound**2 / 6)
        return self.full * self.width**2 / 2 - relief

    def pressure(self, distance: float, sound: Any) -> Any:
        """The pressure at a distance from the toe."""
        tiny = 1e-12 * self.width
        knee = anp.minimum(sound, self.drains)
        at_knee = anp.where(sound >= self.drains, self.drain_relief, 0.0)
        behind = self.toe_relief + (at_knee - self.toe_relief) * distance / (knee + tiny)
        ahead = at_knee * anp.maximum(sound - distance, 0.0) / (sound - knee + tiny)
        return self.full - anp.where(distance < knee, behind, ahead)

    def sound_length(self, normal: Any, moment: Any) -> Any:
        """The length left in compression by a crack from the heel; zero if it runs through.

        ``normal`` and its ``moment`` about the toe leave out the uplift. The crack stops where the
        net resultant lies a third of the sound length L from the toe. The terms in L^2 cancel
        from that balance, so it needs no iteration.
        """
        tiny = 1e-12 * self.width**2
        normal, moment = normal - self.full * self.width, moment - self.full * self.width**2 / 2
        area, area_moment = self._behind_drains()
        free = 3 * (moment + area_moment) - self.drain_relief * self.drains**2
        slope = normal + area - self.drain_relief * self.drains
        drained = anp.where(slope > tiny, free / anp.maximum(slope, tiny), 0.0)
        flooded = anp.where(normal > tiny, 3 * moment / anp.maximum(normal, tiny), 0.0)
        flooded = anp.minimum(anp.maximum(flooded, 0.0), self.drains)
        cracked = anp.where(drained >= self.drains, drained, flooded)
        return anp.where(free >= slope * self.width, self.width, cracked)

    def _behind_drains(self) -> tuple[Any, Any]:
        """The relief between the toe and the drains, and its moment."""
        return (
            (self.toe_relief + self.drain_relief) * self.drains / 2,
            (self.toe_relief + 2 * self.drain_relief) * self.drains**2 / 6,
        )
