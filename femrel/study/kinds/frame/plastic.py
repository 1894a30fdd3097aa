"""A rigid-plastic frame, whose mechanisms are the modes of a series system."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import autograd.numpy as anp
import numpy as np
from autograd import make_vjp
from autograd.tracer import getval

from femrel.arrays import Array, Indices
from femrel.drawing import Description, Drawing
from femrel.fem.frame.collapse import DIVISIONS, Programme, Sites, work_ratio, work_ratios
from femrel.fem.frame.exchange import Exchange
from femrel.fem.frame.shapes import Cells, between
from femrel.fem.frame.statics import Loading
from femrel.model import Model, Outputs, Pullback, Values
from femrel.study.kinds.frame.placed import Placed, digest, single
from femrel.study.kinds.frame.structure import Structure

RESPONSES = ("collapse_factor", "utilisation")

_LEAST_UTILISATION = 1e-12
_SITES_AT_ONCE = 50_000


@dataclass(frozen=True)
class Selection:
    """The mechanisms that stand for the frame."""

    mechanisms: dict[str, Array] = field(default_factory=dict)
    """Each has a row for every position of its hinges within spans, the likeliest first."""

    covered: float = 1.0
    """Their estimated share of the probability of collapse."""

    slight: float = _LEAST_UTILISATION
    """A utilisation well below that at which the frame fails."""


def collapse_responses(utilisation: Array, slight: float = 0.0) -> dict[str, Array]:
    """The ``RESPONSES`` for a utilisation.

    The loads may do no work on one mechanism, or negative work. So below a ``slight``
    utilisation the collapse factor goes on along its tangent, and stays finite and smooth.
    """
    bounded = anp.maximum(utilisation, max(slight, _LEAST_UTILISATION))
    beyond = (bounded - utilisation) / slight**2 if slight else 0.0
    return {"collapse_factor": 1 / bounded + beyond, "utilisation": utilisation}


class PlasticFrame(Model):
    """The solve is the linear programme. A mode is one mechanism's work equation, which is cheap.

    Each site's capacity is the entry ``sources`` of the ``capacities`` laid end to end.
    """

    responses = RESPONSES
    selection = Selection()

    def __init__(
        self, structure: Structure, sites: Sites, capacities: Sequence[Placed], sources: Indices
    ) -> None:
        self.structure, self.sites = structure, sites
        self._capacities, self._sources = capacities, sources
        self.reads = sorted(structure.names.union(*(capacity.names for capacity in capacities)))
        self.differentiable = sorted(set(self.reads) - structure.points.names)
        self.batch = 1 if structure.points.names else min(_SITES_AT_ONCE // len(sources) + 1, 2048)

    def select(self, selection: Selection) -> None:
        """Make those mechanisms the modes."""
        self.selection, self.modes = selection, tuple(selection.mechanisms)

    def work_terms(self, x: Values) -> tuple[Array, Array]:
        """Each sample's demands and capacities, with the nodes at their mean positions."""
        return self._programme.demands(self.structure.loading(x)), self._capacity(x)

    def governing(self, x: Values) -> Array:
        """Each sample's mechanism, with the nodes at their mean positions."""
        return self._programme.mechanisms(self.structure.loading(x), self._capacity(x), self._start)

    def solve(self, x: Values) -> Outputs:
        programme, mechanism = self._collapse(single(x))
        return {"utilisation": self._utilisation(programme, mechanism, single(x))[0]}

    def solve_batch(self, x: Values) -> Outputs:
        if self.structure.points.names or not x:
            return super().solve_batch(x)
        return {"utilisation": self._utilisation(self._programme, self.governing(x), x)}

    def linearise(self, x: Values) -> tuple[Outputs, Pullback]:
        """The slope of the programme's optimum is that of its mechanism's work equation."""
        programme, mechanism = self._collapse(single(x))
        pull, utilisation = make_vjp(
            lambda traced: self._utilisation(programme, mechanism, single(traced))[0]
        )({name: np.asarray(value, float) for name, value in x.items()})
        return {"utilisation": utilisation}, lambda weights: dict(pull(weights["utilisation"]))

    def respond(
        self, outputs: Outputs, x: Values, names: Collection[str], mode: str | None = None
    ) -> Values:
        if mode is None:
            return collapse_responses(outputs["utilisation"])
        variants = self.selection.mechanisms[mode]
        if not self.structure.points.names:
            utilisation = self._worst(self._programme, variants, x)
            return collapse_responses(utilisation, self.selection.slight)
        each = []
        for row in range(max(len(x[name]) for name in self.reads)):
            point = {name: x[name][min(row, len(x[name]) - 1)][None] for name in self.reads}
            programme = self._programme_at(point)
            each.append(self._worst(programme, programme.refitted(variants), point))
        return collapse_responses(anp.concatenate(each), self.selection.slight)

    def fingerprint(self) -> str:
        return digest("plastic frame", self.structure.digest, self._capacities, self._sources)

    def describe(self, x: Values) -> Description:
        facts = self.structure.facts()
        for name, variants in self.selection.mechanisms.items():
            facts[name.capitalize()] = self._in_words(variants[0])
        if self.modes:
            facts["Share of collapses in those mechanisms"] = f"{self.selection.covered:.1%}"
        assumptions = [
            "Members are rigid until they yield, and then keep their capacity in either sense.",
            "Displacements are small and nothing buckles.",
            "Axial force and shear do not reduce a plastic moment.",
            "The collapse factor multiplies all the loads together.",
        ]
        return Description(facts=facts, assumptions=tuple(assumptions))

    def drawing(self, x: Values) -> Drawing:
        return self.structure.drawing(x, self._cells)

    def fields(self, x: Values) -> Outputs:
        """The governing mechanism, scaled so that its greatest rotation is 1."""
        batch, sites = single(x), self.sites
        programme, mechanism = self._collapse(batch)
        mechanism, points = mechanism[0], self.structure.points.over(batch)[0]
        turning = (mechanism != 0) & ~sites.axial
        mechanism = mechanism / (np.abs(mechanism[turning]).max(initial=0.0) or 1.0)
        members, stations = sites.members[turning], sites.stations[turning]
        places = np.where(
            self._at_joint[turning, None],
            self.structure.beside_nodes(points, members, stations),
            between(self.structure.skeleton, points, members, stations),
        )
        fields = {
            "displacement": self._cells.kinked(
                points, programme.motion(mechanism), sites, mechanism
            ),
            "hinges": np.c_[places, mechanism[turning]],
        }
        if sites.axial.any():
            extensions = np.bincount(sites.members, mechanism * sites.axial, len(self._parts))
            fields["plastic_extension"] = extensions[self._cells.members]
        return fields

    @cached_property
    def _programme(self) -> Programme:
        return Programme(self.structure.skeleton, self.sites, self.structure.points.mean)

    @cached_property
    def _start(self) -> Exchange | None:
        structure = self.structure
        means = (
            values.mean[None] for values in (structure.points, structure.nodal, structure.spread)
        )
        capacities = np.concatenate([capacity.mean for capacity in self._capacities])
        return self._programme.warm_start(Loading(*means), capacities[None, self._sources])

    @cached_property
    def _parts(self) -> Indices:
        return np.where(self.structure.loaded, DIVISIONS, 1)

    @cached_property
    def _cells(self) -> Cells:
        return Cells(self.structure.skeleton, self._parts)

    @cached_property
    def _at_joint(self) -> Array:
        """Whether each site is at a node where it matters which member's end yields."""
        skeleton, sites = self.structure.skeleton, self.sites
        meeting = np.bincount(skeleton.ends[skeleton.rigid], minlength=len(skeleton.nodes))
        nodes = skeleton.ends[sites.members, sites.stations.astype(int)]
        at_end = sites.stations % 1 == 0
        capacities = np.unique(np.c_[nodes, self._sources][at_end], axis=0)
        unlike = np.bincount(capacities[:, 0], minlength=len(meeting)) > 1
        return at_end & ((meeting + skeleton.held[:, 2] > 2) | unlike)[nodes]

    def _programme_at(self, x: Values) -> Programme:
        points = getval(self.structure.points.over(x))[0]
        return Programme(self.structure.skeleton, self.sites, points)

    def _collapse(self, x: Values) -> tuple[Programme, Array]:
        """The programme of a batch of one, and its mechanism."""
        if not self.structure.points.names:
            return self._programme, self.governing(x)
        programme = self._programme_at(x)
        return programme, programme.mechanisms(self.structure.loading(x), self._capacity(x), None)

    def _capacity(self, x: Values) -> Array:
        parts = [capacity.over(x) for capacity in self._capacities]
        zeros = np.zeros((max(map(len, parts)), 1))
        return anp.concatenate([part + zeros for part in parts], axis=1)[:, self._sources]

    def _utilisation(self, programme: Programme, mechanisms: Array, x: Values) -> Array:
        demands = programme.demands(self.structure.loading(x))
        return work_ratio(mechanisms, demands, self._capacity(x))

    def _worst(self, programme: Programme, variants: Array, x: Values) -> Array:
        demands = programme.demands(self.structure.loading(x))
        return anp.max(work_ratios(variants, demands, self._capacity(x)), axis=1)

    def _in_words(self, mechanism: Array) -> str:
        skeleton, sites = self.structure.skeleton, self.sites
        hinges, bars = [], []
        for site in np.flatnonzero(mechanism):
            member, station = skeleton.member_name(sites.members[site]), sites.stations[site]
            node = skeleton.nodes[skeleton.ends[sites.members[site], int(station)]]
            if sites.axial[site]:
                bars.append(member)
            elif station % 1:
                hinges.append(f"{station:g} of {member}")
            else:
                hinges.append(f"{node} in {member}" if self._at_joint[site] else node)
        parts = {"hinges at": sorted(set(hinges)), "yielding of": bars}
        return "; ".join(f"{how} {', '.join(where)}" for how, where in parts.items() if where)
