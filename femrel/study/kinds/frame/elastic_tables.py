"""The ``[model]`` tables of an elastic truss and of an elastic frame."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, PlainValidator, model_validator

from femrel.arrays import Indices
from femrel.errors import InputError, choices
from femrel.expression import CONSTANTS, NAME
from femrel.fem.dynamics import Rayleigh
from femrel.fem.frame.responses import MEMBER_QUANTITIES, NODE_QUANTITIES, REACTIONS, Response
from femrel.model import Model
from femrel.parameter import Parameter
from femrel.seismic.motion import GroundMotion
from femrel.study.context import Context
from femrel.study.earthquake import DampingTable, EarthquakeTable, shaken_model
from femrel.study.kinds.frame.elastic import ElasticFrame, Masses
from femrel.study.kinds.frame.naming import Names
from femrel.study.kinds.frame.placed import Entry, PerMember, Placed
from femrel.study.kinds.frame.shaken import ShakenFrame
from femrel.study.kinds.frame.structure import METRES, NEWTONS
from femrel.study.kinds.frame.tables import (
    BeamGroupTable,
    GroupTable,
    LocatedTable,
    Plan,
    StructureTable,
    check_wanted,
)
from femrel.study.tables import Quantity, Table, keyword
from femrel.validation import shown

_QUANTITIES = (*NODE_QUANTITIES, *MEMBER_QUANTITIES)
_OF_WHOLE_MEMBERS = ("deflection", "drift")
_OF_BEAMS = ("shear_force", "bending_moment", "sagging_moment", "hogging_moment", "deflection")
_PLAUSIBLE_PASCALS = (1e7, 2e12)
_RIGID_HERTZ = 20


def _quantity_name(value: Any) -> str:
    name = str(keyword(value)).replace("-", "_")
    if name not in _QUANTITIES:
        raise ValueError(f"there is no quantity {shown(value)}; {choices(name, _QUANTITIES)}")
    return name


class BarTable(GroupTable):
    modulus: PerMember
    area: PerMember


class BeamTable(BeamGroupTable):
    modulus: PerMember
    area: PerMember
    inertia: PerMember | None = None
    section_modulus: PerMember | None = None

    @model_validator(mode="after")
    def _bends_or_not(self) -> Self:
        self.refuse_beside_bar("inertia", "section_modulus")
        if not self.bar and self.inertia is None:
            raise ValueError("inertia is missing; add it, or bar = true for a pin-ended bar")
        return self


class MassTable(LocatedTable):
    mass: Quantity | None = None
    per_length: Quantity | None = None

    @model_validator(mode="after")
    def _fitting_key(self) -> Self:
        if self.model_fields_set not in ({"at", "mass"}, {"on", "per_length"}):
            raise ValueError("give mass at nodes, or per_length on members")
        return self


class ResponseTable(Table):
    quantity: Annotated[str, PlainValidator(_quantity_name)]
    at: Names | None = None
    on: Names | None = None

    @model_validator(mode="after")
    def _fitting_keys(self) -> Self:
        if self.on and self.quantity in NODE_QUANTITIES:
            raise ValueError(f"{self.quantity} belongs to nodes; name them with at, not on")
        if self.at and self.quantity in _OF_WHOLE_MEMBERS:
            raise ValueError(f"{self.quantity} belongs to whole members; name them with on, not at")
        return self

    def build(self, plan: Plan, place: str) -> Response:
        if self.quantity in NODE_QUANTITIES:
            return Response(self.quantity, self._nodes(plan, place))
        members = plan.members.select(self.on or ["all"], f"{place}.on")
        if self.quantity in _OF_BEAMS:
            members = members[~plan.skeleton.bars[members]]
            if len(members) == 0:
                raise InputError(
                    f"{place}: bars have no {self.quantity}; ask for axial_force or stress."
                )
        if self.at is None:
            return Response(self.quantity, members)
        nodes, ends = plan.nodes.select(self.at, f"{place}.at"), plan.skeleton.ends[members]
        for node in np.setdiff1d(nodes, ends)[:1]:
            raise InputError(
                f"{place}.at: none of its members ends at {plan.nodes.names[node]}; "
                "name one of their nodes."
            )
        rows, sides = np.nonzero(np.isin(ends, nodes))
        return Response(self.quantity, members[rows], sides)

    def _nodes(self, plan: Plan, place: str) -> Indices:
        skeleton = plan.skeleton
        fit, lack = np.ones(len(skeleton.nodes), dtype=bool), ""
        if self.quantity in REACTIONS:
            fit, lack = skeleton.held[:, REACTIONS[self.quantity]], "no support holds it that way"
        elif self.quantity == "rotation":
            fit, lack = skeleton.turns, "every member is pinned there"
        nodes = plan.nodes.select(self.at, f"{place}.at") if self.at else np.flatnonzero(fit)
        if not fit.any():
            raise InputError(f"{place}: no node has a {self.quantity}; ask for another quantity.")
        for node in nodes[~fit[nodes]][:1]:
            others = choices("", np.array(skeleton.nodes)[fit])
            raise InputError(
                f"{place}.at: {skeleton.nodes[node]} has no {self.quantity}, since {lack}; {others}"
            )
        return nodes


class _ElasticTable(StructureTable):
    responses: dict[str, ResponseTable] = Field(default={})
    masses: list[MassTable] = Field(default=[])
    damping: DampingTable | None = None
    earthquake: EarthquakeTable | None = None

    def build(self, context: Context) -> Model:
        plan = Plan(self, context)
        keys = ("modulus", "area", "inertia", "section_modulus")
        sections = {key: plan.property(key) for key in keys}
        self._check_moduli(plan, sections["modulus"], context)
        responses = self._responses(plan, sections["section_modulus"], context)
        masses = self._masses(plan, context)
        frame = ElasticFrame(plan.structure, sections, responses, masses)
        if self.earthquake is None:
            if not self.loads:
                raise InputError(
                    'model.loads is missing; add a load, such as { at = "B", force = [0, "-P"] }.'
                )
            return frame
        damping = self._damping(frame, context)

        def shaken(motion: GroundMotion, pga: Parameter) -> Model:
            assert masses is not None
            doubt = _left_out_by_lumping(plan, sections, masses, motion)
            if doubt and doubt not in context.warnings:
                context.warnings.append(doubt)
            return ShakenFrame(frame, damping, motion, pga, context.wanted)

        return shaken_model(self.earthquake, context, shaken)

    def _responses(self, plan: Plan, moduli: Placed, context: Context) -> dict[str, Response]:
        responses = {}
        check_wanted(context, [*self.responses, *_QUANTITIES])
        for name, table in self.responses.items():
            place = f"model.responses.{name}"
            if not NAME.fullmatch(name) or name in CONSTANTS or name in context.variables:
                raise InputError(
                    f"{place}: a response's name has letters, digits and underscores, starts "
                    "with a letter, and is not a variable's."
                )
            responses[name] = table.build(plan, place)
        for name in sorted(context.wanted - set(responses)):
            responses[name] = ResponseTable(quantity=name).build(plan, "limit_state")
        if not context.wanted:
            raise InputError(
                "limit_state names no response of the model; "
                f"{choices('', [*self.responses, *_QUANTITIES])}"
            )
        responses = {name: _paired(name, each, context) for name, each in responses.items()}
        lacking = ~plan.skeleton.bars & ~moduli.given
        for name, response in responses.items():
            if response.quantity == "stress" and lacking[response.where].any():
                group = plan.group_of(response.where[lacking[response.where]][0])
                raise InputError(
                    f"model.members.{group}.section_modulus is missing; add it, since '{name}' "
                    "includes the bending stress."
                )
        return responses

    def _masses(self, plan: Plan, context: Context) -> Masses | None:
        nodal: list[Entry] = []
        spread: list[Entry] = []
        for number, table in enumerate(self.masses):
            place = f"model.masses[{number}]"
            if table.at and table.mass is not None:
                mass = context.parameter(table.mass, f"{place}.mass", positive=True)
                nodal.append((mass, plan.nodes.select(table.at, f"{place}.at")))
            elif table.on and table.per_length is not None:
                on = plan.members.select(table.on, f"{place}.on")
                place = f"{place}.per_length"
                mass = context.parameter(table.per_length, place, positive=True, elements=on)
                spread.append((mass, on))
        if not self.masses:
            return None
        skeleton = plan.skeleton
        return Masses(Placed((len(skeleton.nodes),), nodal), Placed((len(skeleton.ends),), spread))

    def _damping(self, frame: ElasticFrame, context: Context) -> Rayleigh:
        means = {name: context.mean(name) for name in context.variables}
        frequencies = frame.frequencies(means)
        if len(frequencies) == 0:
            raise InputError(
                "model.masses: the earthquake has no mass to move; add one at a free node, "
                'such as { at = "B", mass = 1000 }.'
            )
        if self.damping is None:
            first, third = frequencies[0], frequencies[:3][-1]
            raise InputError(
                "model.damping is missing; with this structure's own frequencies it could be "
                f"{{ ratio = 0.05, frequencies = [{first:.3g}, {third:.3g}] }}."
            )
        damping, omega = self.damping.rayleigh(), 2 * np.pi * frequencies[0]
        ratio = (damping.mass / omega + damping.stiffness * omega) / 2
        if ratio > 1.5 * self.damping.ratio:
            context.warnings.append(
                f"model.damping gives the first mode, at {frequencies[0]:.3g} Hz, {ratio:.1%} of "
                f"critical rather than {self.damping.ratio:.1%}; check its frequencies and the "
                "units of the masses."
            )
        return damping

    def _check_moduli(self, plan: Plan, moduli: Placed, context: Context) -> None:
        """Warn of a modulus that no building material has in the units that the study names."""
        if self.units is None:
            return
        pascals = moduli.mean * NEWTONS[self.units.force] / METRES[self.units.length] ** 2
        low, high = _PLAUSIBLE_PASCALS
        for member in np.flatnonzero((pascals < low) | (pascals > high))[:1]:
            context.warnings.append(
                f"model.members.{plan.group_of(member)}.modulus is {moduli.mean[member]:g} "
                f"{self.units.force}/{self.units.length}2, or {pascals[member] / 1e9:.3g} GPa; "
                "check that it is in the units of model.units."
            )


def _paired(name: str, response: Response, context: Context) -> Response:
    """The response in the order of any ``per_element`` variable that it meets in a limit state."""
    met = {other for g in context.expressions if name in g.names for other in g.names}
    for variable in sorted(met.intersection(context.cells)):
        members = context.cells[variable]
        if len(members) != len(response.where) or len(members) == 1:
            continue
        order = np.argsort(response.where)
        if response.quantity in MEMBER_QUANTITIES and (response.where[order] == members).all():
            sides = None if response.sides is None else response.sides[order]
            response = Response(response.quantity, members, sides)
        else:
            context.warnings.append(
                f"The limit state has '{variable}' and '{name}', which are not on the same "
                "members; check that their entries are not meant to pair up."
            )
    return response


def _left_out_by_lumping(
    plan: Plan, sections: Mapping[str, Placed], masses: Masses, motion: GroundMotion
) -> str | None:
    """A warning, if the ground would shake a beam between the nodes that carry its mass."""
    axes = plan.skeleton.axes(plan.structure.points.mean[None])
    across = motion.acceleration.any(axis=1) @ np.abs([axes.sin[0], axes.cos[0]])
    mass = masses.spread.mean * ~plan.skeleton.bars * (across > 0.2)
    rigidity = sections["modulus"].mean * sections["inertia"].mean
    periods = 2 / np.pi * axes.length[0] ** 2 * np.sqrt(mass / rigidity)  # as if simply supported
    member = int(np.argmax(periods))
    if periods[member] * _RIGID_HERTZ <= 1:
        return None
    return (
        f"model.masses: {plan.skeleton.member_name(member)} can vibrate between its nodes at about "
        f"{1 / periods[member]:.2g} Hz, which masses lumped at the nodes leave out; add nodes "
        f"along the members of {plan.group_of(member)}."
    )


class TrussTable(_ElasticTable):
    """A plane truss of pin-ended bars."""

    members: Mapping[str, BarTable] = Field(min_length=1)


class FrameTable(_ElasticTable):
    """A plane frame of Euler-Bernoulli beams, and of bars."""

    members: Mapping[str, BeamTable] = Field(min_length=1)
    hinges: Names = Field(default=[])

    def hinged_at(self) -> list[str]:
        return self.hinges
