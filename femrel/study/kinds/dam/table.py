"""The ``[model]`` table of a gravity dam."""

from typing import Annotated, Literal

from femrel.dam.cut import Cut
from femrel.dam.loads import BodyForce, Load, Pressure
from femrel.dam.materials import Materials
from femrel.dam.model import SLIP, GravityDam
from femrel.dam.outline import Outline
from femrel.dam.planes import WeakPlane
from femrel.dam.section import Section
from femrel.dam.solution import Shaking
from femrel.dam.structure import Structure
from femrel.dam.water import Water
from femrel.errors import InputError
from femrel.model import Model
from femrel.parameter import Parameter
from femrel.seismic.motion import GroundMotion
from femrel.study.context import Context
from femrel.study.earthquake import EarthquakeTable, shaken_model
from femrel.study.kinds.dam.body import BodyTable
from femrel.study.kinds.dam.loads import AnchorTable, PseudoStaticTable, SiltTable, WaterTable
from femrel.study.kinds.dam.planes import BASE, ContactTable, DrainsTable, JointTable
from femrel.study.tables import Keyword, Positive, Quantity, Table


class DampingTable(Table):
    """Rayleigh damping, whose ``ratio`` may be random."""

    ratio: Quantity
    frequencies: tuple[Positive, Positive]


class GravityDamTable(BodyTable):
    """SI units, for each metre of dam, with the reservoir on the left."""

    plane: Annotated[Literal["strain", "stress"], Keyword] = "strain"
    water: WaterTable | None = None
    silt: SiltTable | None = None
    anchors: tuple[AnchorTable, ...] = ()
    contact: ContactTable
    drains: DrainsTable | None = None
    joints: tuple[JointTable, ...] = ()
    cracking: bool = False
    pseudo_static: PseudoStaticTable | None = None
    earthquake: EarthquakeTable | None = None
    damping: DampingTable | None = None
    integrator: Annotated[Literal["ritz", "newmark"], Keyword] = "ritz"

    def build(self, context: Context) -> Model:
        if self.earthquake and self.pseudo_static:
            raise InputError("model has both an earthquake and pseudo_static; keep one of them.")
        section, materials = self.body(context)
        water = self.water.build(section.outline, context) if self.water else None
        loads = self._loads(section.outline, materials, water, context)
        planes = self._planes(section, context)
        structure = Structure(section, materials, water, loads, planes, self.plane, self.cracking)
        if self.earthquake is None:
            if SLIP in context.wanted:
                raise InputError(f"limit_state.expression: {SLIP} needs a model.earthquake.")
            return GravityDam(structure, context.wanted)
        if self.damping is None:
            raise InputError(
                "model.damping is missing; an earthquake needs it, as in "
                "damping = { ratio = 0.05, frequencies = [2, 10] }."
            )
        ratio = context.parameter(self.damping.ratio, "model.damping.ratio", within=(0, 1))
        frequencies = self.damping.frequencies

        def shaken(motion: GroundMotion, pga: Parameter) -> Model:
            shaking = Shaking(motion, ratio, frequencies, self.integrator)
            return GravityDam(structure, context.wanted, shaking, pga)

        return shaken_model(self.earthquake, context, shaken)

    def _loads(
        self, outline: Outline, materials: Materials, water: Water | None, context: Context
    ) -> list[Load]:
        loads: list[Load] = [BodyForce(materials)]
        if water:
            loads.append(Pressure("upstream", water.upstream, water.density))
            loads.append(Pressure("downstream", water.downstream, water.density))
        if self.silt:
            loads.append(self.silt.build(outline, context))
        for index, anchor in enumerate(self.anchors):
            loads += anchor.build(f"model.anchors[{index}]", outline, context)
        if self.pseudo_static:
            loads += self.pseudo_static.build(outline, materials, water, context)
        return loads

    def _planes(self, section: Section, context: Context) -> list[WeakPlane]:
        base = Cut(section, section.outline.level)
        planes = [self.contact.plane("model.contact", BASE, base, self.drains, context)]
        for index, table in enumerate(self.joints):
            joint = table.build(f"model.joints[{index}]", section, context)
            if any(joint.name == plane.name for plane in planes):
                raise InputError(
                    f"model.joints[{index}]: another plane is called '{joint.name}' too; "
                    "give each its own level or name."
                )
            planes.append(joint)
        return planes
