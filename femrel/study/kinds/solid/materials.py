"""The ``[model.materials]`` of a plane solid."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import autograd.numpy as anp
import numpy as np

from femrel.arrays import Indices
from femrel.errors import InputError
from femrel.fem.mesh_files.listing import place as coordinates
from femrel.fem.solid.elements import Plane
from femrel.model import Values
from femrel.parameter import Parameter
from femrel.seismic.units import GRAVITY
from femrel.study.context import Context
from femrel.study.kinds.solid.places import Finder, Part, Place
from femrel.study.tables import Quantity, Table

_REST = [Part(group="rest")]


class MaterialTable(Table):
    region: Place | None = None
    modulus: Quantity
    poisson: Quantity
    density: Quantity | None = None
    unit_weight: Quantity | None = None
    thickness: Quantity = 1.0


@dataclass(frozen=True, eq=False)
class Property:
    """One property over all the cells: each material's parameter, times a factor."""

    parts: Sequence[tuple[Parameter, float]]
    cells: Sequence[Indices]

    @property
    def names(self) -> frozenset[str]:
        return frozenset().union(*(parameter.names for parameter, _ in self.parts))

    @property
    def is_nil(self) -> bool:
        return not self.names and not any(np.any(parameter.mean) for parameter, _ in self.parts)

    def at(self, x: Values) -> Any:
        """The value in each cell. autograd can follow it."""
        values = [
            parameter.at(x) * np.full(len(cells), factor)
            for (parameter, factor), cells in zip(self.parts, self.cells, strict=True)
        ]
        places = np.empty(sum(map(len, self.cells)), dtype=int)
        places[np.concatenate(self.cells)] = np.arange(len(places))
        return anp.concatenate(values)[places]

    def __repr__(self) -> str:
        return repr(self.parts)


@dataclass(frozen=True, eq=False)
class Materials:
    """What each cell is made of."""

    modulus: Property
    poisson: Property
    density: Property
    unit_weight: Property
    thickness: Property


def assign_cells(tables: Mapping[str, MaterialTable], finder: Finder) -> dict[str, Indices]:
    """Each material's cells, which from here on are a region of that name too."""
    mesh, names = finder.mesh, list(tables)
    owners = np.full(mesh.n_cells, -1)
    cells: Indices
    for name in sorted(names, key=lambda name: tables[name].region == _REST):
        key, region = f"model.materials.{name}", tables[name].region
        if region == _REST and "rest" not in mesh.regions:
            cells = np.flatnonzero(owners < 0)
            if not len(cells):
                raise InputError(f"{key}.region: the other materials leave no cell for the rest.")
        elif region is not None:
            cells = finder.cells(region, f"{key}.region")
        elif len(names) == 1 and name not in finder.regions:
            cells = finder.regions["all"]
        else:
            cells = finder.cells([Part(group=name)], key)
        if (taken := cells[owners[cells] >= 0]).size:
            raise InputError(
                f"{key}: the cell at {coordinates(mesh.centroids[taken[0]])} is already of "
                f"'{names[owners[taken[0]]]}'; keep the regions apart, or write region = \"rest\"."
            )
        if not np.array_equal(finder.regions.get(name, cells), cells):
            raise InputError(
                f"{key}: the mesh has another region of that name; rename the material."
            )
        owners[cells] = names.index(name)
    if (bare := np.flatnonzero(owners < 0)).size:
        groups = [name for name, cells in mesh.regions.items() if bare[0] in cells]
        where = (
            f"in region '{groups[0]}'" if groups else f"at {coordinates(mesh.centroids[bare[0]])}"
        )
        raise InputError(
            f"model.materials: {len(bare):,} cells have no material, the first {where}; "
            "give them one."
        )
    assigned: dict[str, Indices] = {
        name: np.flatnonzero(owners == i) for i, name in enumerate(names)
    }
    finder.regions.update(assigned)
    return assigned


def bind_materials(
    tables: Mapping[str, MaterialTable],
    cells: Mapping[str, Indices],
    plane: Plane,
    context: Context,
) -> Materials:
    """The materials' properties in terms of the study's variables."""
    bound = [
        _bind(table, f"model.materials.{name}", cells[name], plane, context)
        for name, table in tables.items()
    ]
    return Materials(*(Property(parts, list(cells.values())) for parts in zip(*bound, strict=True)))


def _bind(
    table: MaterialTable, key: str, cells: Indices, plane: Plane, context: Context
) -> list[tuple[Parameter, float]]:
    """One material's properties, in the order of ``Materials``."""

    def bound(name: str, **limits: Any) -> tuple[Parameter, float] | None:
        value = getattr(table, name)
        if value is None:
            return None
        return context.parameter(value, f"{key}.{name}", elements=cells, **limits), 1.0

    modulus, thickness = bound("modulus", positive=True), bound("thickness", positive=True)
    poisson = bound("poisson", within=(-0.99, 0.499 if plane == "strain" else 0.5))
    density, weight = (bound(name, within=(0, np.inf)) for name in ("density", "unit_weight"))
    assert modulus and poisson and thickness
    nil = Parameter(0.0), 1.0
    return [
        modulus,
        poisson,
        density or ((weight[0], 1 / GRAVITY) if weight else nil),
        weight or ((density[0], GRAVITY) if density else nil),
        thickness,
    ]
