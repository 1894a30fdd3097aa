"""The ``[model]`` table of a rigid-plastic frame."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from femrel import limits
from femrel.errors import InputError
from femrel.fem.frame.collapse import Sites
from femrel.model import Model
from femrel.study.context import Context
from femrel.study.kinds.frame.mechanisms import select_mechanisms
from femrel.study.kinds.frame.naming import Names
from femrel.study.kinds.frame.placed import Entry, PerMember, Placed
from femrel.study.kinds.frame.plastic import RESPONSES, PlasticFrame
from femrel.study.kinds.frame.tables import BeamGroupTable, Plan, StructureTable, check_wanted
from femrel.study.tables import Quantity

# The self-stress states are found with dense matrices.
_MOST_MEMBERS = 1000


class PlasticBeamTable(BeamGroupTable):
    plastic_moment: PerMember | None = None
    axial_capacity: PerMember | None = None

    @model_validator(mode="after")
    def _fitting_capacity(self) -> Self:
        self.refuse_beside_bar("plastic_moment")
        if self.bar != (self.axial_capacity is not None):
            raise ValueError("axial_capacity and bar = true go together; give both or neither")
        return self


class PlasticFrameTable(StructureTable):
    """A plane frame that collapses by plastic hinges, and by the yielding of its bars."""

    members: Mapping[str, PlasticBeamTable] = Field(min_length=1)
    hinges: Names = Field(default=[])
    plastic_moments: dict[str, Quantity] = Field(default={})

    def hinged_at(self) -> list[str]:
        return self.hinges

    def build(self, context: Context) -> Model:
        plan = Plan(self, context)
        skeleton, structure = plan.skeleton, plan.structure
        limits.check_limit(len(skeleton.ends), _MOST_MEMBERS, "plastic members", "model.members")
        check_wanted(context, RESPONSES)
        sites = Sites.of(skeleton, structure.loaded)
        capacities = [
            plan.property("plastic_moment"),
            plan.property("axial_capacity"),
            self._at_nodes(plan, context),
        ]
        # Each site takes its node's plastic moment if it has one, and else its member's capacity.
        count, at_end = len(skeleton.ends), sites.stations % 1 == 0
        nodes = skeleton.ends[sites.members, sites.stations.astype(int)]
        sources = sites.members + count * sites.axial
        sources = np.where(at_end & capacities[2].given[nodes], 2 * count + nodes, sources)
        given = np.concatenate([capacity.given for capacity in capacities])
        for site in np.flatnonzero(~given[sources])[:1]:
            member = sites.members[site]
            where = f"at {skeleton.nodes[nodes[site]]}" if at_end[site] else "under its load"
            raise InputError(
                f"model.members.{plan.group_of(member)}.plastic_moment is missing; add it, since "
                f"{skeleton.member_name(member)} can yield {where}."
            )
        if not len(sources) or not self.loads:
            raise InputError("model: the frame cannot collapse; give it loads that bend it.")
        model = PlasticFrame(structure, sites, capacities, sources)
        select_mechanisms(model, context)
        return model

    def _at_nodes(self, plan: Plan, context: Context) -> Placed:
        entries: list[Entry] = []
        taken = np.zeros(len(plan.nodes.names), dtype=bool)
        for run, value in self.plastic_moments.items():
            place = f"model.plastic_moments.{run}"
            nodes = plan.nodes.select([run], place)
            for node in nodes[taken[nodes] | ~plan.skeleton.turns[nodes]][:1]:
                reason = "has one already" if taken[node] else "is pinned, and carries no moment"
                raise InputError(f"{place}: node {plan.nodes.names[node]} {reason}; remove this.")
            taken[nodes] = True
            entries.append((context.parameter(value, place, positive=True), nodes))
        return Placed(taken.shape, entries)
