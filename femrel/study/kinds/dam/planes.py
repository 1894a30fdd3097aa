"""The keys of a dam's base and lift joints."""

import numpy as np

from femrel.dam.cut import Cut
from femrel.dam.planes import Drains, WeakPlane
from femrel.dam.section import Section
from femrel.errors import InputError
from femrel.study.context import Context
from femrel.study.kinds.dam.slips import check_units
from femrel.study.tables import Number, Quantity, Table

BASE = "base"


class DrainsTable(Table):
    distance: Quantity
    head_ratio: Quantity

    def build(self, place: str, name: str, width: float, context: Context) -> Drains:
        distance = context.parameter(self.distance, f"{place}.distance").mean
        if not 0 <= distance < width:
            raise InputError(
                f"{place}.distance is {distance:g}, which is outside the {name}; measure it from "
                f"the upstream end, between 0 and {width:g}."
            )
        ratio = context.parameter(self.head_ratio, f"{place}.head_ratio", within=(0, np.inf))
        if ratio.mean > 1:
            raise InputError(f"{place}.head_ratio should be between 0 and 1, not {ratio.mean:g}.")
        return Drains(
            context.parameter(self.distance, f"{place}.distance", within=(0, width)), ratio
        )


class ContactTable(Table):
    friction: Quantity
    cohesion: Quantity = 0.0
    uplift: Quantity = 1.0

    def plane(
        self, place: str, name: str, cut: Cut, drains: DrainsTable | None, context: Context
    ) -> WeakPlane:
        friction = context.parameter(self.friction, f"{place}.friction", within=(0, np.inf))
        cohesion = context.parameter(self.cohesion, f"{place}.cohesion", within=(0, np.inf))
        check_units(friction, f"{place}.friction", "friction", context)
        check_units(cohesion, f"{place}.cohesion", "cohesion", context)
        uplift = context.parameter(self.uplift, f"{place}.uplift", within=(0, 1))
        if drains is None:
            return WeakPlane(name, cut, friction, cohesion, uplift)
        key, what = (f"{place}.drains", "joint") if name != BASE else ("model.drains", BASE)
        built = drains.build(key, what, cut.body.width, context)
        return WeakPlane(name, cut, friction, cohesion, uplift, built)


class JointTable(ContactTable):
    level: Number
    name: str | None = None
    drains: DrainsTable | None = None

    def build(self, place: str, section: Section, context: Context) -> WeakPlane:
        outline = section.outline
        margin = 100 * outline.tolerance
        if not outline.level + margin < self.level < outline.crest[1] - margin:
            raise InputError(
                f"{place}.level is {self.level:g}, which is outside the dam; give a y above the "
                f"base ({outline.level:g}) and below the crest ({outline.crest[1]:g})."
            )
        cut = Cut(section, self.level)
        if abs(cut.crossings.lengths.sum() - cut.body.width) > 0.01 * cut.body.width:
            raise InputError(
                f"{place}.level is {self.level:g}, where the plane passes through an opening; "
                "move it above or below."
            )
        return self.plane(
            place, self.name or f"joint at {self.level:g} m", cut, self.drains, context
        )
