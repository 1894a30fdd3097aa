"""What a report shows and says of a dam."""

import numpy as np

from femrel.arrays import Array
from femrel.dam.loads import Anchor, BodyForce, Hydrodynamic, Pressure
from femrel.dam.parameters import batch_of
from femrel.dam.solution import Shaking
from femrel.dam.structure import Structure
from femrel.drawing import Description, Drawing
from femrel.model import Values

RESPONSES = {
    "sliding_factor": "",
    "local_sliding_factor": "",
    "normal_force": "N/m",
    "shear_force": "N/m",
    "crest_displacement": "m",
    "resultant_position": "",
    "overturning_factor": "",
    "heel_stress": "Pa",
    "toe_stress": "Pa",
    "sliding_displacement": "m",
}
"""Each response and its unit."""

_STRESSES = ("max_principal", "min_principal", "stress_xx", "stress_yy", "stress_xy")


def stress_fields(stresses: Array) -> dict[str, Array]:
    """The greater and the lesser principal stress, and then the (xx, yy, xy) ones, by name."""
    xx, yy, xy = stresses
    mean, radius = (xx + yy) / 2, np.hypot((xx - yy) / 2, xy)
    return dict(zip(_STRESSES, (mean + radius, mean - radius, xx, yy, xy), strict=True))


def describe(structure: Structure, shaking: Shaking | None, pga: float, x: Values) -> Description:
    """The dam's main figures at the point ``x``, and what its answers rest on."""
    section, base, batch = structure.section, structure.planes[0], batch_of(x)
    weight = structure.loads[0].size(batch) * -structure.loads[0].resultant(base.cut, batch)[1]
    facts = {
        "Height": f"{section.outline.height:.5g} m",
        "Base width": f"{section.outline.width:.5g} m",
        "Concrete weight": f"{weight.item() / 1e6:.5g} MN/m",
        "Elements": f"{section.mesh.n_cells:,}",
        "Unknowns": f"{len(structure.free):,}",
    }
    if structure.water:
        whole = base.uplift(structure.water, batch).force(section.outline.width)
        uplift = whole * base.uplift_share.at(x)
        facts["Reservoir level"] = f"{structure.water.upstream.at(x):.6g} m"
        facts["Uplift on the uncracked base"] = f"{uplift.item() / 1e6:.5g} MN/m"
    if len(structure.planes) > 1:
        levels = [f"{plane.name} (y = {plane.cut.body.level:g} m)" for plane in structure.planes]
        facts["Planes"] = ", ".join(levels)
    if shaking:
        facts |= {"Peak ground acceleration": f"{pga:.4g} g"} | shaking.motion.facts
    units = {name: unit for name, unit in RESPONSES.items() if unit}
    return Description(
        facts=facts,
        assumptions=tuple(_assumptions(structure, shaking)),
        units=units | dict.fromkeys(_STRESSES, "Pa") | {"displacement": "m"},
        ground_motion=shaking.motion.scaled(pga) if shaking else {},
    )


def drawing(structure: Structure, x: Values) -> Drawing:
    """The mesh with its supports, the pressures on its faces, anchors, levels and joints."""
    section, batch = structure.section, batch_of(x)
    mesh = section.mesh
    tractions, lines = [np.empty((0, 4))], {}
    forces: dict[tuple[float, float], Array] = {}
    for load in structure.loads:
        size = load.size(batch).item()
        if isinstance(load, Anchor):
            forces[load.head] = forces.get(load.head, 0.0) + size * load.direction
        elif isinstance(load, Pressure) and load.level.at(x) > section.outline.level:
            edges, pattern = load.tractions(section, x)
            weights = edges.weights[..., None] / edges.weights.sum(axis=1)[:, None, None]
            tractions.append((np.dstack([edges.points, size * pattern]) * weights).sum(axis=1))
            name = "reservoir" if load.side == "upstream" else "tailwater"
            lines["silt" if load.lateral else name] = _surface(structure, load, x)
    for plane in structure.planes[1:]:
        lines[plane.name] = np.array([plane.cut.body.heel, plane.cut.body.toe])
    held = mesh.points[section.fixed]
    return Drawing(
        points=mesh.points,
        cells=mesh.cells,
        regions={zone.name: zone.cells for zone in structure.materials.zones},
        supports=np.column_stack([held, np.tile([1.0, 1.0, 0.0], (len(held), 1))]),
        forces=np.array([[*head, *force] for head, force in forces.items()]).reshape(-1, 4),
        tractions=np.vstack(tractions),
        lines=lines,
        length_unit="m",
    )


def _surface(structure: Structure, load: Pressure, x: Values) -> Array:
    """A level line from a face to the end of the rock, or for half the dam's height."""
    section, level = structure.section, float(load.level.at(x))
    outline, ends = section.outline, section.mesh.points[:, 0]
    wetted = outline.above(min(level, outline.crest[1] - 2 * outline.tolerance))
    if load.side == "upstream":
        start, end = wetted.heel[0], min(ends.min(), outline.heel[0] - outline.height / 2)
    else:
        start, end = wetted.toe[0], max(ends.max(), outline.toe[0] + outline.height / 2)
    return np.array([[start, level], [end, level]])


def _assumptions(structure: Structure, shaking: Shaking | None) -> list[str]:
    said = [f"The dam is a linear elastic slice in plane {structure.plane}, one metre thick."]
    if not structure.materials.rock:
        said.append("The base is rigid.")
    elif shaking and any(np.any(zone.density.mean) for zone in structure.materials.rock):
        said.append("The rock has mass and fixed boundaries, which trap waves that would radiate.")
    elif shaking:
        said.append("The rock is massless, and fixed at its boundaries.")
    said.append(
        "At every instant a plane cracks until it carries no tension; cohesion acts only on the "
        "length in compression, and a crack from the heel takes the reservoir's full pressure."
        if structure.cracking
        else "Cohesion acts on a plane's whole length, even where it is in tension."
    )
    if not structure.water:
        said.append("The reservoir is empty.")
    elif shaking:
        said.append("The reservoir is Westergaard's added mass, and shaking adds no uplift.")
    if any(isinstance(load, BodyForce) and load.coefficient for load in structure.loads):
        wet = any(isinstance(load, Hydrodynamic) for load in structure.loads)
        said.append(
            "The earthquake is a steady force on the concrete"
            + ", with a hydrodynamic force on the upstream face" * wet
            + "."
        )
    if shaking:
        said.append(
            "A sliding factor of 1 means that slip starts, not that the dam is lost. The sliding "
            "displacement is that of a rigid block which keeps its friction and cohesion, driven "
            "by the forces of a dam that does not slip."
        )
    return said
