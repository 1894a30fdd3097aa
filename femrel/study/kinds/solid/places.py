"""Parts of a mesh as a study file names them: by group, by coordinates, or both."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from femrel.arrays import Array, Indices, Mask
from femrel.errors import InputError, choices
from femrel.fem.mesh import Mesh
from femrel.fem.mesh_files.listing import place as coordinates
from femrel.fem.solid.locating import distances_to_line, locate, node_slack
from femrel.study.tables import Number, Point, Table


def _as_text(value: Any) -> Any:
    return str(value) if type(value) is int else value


class Part(Table):
    """Whatever meets all the conditions given."""

    group: Annotated[str, BeforeValidator(_as_text)] | None = None
    x: Number | Point | None = None
    y: Number | Point | None = None
    line: Annotated[list[Point], Field(min_length=2)] | None = None

    @model_validator(mode="after")
    def _not_empty(self) -> Self:
        if not self.model_fields_set:
            raise ValueError("give a group, x, y or a line")
        return self

    def holds(self, points: Array, slack: Array | float) -> Mask:
        inside = np.ones(len(points), dtype=bool)
        for values, bounds in zip(points.T, (self.x, self.y), strict=True):
            if bounds is not None:
                inside &= (values >= np.min(bounds) - slack) & (values <= np.max(bounds) + slack)
        if self.line:
            inside &= distances_to_line(points, np.array(self.line)) <= slack
        return inside

    @property
    def is_thin(self) -> bool:
        """Whether the coordinates describe a line rather than an area."""
        return bool(self.line) or isinstance(self.x, float) or isinstance(self.y, float)


def _as_parts(value: Any) -> Any:
    parts = value if isinstance(value, list) else [value]
    if not parts or any(type(part) not in (str, int, dict) for part in parts):
        raise ValueError("give a group's name, coordinates such as { y = 0 }, or a list of those")
    return [part if isinstance(part, dict) else {"group": part} for part in parts]


Place = Annotated[list[Part], BeforeValidator(_as_parts)]
"""The union of some parts."""


class Finder:
    """Looks places up in a mesh. ``key`` is always where in the study file the place stands."""

    def __init__(self, mesh: Mesh, warnings: list[str]) -> None:
        self.mesh, self._warnings = mesh, warnings
        self.regions: dict[str, Indices] = {"all": np.arange(mesh.n_cells), **mesh.regions}
        self._slack = node_slack(mesh)

    def cells(self, place: Place, key: str) -> Indices:
        """The cells of a place. By coordinates, it is their centres that count."""
        chosen = np.zeros(self.mesh.n_cells, dtype=bool)
        for part in place:
            group = self._known(part.group or "all", self.regions, "region", key)
            cells = self.regions[group]
            cells = cells[part.holds(self.mesh.centroids[cells], 0.0)]
            if not len(cells):
                raise InputError(f"{key}: no cell has its centre there; {self._extent}")
            chosen[cells] = True
        return np.flatnonzero(chosen)

    def boundary(self, place: Place, key: str, outer: bool = False) -> tuple[Indices, Indices]:
        """The nodes and edges of a place. With ``outer``, coordinates pick only outer edges."""
        nodes, edges = zip(*(self._part(part, key, outer) for part in place), strict=True)
        rows = np.vstack(edges)
        first = np.unique(np.sort(rows[:, :2]), axis=0, return_index=True)[1]
        return np.unique(np.concatenate(nodes)), rows[np.sort(first)]

    def edges(self, place: Place, key: str, outer: bool = False) -> Indices:
        """The edges of a place, of which there must be some; with ``outer``, on the outline."""
        edges = self.boundary(place, key, outer)[1]
        if not len(edges):
            raise InputError(f"{key}: there are nodes there, but no whole edge to carry the load.")
        inner = self.mesh.find_sides(edges[:, 1::-1]) >= 0
        if outer and inner.any():
            raise InputError(
                f"{key}: the edge at {self.middle(edges[inner][0])} lies inside the mesh, where a "
                "pressure has no side to push on; name an outer boundary, or give a traction."
            )
        return edges

    def point(self, at: Point, key: str, among: Indices | None = None) -> tuple[int, Array]:
        """The cell that holds a point, and the reference coordinates there."""
        found = locate(self.mesh, np.array(at), among)
        if found is None:
            where = "the mesh" if among is None else "that region"
            raise InputError(
                f"{key}: {coordinates(np.array(at))} lies outside {where}; {self._extent}"
            )
        return found

    def node(self, at: Point, key: str) -> Indices:
        """The node at a point, or the several that lie on top of each other there."""
        distances = np.linalg.norm(self.mesh.points - at, axis=1)
        if not np.any(distances <= self._slack):
            nearest = coordinates(self.mesh.points[np.argmin(distances)])
            raise InputError(
                f"{key}: no node lies at {coordinates(np.array(at))}; the nearest is at {nearest}."
            )
        return np.flatnonzero(distances <= self._slack)

    def middle(self, nodes: Indices) -> str:
        """Where some nodes are, for a message."""
        return coordinates(self.mesh.points[nodes].mean(axis=0))

    def _part(self, part: Part, key: str, outer: bool) -> tuple[Indices, Indices]:
        mesh = self.mesh
        inside = part.holds(mesh.points, self._slack)
        if part.group is None:
            nodes, nearby = np.flatnonzero(inside), mesh.outline
            whole = nearby[inside[nearby[:, :2]].all(axis=1)]
            edges = whole if outer else mesh.edges_through(nodes)
        else:
            group = self._known(
                part.group, {**mesh.boundaries, **mesh.node_groups}, "boundary", key
            )
            nearby = mesh.boundaries.get(group, mesh.sides[:0])
            nodes = np.append(nearby, mesh.node_groups.get(group, nearby[:0, 0]))
            nodes, edges = nodes[inside[nodes]], nearby[inside[nearby[:, :2]].all(axis=1)]
        if not len(nodes):
            raise InputError(f"{key}: no node lies there; {self._extent}")
        if part.is_thin or part.group:
            self._warn_of_split_edges(part, nearby, inside, key)
        return np.union1d(nodes, edges), edges

    def _warn_of_split_edges(self, part: Part, edges: Indices, inside: Mask, key: str) -> None:
        ends = np.vstack([edges[:, :2], edges[:, 1::-1]])
        first, second = ends[inside[ends[:, 0]] & ~inside[ends[:, 1]]].T
        points = self.mesh.points
        beyond = points[first] + 0.1 * (points[second] - points[first])
        split = part.holds(beyond, self._slack[first] / 10)
        if split.any():
            self._warnings.append(
                f"{key} ends between two nodes, so it stops short at "
                f"{coordinates(points[first[split][0]])}; put a node where it should end."
            )

    def _known(self, name: str, known: Mapping[str, Indices], what: str, key: str) -> str:
        fitting = [name] if name in known else _alike(name, known)
        if len(fitting) == 1:
            return fitting[0]
        advice = (
            choices(name, known) if known else "it has none, so give coordinates, as in { y = 0 }."
        )
        raise InputError(f"{key}: the mesh has no {what} '{name}'; {advice}")

    @property
    def _extent(self) -> str:
        low, high = self.mesh.points.min(axis=0), self.mesh.points.max(axis=0)
        return f"the mesh reaches from {coordinates(low)} to {coordinates(high)}."


def _alike(name: str, known: Iterable[str]) -> list[str]:
    return [other for other in known if other.casefold() == name.strip().casefold()]
