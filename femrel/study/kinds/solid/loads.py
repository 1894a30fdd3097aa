"""The ``[[model.supports]]`` and ``[[model.loads]]`` of a plane solid."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import model_validator

from femrel.arrays import Indices
from femrel.errors import InputError
from femrel.fem.mesh_files.listing import place as coordinates
from femrel.fem.solid.edges import Edges
from femrel.fem.solid.loads import (
    Load,
    Pattern,
    Reservoir,
    edge_pattern,
    node_pattern,
    point_pattern,
)
from femrel.fem.solid.stability import loose_node
from femrel.model import Values
from femrel.parameter import Parameter
from femrel.seismic.units import GRAVITY
from femrel.study.context import Context
from femrel.study.kinds.solid.places import Finder, Place
from femrel.study.tables import Keyword, Point, Quantity, Table

_WATER_DENSITY = 1000.0


class _Located(Table):
    on: Place | None = None
    at: Point | None = None

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        if (self.on is None) == (self.at is None):
            raise ValueError("give either on (a boundary) or at (a point)")
        return self


class SupportTable(_Located):
    hold: Annotated[Literal["x", "y", "xy"], Keyword] = "xy"


class LoadTable(_Located):
    pressure: Quantity | None = None
    traction: tuple[Quantity, Quantity] | None = None
    force: tuple[Quantity, Quantity] | None = None
    water_level: Quantity | None = None
    unit_weight: Quantity = _WATER_DENSITY * GRAVITY
    added_mass: bool = True

    @model_validator(mode="after")
    def _one_load(self) -> Self:
        given = self.model_fields_set
        if len(given & {"pressure", "traction", "force", "water_level"}) != 1:
            raise ValueError("give just one of pressure, traction, force and water_level")
        if self.at is not None and self.force is None:
            raise ValueError("only a force acts at a point; give this load a boundary, with on")
        if self.water_level is None and given & {"unit_weight", "added_mass"}:
            raise ValueError("unit_weight and added_mass belong to a load with a water_level")
        return self


@dataclass(frozen=True, eq=False)
class Scaled:
    """A pattern times one amount."""

    amount: Parameter
    pattern: Pattern = field(repr=False)
    per_area: bool = True
    """Whether it grows with the thickness of the cells that it acts on."""

    @property
    def names(self) -> frozenset[str]:
        return self.amount.names

    def at(self, x: Values, thickness: Any) -> list[Load]:
        shares = (
            thickness[self.pattern.cells] if self.per_area else np.ones(len(self.pattern.cells))
        )
        return [(self.pattern, self.amount.at(x) * shares)]


@dataclass(frozen=True, eq=False)
class Water:
    """Hydrostatic pressure, and the mass that moves with the face."""

    level: Parameter
    unit_weight: Parameter
    reservoir: Reservoir = field(repr=False)
    added_mass: bool

    @property
    def names(self) -> frozenset[str]:
        return self.level.names | self.unit_weight.names

    def at(self, x: Values, thickness: Any) -> list[Load]:
        loads = self.reservoir.loads(self.level.at(x), self.unit_weight.at(x))
        return [(pattern, amount * thickness[pattern.cells]) for pattern, amount in loads]


def held_unknowns(tables: Sequence[SupportTable], finder: Finder) -> Indices:
    """The unknowns that the supports hold, which must leave no part free to move."""
    held = np.empty(0, dtype=np.int64)
    for i, table in enumerate(tables):
        key = f"model.supports[{i}]"
        if table.at is not None:
            nodes = finder.node(table.at, f"{key}.at")
        else:
            nodes = finder.boundary(table.on or [], f"{key}.on")[0]
        held = np.union1d(held, [2 * nodes + "xy".index(axis) for axis in table.hold])
    mesh = finder.mesh
    if len(held) == 2 * len(mesh.points):
        raise InputError("model.supports: every node is held; support only a boundary.")
    if (node := loose_node(mesh, held)) is not None:
        labelled = mesh.labels is not None and node < len(mesh.labels)
        name = f"node {mesh.labels[node]}" if mesh.labels is not None and labelled else "the node"
        raise InputError(
            f"model.supports: {name} at {coordinates(mesh.points[node])} is free to move; hold its "
            "part against sliding in x and y and against turning, or join that part to the rest."
        )
    return held


def bind_load(
    table: LoadTable, key: str, finder: Finder, up: int, context: Context
) -> list[Scaled | Water]:
    """One entry of ``[[model.loads]]`` in terms of the study's variables."""
    mesh, on = finder.mesh, table.on or []
    if table.pressure is not None:
        pattern = edge_pattern(mesh, finder.edges(on, f"{key}.on", outer=True), None)
        return [Scaled(context.parameter(table.pressure, f"{key}.pressure"), pattern)]
    if table.water_level is not None:
        edges = finder.edges(on, f"{key}.on", outer=True)
        level = context.parameter(table.water_level, f"{key}.water_level")
        if level.mean <= (lowest := mesh.points[edges, up].min()):
            context.warnings.append(
                f"{key}.water_level is {level.mean:g}, but its boundary begins at {lowest:g}, so "
                f"the water presses on nothing; the level is the {'xy'[up]} of the surface."
            )
        weight = context.parameter(table.unit_weight, f"{key}.unit_weight", positive=True)
        return [Water(level, weight, Reservoir(mesh, edges, up), table.added_mass)]
    if table.traction is not None:
        edges = finder.edges(on, f"{key}.on")
        name, amounts = "traction", table.traction
        patterns = [edge_pattern(mesh, edges, axis) for axis in (0, 1)]
    else:
        name, amounts = "force", table.force or (0.0, 0.0)
        patterns = _force_patterns(table, key, finder)
    return [
        Scaled(context.parameter(amount, f"{key}.{name}[{axis}]"), pattern, name == "traction")
        for axis, (amount, pattern) in enumerate(zip(amounts, patterns, strict=True))
    ]


def _force_patterns(table: LoadTable, key: str, finder: Finder) -> list[Pattern]:
    """Unit forces along x and y: at a point, or spread evenly over a boundary."""
    mesh = finder.mesh
    if table.at is not None:
        cell, at = finder.point(table.at, f"{key}.at")
        return [point_pattern(mesh, cell, at, axis) for axis in (0, 1)]
    nodes, edges = finder.boundary(table.on or [], f"{key}.on")
    if not len(edges):
        return [node_pattern(mesh, nodes, axis) for axis in (0, 1)]
    length = Edges(mesh, edges).weights.sum()
    patterns = [edge_pattern(mesh, edges, axis) for axis in (0, 1)]
    return [Pattern(pattern.pieces / length, pattern.cells, pattern.sides) for pattern in patterns]
