import numpy as np
import pytest

import femrel as fr
from tests.fem.solid.grids import KINDS, grid, rectangle, save
from tests.study.kinds.solid.building import G, responses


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
