"""Warnings about a plane solid that can be solved, but may not be what its author means."""

from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np

from femrel.arrays import Indices
from femrel.fem.solid.singular import inner_corners, support_ends
from femrel.study.context import Context
from femrel.study.kinds.solid.loads import Scaled
from femrel.study.kinds.solid.places import Finder
from femrel.study.kinds.solid.responses import ResponseTable
from femrel.study.kinds.solid.state import Structure

_LOCKING_POISSON = 0.45
_LEAST_DENSITY = 30.0
_GREATEST_EXTENT = 5000.0


def warn_of_locking(structure: Structure, context: Context) -> None:
    """Fully integrated linear elements are far too stiff for a nearly incompressible solid."""
    solid = structure.solid
    greatest = max(np.max(parameter.mean) for parameter, _ in structure.materials.poisson.parts)
    if solid.mesh.is_linear and solid.plane == "strain" and greatest > _LOCKING_POISSON:
        context.warnings.append(
            f"With a Poisson's ratio of {greatest:g} in plane strain, linear elements lock and "
            "come out too stiff; set model.order = 2."
        )


def warn_of_units(names: Sequence[str], structure: Structure, context: Context) -> None:
    """For a study that has to be in SI units, figures that look like others."""
    materials = structure.materials
    for name, (modulus, _), (density, factor) in zip(
        names, materials.modulus.parts, materials.density.parts, strict=True
    ):
        context.check_modulus(modulus, f"model.materials.{name}.modulus")
        if 0 < (mean := factor * np.max(density.mean)) < _LEAST_DENSITY:
            context.warnings.append(
                f"model.materials.{name} has a density of only {mean:.3g} kg/m3; density is in "
                "kg/m3 and unit_weight in N/m3."
            )
    if (extent := np.ptp(structure.solid.mesh.points, axis=0).max()) > _GREATEST_EXTENT:
        context.warnings.append(
            f"The mesh is {extent:,.0f} m across; if it is drawn in millimetres, set "
            "model.scale = 0.001."
        )


def warn_of_singular_stress(
    responses: Mapping[str, ResponseTable], structure: Structure, finder: Finder, context: Context
) -> None:
    """Where elasticity gives an infinite stress, a response measures only the mesh."""
    mesh, solid = finder.mesh, structure.solid
    forces = [
        load.pattern.pieces.indices // 2
        for load in structure.loads
        if isinstance(load, Scaled) and np.all(load.pattern.sides < 0)
    ]
    ratios = structure.materials.poisson
    poisson = ratios.at({name: context.mean(name) for name in ratios.names})
    singular = {
        "a point load": np.concatenate([[], *forces]),
        "a sharp inner corner": inner_corners(mesh),
        "the end of a support": support_ends(mesh, solid.held, poisson, solid.plane),
    }
    for name, table in responses.items():
        if table.stress is None:
            continue
        key = f"model.responses.{name}"
        cells = _region(table, key, finder)
        own = cells if table.at is None else finder.point(table.at, key, cells)[0]
        nodes = mesh.sides[np.isin(mesh.side_cells, own)]
        places = [
            f"{what} near {finder.middle(met[:1])}"
            for what, found in singular.items()
            if (met := nodes[np.isin(nodes, found)]).size
        ]
        if places:
            context.warnings.append(
                f"{key} takes in {' and '.join(places)}, where stress grows without limit as the "
                "mesh is refined; if it governs, pf depends on the mesh."
            )


def warn_of_mismatched_cells(
    responses: Mapping[str, ResponseTable], finder: Finder, context: Context
) -> None:
    """A limit state pairs values by their order, so other cells pass if they are as many."""
    cells = dict(context.cells)
    for name, table in responses.items():
        if table.stress and table.at is None:
            cells[name] = _region(table, f"model.responses.{name}", finder)
    for expression in context.expressions:
        for one, other in combinations(sorted(cells.keys() & expression.names), 2):
            if len(cells[one]) == len(cells[other]) and np.any(cells[one] != cells[other]):
                context.warnings.append(
                    f"{one} and {other} belong to different cells, which {expression.place} may "
                    "pair in turn; give them one region, or reduce each with min() or max()."
                )


def _region(table: ResponseTable, key: str, finder: Finder) -> Indices:
    return finder.cells(table.region, key) if table.region else finder.regions["all"]
