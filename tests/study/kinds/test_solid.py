import pickle
import tomllib

import numpy as np
import pytest

import femrel as fr
from femrel.errors import InputError
from femrel.fem import factorisation
from femrel.fem.solid import shaking
from femrel.study.context import Context
from femrel.study.kinds.solid import PlaneSolidTable
from femrel.study.variables import VariableTable
from tests.fem.solid.grids import KINDS, grid, rectangle, save

G = 9.81


def build(folder, mesh, text, **variables):
    """The model, its context and its means. A variable is a mean, or a mean and a region."""
    if mesh is not None:
        save(folder / "mesh.vtu", mesh)
    tables = {}
    for name, given in variables.items():
        mean, region = given if isinstance(given, tuple) else (given, None)
        tables[name] = VariableTable(distribution="normal", mean=mean, cov=0.1, per_element=region)
    context = Context(folder, tables)
    data = {"kind": "plane-solid", "mesh": "mesh.vtu", "plane": "stress"} | tomllib.loads(text)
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


@pytest.mark.parametrize(
    ("kind", "cells"),
    [("triangle", 150), ("triangle6", 24), ("quad", 48), ("quad8", 24), ("quad9", 24)],
)
def test_nafems_le1(tmp_path, kind, cells):
    def membrane(s, t):
        s, angle = (s + 3 * s**2) / 4, np.pi / 2 * (t + 3 * t**2) / 4
        return (2000 + 1250 * s) * np.cos(angle), (1000 + 1750 * s) * np.sin(angle)

    mesh = grid(kind, cells, cells, membrane)
    outer = np.isclose(np.sum((mesh.points / [3250, 2750]) ** 2, axis=1), 1).astype(int)
    save(tmp_path / "mesh.vtu", mesh, point_data={"outer": outer})
    text = """
    materials.steel = { modulus = 210000, poisson = 0.3 }
    supports = [{ on = { x = 0 }, hold = "x" }, { on = { y = 0 }, hold = "y" }]
    loads = [{ on = "outer", pressure = -10 }]
    responses.D = { stress = "yy", at = [2000, 0] }
    responses.pull = { resultant = "y", on = { y = 0 } }
    """
    found = responses(tmp_path, None, text)
    assert found["D"] == pytest.approx(92.7, rel=0.01)
    assert found["pull"] == pytest.approx(-10 * 3250)


KOYNA = """
plane = "strain"
materials.concrete = { modulus = 31027e6, poisson = 0.15, density = 2643 }
supports = [{ on = { y = 0 } }]
responses = { f1.frequency = 1, f2.frequency = 2, f3.frequency = 3, f4.frequency = 4 }
"""


def test_koyna_on_its_published_mesh(tmp_path, real_data):
    text = f"mesh = '{real_data / 'meshes/koyna_quad4.vtu'}'" + KOYNA.replace(
        "{ y = 0 }", "'fixed'"
    )
    found = list(responses(tmp_path, None, text).values())
    assert found[:3] == pytest.approx([3.057, 8.133, 10.977], rel=0.005)
    assert found == pytest.approx([3.0599, 8.1614, 10.9830, 16.1474], rel=2e-5)


def test_koyna_from_its_outline(tmp_path):
    def section(s, t):
        y = np.interp(t, [0, 0.6, 1], [0, 66.5, 103])
        return s * np.interp(y, [0, 66.5, 103], [70, 19.25, 14.8]), y

    found = list(responses(tmp_path, grid("quad9", 12, 30, section), KOYNA).values())
    assert found == pytest.approx([3.0437, 8.0986, 10.9768, 15.9865], rel=1e-3)


def test_added_water_lowers_the_frequency_of_a_wall_as_for_a_beam(tmp_path):
    text = """
    materials.all = { modulus = 30e9, poisson = 0, density = 2400, thickness = 3 }
    supports = [{ on = { y = 0 } }]
    loads = [{ on = { x = 0 }, water_level = 40, added_mass = %s }]
    responses.f = { frequency = 1 }
    """
    dry, wet = (
        responses(tmp_path, rectangle("quad8", 1, 20, 1, 40), text % word)["f"]
        for word in ("false", "true")
    )
    assert dry == pytest.approx(
        1.8751**2 / (2 * np.pi * 40**2) * np.sqrt(30e9 / 12 / 2400), rel=1e-3
    )
    s = (np.arange(2000) + 0.5) / 2000
    a = 1.8751 * s
    shape = np.cosh(a) - np.cos(a) - 0.7341 * (np.sinh(a) - np.sin(a))
    added = np.average(7 / 8 * 1000 * 40 * np.sqrt(1 - s), weights=shape**2)
    assert wet == pytest.approx(dry / np.sqrt(1 + added / 2400), rel=3e-3)


