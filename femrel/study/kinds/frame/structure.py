"""The geometry and loads of a truss or frame as functions of the variables, and its drawing."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from femrel.arrays import Array, Indices, Mask
from femrel.drawing import Drawing
from femrel.errors import InputError
from femrel.fem.frame.shapes import Cells, between
from femrel.fem.frame.skeleton import Skeleton
from femrel.fem.frame.statics import Loading
from femrel.fem.frame.stiffness import Stiffness
from femrel.model import Values
from femrel.study.kinds.frame.placed import Placed, digest, single

METRES = {"m": 1.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048, "in": 0.0254}
NEWTONS = {
    "N": 1.0,
    "kN": 1e3,
    "MN": 1e6,
    "kgf": 9.80665,
    "tf": 9806.65,
    "lbf": 4.44822,
    "kip": 4448.22,
}

_ARROWS_A_MEMBER = 5
_MOST_LABELS = 60
_BESIDE_NODE = 0.05


@dataclass(frozen=True, eq=False)
class Structure:
    """A skeleton with its coordinates and loads, in the shapes of ``Loading``."""

    skeleton: Skeleton
    groups: Mapping[str, Indices]
    points: Placed
    nodal: Placed
    spread: Placed

    units: tuple[str, str] | None
    """Those of length and force, if the study gives them."""

    @property
    def names(self) -> frozenset[str]:
        """The variables that it depends on."""
        return self.points.names | self.nodal.names | self.spread.names

    @property
    def loaded(self) -> Mask:
        """The beams that carry a uniform load."""
        return np.logical_and(self.spread.given.any(axis=1), ~self.skeleton.bars)

    @cached_property
    def digest(self) -> str:
        """Text for a fingerprint."""
        skeleton = self.skeleton
        joints = skeleton.ends, skeleton.bars, skeleton.hinged, skeleton.held
        return digest(*joints, self.points, self.nodal, self.spread)

    def loading(self, x: Values) -> Loading:
        """The coordinates and loads of each sample."""
        spread = self.spread.over(x) if self.spread.given.any() else None
        return Loading(self.points.over(x), self.nodal.over(x), spread)

    def check_stable(self) -> None:
        """Refuse a mechanism, and name the node that moves most in it."""
        skeleton = self.skeleton
        motion = Stiffness(skeleton).loose_motion(self.points.mean)
        if motion is None:
            return
        moves = np.abs(motion[: skeleton.held.size].reshape(-1, 3)[:, :2])
        node, direction = np.argwhere(moves >= 0.999 * moves.max())[0]
        supported = skeleton.held.any()
        raise InputError(
            f"model{'' if supported else '.supports'}: node {skeleton.nodes[node]} is free to move "
            f"in {'xy'[direction]}, so the structure is a mechanism; "
            + ("add a support or a member" if supported else 'add supports, such as A = "pinned"')
            + (", or remove a hinge." if skeleton.hinged.any() else ".")
        )

    def unit(self, pattern: str) -> str:
        """A unit such as ``{force} {length}`` in the study's own, or nothing if it names none."""
        if self.units is None:
            return "" if "{" in pattern else pattern
        return pattern.format(length=self.units[0], force=self.units[1])

    def facts(self) -> dict[str, str]:
        """Its size, for a report."""
        skeleton = self.skeleton
        counts = {"beams": len(skeleton.beams), "bars": int(skeleton.bars.sum())}
        facts = {
            "Nodes": f"{len(skeleton.nodes):,}",
            "Members": ", ".join(
                f"{count:,} {kind[: -1 if count == 1 else None]}"
                for kind, count in counts.items()
                if count
            ),
        }
        return facts | ({"Units": ", ".join(self.units[::-1])} if self.units else {})

    def drawing(self, x: Values, cells: Cells) -> Drawing:
        """The members, supports and loads at the point ``x``."""
        skeleton, loading = self.skeleton, self.loading(single(x))
        points, nodal = loading.points[0], loading.nodal[0]
        named = zip(skeleton.nodes, points.tolist(), strict=True)
        held = np.c_[skeleton.held[:, :2], skeleton.held[:, 2] & skeleton.turns]
        return Drawing(
            points=cells.straight(points),
            cells=(("line", cells.corners),),
            elements=cells.members,
            regions={
                name: np.flatnonzero(np.isin(cells.members, members))
                for name, members in self.groups.items()
            },
            supports=np.c_[points, held][held.any(axis=1)],
            forces=np.c_[points, nodal[:, :2]][nodal[:, :2].any(axis=1)],
            moments=np.c_[points, nodal[:, 2]][nodal[:, 2] != 0],
            tractions=self._tractions(loading),
            pins=self._pins(points),
            labels={name: tuple(at) for name, at in named} if len(points) <= _MOST_LABELS else {},
            length_unit=self.unit("{length}"),
        )

    def beside_nodes(self, points: Array, members: Indices, stations: Array) -> Array:
        """Points on members, with those at an end moved a little inward to show whose they are."""
        inward = np.clip(stations, _BESIDE_NODE, 1 - _BESIDE_NODE)
        return between(self.skeleton, points, members, inward)

    def _pins(self, points: Array) -> Array:
        skeleton = self.skeleton
        members, sides = np.nonzero(~skeleton.rigid & skeleton.turns[skeleton.ends])
        return np.vstack([points[~skeleton.turns], self.beside_nodes(points, members, 1.0 * sides)])

    def _tractions(self, loading: Loading) -> Array:
        if loading.spread is None:
            return np.empty((0, 4))
        loaded = np.flatnonzero(loading.spread[0].any(axis=1))
        members = np.repeat(loaded, _ARROWS_A_MEMBER)
        stations = np.tile((np.arange(_ARROWS_A_MEMBER) + 0.5) / _ARROWS_A_MEMBER, len(loaded))
        axes, loads = self.skeleton.axes(loading.points, members), loading.spread[0, members]
        arrows = loads[:, :2] + loads[:, 2:] * np.c_[-axes.sin[0], axes.cos[0]]
        return np.c_[between(self.skeleton, loading.points[0], members, stations), arrows]
