"""How a truss or frame is joined and held: all that no random variable changes."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import autograd.numpy as anp
import numpy as np
from autograd.extend import defvjp, primitive

from femrel.arrays import Array, Indices, Mask
from femrel.fem.assembly import number_free
from femrel.fem.frame.elements import Axes


@dataclass(frozen=True, eq=False)
class Skeleton:
    """Nodes, members, hinges and supports.

    A *motion* or a *force vector* lists x, y and rotation for each node, then the rotation of
    each hinged end of a beam, which turns by itself.
    """

    nodes: tuple[str, ...]
    """Their names."""

    ends: Indices
    """Each member's first and last node, shape (members, 2)."""

    bars: Mask
    """The members that are pinned at both ends and carry only axial force."""

    hinged: Mask
    """The ends of the other members, the beams, that carry no moment; shape (members, 2)."""

    held: Mask
    """Whether a support holds x, y and rotation, shape (nodes, 3)."""

    @cached_property
    def beams(self) -> Indices:
        """The members that bend."""
        return np.flatnonzero(~self.bars)

    @cached_property
    def rigid(self) -> Mask:
        """The member ends that turn with their node."""
        return ~self.hinged & ~self.bars[:, None]

    @cached_property
    def turns(self) -> Mask:
        """The nodes that have a rotation, since some beam is rigidly joined there."""
        return np.bincount(self.ends[self.rigid], minlength=len(self.nodes)) > 0

    @cached_property
    def places(self) -> Indices:
        """Where each member's six unknowns are in a motion, shape (members, 6)."""
        places = 3 * self.ends[:, :, None] + np.arange(3)
        places[self.hinged, 2] = np.arange(self.held.size, self.size)
        return places.reshape(-1, 6)

    @cached_property
    def size(self) -> int:
        """The length of a motion."""
        return self.held.size + int(self.hinged.sum())

    @cached_property
    def numbers(self) -> Indices:
        """Each entry of a motion's number among the free unknowns, or -1."""
        still = self.held.copy()
        still[:, 2] |= ~self.turns
        return number_free(self.size, np.flatnonzero(still))

    @cached_property
    def free(self) -> Indices:
        """The entries of a motion that are solved for."""
        return np.flatnonzero(self.numbers >= 0)

    def member_name(self, member: int) -> str:
        """A member's name, such as A-B."""
        return "-".join(self.nodes[node] for node in self.ends[member])

    def axes(self, points: Array, members: Indices | slice = slice(None)) -> Axes:
        """The members' axes, for ``points`` of shape (samples, nodes, 2)."""
        return Axes.between(points[:, self.ends[members, 0]], points[:, self.ends[members, 1]])

    def motion(self, solved: Array) -> Array:
        """Whole motions from the values of the free unknowns."""
        return anp.concatenate([solved, np.zeros((len(solved), 1))], axis=1)[:, self.numbers]

    def force_vector(self, nodal: Array) -> Array:
        """Force vectors from loads of shape (samples, nodes, 3)."""
        flat, hinges = anp.reshape(nodal, (len(nodal), -1)), self.size - self.held.size
        return anp.concatenate([flat, np.zeros((len(nodal), hinges))], axis=1) if hinges else flat

    def gathered(self, forces: Array, members: Indices | slice = slice(None)) -> Array:
        """Force vectors that add up global end forces of shape (samples, members, 6)."""
        flat = anp.reshape(forces, (len(forces), -1))
        return add_into(flat, self.places[members].ravel(), self.size)


@primitive
def add_into(values: Array, places: Indices, size: int) -> Array:
    """Rows of length ``size`` in which each column of ``values`` is added at its place."""
    flat = (size * np.arange(len(values))[:, None] + places).ravel()
    sums = np.bincount(flat, values.ravel(), len(values) * size)
    return np.asarray(sums, float).reshape(len(values), size)


defvjp(add_into, lambda _, values, places, size: lambda weights: weights[:, places])