@pytest.mark.parametrize("kind", KINDS)
def test_resultants_balance_the_loads(tmp_path, kind):
    text = """
    supports = [{ on = { y = 0 } }]
    loads = [
        { on = { x = 0 }, water_level = 9, unit_weight = 1e4 },
        { on = { line = [[0, 10], [4, 10]] }, traction = [1e3, -2e3] },
        { at = [3.3, 7.1], force = [500, 0] },
        { on = { x = 4, y = [0, 2] }, force = [-700, 0] },
    ]
    [materials]
    top = { region = { y = [6, 10] }, modulus = 2e10, poisson = 0.2, density = 2e3, thickness = 2 }
    foot = { region = "rest", modulus = 3e10, poisson = 0.3, unit_weight = 25e3, thickness = 2 }
    [responses]
    shear = { resultant = "x", on = { y = 0 } }
    weight = { resultant = "y", on = { y = 0 } }
    cut_shear = { resultant = "x", on = { y = 6 }, region = "top" }
    back = { resultant = "x", on = { y = 6 }, region = "foot" }
    cut_moment = { resultant = "moment", on = { y = 6 }, region = "top", about = [2, 6] }
    thrust = { resultant = "x", on = { x = 0, y = [6, 10] } }
    """
    assert responses(tmp_path, rectangle(kind, 4, 5, 4, 10), text) == pytest.approx(
        {
            "shear": -(81e4 + 8e3 + 500 - 700),
            "weight": 2 * (16 * 2000 * G + 24 * 25e3) + 16e3,
            "cut_shear": -(9e4 + 8e3 + 500),
            "back": 9e4 + 8e3 + 500,
            "cut_moment": 9e4 * 1 + 8e3 * 4 + 500 * 1.1,
            "thrust": 9e4,
        }
    )


def test_a_confined_layer_under_its_own_weight_with_x_up_and_in_millimetres(tmp_path):
    text = """
    plane = "strain"
    up = "x"
    scale = 0.001
    materials.soil = { modulus = 1e8, poisson = 0.25, density = 2000 }
    supports = [{ on = { x = 0 }, hold = "x" }, { on = [{ y = 0 }, { y = 3 }], hold = "y" }]
    [responses]
    top = { displacement = "x", at = [10, 1.234] }
    side = { stress = "yy", at = [3.3, 1] }
    least = { stress = "min principal" }
    mises = { stress = "von_mises", region = { x = [0, 2] } }
    wall = { resultant = "y", on = { y = 0 } }
    floor = { resultant = "y", on = { x = 0 } }
    """
    found, gamma = responses(tmp_path, rectangle("quad8+triangle6", 5, 2, 1e4, 3e3), text), 2000 * G
    assert found["top"] == pytest.approx(-gamma * 50 / 1.2e8)
    assert found["side"] == pytest.approx(-gamma * 6.7 / 3)
    assert found["least"].shape == (14,) and found["least"].min() == pytest.approx(-10 * gamma)
    assert found["mises"] == pytest.approx(np.full(2, 10 * gamma * 2 / 3))
    assert (found["wall"], found["floor"]) == pytest.approx((gamma * 50 / 3, 0), abs=1e-4)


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


def assert_gradients(model, x, rel):
    rng = np.random.default_rng(0)
    x = {name: x[name] * rng.uniform(0.9, 1.1, x[name].shape) for name in model.reads}
    outputs, pullback = model.linearise(x)
    assert all(np.array_equal(value, outputs[name]) for name, value in model.solve(x).items())
    steps = {
        name: 1e-5 * x[name] * rng.uniform(0.5, 1.5, x[name].shape) for name in model.differentiable
    }
    moved = {
        n: [model.solve(x | {n: x[n] + sign * step}) for sign in (1, -1)]
        for n, step in steps.items()
    }
    for output, value in outputs.items():
        weights = {name: np.zeros_like(other) for name, other in outputs.items()}
        weights[output].flat[np.argmax(np.abs(value))] = 1 / np.abs(value).max()
        slopes = pullback(weights)
        for name, (above, below) in moved.items():
            change = np.sum(weights[output] * (above[output] - below[output])) / 2
            assert np.sum(slopes[name] * steps[name]) == pytest.approx(
                change, rel=rel, abs=1e-5 * rel
            ), (output, name)


