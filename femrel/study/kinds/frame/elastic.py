"""A linear elastic truss or frame under static loads."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from autograd import make_vjp
from autograd.builtins import dict as traced_dict

from femrel.arrays import Array
from femrel.drawing import Description, Drawing
from femrel.fem.frame.responses import Response
from femrel.fem.frame.shaking import Body, lumped
from femrel.fem.frame.shapes import Cells
from femrel.fem.frame.statics import Sections, State, deform, stiffness_weights
from femrel.fem.frame.stiffness import Stiffness
from femrel.model import Model, Outputs, Pullback, Values
from femrel.study.kinds.frame.placed import Placed, digest, single
from femrel.study.kinds.frame.structure import Structure

_CELLS_A_BEAM = 12
_MOST_ROUND_OFF = 1e-3
_LARGEST_BATCH = 2048
_MEMBERS_AT_ONCE = 200_000

# The first of these words in a quantity's name gives its unit.
_UNITS = {
    "moment": "{force} {length}",
    "stress": "{force}/{length}2",
    "displacement": "{length}",
    "deflection": "{length}",
    "force": "{force}",
    "reaction": "{force}",
    "rotation": "rad",
}


@dataclass(frozen=True, eq=False)
class Masses:
    """Masses at the nodes, and per length of the members."""

    nodal: Placed
    spread: Placed


class ElasticFrame(Model):
    """Its outputs are the readings of each response. Every variable has an exact gradient."""

    def __init__(
        self,
        structure: Structure,
        sections: Mapping[str, Placed],
        responses: Mapping[str, Response],
        masses: Masses | None,
    ) -> None:
        self.structure, self.asked, self.masses = structure, responses, masses
        self._sections = sections
        self.reads = self.differentiable = sorted(
            structure.names.union(*(values.names for values in sections.values()))
        )
        self.responses = tuple(responses)
        self.batch = int(
            np.clip(_MEMBERS_AT_ONCE // len(structure.skeleton.ends), 1, _LARGEST_BATCH)
        )

    @cached_property
    def stiffness(self) -> Stiffness:
        """The stiffness equations, with the last factor."""
        points = self.structure.points
        return Stiffness(self.structure.skeleton, None if points.names else points.mean)

    def state(self, x: Values) -> State:
        """The equilibrium of each sample."""
        return deform(self.stiffness, self._sections_over(x), self.structure.loading(x))

    def body(self, x: Values) -> Body:
        """The structure with its masses at one point."""
        assert self.masses is not None
        batch = single(x)
        points = self.structure.points.over(batch)
        nodal, spread = self.masses.nodal.over(batch), self.masses.spread.over(batch)
        masses = lumped(self.structure.skeleton, points, nodal, spread)
        return Body(self.stiffness, self._sections_over(batch), points, masses)

    def frequencies(self, x: Values) -> Array:
        """The lowest natural frequencies in Hz at one point; none without masses."""
        return np.empty(0) if self.masses is None else self.body(x).frequencies()

    def solve(self, x: Values) -> Outputs:
        state = self.state(single(x))
        return {name: response.read(state)[0] for name, response in self.asked.items()}

    def solve_batch(self, x: Values) -> Outputs:
        state, count = self.state(x), max(map(len, x.values()), default=1)
        read = {name: response.read(state) for name, response in self.asked.items()}
        return {name: np.broadcast_to(r, (count, *r.shape[1:])).copy() for name, r in read.items()}

    def linearise(self, x: Values) -> tuple[Outputs, Pullback]:
        point = {name: np.asarray(value, float) for name, value in x.items()}
        pull, outputs = make_vjp(lambda traced: traced_dict(self.solve(traced)))(point)
        return dict(outputs), lambda weights: dict(pull({name: weights[name] for name in outputs}))

    def respond(
        self, outputs: Outputs, x: Values, names: Collection[str], mode: str | None = None
    ) -> Values:
        return {name: self.combine(name, outputs[name]) for name in names}

    def combine(self, name: str, readings: Array) -> Array:
        """A response from its readings. That of a single node or member has no axis for it."""
        response = self.asked[name]
        return response.combine(readings[:, :, 0] if len(response.where) == 1 else readings)

    def fingerprint(self) -> str:
        asked = [
            digest(name, response.quantity, response.where, response.sides)
            for name, response in sorted(self.asked.items())
        ]
        return digest("elastic frame", self.structure.digest, self._sections, asked)

    def doubts(self, x: Values) -> list[str]:
        batch = single(x)
        axes = self.structure.skeleton.axes(self.structure.points.over(batch))
        weights = stiffness_weights(self.stiffness, self._sections_over(batch), axes)
        if self.stiffness.round_off(weights) < _MOST_ROUND_OFF:
            return []
        return [
            "Round-off spoils the solve, so pf cannot be trusted: some members are too stiff or "
            "too short beside the others. 10,000 times their stiffness is rigid enough."
        ]

    def describe(self, x: Values) -> Description:
        skeleton = self.structure.skeleton
        assumptions = ["The structure is linear elastic with small displacements; nothing buckles."]
        if len(skeleton.beams):
            assumptions.append("Beams bend and stretch, with no shear strain (Euler-Bernoulli).")
        if skeleton.bars.any():
            assumptions.append("Bars are pinned at both ends and carry only axial force.")
        quantities = {name: name for name in ("displacement", "axial_force", "bending_moment")}
        quantities |= {name: response.quantity for name, response in self.asked.items()}
        units = {
            name: self.structure.unit(next((u for w, u in _UNITS.items() if w in quantity), ""))
            for name, quantity in quantities.items()
        }
        return Description(
            facts=self.structure.facts() | {"Unknowns": f"{len(skeleton.free):,}"},
            assumptions=tuple(assumptions),
            units={name: unit for name, unit in units.items() if unit},
        )

    def drawing(self, x: Values) -> Drawing:
        return self.structure.drawing(x, self._cells)

    def fields(self, x: Values) -> Outputs:
        return self.fields_of(self.state(single(x)), x)

    def fields_of(self, state: State, x: Values) -> Outputs:
        """The ``fields`` of one state at the point ``x``."""
        tension, moment = self._cells.forces(state)
        fields = {"displacement": self._cells.bent(state)}
        if len(state.skeleton.beams):
            fields["bending_moment"] = moment
        fields["axial_force"] = tension
        if self.masses is not None:
            fields["frequencies"] = self.frequencies(x)
        return fields

    @cached_property
    def _cells(self) -> Cells:
        skeleton = self.structure.skeleton
        return Cells(skeleton, np.where(skeleton.bars, 1, _CELLS_A_BEAM))

    def _sections_over(self, x: Values) -> Sections:
        return Sections(**{key: values.over(x) for key, values in self._sections.items()})
