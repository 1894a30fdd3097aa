"""A truss or frame with lumped masses, on ground that moves."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import cached_property

import autograd.numpy as anp
import numpy as np
from scipy import sparse

from femrel.arrays import Array
from femrel.fem.dynamics import (
    Excitation,
    Gauge,
    History,
    LinearSystem,
    Rayleigh,
    natural_frequencies,
)
from femrel.fem.frame.responses import REACTIONS, Response
from femrel.fem.frame.skeleton import Skeleton, add_into
from femrel.fem.frame.statics import Loading, Sections, State, stiffness_weights
from femrel.fem.frame.stiffness import Stiffness

_PROBES_AT_ONCE = 256


def lumped(skeleton: Skeleton, points: Array, nodal: Array, per_length: Array) -> Array:
    """The mass at each node, with half of each member that meets there."""
    halves = per_length * skeleton.axes(points).length / 2
    return nodal + sum(add_into(halves, ends, len(skeleton.nodes)) for ends in skeleton.ends.T)


@dataclass(frozen=True, eq=False)
class Body:
    """One sample of a structure with mass. Each array has a leading axis of length 1."""

    stiffness: Stiffness
    sections: Sections
    points: Array
    masses: Array
    """Each node's mass, which moves with it in x and in y."""

    @cached_property
    def weights(self) -> Array:
        """The weights of the stiffness matrix."""
        axes = self.stiffness.skeleton.axes(self.points)
        return stiffness_weights(self.stiffness, self.sections, axes)[0]

    @cached_property
    def inertias(self) -> Array:
        """The diagonal of the mass matrix."""
        skeleton = self.stiffness.skeleton
        return skeleton.force_vector(self.masses[..., None] * [1.0, 1.0, 0.0])[0, skeleton.free]

    def system(self, damping: Rayleigh) -> LinearSystem:
        """The matrices of the equations of motion."""
        matrix = self.stiffness.matrix(self.weights)
        mass = sparse.diags_array(self.inertias, format="csr")
        return LinearSystem(matrix, mass, damping, self.stiffness.factoriser(matrix))

    def frequencies(self, count: int = 4) -> Array:
        """The lowest natural frequencies in Hz."""
        if not self.inertias.any():
            return np.empty(0)
        system = self.system(Rayleigh())
        return natural_frequencies(system.stiffness, system.mass, system.factor, count)

    def read(self, response: Response, solved: Array) -> Array:
        """A response's readings, with no loads, for each row of values of the free unknowns."""
        skeleton = self.stiffness.skeleton
        unloaded = Loading(self.points, np.zeros((1, *skeleton.held.shape)))
        return response.read(State(skeleton, self.sections, unloaded, skeleton.motion(solved)))

    def carried(self, response: Response, ground: Array) -> Array | float:
        """What a reaction gains from the mass that sits on the support itself."""
        direction = REACTIONS.get(response.quantity, 2)
        return 0.0 if direction == 2 else self.masses[0, response.where, None] * ground[direction]


class Shaking:
    """The motion of a body relative to the ground, whose acceleration has rows for x and y."""

    readings: dict[str, Array]
    """Each response's readings, of shape (readings, nodes or members, steps)."""

    def __init__(
        self,
        body: Body,
        damping: Rayleigh,
        ground: Array,
        dt: float,
        responses: Mapping[str, Response],
    ) -> None:
        self._body, self._ground, self._responses = body, ground, responses
        moving = np.flatnonzero(ground.any(axis=1))
        skeleton = body.stiffness.skeleton
        self._shifts = (skeleton.free[:, None] % 3 == moving) * 1.0
        excitation = Excitation(-body.inertias[:, None] * self._shifts, ground[moving], dt)
        gauges = {name: self._gauge(response) for name, response in responses.items()}
        self._history = History(body.system(damping), excitation, gauges)
        self.readings = {
            name: self._history.values[name].reshape(-1, len(response.where), ground.shape[1])
            + body.carried(response, ground)
            for name, response in responses.items()
        }

    def motion(self, step: int) -> Array:
        """The whole motion at one step, with a leading axis of length 1."""
        return self._body.stiffness.skeleton.motion(self._history.displacement(step)[None])

    def tangent(self, slopes: Mapping[str, Array]) -> Callable[[Body], Array]:
        """A cheap function of the body that has the slope of sum(slopes * readings) at this one.

        The adjoint history gives the slope in the stiffnesses and masses; autograd does the rest.
        """
        slopes = {name: slope for name, slope in slopes.items() if slope.any()}
        if not slopes:
            return lambda body: 0.0 * anp.sum(body.weights)
        rows = {name: slope.reshape(-1, slope.shape[-1]) for name, slope in slopes.items()}
        sensitivity = self._history.pullback(rows)
        by_weight = self._body.stiffness.matrix.forms(*sensitivity.stiffness)
        left, right = sensitivity.mass
        by_inertia = (left * right).sum(axis=1) - (sensitivity.patterns * self._shifts).sum(axis=1)
        steps = np.flatnonzero(np.vstack(list(rows.values())).any(axis=0))
        solved = np.array([self._history.displacement(step) for step in steps.tolist()])

        def value(body: Body) -> Array:
            total = anp.dot(by_weight, body.weights) + anp.dot(by_inertia, body.inertias)
            for name, slope in slopes.items():
                response = self._responses[name]
                readings = anp.transpose(body.read(response, solved), (1, 2, 0))
                readings = readings + body.carried(response, self._ground[:, steps])
                total = total + anp.sum(slope[..., steps] * readings)
            return total

        return value

    def _gauge(self, response: Response) -> Gauge:
        """Readings are linear, so their rows are what they read of each unit motion."""
        size, blocks = self._body.stiffness.size, []
        for first in range(0, size, _PROBES_AT_ONCE):
            units = np.eye(min(_PROBES_AT_ONCE, size - first), size, first)
            read = self._body.read(response, units)
            blocks.append(sparse.csr_array(read.reshape(len(units), -1)))
        return Gauge(sparse.vstack(blocks).T.tocsr())