def test_static_gradients_match_finite_differences(tmp_path):
    model, _, x = dam(tmp_path, PEAKS)
    assert set(model.reads) - set(model.differentiable) == {"rho"}  # the frequency's mass
    assert_gradients(model, x, rel=1e-5)


def test_gradients_under_a_record_match_finite_differences(tmp_path):
    model, _, x = dam(tmp_path, PEAKS + SHAKEN.replace("0.2", '"a"'), "true", a=0.3)
    assert set(model.reads) - set(model.differentiable) == {"rho", "level"}
    assert_gradients(model, x, rel=5e-3)


def test_the_factor_is_kept_while_only_loads_change(tmp_path, monkeypatch):
    model, _, x = dam(tmp_path)
    first, made = model.solve(x), []
    original = factorisation.splu
    monkeypatch.setattr(factorisation, "splu", lambda *a, **k: made.append(1) or original(*a, **k))
    loaded = model.solve(x | {"p": 3e5, "level": 31.0, "w": 1e4})
    assert not made and loaded["crest"] != first["crest"]
    model.solve(x | {"nu": 0.21})
    assert len(made) == 1
    again = pickle.loads(pickle.dumps(model)).solve(x)
    assert all(np.array_equal(again[name], first[name]) for name in first)


def test_a_rigid_block_passes_the_ground_s_acceleration_to_its_base(tmp_path):
    ground = write_record(tmp_path)
    text = """
    materials.all = { modulus = 1e16, poisson = 0.2, density = 2000, thickness = 2 }
    supports = [{ on = { y = 0 } }]
    loads = [{ on = { x = 0 }, water_level = 9 }]
    responses.shear = { resultant = "x", on = { y = 0 } }
    responses.normal = { resultant = "y", on = { y = 0 } }
    responses.water = { resultant = "x", on = { x = 0, y = [2, 10] } }
    """
    found = responses(tmp_path, rectangle("quad", 3, 5, 6, 10), text + SHAKEN)
    mass, added = 2 * 60 * 2000, 2 * 7 / 12 * 1000 * 81
    assert found["shear"] == pytest.approx((mass + added) * ground[0] - 81e3 * G, rel=2e-4)
    assert found["normal"] == pytest.approx(mass * (G + ground[1]), rel=1e-4)
    assert found["water"] == pytest.approx(49e3 * G - added * (7 / 9) ** 1.5 * ground[0], rel=1e-4)


def test_a_shear_layer_follows_the_sum_of_its_modes(tmp_path):
    ground = write_record(tmp_path, 3000, 0.001)[0]
    text = """
    materials.all = { modulus = 2e8, poisson = 0.25, density = 2000 }
    supports = [{ on = { y = 0 } }, { on = { y = [0, 20] }, hold = "y" }]
    responses.top = { displacement = "x", at = [0.5, 20] }
    responses.shear = { resultant = "x", on = { y = 0 } }
    responses.stress = { stress = "xy", at = [0.5, 0] }
    responses.peak = { stress = "max_principal", region = { y = [0, 1] } }
    """
    found = responses(tmp_path, rectangle("quad9", 1, 20, 1, 20), text + SHAKEN)
    odd = np.arange(1, 4000, 2)[:, None]
    modes, omega = odd * np.pi / 40 * 200, 2 * np.pi * np.fft.rfftfreq(2**15, 0.001)[:1500]
    alpha, beta = 0.1 * 80 * np.pi**2 / (24 * np.pi), 0.1 / (24 * np.pi)
    shares = 4 / (np.pi * odd) / (modes**2 - omega**2 + 1j * omega * (alpha + beta * modes**2))
    spectrum = -np.fft.rfft(ground, 2**15)[:1500]
    stress = 8e7 * np.sum(shares * odd * np.pi / 40, axis=0)
    transfers = {
        "top": np.sum(shares * np.sin(odd * np.pi / 2), axis=0),
        "stress": stress,
        "shear": -stress * (1 + 1j * omega * beta),
    }
    for name, transfer in transfers.items():
        exact = np.fft.irfft(transfer * spectrum, 2**15)[:3000]
        assert np.abs(found[name] - exact).max() < 3e-3 * np.abs(exact).max(), name
    slopes = odd * np.pi / 40 * np.cos(odd * np.pi / 40)
    above = np.fft.irfft(8e7 * np.sum(shares * slopes, axis=0) * spectrum, 2**15)[:3000]
    peak = np.maximum(np.abs(above), np.abs(found["stress"]))
    assert np.abs(found["peak"] - peak).max() < 3e-3 * peak.max()


