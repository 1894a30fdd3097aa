"""The keys that give a dam its shape and its materials."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator, Field

from femrel import limits
from femrel.arrays import Indices
from femrel.dam.materials import Materials, Zone
from femrel.dam.meshing import (
    DAM,
    FOUNDATION,
    RockBlock,
    cell_count,
    mesh_outline,
    with_axes_swapped,
)
from femrel.dam.outline import Outline, point_text
from femrel.dam.section import Section
from femrel.errors import InputError, choices
from femrel.fem.mesh import Mesh
from femrel.fem.mesh_files import read_mesh
from femrel.fem.solid.elements import unknowns_of
from femrel.fem.solid.stability import loose_node
from femrel.study.context import Context
from femrel.study.kinds.dam.slips import check_units
from femrel.study.tables import Keyword, ModelTable, Number, Positive, Quantity, Table
from femrel.text import resolve_path

_MOST_CORNERS = 2000
_TALLEST = 500.0


def _as_names(value: Any) -> Any:
    """One group or several, where a group without a name goes by its number."""
    return [
        str(v) if type(v) is int else v for v in (value if isinstance(value, list) else [value])
    ]


Groups = Annotated[list[str], BeforeValidator(_as_names), Field(min_length=1)]
Coordinate = Annotated[Number, Field(gt=-1e9, lt=1e9)]


class ConcreteTable(Table):
    modulus: Quantity
    poisson: Quantity
    density: Quantity
    region: Groups | None = None


class RockTable(ConcreteTable):
    density: Quantity = 0.0
    extent: Positive | None = None
    depth: Positive | None = None


class BodyTable(ModelTable):
    """An outline for femrel to mesh, or a mesh file with its zones."""

    outline: (
        Annotated[list[tuple[Coordinate, Coordinate]], Field(max_length=_MOST_CORNERS)] | None
    ) = None
    refinement: Positive = 1.0
    mesh: str | None = None
    scale: Positive = 1.0
    up: Annotated[Literal["x", "y"], Keyword] = "y"
    fixed: Groups | None = None
    concrete: ConcreteTable | Annotated[list[ConcreteTable], Field(min_length=1)]
    rock: RockTable | list[RockTable] | None = None

    def body(self, context: Context) -> tuple[Section, Materials]:
        """The meshed dam, with its elements declared to the study."""
        if (self.outline is None) == (self.mesh is None):
            raise InputError("model needs either an outline or a mesh file, and not both.")
        concrete, rock = _placed(self.concrete, "model.concrete"), _placed(self.rock, "model.rock")
        mesh = self._read(context, rock) if self.mesh is not None else self._meshed(concrete, rock)
        if len(concrete) == 1 and not rock:
            mesh = replace(mesh, regions={DAM: np.arange(mesh.n_cells), **mesh.regions})
        cells = _share_out(mesh, concrete, rock)
        parts = {
            name: np.sort(np.concatenate([cells[place] for place in tables]))
            for name, tables in ((DAM, concrete), (FOUNDATION, rock))
            if tables
        }
        fixed = self._fixed(mesh)
        key = "model.outline" if self.mesh is None else f"model.mesh ({self.mesh})"
        with _at(key):
            section = Section.of(replace(mesh, regions=parts), fixed)
        if fixed is not None:
            _check_supports(section)
        _doubt_shape(section.outline, key, context)
        if self.mesh is not None and not rock and not any(t.region for t in concrete.values()):
            _doubt_rock_as_dam(section.outline, key, context)
        context.declare_elements(mesh.centroids, {**parts, **mesh.regions})
        zones = [
            [_zone(table, place, cells[place], context) for place, table in tables.items()]
            for tables in (concrete, rock)
        ]
        return section, Materials(*zones)

    def _meshed(self, concrete: Mapping[str, ConcreteTable], rock: Mapping[str, RockTable]) -> Mesh:
        zoned = [f"{place}.region" for place, t in {**concrete, **rock}.items() if t.region]
        zoned += [place for tables in (concrete, rock) for place in list(tables)[1:]]
        if needless := zoned + self._given("scale", "up", "fixed"):
            raise InputError(f"{needless[0]} needs a mesh file; with an outline, leave it out.")
        block = None
        for place, table in rock.items():
            if table.extent is None:
                raise InputError(
                    f"{place}.extent is missing; give how far the rock reaches beyond heel and toe."
                )
            block = RockBlock(table.extent, table.depth or table.extent)
        count = cell_count(self.refinement, bool(rock))
        limits.check_limit(count, limits.ELEMENTS, "elements", "model.refinement")
        with _at("model.outline"):
            outline = Outline.through(self.outline or [])
        if block and not min(block.extent, block.depth) / outline.height > 1e-3:
            raise InputError("model.rock is all but nil beside the dam; for a rigid base, omit it.")
        if block and not max(block.extent, block.depth) / outline.height < 1e3:
            raise InputError("model.rock reaches too far; one to three dam heights is usual.")
        with _at("model.outline"):
            return mesh_outline(outline, block, self.refinement)

    def _read(self, context: Context, rock: Mapping[str, RockTable]) -> Mesh:
        sized = [f"{p}.{k}" for p, t in rock.items() for k in ("extent", "depth") if getattr(t, k)]
        if needless := sized + self._given("refinement"):
            raise InputError(f"{needless[0]} is for an outline; with a mesh file, leave it out.")
        with _at("model.mesh"):
            mesh = read_mesh(resolve_path(context.folder, self.mesh or ""))
        context.warnings += [f"{self.mesh}: {doubt}" for doubt in mesh.doubts]
        mesh = replace(mesh, points=mesh.points * self.scale)
        return with_axes_swapped(mesh) if self.up == "x" else mesh

    def _given(self, *keys: str) -> list[str]:
        return [f"model.{key}" for key in keys if key in self.model_fields_set]

    def _fixed(self, mesh: Mesh) -> Indices | None:
        if self.fixed is None:
            return None
        return _union(self.fixed, {**mesh.node_groups, **mesh.boundaries}, "model.fixed")


@contextmanager
def _at(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def _placed(tables: Any, place: str) -> dict[str, Any]:
    """One table or a list of them, by their places in the study."""
    if isinstance(tables, list):
        return {f"{place}[{index}]": table for index, table in enumerate(tables)}
    return {place: tables} if tables else {}


def _union(names: list[str], groups: Mapping[str, Indices], place: str) -> Indices:
    for name in names:
        if name not in groups:
            raise InputError(f"{place}: the mesh has no group '{name}'; {choices(name, groups)}")
    return np.unique(np.concatenate([groups[name].ravel() for name in names]))


def _share_out(
    mesh: Mesh, concrete: Mapping[str, ConcreteTable], rock: Mapping[str, RockTable]
) -> dict[str, Indices]:
    """The cells of each zone, which between them must hold every cell once."""
    cells: dict[str, Indices] = {}
    owners = np.full(mesh.n_cells, -1)
    for place, table in {**concrete, **rock}.items():
        names = table.region or [DAM if place in concrete else FOUNDATION]
        cells[place] = _union(names, mesh.regions, f"{place}.region")
        if (other := owners[cells[place]].max()) >= 0:
            raise InputError(
                f"{place}.region shares cells with {list(cells)[other]}; "
                "give each cell one material."
            )
        owners[cells[place]] = len(cells) - 1
    if (owners < 0).any():
        bare = [name for name, members in mesh.regions.items() if (owners[members] < 0).all()]
        raise InputError(
            f"model.mesh: {(owners < 0).sum():,} cells have no material; name their group"
            + f" ({', '.join(bare)})" * bool(bare)
            + " as the region of a concrete or a rock table."
        )
    return cells


def _zone(table: ConcreteTable, place: str, cells: Indices, context: Context) -> Zone:
    is_rock = isinstance(table, RockTable)
    modulus = context.parameter(table.modulus, f"{place}.modulus", positive=True, elements=cells)
    poisson = context.parameter(
        table.poisson, f"{place}.poisson", within=(0, 0.499), elements=cells
    )
    density = context.parameter(
        table.density, f"{place}.density", positive=not is_rock, within=(0, np.inf), elements=cells
    )
    context.check_modulus(modulus, f"{place}.modulus")
    check_units(density, f"{place}.density", "density", context)
    name = ("rock" if is_rock else "concrete") + f" ({', '.join(table.region or ())})" * bool(
        table.region
    )
    return Zone(name, cells, modulus, poisson, density)


def _check_supports(section: Section) -> None:
    points, outline = section.mesh.points, section.outline
    dam = section.part(section.mesh.regions[DAM])
    on_dam = np.intersect1d(section.fixed, dam.sides)
    if len(high := on_dam[points[on_dam, 1] > outline.level + outline.tolerance]):
        raise InputError(
            f"model.fixed holds the dam at {point_text(points[high[0]])}, so that the base would "
            "not carry all its load; fix only the base or the rock."
        )
    if (node := loose_node(section.mesh, unknowns_of(section.fixed))) is not None:
        raise InputError(
            f"model.fixed leaves the node at {point_text(points[node])} free to move as a rigid "
            "body; name the rock's bottom and sides, or leave the key out."
        )


def _doubt_shape(outline: Outline, place: str, context: Context) -> None:
    if outline.height > _TALLEST:
        context.warnings.append(
            f"{place} is {outline.height:.5g} m high; its coordinates must be in metres."
        )
    if outline.centroid[0] - outline.heel[0] > 0.55 * outline.width:
        context.warnings.append(
            f"{place} leans to the right, as if drawn with the reservoir on that side; "
            "the reservoir is taken to be on the left."
        )


def _doubt_rock_as_dam(outline: Outline, place: str, context: Context) -> None:
    """A long ledge before the upstream face is more likely the ground than part of the dam."""
    run, rise = np.diff(outline.upstream, axis=0).T
    if run[run > 3 * np.abs(rise)].sum() > 0.1 * outline.width:
        context.warnings.append(
            f"{place} seems to hold rock too, but all of it is taken as the dam, which slides at "
            f"y = {outline.level:g}; add model.rock, and give each material its region."
        )
