"""The ``[model]`` table of kind "plane-solid"."""

from __future__ import annotations

import hashlib
from dataclasses import replace
from functools import partial
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from femrel.arrays import Indices
from femrel.errors import InputError
from femrel.expression import NAME
from femrel.fem.mesh import Mesh
from femrel.fem.mesh_files import read_mesh
from femrel.fem.second_order import second_order
from femrel.fem.solid.elements import Plane
from femrel.fem.solid.loads import body_pattern
from femrel.fem.solid.statics import Solid
from femrel.model import Model
from femrel.parameter import Parameter
from femrel.seismic.motion import GroundMotion
from femrel.study.context import Context
from femrel.study.earthquake import DampingTable, EarthquakeTable, shaken_model
from femrel.study.kinds.solid import doubts
from femrel.study.kinds.solid.accuracy import Accuracy
from femrel.study.kinds.solid.loads import LoadTable, SupportTable, bind_load, held_unknowns
from femrel.study.kinds.solid.materials import (
    MaterialTable,
    assign_cells,
    bind_materials,
)
from femrel.study.kinds.solid.model import PlaneSolid
from femrel.study.kinds.solid.places import Finder
from femrel.study.kinds.solid.responses import ResponseTable, bind_response
from femrel.study.kinds.solid.state import Earthquake, Structure
from femrel.study.kinds.solid.views import Legend
from femrel.study.tables import Keyword, ModelTable, Positive
from femrel.text import resolve_path

# Building materials and ground weigh this much only in N/m3.
_SI_WEIGHTS = (3e3, 3e5)


class PlaneSolidTable(ModelTable):
    mesh: str
    plane: Annotated[Plane, Keyword]
    order: Literal[2] | None = None
    scale: Positive = 1.0
    up: Annotated[Literal["x", "y"], Keyword] = "y"
    materials: Annotated[dict[str, MaterialTable], Field(min_length=1)]
    supports: list[SupportTable] = Field(default_factory=list)
    loads: list[LoadTable] = Field(default_factory=list)
    responses: Annotated[dict[str, ResponseTable], Field(min_length=1)]
    earthquake: EarthquakeTable | None = None
    damping: DampingTable | None = None

    def build(self, context: Context) -> Model:
        finder = Finder(self._read_mesh(context), context.warnings)
        cells = assign_cells(self.materials, finder)
        context.declare_elements(finder.mesh.centroids, finder.regions)
        structure = self._structure(finder, cells, context)
        self._check(structure, context)
        responses = {
            name: bind_response(table, f"model.responses.{name}", structure.solid, finder)
            for name, table in self.responses.items()
        }
        wanted = {name: table for name, table in self.responses.items() if name in context.wanted}
        doubts.warn_of_locking(structure, context)
        doubts.warn_of_singular_stress(wanted, structure, finder, context)
        doubts.warn_of_mismatched_cells(wanted, finder, context)
        if is_si := self._is_si(structure):
            doubts.warn_of_units(list(cells), structure, context)
        stresses = [table.stress for table in self.responses.values() if table.stress]
        legend = Legend(self.mesh, cells, self._units() if is_si else {}, stresses)
        identity = self._identity(finder.mesh)
        # What a second binding has to say is said already, so it goes aside.
        aside = Context(context.folder, context.variables)
        checks = Accuracy(wanted, finder, partial(self._second_order, finder, cells, aside))
        if self.earthquake is None or self.damping is None:
            return PlaneSolid(structure, responses, None, legend, identity, checks)
        damping = self.damping.rayleigh()

        def shaken(motion: GroundMotion, pga: Parameter) -> Model:
            earthquake = Earthquake(motion, pga, damping)
            return PlaneSolid(structure, responses, earthquake, legend, identity, checks)

        return shaken_model(self.earthquake, context, shaken)

    def _read_mesh(self, context: Context) -> Mesh:
        try:
            mesh = read_mesh(resolve_path(context.folder, self.mesh))
        except InputError as error:
            raise InputError(f"model.mesh: {error}") from None
        context.warnings += [f"{self.mesh}: {doubt}" for doubt in mesh.doubts]
        mesh = replace(mesh, points=mesh.points * self.scale)
        return second_order(mesh) if self.order else mesh

    def _second_order(
        self, linear: Finder, cells: dict[str, Indices], context: Context
    ) -> tuple[Structure, Finder]:
        finder = Finder(second_order(linear.mesh), context.warnings)
        finder.regions = linear.regions
        context.declare_elements(finder.mesh.centroids, finder.regions)
        return self._structure(finder, cells, context), finder

    def _structure(self, finder: Finder, cells: dict[str, Indices], context: Context) -> Structure:
        mesh, up = finder.mesh, "xy".index(self.up)
        materials = bind_materials(self.materials, cells, self.plane, context)
        owners = np.zeros(mesh.n_cells, dtype=int)
        for number, own in enumerate(cells.values()):
            owners[own] = number
        solid = Solid(mesh, self.plane, held_unknowns(self.supports, finder), owners)
        loads = [
            load
            for i, table in enumerate(self.loads)
            for load in bind_load(table, f"model.loads[{i}]", finder, up, context)
        ]
        return Structure(solid, materials, loads, up, body_pattern(solid.elements, up))

    def _check(self, structure: Structure, context: Context) -> None:
        for name in self.responses:
            if not NAME.fullmatch(name) or name in context.variables:
                raise InputError(
                    f"model.responses: '{name}' cannot name a response; use letters, digits and "
                    "underscores, and no variable's name."
                )
        if self.earthquake and not self.damping:
            raise InputError(
                "model.damping is missing; an earthquake needs it, as in "
                "damping = { ratio = 0.05, frequencies = [2, 10] }."
            )
        vibrates = any(table.frequency for table in self.responses.values())
        if (self.earthquake or vibrates) and structure.materials.density.is_nil:
            what = "an earthquake" if self.earthquake else "a frequency"
            raise InputError(f"model.materials: {what} needs mass; give a material a density.")
        loaded = self.loads or self.earthquake or not structure.materials.unit_weight.is_nil
        if not (loaded or vibrates):
            raise InputError("model.loads: nothing loads the solid; add a load, or a density.")

    def _is_si(self, structure: Structure) -> bool:
        """Whether a record, a density or water ties the study to SI, or a weight shows it to be."""
        water = any(
            load.water_level is not None and "unit_weight" not in load.model_fields_set
            for load in self.loads
        )
        dense = any(material.density for material in self.materials.values())
        heaviest = max(np.max(weight.mean) for weight, _ in structure.materials.unit_weight.parts)
        return bool(self.earthquake or water or dense or _SI_WEIGHTS[0] < heaviest < _SI_WEIGHTS[1])

    def _units(self) -> dict[str, str]:
        units = {"displacement": "m", "stress": "Pa", "resultant": "N", "frequency": "Hz"}
        return {
            name: units[table.kind] + " m" * (table.resultant == "moment")
            for name, table in self.responses.items()
        }

    def _identity(self, mesh: Mesh) -> str:
        settings = self.model_dump(exclude={"mesh", "earthquake", "damping"}, warnings=False)
        digest = hashlib.sha256(repr(settings).encode() + mesh.points.tobytes())
        for group in (dict(mesh.cells), mesh.regions, mesh.boundaries, mesh.node_groups):
            for name, members in group.items():
                digest.update(f"|{name}|{members.shape}".encode() + members.tobytes())
        return digest.hexdigest()
