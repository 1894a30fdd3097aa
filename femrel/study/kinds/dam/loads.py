"""The keys of a dam's static loads."""

from collections.abc import Iterator

import numpy as np

from femrel.dam.loads import Anchor, BodyForce, Hydrodynamic, Load, Pressure
from femrel.dam.materials import Materials
from femrel.dam.outline import Outline, point_text
from femrel.dam.water import Water
from femrel.errors import InputError
from femrel.parameter import Parameter
from femrel.study.context import Context
from femrel.study.kinds.dam.slips import check_units
from femrel.study.tables import Point, Quantity, Table


class WaterTable(Table):
    upstream: Quantity
    downstream: Quantity | None = None
    density: Quantity = 1000.0

    def build(self, outline: Outline, context: Context) -> Water:
        upstream = _level(self.upstream, "model.water.upstream", outline, context)
        downstream = Parameter(outline.level)
        if self.downstream is not None:
            downstream = _level(self.downstream, "model.water.downstream", outline, context)
        if downstream.mean > upstream.mean:
            context.warnings.append(
                "model.water.downstream is above upstream; the reservoir belongs on the left."
            )
        return Water(upstream, downstream, _density(self.density, "model.water.density", context))


class SiltTable(Table):
    level: Quantity
    density: Quantity
    lateral_ratio: Quantity

    def build(self, outline: Outline, context: Context) -> Load:
        return Pressure(
            "upstream",
            _level(self.level, "model.silt.level", outline, context),
            _density(self.density, "model.silt.density", context),
            context.parameter(self.lateral_ratio, "model.silt.lateral_ratio", within=(0, np.inf)),
        )


class AnchorTable(Table):
    head: Point
    force: Quantity
    angle: Quantity = 0.0

    def build(self, place: str, outline: Outline, context: Context) -> Iterator[Load]:
        head = np.array(self.head)
        if outline.distance(head) > 0.002 * outline.height or head[1] <= outline.level:
            raise InputError(
                f"{place}.head {point_text(head)} is outside the dam; put it on a face, on the "
                "crest or within the section, above the base."
            )
        force = context.parameter(self.force, f"{place}.force", within=(0, np.inf))
        angle = context.parameter(self.angle, f"{place}.angle", within=(-90, 90))
        check_units(force, f"{place}.force", "force", context)
        for downward in (True, False):
            yield Anchor(self.head, downward, force, angle)


class PseudoStaticTable(Table):
    horizontal: Quantity = 0.0
    vertical: Quantity = 0.0
    hydrodynamic_force: Quantity | None = None

    def build(
        self, outline: Outline, materials: Materials, water: Water | None, context: Context
    ) -> Iterator[Load]:
        place = "model.pseudo_static"
        horizontal = context.parameter(self.horizontal, f"{place}.horizontal")
        vertical = context.parameter(self.vertical, f"{place}.vertical")
        check_units(horizontal, f"{place}.horizontal", "coefficient", context)
        check_units(vertical, f"{place}.vertical", "coefficient", context)
        yield BodyForce(materials, (1.0, 0.0), horizontal)
        yield BodyForce(materials, (0.0, 1.0), vertical)
        force = None
        if self.hydrodynamic_force is not None:
            force = context.parameter(self.hydrodynamic_force, f"{place}.hydrodynamic_force")
            check_units(force, f"{place}.hydrodynamic_force", "force", context)
            if water is None or water.upstream.mean <= outline.level:
                raise InputError(f"{place}.hydrodynamic_force needs a reservoir; add model.water.")
        if water:
            yield Hydrodynamic(water.upstream, outline.level, water, horizontal, force)


def _level(value: float | str, place: str, outline: Outline, context: Context) -> Parameter:
    """A level whose mean is on the dam. Samples may lie above the crest or below the base."""
    level = context.parameter(value, place)
    low, high = outline.level, outline.crest[1]
    if not low - outline.tolerance <= level.mean <= high + outline.tolerance:
        where = "above the crest" if level.mean > high else "below the base"
        raise InputError(
            f"{place} is {level.mean:g}, which is {where}; give a level, as the dam's y, "
            f"between {low:g} and {high:g}."
        )
    return level


def _density(value: float | str, place: str, context: Context) -> Parameter:
    density = context.parameter(value, place, positive=True)
    check_units(density, place, "density", context)
    return density
