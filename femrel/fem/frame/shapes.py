"""Members cut into short straight cells, so that their bent shapes can be drawn."""

from __future__ import annotations

import numpy as np

from femrel.arrays import Array, Indices
from femrel.fem.frame.collapse import Sites
from femrel.fem.frame.elements import Axes
from femrel.fem.frame.responses import bowing_shapes
from femrel.fem.frame.skeleton import Skeleton
from femrel.fem.frame.statics import Members, State


class Cells:
    """Members cut into equal ``parts``. The points are the nodes, then those between."""

    members: Indices
    """The member behind each cell."""

    corners: Indices
    """Each cell's two points."""

    def __init__(self, skeleton: Skeleton, parts: Indices) -> None:
        self._skeleton = skeleton
        self.members = np.repeat(np.arange(len(parts)), parts)
        steps = np.arange(len(self.members)) - (np.cumsum(parts) - parts)[self.members]
        self._middles = (steps + 0.5) / parts[self.members]
        self._hosts = self.members[steps > 0]
        self._stations = steps[steps > 0] / parts[self._hosts]
        inner = len(skeleton.nodes) - 1 + np.cumsum(steps > 0)
        last = steps == parts[self.members] - 1
        ends = skeleton.ends[self.members]
        self.corners = np.c_[
            np.where(steps > 0, inner, ends[:, 0]), np.where(last, ends[:, 1], inner + 1)
        ]

    def straight(self, at_nodes: Array) -> Array:
        """Vectors at every point, taken as straight between their values at the nodes."""
        return np.vstack([at_nodes, between(self._skeleton, at_nodes, self._hosts, self._stations)])

    def bent(self, state: State) -> Array:
        """The displacement of every point in one elastic state."""
        members = Members(state, self._hosts)
        terms = np.vstack(members.bowing)
        at_nodes = state.motion[0, : self._skeleton.held.size].reshape(-1, 3)[:, :2]
        across = (terms * bowing_shapes(self._stations)).sum(axis=0) if terms.size else terms[0]
        return self._offset(at_nodes, members.axes, across)

    def kinked(self, points: Array, at_nodes: Array, sites: Sites, mechanism: Array) -> Array:
        """The displacement of every point in a mechanism that moves the nodes by ``at_nodes``."""
        axes, across = self._skeleton.axes(points[None], self._hosts), np.zeros(len(self._hosts))
        for site in np.flatnonzero((mechanism != 0) & ~sites.axial):
            near = np.minimum(self._stations, sites.stations[site])
            far = np.maximum(self._stations, sites.stations[site])
            across -= (self._hosts == sites.members[site]) * mechanism[site] * near * (1 - far)
        return self._offset(at_nodes, axes, across * axes.length[0])

    def forces(self, state: State) -> tuple[Array, Array]:
        """The axial force and the sagging moment at the middle of each cell."""
        members, at = Members(state, self.members), self._middles
        tension, moment = (a + at * (b - a) for a, b in (members.tensions, members.moments))
        return tension[0], (moment + 4 * at * (1 - at) * members.free_moment)[0]

    def _offset(self, at_nodes: Array, axes: Axes, across: Array) -> Array:
        moved = self.straight(at_nodes)
        moved[len(at_nodes) :] += across[:, None] * np.c_[-axes.sin[0], axes.cos[0]]
        return moved


def between(skeleton: Skeleton, at_nodes: Array, members: Indices, stations: Array) -> Array:
    """Vectors at ``stations`` (0 to 1) along ``members``, from their values at the nodes."""
    start, end = at_nodes[skeleton.ends[members].T]
    return start + stations[:, None] * (end - start)
