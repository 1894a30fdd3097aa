"""What a report shows of a plane solid: its description, its drawing and its fields."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from femrel.arrays import Array, Indices
from femrel.drawing import Description, Drawing
from femrel.fem.mesh import Mesh
from femrel.fem.solid.loads import Load
from femrel.fem.solid.readings import Measure
from femrel.fem.solid.shaking import frequencies
from femrel.model import Outputs, Values
from femrel.study.kinds.solid.loads import Water
from femrel.study.kinds.solid.responses import RegionStress
from femrel.study.kinds.solid.state import Earthquake, State, Structure

_CELL_NAMES = {
    "triangle": "three-node triangles",
    "triangle6": "six-node triangles",
    "quad": "four-node quadrilaterals",
    "quad8": "eight-node quadrilaterals",
    "quad9": "nine-node quadrilaterals",
}
_FIELDS: tuple[Measure, ...] = ("von_mises", "max_principal", "min_principal")
_FREQUENCIES = 4
_MOST_ARROWS = 60


@dataclass(frozen=True, eq=False)
class Legend:
    """The names and units that a study gives."""

    mesh_file: str
    materials: Mapping[str, Indices]
    units: Mapping[str, str]
    """Each response's unit in SI; empty where the study's units are its own."""

    stresses: Sequence[Measure]
    """The measures of stress that the responses ask for."""


def description(
    structure: Structure, earthquake: Earthquake | None, legend: Legend, x: Values
) -> Description:
    solid, mesh = structure.solid, structure.solid.mesh
    facts = {
        "Mesh": legend.mesh_file,
        "Elements": ", ".join(f"{len(nodes):,} {_CELL_NAMES[kind]}" for kind, nodes in mesh.cells),
        "Nodes": f"{len(mesh.points):,}",
        "Unknowns": f"{len(solid.free):,}",
        "Area": f"{mesh.area:,.6g}" + " m2" * bool(legend.units),
    }
    total = sum(
        (amounts @ pattern.pieces).reshape(-1, 2).sum(axis=0)
        for pattern, amounts in State(structure, None, x).loads
    )
    total = np.where(np.abs(total) > 1e-9 * np.abs(total).max(), total, 0.0)
    facts["Static load (x, y)"] = "{:.6g}, {:.6g}".format(*total) + " N" * bool(legend.units)
    assumptions = [
        f"The solid is linear, elastic and isotropic, in plane {solid.plane}; it neither cracks "
        "nor yields, and its regions are bonded.",
        "Stresses are averaged at the nodes within each material, tension positive. At a point "
        "load, a sharp inner corner or the end of a support they grow as the mesh is refined.",
        *mesh.notes,
    ]
    if not structure.materials.unit_weight.is_nil:
        assumptions.append(f"Weight acts along -{'xy'[structure.up]}, on all regions at once.")
    heavy = {"weight": structure.materials.unit_weight}
    if earthquake:
        heavy["mass"] = structure.materials.density
    for what, values in heavy.items():
        each = values.at(x)
        if lacking := [name for name, cells in legend.materials.items() if not each[cells].any()]:
            assumptions.append(f"These materials have no {what}: {', '.join(lacking)}.")
    motion = {}
    if earthquake:
        facts |= earthquake.motion.facts
        motion = earthquake.motion.scaled(float(earthquake.pga.at(x)))
        assumptions += [
            "All supports move with the ground, and displacements are relative to it.",
            "Fields are drawn at the instant when the solid is furthest from its static shape.",
        ]
        if structure.moving_water:
            assumptions.append("Water moves with the wet faces as Westergaard's added mass.")
    fields = {str(name): "Pa" for name in _FIELDS}
    units = {**fields, "displacement": "m", **legend.units} if legend.units else {}
    return Description(
        facts=facts, assumptions=tuple(assumptions), units=units, ground_motion=motion
    )


def drawing(structure: Structure, legend: Legend, x: Values) -> Drawing:
    solid, mesh = structure.solid, structure.solid.mesh
    holds = (solid.numbers < 0).reshape(-1, 2)
    supports = np.column_stack([mesh.points, holds, np.zeros(len(holds))])[holds.any(axis=1)]
    loads = State(structure, None, x).applied_loads
    lines = {}
    for load in structure.loads:
        if isinstance(load, Water):
            level = float(load.level.at(x))
            lines[f"water level {level:g}"] = load.reservoir.surface(level)
    return Drawing(
        points=mesh.points,
        cells=mesh.cells,
        regions=legend.materials,
        supports=supports,
        forces=_forces(mesh, loads),
        tractions=_tractions(mesh, loads),
        lines=lines,
        length_unit="m" * bool(legend.units),
    )


def fields(
    structure: Structure, earthquake: Earthquake | None, legend: Legend, x: Values
) -> Outputs:
    state, solid = State(structure, earthquake, x), structure.solid
    displacement = state.displacement
    if earthquake:
        displacement = displacement + state.pga * state.shaking.furthest(state.stiffnesses)
    everywhere = RegionStress("von_mises", solid, np.arange(solid.mesh.n_cells))
    drawn: Outputs = {"displacement": displacement.reshape(-1, 2)}
    # A report draws the first stress, so those that the study asks for lead.
    for name in sorted(_FIELDS, key=lambda name: name not in legend.stresses):
        drawn[name] = everywhere.in_cells(name, state.lame, displacement)
    if legend.units and not structure.materials.density.is_nil:
        drawn["frequencies"] = frequencies(solid, state.stiffnesses, state.inertia, _FREQUENCIES)
    return drawn


def _forces(mesh: Mesh, loads: list[Load]) -> Array:
    """A row (x, y, fx, fy) for each point where forces act."""
    totals: dict[tuple[float, ...], Array] = {}
    for pattern, amounts in loads:
        for piece in np.flatnonzero((pattern.sides < 0) & (amounts != 0)):
            forces = pattern.pieces[[piece]].toarray().reshape(-1, 2)
            point = tuple(forces.sum(axis=1) @ mesh.points / forces.sum())
            totals[point] = totals.get(point, 0.0) + amounts[piece] * forces.sum(axis=0)
    return np.array([[*point, *force] for point, force in totals.items()]).reshape(-1, 4)


def _tractions(mesh: Mesh, loads: list[Load]) -> Array:
    """A row (x, y, tx, ty), per unit length, at the middle of some of the loaded sides."""
    totals = np.zeros((len(mesh.sides), 2))
    directions = np.tile(np.eye(2), (len(mesh.points), 1))
    for pattern, amounts in loads:
        along = pattern.sides >= 0
        np.add.at(
            totals, pattern.sides[along], (amounts[:, None] * (pattern.pieces @ directions))[along]
        )
    loaded = np.flatnonzero(totals.any(axis=1))
    loaded = loaded[:: len(loaded) // _MOST_ARROWS + 1]
    ends = mesh.points[mesh.sides[loaded, :2]]
    lengths = np.linalg.norm(ends[:, 1] - ends[:, 0], axis=1, keepdims=True)
    return np.hstack([ends.mean(axis=1), totals[loaded] / lengths])