def test_a_large_region_s_peak_is_the_same_in_parts(tmp_path, monkeypatch):
    model, _, x = dam(tmp_path, PEAKS + SHAKEN)
    whole = model.solve(x)
    monkeypatch.setattr(shaking, "_MOST_STRESSES", 10_000)
    for name in ("peak", "low"):
        assert model.solve(x)[name] == pytest.approx(whole[name], rel=1e-3)


def test_the_fingerprint_follows_what_the_solve_depends_on(tmp_path):
    def fingerprint(tail="", **changes):
        return dam(tmp_path, tail, **changes)[0].fingerprint()

    stronger = SHAKEN.replace("0.2", "0.3")
    assert fingerprint(SHAKEN) == fingerprint(stronger)
    tails = ["", PEAKS, SHAKEN, SHAKEN.replace("0.05", "0.07"), PEAKS + SHAKEN, PEAKS + stronger]
    assert len({fingerprint(tail) for tail in tails}) == len(tails)
    plain = [
        build(tmp_path, rectangle("quad", 4, 2, 4, h), BEAM)[0].fingerprint() for h in (1, 1, 2)
    ]
    assert plain[0] == plain[1] != plain[2]


def test_what_a_report_is_given(tmp_path):
    model, _, x = dam(tmp_path, SHAKEN, "true")
    drawing, fields, description = model.drawing(x), model.fields(x), model.describe(x)
    assert drawing.forces == pytest.approx(np.array([[5, 50, 1e6, -1e6]]))
    assert drawing.supports.shape == (9, 5) and set(drawing.regions) == {"dam", "rock"}
    on_crest = drawing.tractions[drawing.tractions[:, 1] == 60]
    assert on_crest[:, 2:] == pytest.approx(np.tile([0, -2e5], (4, 1)))
    assert drawing.lines["water level 47"] == pytest.approx(np.array([[0, 47], [-15, 47]]))
    assert fields["displacement"].shape == drawing.points.shape
    assert fields["von_mises"].shape == (36,)
    assert fields["frequencies"][1] == pytest.approx(model.solve(x)["f2"])
    assert description.units["shear"] == "N"
    assert np.abs(description.ground_motion["horizontal"]).max() == pytest.approx(0.2 * G)


BEAM = """
materials.steel = { modulus = 2e11, poisson = 0.3 }
supports = [{ on = { x = 0 } }]
loads = [{ on = { x = 4 }, pressure = 1 }]
responses.u = { displacement = "x", at = [4, 1] }
"""
OTHER = "0.3, region = { x = [0, 2] } }\nmaterials.b = { modulus = 1, poisson = 0, region = %s }"


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("x = 0 } }", "x = 0 }, hold = 'x' }", r"node \d+ at \(4, [01]\) is free to move"),
        ("supports = [{ on = { x = 0 } }]", "", "is free to move"),
        ("on = { x = 0 }", "at = [0.3, 0]", r"supports\[0\].at: .* the nearest is at \(0, 0\)"),
        ("{ x = 0 }", "'Lefft'", r"supports\[0\].on: .* no boundary 'Lefft'; did you mean 'left'"),
        ("{ x = 0 }", "{ x = -1 }", r"no node lies there; the mesh reaches from \(0, 0\)"),
        ("{ x = 0 }", "{ z = 0 }", "unknown key 'z'"),
        ("{ x = 0 }", "[0.0, 1.0]", "give a group's name"),
        ("{ x = 0 }", "{ x = [0, 4] }", "every node is held"),
        ("{ x = 4 }", "'middle'", "lies inside the mesh"),
        ("{ x = 4 }", "{ x = 4, y = 0 }", "no whole edge"),
        ("pressure = 1", "pressure = 1, force = [1, 1]", "just one of pressure"),
        ("pressure = 1", "pressure = 'q'", r"loads\[0\].pressure: there is no variable 'q'"),
        ("loads = ", "# ", "nothing loads"),
        ("2e11", "-1", "steel.modulus should be positive"),
        ("0.3 }", "0.6 }", "poisson should be between"),
        ("0.3 }", "0.3, region = 7 }", "no region '7'; the choices are all"),
        ("0.3 }", "0.3, region = { x = [0, 2] } }", "4 cells have no material"),
        ("0.3 }", OTHER % "{ x = [1, 4] }", "already of 'steel'"),
        ("[4, 1]", "[5, 1]", r"responses.u.at: \(5, 1\) lies outside the mesh"),
        ('displacement = "x", at = [4, 1]', "frequency = 1", "needs mass"),
        ('displacement = "x", at = [4, 1]', "stress = 'xx'", "is read at a point"),
        ('displacement = "x", at = [4, 1]', "resultant = 'x', on = 'middle'", "on both sides"),
        ('displacement = "x", at = [4, 1]', "resultant = 'moment', on = 'left'", "taken about"),
        (", at = [4, 1]", "", "needs the key 'at'"),
        ("responses.u", "responses.tip-x", "cannot name a response"),
        ("materials", "mesh = 'other.msh'\nmaterials", "model.mesh: .*other.msh: there is no such"),
    ],
)
def test_bad_input(tmp_path, old, new, words):
    mesh = rectangle("quad", 4, 2, 4, 1)
    flags = {name: 1 * (mesh.points[:, 0] == x) for name, x in (("left", 0), ("middle", 2))}
    save(tmp_path / "mesh.vtu", mesh, point_data=flags)
    with pytest.raises(InputError, match=words):
        build(tmp_path, None, BEAM.replace(old, new))


