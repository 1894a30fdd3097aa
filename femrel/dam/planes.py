"""The planes on which a dam may slide: its base and its lift joints."""

from dataclasses import dataclass

import autograd.numpy as anp

from femrel.dam.cut import Cut
from femrel.dam.parameters import column
from femrel.dam.uplift import Uplift
from femrel.dam.water import Water
from femrel.model import Values
from femrel.parameter import Parameter
from femrel.seismic.units import GRAVITY


@dataclass(frozen=True)
class Drains:
    """At ``distance`` from the heel, the head over the tailwater's falls to ``head_ratio``."""

    distance: Parameter
    head_ratio: Parameter


@dataclass(frozen=True, eq=False)
class WeakPlane:
    """A level plane with a Mohr-Coulomb strength.

    ``uplift_share`` of the water pressure acts on it, until a crack from the heel lets in all.
    """

    name: str
    cut: Cut
    friction: Parameter
    cohesion: Parameter
    uplift_share: Parameter
    drains: Drains | None = None

    def uplift(self, water: Water | None, x: Values) -> Uplift:
        """The whole water pressure on the plane, for a batch."""
        body = self.cut.body
        if water is None:
            return Uplift(body.width, 0.0, 0.0, 0.0, body.width)
        weight = GRAVITY * column(water.density, x)
        heel, toe = (
            weight * anp.maximum(column(level, x) - body.level, 0.0)
            for level in (water.upstream, water.downstream)
        )
        if self.drains is None:
            return Uplift(body.width, heel, heel - toe, 0.0, body.width)
        ratio = anp.minimum(column(self.drains.head_ratio, x), 1.0)  # blocked drains, at worst
        distance = column(self.drains.distance, x)
        return Uplift(
            body.width, heel, heel - toe, (1 - ratio) * (heel - toe), body.width - distance
        )
