"""A femrel truss or frame rebuilt in OpenSeesPy, with its parameters updated in place."""

import time

import numpy as np
import openseespy.opensees as ops

SYSTEMS = ("BandSPD", "ProfileSPD", "SparseSYM")


def displacements(model, x, system, shared):
    """The CPU seconds to solve the samples ``x``, and the one displacement that is asked for.

    Building the model and working out the parameters' values are not timed. Each property or load
    that changes has a parameter; those with equal values have one between them if ``shared``.
    """
    state = model.state(x)
    _build(state)
    values = _parameters(state, shared).tolist()
    ops.constraints("Plain")
    ops.numberer("Plain" if system == "SparseSYM" else "RCM")
    ops.system(system)
    # One linear step from the last sample's state is exact, so the model is never reset.
    ops.algorithm("Linear")
    ops.integrator("LoadControl", 0.0)
    ops.analysis("Static")
    (response,) = model.asked.values()
    node, direction = int(response.where[0]) + 1, "xy".index(response.quantity[-1]) + 1
    found, start = [], time.process_time()
    for row in values:
        for tag, value in enumerate(row, start=1):
            ops.updateParameter(tag, value)
        ops.analyze(1)
        found.append(ops.nodeDisp(node, direction))
    seconds = time.process_time() - start
    ops.wipe()
    return seconds, np.array(found)


def _build(state):
    skeleton, sections = state.skeleton, state.sections
    unknowns = 2 if skeleton.bars.all() else 3
    ops.wipe()
    ops.model("basic", "-ndm", 2, "-ndf", unknowns)
    ops.timeSeries("Constant", 1)
    ops.pattern("Plain", 1, 1)
    for node, point in enumerate(state.loading.points[0].tolist()):
        ops.node(node + 1, *point)
        if skeleton.held[node].any():
            ops.fix(node + 1, *skeleton.held[node, :unknowns].astype(int).tolist())
        if state.loading.nodal[0, node].any():
            ops.load(node + 1, *state.loading.nodal[0, node, :unknowns].tolist())
    if unknowns == 3:
        ops.geomTransf("Linear", 1)
    for member, ends in enumerate((skeleton.ends + 1).tolist()):
        modulus, area = sections.modulus[0, member], sections.area[0, member]
        if skeleton.bars[member]:
            ops.uniaxialMaterial("Elastic", member + 1, modulus)
            ops.element("Truss", member + 1, *ends, area, member + 1)
        else:
            inertia = sections.inertia[0, member]
            ops.element("elasticBeamColumn", member + 1, *ends, area, modulus, inertia, 1)


def _parameters(state, shared):
    """Declare the parameters, and return their values with a row for each sample."""
    sections, nodal = state.sections, state.loading.nodal
    targets = {}
    for name, values in (("E", sections.modulus), ("A", sections.area), ("I", sections.inertia)):
        for member, column in enumerate(values.T):
            targets["element", member + 1, name] = column
    for node, direction in np.argwhere(nodal[0]).tolist():
        targets["loadPattern", 1, "loadAtNode", node + 1, direction + 1] = nodal[:, node, direction]
    tags, columns = {}, []
    for target, column in targets.items():
        if np.ptp(column) == 0:
            continue
        if (key := column.tobytes() if shared else target) in tags:
            ops.addToParameter(tags[key], *target)
        else:
            columns.append(column)
            tags[key] = len(columns)
            ops.parameter(tags[key], *target)
    return np.column_stack(columns)
