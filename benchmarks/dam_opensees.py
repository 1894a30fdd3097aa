"""A femrel dam rebuilt in OpenSeesPy, with the settings that run it fastest."""

import time

import numpy as np
import openseespy.opensees as ops

from femrel.dam.water import AddedMass


def history(model, x, steps):
    """The seconds that ``steps`` take, and the crest's displacement for a peak of 1 g.

    Building the model is not timed, and no force is recorded. The mass is lumped.
    """
    structure, shaking = model.structure, model.shaking
    _build(structure, x)
    for direction, samples in enumerate(shaking.motion.acceleration, start=1):
        ops.timeSeries("Path", direction, "-dt", shaking.motion.dt, "-values", *samples.tolist())
        ops.pattern("UniformExcitation", direction, direction, "-accel", direction)
    # Damping on the committed stiffness is slower, and on the initial one quad8n diverges.
    ops.rayleigh(shaking.damping(x).mass, shaking.damping(x).stiffness, 0.0, 0.0)
    ops.constraints("Plain")
    ops.numberer("Plain")
    ops.system("SparseSYM")
    ops.algorithm("Linear", "-factorOnce")
    ops.integrator("Newmark", 0.5, 0.25)
    ops.analysis("Transient")
    crest = structure.section.nearest_node(structure.section.outline.crest) + 1
    seconds, displacement = [], [0.0]
    for _ in range(steps - 1):
        start = time.process_time()
        if ops.analyze(1, shaking.motion.dt):
            raise RuntimeError("OpenSees failed to take a step.")
        seconds.append(time.process_time() - start)
        displacement.append(ops.nodeDisp(crest, 1))
    ops.wipe()
    return np.array(seconds), np.array(displacement)


def _build(structure, x):
    section = structure.section
    ops.wipe()
    ops.model("basic", "-ndm", 2, "-ndf", 2)
    for tag, point in enumerate(section.mesh.points.tolist(), start=1):
        ops.node(tag, *point)
    for node in section.fixed.tolist():
        ops.fix(node + 1, 1, 1)
    ((_, cells),) = section.mesh.cells
    elastic = [structure.materials.by_cell(name, x) for name in ("modulus", "poisson")]
    for tag, (nodes, *material) in enumerate(zip(cells + 1, *elastic, strict=True), start=1):
        ops.nDMaterial("ElasticIsotropic", tag, *map(float, material))
        ops.element("quad8n", tag, *nodes.tolist(), 1.0, "PlaneStrain", tag)
    masses = lumped_masses(structure, x)
    for node in np.flatnonzero(masses.any(axis=1)).tolist():
        ops.mass(node + 1, *masses[node].tolist())


def lumped_masses(structure, x):
    """By scaling the diagonal: the element's own row sums are negative at its corners."""
    section = structure.section
    ((consistent, unknowns),) = structure.elements.mass()
    diagonals = np.einsum("eii->ei", consistent)
    cell_masses = structure.materials.by_cell("density", x) * section.mesh.cell_areas
    shares = diagonals * (2 * cell_masses / diagonals.sum(axis=1))[:, None]
    masses = np.bincount(unknowns.ravel(), shares.ravel()).reshape(-1, 2)
    water = AddedMass(section, structure.water.upstream.at(x), structure.water.density.at(x))
    along_x, along_y, _ = water.inertia(structure.planes[0].cut)
    return masses + np.column_stack([along_x[0::2], along_y[1::2]])
