"""Plane solids built from the text of a model table, for the tests beside this file."""

import tomllib

import numpy as np

from femrel.expression import Expression
from femrel.study.context import Context
from femrel.study.kinds.solid import PlaneSolidTable
from femrel.study.variables import VariableTable
from tests.fem.solid.grids import grid, save

G = 9.81


def build(folder, mesh, text, limit_state=None, **variables):
    """The model, its context and its means. A variable is a mean, or a mean and a region."""
    if mesh is not None:
        save(folder / "mesh.vtu", mesh)
    tables = {}
    for name, given in variables.items():
        mean, region = given if isinstance(given, tuple) else (given, None)
        tables[name] = VariableTable(distribution="normal", mean=mean, cov=0.1, per_element=region)
    data = {"kind": "plane-solid", "mesh": "mesh.vtu", "plane": "stress"} | tomllib.loads(text)
    expression = Expression(limit_state or " + ".join(data["responses"]), "limit_state")
    context = Context(folder, tables, [expression])
    model = PlaneSolidTable.parse(data, "model").build(context)
    return model, context, {name: context.mean(name) for name in tables}


def batched(values):
    return {name: np.asarray(value)[None] for name, value in values.items()}


def responses(folder, mesh, text, **variables):
    model, _, x = build(folder, mesh, text, **variables)
    outputs = model.solve({name: x[name] for name in model.reads})
    found = model.respond(batched(outputs), batched(x), model.responses)
    return {name: value[0] for name, value in found.items()}


def write_record(folder, steps=300, dt=0.01):
    time = dt * np.arange(steps)
    fade = np.sin(np.pi * time / time[-1]) ** 2
    rows = np.column_stack([time, fade * np.sin(23 * time), 0.5 * fade * np.cos(31 * time)])
    np.savetxt(folder / "motion.csv", rows, delimiter=",", header="time,h (g),v (g)", comments="")
    return 0.2 * G * rows[:, 1:].T / np.abs(rows[:, 1]).max()


SHAKEN = """
[damping]
ratio = 0.05
frequencies = [2, 10]
[earthquake]
horizontal = { file = "motion.csv", column = "h (g)" }
vertical = { file = "motion.csv", column = "v (g)" }
pga = 0.2
"""


BEAM = """
materials.steel = { modulus = 2e11, poisson = 0.3 }
supports = [{ on = { x = 0 } }]
loads = [{ on = { x = 4 }, pressure = 1 }]
responses.u = { displacement = "x", at = [4, 1] }
"""

DAM = """
plane = "strain"
supports = [{ on = { y = 0 } }]
loads = [
    { on = { x = 0 }, water_level = "level", added_mass = %s },
    { on = { y = 60 }, pressure = "2 * p" },
    { at = [5, 50], force = ["p * 10", "-F"] },
]
[materials]
dam = { region = { y = [20, 60] }, modulus = "E", poisson = "nu", density = "rho" }
rock = { region = "rest", modulus = "0.5 * E_rock", poisson = 0.25, density = 0, unit_weight = "w" }
[responses]
crest = { displacement = "x", at = [3, 60] }
heel = { stress = "max_principal", at = [0, 20], region = "dam" }
shear = { resultant = "x", on = { y = 20 }, region = "dam" }
f2 = { frequency = 2 }
"""
PEAKS = 'peak = { stress = "von_mises", region = "dam" }\nlow = { stress = "min_principal" }\n'
VARIABLES = {"E": (3e10, "dam"), "E_rock": 4e10, "nu": 0.2, "rho": 2400, "w": 2e4}
VARIABLES |= {"level": 47.0, "p": 1e5, "F": 1e6}


def dam_mesh():
    return grid("quad8+triangle6", 4, 6, lambda s, t: (s * (40 - 30 * t), 60 * t))


def dam(folder, tail="", added_mass="false", **more):
    write_record(folder)
    text = DAM % added_mass + tail
    return build(folder, dam_mesh(), text, **VARIABLES, **more)
