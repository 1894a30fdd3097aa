"""The balance of the part of a dam above a plane: sliding, overturning, stresses and slip."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import autograd.numpy as anp
import numpy as np

from femrel.arrays import Array, Indices
from femrel.dam.block import slip
from femrel.dam.loads import Resultant
from femrel.dam.uplift import Uplift

# Divisors are kept above this mean stress in Pa, so that a factor is large rather than infinite.
_LEAST_STRESS = 1e-3


@dataclass(frozen=True, eq=False)
class Stability:
    """Every value has the axes (samples, time), of length one where it does not vary.

    Compression, and shear towards downstream, are positive.
    """

    loads: Sequence[Resultant]
    uplift: Uplift
    uplift_share: Any
    friction: Any
    cohesion: Any
    cracking: bool = False

    shaking: Any = None
    """An earthquake's x and y forces, and their anticlockwise moment about the heel, at 1 g.

    Its axes are (samples, 3, time).
    """

    pga: Any = 0.0

    @cached_property
    def shear_force(self) -> Any:
        """T, the force along the plane."""
        return self._shaken(sum(load[0] for load in self.loads), 0)

    @cached_property
    def normal_force(self) -> Any:
        """N, the force across the plane, net of uplift."""
        return self._pressing(self._acting.force(self._sound))

    @property
    def sliding_factor(self) -> Any:
        """(friction x N + cohesion x length) / |T|, where a negative N counts as zero."""
        return self._resistance / self._positive(anp.abs(self.shear_force))

    @property
    def resultant_position(self) -> Any:
        """Where the net force meets the plane: 0 at the heel and 1 at the toe."""
        return 1 - self._net_moment / self._positive(self.normal_force) / self._width

    @property
    def heel_stress(self) -> Any:
        """The effective normal stress at the heel, from a straight distribution."""
        return self._edge_stress(self._net_moment)

    @property
    def toe_stress(self) -> Any:
        """The same at the toe."""
        return self._edge_stress(self.normal_force * self._width - self._net_moment)

    @property
    def overturning_factor(self) -> Any:
        """The moments that hold over those that tip, about the toe or the heel if that is less.

        Each load's horizontal and vertical parts, and the earthquake, count by their own signs.
        """
        factors = []
        for pivot, sense in ((self._width, 1.0), (0.0, -1.0)):
            moments = [m for _, fy, fx_y, fy_x in self.loads for m in (-fx_y, fy_x - fy * pivot)]
            lift, about_toe = self._acting.force(self._sound), self._acting.moment(self._sound)
            moments.append(lift * (self._width - pivot) - about_toe)
            if self.shaking is not None:
                moments.append(self.pga * (self.shaking[:, 2] - pivot * self.shaking[:, 1]))
            holding = sum(anp.maximum(sense * moment, 0.0) for moment in moments)
            tipping = sum(anp.maximum(-sense * moment, 0.0) for moment in moments)
            factors.append(holding / self._positive(tipping / self._width) / self._width)
        return anp.minimum(*factors)

    def sliding_displacement(self, mass: Any, dt: float) -> Any:
        """How far the free body, as a rigid block, lies from where it started."""
        return anp.abs(slip(self.shear_force, self._resistance, mass, dt))

    def local_sliding_factor(self, stresses: Any, lengths: Array, middles: Array) -> Any:
        """Chen 2010, eq. 21, read as the length-weighted mean of each element's own factor.

        ``stresses`` gives the (yy, xy) stresses of each element along the plane in turn.
        """
        total = 0.0
        for (normal, shear), length, middle in zip(stresses, lengths, middles, strict=True):
            effective = -normal - self._acting.pressure(self._width - middle, self._sound)
            cohesion = self.cohesion * (effective > 0) if self.cracking else self.cohesion
            strength = cohesion + self.friction * anp.maximum(effective, 0.0)
            total = total + strength * (length / anp.maximum(anp.abs(shear), _LEAST_STRESS))
        return total / lengths.sum()

    @property
    def _width(self) -> float:
        return self.uplift.width

    def _shaken(self, static: Any, row: int) -> Any:
        return static if self.shaking is None else static + self.pga * self.shaking[:, row]

    def _pressing(self, uplift: Any) -> Any:
        static = -sum(load[1] for load in self.loads) - uplift
        return static if self.shaking is None else static - self.pga * self.shaking[:, 1]

    def _positive(self, force: Any) -> Any:
        return anp.maximum(force, _LEAST_STRESS * self._width)

    @cached_property
    def _gross_moment(self) -> Any:
        """The moment about the toe of all but the uplift, positive where it presses the heel."""
        about_heel = self._shaken(sum(fy_x - fx_y for _, _, fx_y, fy_x in self.loads), 2)
        return about_heel + self._pressing(0.0) * self._width

    @cached_property
    def _net_moment(self) -> Any:
        return self._gross_moment - self._acting.moment(self._sound)

    @cached_property
    def _acting(self) -> Uplift:
        """The plane's share of the uplift, or all of it once the heel has cracked."""
        intact = self.uplift.times(self.uplift_share)
        if not (self.cracking and np.any(self.uplift_share < 1)):
            return intact
        cracked = intact.sound_length(self._pressing(0.0), self._gross_moment) < self._width
        return self.uplift.times(self.uplift_share + (1 - self.uplift_share) * cracked)

    @cached_property
    def _sound(self) -> Any:
        """The length that no crack from the heel has reached."""
        if not self.cracking:
            return self._width
        return self._acting.sound_length(self._pressing(0.0), self._gross_moment)

    @cached_property
    def _bonded(self) -> Any:
        """The length on which cohesion acts. A crack from the toe leaves the uplift as it is."""
        if not self.cracking:
            return self._width
        from_heel = anp.maximum(3 * self.resultant_position * self._width, 0.0)
        return anp.minimum(self._sound, from_heel) * (self.normal_force > 0)

    @cached_property
    def _resistance(self) -> Any:
        return self.friction * anp.maximum(self.normal_force, 0.0) + self.cohesion * self._bonded

    def _edge_stress(self, moment: Any) -> Any:
        """The stress at one end, given the net moment about the other."""
        straight = (6 * moment / self._width - 2 * self.normal_force) / self._width
        if not self.cracking:
            return straight
        peak = 2 * self._positive(self.normal_force) / anp.maximum(self._bonded, 1e-6 * self._width)
        pressed = 2 * moment > self.normal_force * self._width
        return anp.where(self._bonded < self._width, peak * pressed, straight)


def governing_instants(shaking: Array) -> Indices:
    """The instants at which an uncracked plane's sliding factor can be least.

    ``shaking`` has the axes (3, time). Whatever the strengths, static forces and peak, an instant
    cannot govern if another lifts the dam more and also shears it more in the same direction.
    """
    by_lift = np.argsort(-shaking[1], kind="stable")
    shear = shaking[0, by_lift]
    record = np.ones(len(shear), dtype=bool)
    record[1:] = (shear[1:] > np.maximum.accumulate(shear)[:-1]) | (
        shear[1:] < np.minimum.accumulate(shear)[:-1]
    )
    return by_lift[record]
