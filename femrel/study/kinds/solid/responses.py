"""The named ``[model.responses]`` of a plane solid."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self, cast

import autograd.numpy as anp
import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from femrel.arrays import Indices
from femrel.errors import AnalysisError, InputError
from femrel.fem.solid.loads import point_pattern
from femrel.fem.solid.locating import locate
from femrel.fem.solid.readings import COMPONENTS, Cut, Measure, Reading, measure
from femrel.fem.solid.shaking import Probe, frequencies
from femrel.fem.solid.statics import Solid
from femrel.study.kinds.solid.places import Finder, Place
from femrel.study.kinds.solid.state import State
from femrel.study.tables import Count, Keyword, Point, Table, keyword

_MOST_MODES = 100

# For each kind of response, the keys that it needs and those that it may have.
_KEYS: dict[str, tuple[set[str], set[str]]] = {
    "displacement": ({"at"}, {"region"}),
    "stress": (set(), {"at", "region"}),
    "resultant": ({"on"}, {"region", "about"}),
    "frequency": (set(), set()),
}


def _underscored(value: Any) -> Any:
    return keyword(value).replace("-", "_") if isinstance(value, str) else value


class ResponseTable(Table):
    displacement: Annotated[Literal["x", "y"], Keyword] | None = None
    stress: Annotated[Measure, BeforeValidator(_underscored)] | None = None
    resultant: Annotated[Literal["x", "y", "moment"], Keyword] | None = None
    frequency: Annotated[Count, Field(le=_MOST_MODES)] | None = None
    at: Point | None = None
    region: Place | None = None
    on: Place | None = None
    about: Point | None = None

    @model_validator(mode="after")
    def _fitting_keys(self) -> Self:
        kinds = self.model_fields_set & set(_KEYS)
        if len(kinds) != 1:
            raise ValueError("give just one of displacement, stress, resultant and frequency")
        (kind,) = kinds
        needed, allowed = _KEYS[kind]
        for key in sorted(needed - self.model_fields_set):
            raise ValueError(f"a {kind} needs the key '{key}'")
        for key in sorted(self.model_fields_set - needed - allowed - kinds):
            raise ValueError(f"a {kind} takes no key '{key}'")
        if (self.resultant == "moment") != (self.about is not None):
            raise ValueError("a moment, and only a moment, needs the point that it is taken about")
        if self.stress in COMPONENTS and self.at is None:
            raise ValueError(
                f"the stress {self.stress} is read at a point; over a region, ask for "
                "max_principal, min_principal or von_mises"
            )
        return self

    @property
    def kind(self) -> str:
        """Which of displacement, stress, resultant and frequency it is."""
        return next(kind for kind in _KEYS if kind in self.model_fields_set)


class Response:
    """A response is ``finish(value + pga * history)``, where both terms have rows of their own.

    One that is not linear in the ground motion has no probes, and its value is all of it.
    """

    def value(self, state: State) -> Any:
        raise NotImplementedError

    def probes(self, state: State) -> list[Probe]:
        return []

    def history(self, state: State, probes: list[Probe], read: list[Any]) -> Any:
        return read[0]

    def finish(self, values: Any) -> Any:
        """The response, from values that have a leading axis of samples."""
        return values


@dataclass(frozen=True, eq=False)
class Displacement(Response):
    reading: Reading

    def value(self, state: State) -> Any:
        return self.reading(np.ones(1), state.displacement)[0]

    def probes(self, state: State) -> list[Probe]:
        return [Probe(self.reading, np.ones(1))]

    def history(self, state: State, probes: list[Probe], read: list[Any]) -> Any:
        return read[0][0]


@dataclass(frozen=True, eq=False)
class PointStress(Response):
    name: Measure
    reading: Reading

    def value(self, state: State) -> Any:
        return self.reading(state.lame, state.displacement)

    def probes(self, state: State) -> list[Probe]:
        return [Probe(self.reading, state.lame)]

    def finish(self, values: Any) -> Any:
        return measure(self.name, *(values[:, i] for i in range(len(COMPONENTS))))


class RegionStress(Response):
    """The worst stress at the corners of each cell; under a record, of all, at each instant."""

    def __init__(self, name: Measure, solid: Solid, cells: Indices) -> None:
        self._name = name
        corners = solid.stresses.corners(cells)
        self._places = np.unique(corners)
        self._corners = np.searchsorted(self._places, corners)
        self._reading = solid.stresses.at_places(self._places)

    def value(self, state: State) -> Any:
        if state.pga is None:
            return self.in_cells(self._name, state.lame, state.displacement)
        return state.shaking.peak_stress(
            self._name, self._places, state.stiffnesses, state.lame, state.displacement, state.pga
        )

    def in_cells(self, name: Measure, lame: Any, displacement: Any) -> Any:
        components = anp.reshape(self._reading(lame, displacement), (-1, len(COMPONENTS)))
        values = measure(name, *(components[:, i] for i in range(len(COMPONENTS))))
        return (anp.min if name == "min_principal" else anp.max)(values[self._corners], axis=1)


@dataclass(frozen=True, eq=False)
class Resultant(Response):
    cut: Cut
    internal: Reading

    def value(self, state: State) -> Any:
        return self.internal(state.stiffnesses, state.displacement)[0] + self.cut.applied(
            state.loads
        )

    def probes(self, state: State) -> list[Probe]:
        return state.shaking.cut_probes(self.cut, self.internal, state.stiffnesses)

    def history(self, state: State, probes: list[Probe], read: list[Any]) -> Any:
        return state.shaking.cut_force(probes, *read)


@dataclass(frozen=True)
class Frequency(Response):
    mode: int

    def value(self, state: State) -> Any:
        found = frequencies(state.solid, state.stiffnesses, state.inertia, self.mode)
        if len(found) < self.mode:
            raise AnalysisError(f"The solid has no mode {self.mode}; refine its mesh.")
        return found[self.mode - 1]


def bind_response(table: ResponseTable, key: str, solid: Solid, finder: Finder) -> Response:
    """One entry of ``[model.responses]`` on its mesh."""
    mesh = solid.mesh
    if table.frequency is not None:
        if table.frequency > len(solid.free):
            raise InputError(f"{key}.frequency: this mesh has only {len(solid.free)} modes.")
        return Frequency(table.frequency)
    cells = finder.cells(table.region, f"{key}.region") if table.region else None
    if table.resultant is not None:
        return _resultant(table, key, solid, finder, cells)
    if table.at is None:
        everywhere = np.arange(mesh.n_cells)
        return RegionStress(
            cast(Measure, table.stress), solid, everywhere if cells is None else cells
        )
    cell, at = finder.point(table.at, f"{key}.at", cells)
    if table.displacement is not None:
        pattern = point_pattern(mesh, cell, at, "xy".index(table.displacement))
        return Displacement(Reading.plain(pattern.pieces))
    others = np.flatnonzero(solid.materials != solid.materials[cell])
    if locate(
        mesh, np.array(table.at), others if cells is None else np.intersect1d(others, cells), 0
    ):
        raise InputError(
            f"{key}.at: two materials meet there, each with its own stress; name one as the region."
        )
    return PointStress(cast(Measure, table.stress), solid.stresses.at_point(cell, at))


def _resultant(
    table: ResponseTable, key: str, solid: Solid, finder: Finder, cells: Indices | None
) -> Resultant:
    mesh = solid.mesh
    inside = np.isin(np.arange(mesh.n_cells), finder.regions["all"] if cells is None else cells)
    nodes, edges = finder.boundary(table.on or [], f"{key}.on")
    sides = np.array([mesh.find_sides(edges), mesh.find_sides(edges[:, 1::-1])])
    touches = (sides >= 0) & inside[mesh.side_cells[sides]]
    if (within := touches.all(axis=0)).any():
        raise InputError(
            f"{key}: the edge at {finder.middle(edges[within][0])} has the solid on both sides; "
            "give as region the side that the force acts on."
        )
    if not (
        touches.any() if len(edges) else np.isin(nodes, mesh.sides[inside[mesh.side_cells]]).any()
    ):
        raise InputError(f"{key}: the region does not border on that boundary.")
    x, y = (mesh.points - (table.about or 0.0)).T
    motions = {"x": [x * 0 + 1, x * 0], "y": [x * 0, x * 0 + 1], "moment": [-y, x]}
    motion = np.column_stack(motions[cast(str, table.resultant)]).ravel()
    cut = Cut(mesh, nodes, edges[touches.any(axis=0)], inside, solid.held, motion)
    return Resultant(cut, cut.internal(solid.unit_stiffness))
