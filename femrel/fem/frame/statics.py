"""A loaded truss or frame, and the forces in its members."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from femrel.arrays import Array, Indices
from femrel.fem.frame.elements import Axes
from femrel.fem.frame.skeleton import Skeleton
from femrel.fem.frame.stiffness import Stiffness


@dataclass(frozen=True, eq=False)
class Loading:
    """Where the nodes are and what loads them. The first axis is of samples, or of length 1."""

    points: Array
    """Coordinates, shape (samples, nodes, 2)."""

    nodal: Array
    """Forces in x and y and anticlockwise moments, shape (samples, nodes, 3)."""

    spread: Array | None = None
    """Uniform loads per length in x, in y and across the member, shape (samples, members, 3)."""


@dataclass(frozen=True, eq=False)
class Sections:
    """The members' properties, each of shape (samples, members). Bars ignore the last two."""

    modulus: Array
    area: Array
    inertia: Array
    section_modulus: Array


def stiffness_weights(stiffness: Stiffness, sections: Sections, axes: Axes) -> Array:
    """The weights of the stiffness matrix for these sections."""
    modulus = sections.modulus
    return stiffness.weights(axes, modulus * sections.area, modulus * sections.inertia)


def deform(stiffness: Stiffness, sections: Sections, loading: Loading) -> State:
    """Linear elastic equilibrium for each sample; differentiable by autograd for a single one."""
    skeleton = stiffness.skeleton
    axes = skeleton.axes(loading.points)
    forces = skeleton.force_vector(loading.nodal)
    if loading.spread is not None:
        equivalent = axes.equivalent_forces(loading.spread, 1.0 - skeleton.bars)
        forces = forces + skeleton.gathered(axes.global_forces(equivalent))
    solved = stiffness.solve(stiffness_weights(stiffness, sections, axes), forces[:, skeleton.free])
    return State(skeleton, sections, loading, skeleton.motion(solved))


@dataclass(frozen=True, eq=False)
class State:
    """A structure with a motion, of shape (samples, ``Skeleton.size``)."""

    skeleton: Skeleton
    sections: Sections
    loading: Loading
    motion: Array

    def reactions(self, nodes: Indices, direction: int) -> Array:
        """What the supports exert on ``nodes`` in x (0), in y (1) or as a moment (2)."""
        meeting = np.flatnonzero(np.isin(self.skeleton.ends, nodes).any(axis=1))
        members = Members(self, meeting)
        resisted = self.skeleton.gathered(members.axes.global_forces(members.forces), meeting)
        return resisted[:, 3 * nodes + direction] - self.loading.nodal[:, nodes, direction]


@dataclass(frozen=True, eq=False)
class Members:
    """Some members of a state. Values at both ends come as a pair, start then end."""

    state: State
    chosen: Indices

    @cached_property
    def axes(self) -> Axes:
        """Their lengths and directions."""
        return self.state.skeleton.axes(self.state.loading.points, self.chosen)

    @cached_property
    def motion(self) -> Array:
        """Their ``Axes.local_motion``."""
        return self.axes.local_motion(self.state.motion[:, self.state.skeleton.places[self.chosen]])

    @cached_property
    def forces(self) -> Array:
        """The local forces on their ends, with moments over the length."""
        axial, bending = self.of("modulus") * self.of("area"), self._rigidity * self.bends
        forces = self.axes.elastic_forces(self.motion, axial, bending)
        spread = self.state.loading.spread
        if spread is None:
            return forces
        return forces - self.axes.equivalent_forces(spread[:, self.chosen], self.bends)

    @cached_property
    def bends(self) -> Array:
        """1 for a beam and 0 for a bar."""
        return 1.0 - self.state.skeleton.bars[self.chosen]

    def of(self, name: str) -> Array:
        """Their values of one of the ``Sections``."""
        return getattr(self.state.sections, name)[:, self.chosen]

    @property
    def tensions(self) -> tuple[Array, Array]:
        """The axial force."""
        return -self.forces[..., 0], self.forces[..., 3]

    @property
    def shears(self) -> tuple[Array, Array]:
        """The shear force."""
        return self.forces[..., 1] * self.bends, -self.forces[..., 4] * self.bends

    @property
    def moments(self) -> tuple[Array, Array]:
        """The bending moment, positive where it sags a member drawn from left to right."""
        return -self.forces[..., 2] * self.axes.length, self.forces[..., 5] * self.axes.length

    @property
    def free_moment(self) -> Array:
        """The moment that the uniform load adds at midspan, w L^2 / 8."""
        spread = self.state.loading.spread
        if spread is None:
            return np.zeros((1, len(self.chosen)))
        across = self.axes.resolve(spread[:, self.chosen])[1]
        return -across * self.bends * self.axes.length * self.axes.length / 8

    @property
    def bowing(self) -> tuple[Array, Array, Array]:
        """The motion across the chord: each end's slope times L, and the clamped midspan's."""
        chord = self.motion[..., 4] - self.motion[..., 1]
        first, last = ((self.motion[..., end] - chord) * self.bends for end in (2, 5))
        squared = self.axes.length * self.axes.length
        return first, last, -self.free_moment * squared / (48 * self._rigidity)

    @property
    def _rigidity(self) -> Array:
        return self.of("modulus") * self.of("inertia")