def test_a_stress_where_materials_meet_needs_its_region(tmp_path):
    text = (
        BEAM.replace("0.3 }", OTHER % "'rest'") + "responses.s = { stress = 'xx', at = [2, 0.3] }"
    )
    with pytest.raises(InputError, match="two materials meet"):
        build(tmp_path, rectangle("quad", 4, 2, 4, 1), text)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("{ x = 4 }", "{ y = 1, x = [0, 2.5] }", "stops short at (2, 1)"),
        ("2e11", "2e11, density = 7.85", "7.85 kg/m3"),
        ("pressure = 1", "water_level = -2", "presses on nothing"),
        ("2e11", "200, density = 7850", "if that is in GPa"),
        ("0.3 }", "0.49 }\nplane = 'strain'", "linear elements lock"),
    ],
)
def test_doubtful_input(tmp_path, old, new, words):
    assert not build(tmp_path, rectangle("quad", 4, 2, 4, 1), BEAM)[1].warnings
    (warning,) = build(tmp_path, None, BEAM.replace(old, new))[1].warnings
    assert words in warning


def test_a_mesh_that_looks_drawn_in_millimetres(tmp_path):
    text = BEAM.replace("0.3", "0.3, density = 7850").replace("x = 4", "x = 8000")
    (warning,) = build(tmp_path, rectangle("quad", 4, 2, 8000, 2000), text)[1].warnings
    assert "scale = 0.001" in warning


def test_a_stress_that_cannot_converge_is_pointed_out(tmp_path):
    def warnings(mesh, response, load="on = { x = 4 }, pressure = 1"):
        text = BEAM.replace("on = { x = 4 }, pressure = 1", load)
        return build(tmp_path, mesh, f"{text}responses.s = {{ stress = 'von_mises'{response} }}")[
            1
        ].warnings

    notched = grid(
        "quad8", 8, 2, lambda s, t: (4 * s, t * (np.minimum(abs(8 * s - 4), 1) * 0.6 + 0.4))
    )
    assert "inner corner near (2, 0.4)" in warnings(notched, "")[0]
    assert "inner corner" in warnings(notched, ", at = [2, 0.4]")[0]
    assert not warnings(notched, ", region = { x = [3, 4] }")
    plain = rectangle("quad", 8, 2, 4, 1)
    assert "point load" in warnings(plain, "", "at = [4, 1], force = [0, 1]")[0]
    assert not warnings(plain, ", region = { x = [1, 3] }", "at = [4, 1], force = [0, 1]")


BAR = """
[variables]
E = { distribution = "lognormal", mean = 2e11, cov = 0.2 %s }
p = { distribution = "lognormal", mean = 1e8, cov = 0.3 }
[limit_state]
expression = "%s"
[model]
kind = "plane-solid"
mesh = "mesh.vtu"
plane = "stress"
materials.steel = { modulus = "E", poisson = 0 }
supports = [{ on = { x = 0 } }]
loads = [{ on = { x = 4 }, pressure = "-p" }]
responses.u = { displacement = "x", at = [4, 0.5] }
"""


@pytest.mark.parametrize("field", ["", ", per_element = 'all', correlation_length = 1e9"])
def test_a_bar_s_reliability_has_its_closed_form(tmp_path, field):
    save(tmp_path / "mesh.vtu", rectangle("quad+triangle", 8, 2, 4, 1))
    (tmp_path / "study.toml").write_text(BAR % (field, "0.005 - u"))
    variances = np.log1p(np.array([0.2, 0.3]) ** 2)
    beta = (np.log(0.005 / 0.002) + np.diff(variances)[0] / 2) / np.sqrt(variances.sum())
    assert fr.solve(fr.load(tmp_path).problem, fr.FORM()).beta == pytest.approx(beta, rel=1e-4)
