import pickle

import numpy as np
import pytest

import femrel as fr
from tests.fem.solid.grids import grid, rectangle, save
from tests.study.kinds.solid.building import BEAM, SHAKEN, build, responses, write_record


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


def singular_places(folder, mesh, response, *changes):
    text = BEAM + f"responses.s = {{ stress = 'von_mises', {response} }}"
    for old, new in changes:
        text = text.replace(old, new)
    return "".join(build(folder, mesh, text)[1].warnings)


def test_a_stress_at_an_inner_corner_is_pointed_out(tmp_path):
    notched = grid(
        "quad8", 8, 2, lambda s, t: (4 * s, t * (np.minimum(abs(8 * s - 4), 1) * 0.6 + 0.4))
    )
    assert "inner corner near (2, 0.4)" in singular_places(tmp_path, notched, "region = 'all'")
    assert "inner corner" in singular_places(tmp_path, None, "at = [2, 0.4]")
    assert not singular_places(tmp_path, None, "region = { x = [3, 4] }")


def test_a_stress_under_a_point_load_is_pointed_out(tmp_path):
    mesh = rectangle("quad", 8, 2, 4, 1)
    force = "on = { x = 4 }, pressure = 1", "at = [4, 1], force = [0, 1]"
    assert "point load" in singular_places(tmp_path, mesh, "region = 'all'", force)
    assert not singular_places(tmp_path, None, "region = { x = [1, 3] }", force)


ROLLERS = "{ on = { x = 0 }, hold = 'x' }, "


@pytest.mark.parametrize(
    ("supports", "poisson", "singular"),
    [
        ("{ on = { x = 0 } }", 0.3, True),
        ("{ on = { x = 0 } }", 0.0, False),
        (ROLLERS + "{ on = { y = 0 }, hold = 'y' }", 0.3, False),
        (ROLLERS + "{ on = { y = 0, x = [0, 2] }, hold = 'y' }", 0.3, True),
        (ROLLERS + "{ at = [4, 0], hold = 'y' }", 0.3, True),
    ],
)
def test_the_ends_of_supports_are_pointed_out_where_their_stress_grows(
    tmp_path, supports, poisson, singular
):
    changes = [("{ on = { x = 0 } }", supports), ("poisson = 0.3", f"poisson = {poisson}")]
    changes += [("on = { x = 4 }, pressure", "on = { y = 1 }, pressure")]
    peaks = []
    for cells in (8, 16):
        mesh = rectangle("quad8", 2 * cells, cells, 4, 1)
        assert singular == (
            "support" in singular_places(tmp_path, mesh, "region = 'all'", *changes)
        )
        text = BEAM + "responses.s = { stress = 'von_mises' }"
        for old, new in changes:
            text = text.replace(old, new)
        peaks.append(responses(tmp_path, None, text)["s"].max())
    assert singular == (peaks[1] > 1.08 * peaks[0])


CANTILEVER = """
materials.steel = { modulus = 2e11, poisson = 0, density = 7850, unit_weight = 0 }
supports = [{ on = "root" }]
loads = [{ on = { x = 10 }, force = [0, -1e3] }]
responses.tip = { displacement = "y", at = [10, 0.5] }
responses.along = { displacement = "x", at = [10, 0.5] }
responses.pull = { resultant = "x", on = "root" }
"""


def cantilever(folder, kind, layers):
    mesh = rectangle(kind, 10 * layers, layers, 10, 1)
    save(folder / "mesh.vtu", mesh, point_data={"root": 1 * (mesh.points[:, 0] == 0)})


def doubts(folder, text):
    model, _, x = build(folder, None, text)
    return pickle.loads(pickle.dumps(model)).doubts(x)


@pytest.mark.parametrize("kind", ["triangle", "quad", "triangle+quad"])
def test_a_coarse_linear_mesh_is_pointed_out_and_the_second_order_mends_it(tmp_path, kind):
    cantilever(tmp_path, kind, 2)
    (doubt,) = doubts(tmp_path, CANTILEVER)
    assert "quadratic ones move tip from" in doubt
    assert not doubts(tmp_path, "order = 2" + CANTILEVER)
    timoshenko = 1e3 * (10**3 / (3 * 2e11 / 12) + 1.2 * 10 / 1e11)
    tip = responses(tmp_path, None, "order = 2" + CANTILEVER)["tip"]
    assert tip == pytest.approx(-timoshenko, rel=1e-3)


def test_a_fine_linear_mesh_passes_though_a_response_is_nil(tmp_path):
    cantilever(tmp_path, "triangle", 10)
    assert not doubts(tmp_path, CANTILEVER)


def test_a_time_step_that_moves_a_mode_off_resonance_is_pointed_out(tmp_path):
    cantilever(tmp_path, "quad8", 1)
    write_record(tmp_path, 100, 0.04)
    # The first mode is at 31 rad/s, as is the vertical motion.
    text = CANTILEVER.replace("loads", "# ").replace("2e11", "7.4e10") + SHAKEN
    (doubt,) = doubts(tmp_path, text)
    assert "Set model.earthquake.dt = 0.01" in doubt
    assert not doubts(tmp_path, text + "dt = 0.005")


HALVES = """
materials.a = { region = { x = [0, 5] }, modulus = 2e11, poisson = 0 }
materials.b = { region = "rest", modulus = %s, poisson = 0 }
supports = [{ on = "root" }]
loads = [{ on = { x = 10 }, force = [0, -1e3] }]
responses.tip = { displacement = "y", at = [10, 0.5] }
"""


@pytest.mark.parametrize(("modulus", "spoilt"), [(1e17, False), (1e23, True), (1e-3, False)])
def test_round_off_under_a_rigid_part_is_pointed_out_only_where_it_matters(
    tmp_path, modulus, spoilt
):
    cantilever(tmp_path, "quad8", 2)
    exact = -1e3 * ((875 * 4 + 12) / 2e11 + (125 * 4 + 12) / modulus)
    tip = responses(tmp_path, None, HALVES % modulus)["tip"]
    assert spoilt == (tip != pytest.approx(exact, rel=0.005))
    assert spoilt == ("Round-off" in "".join(doubts(tmp_path, HALVES % modulus)))


def test_a_strength_of_other_cells_than_the_stress_is_pointed_out(tmp_path):
    cantilever(tmp_path, "quad8", 1)
    text = HALVES % 2e11 + "responses.s = { stress = 'von_mises', region = 'a' }"
    assert not build(tmp_path, None, text, "f - s", f=(1e6, "a"))[1].warnings
    (warning,) = build(tmp_path, None, text, "f - s", f=(1e6, "b"))[1].warnings
    assert "f and s belong to different cells" in warning


def test_a_run_carries_the_doubt(tmp_path):
    cantilever(tmp_path, "triangle", 2)
    study = """
    variables.P = { distribution = "normal", mean = 1e3, std = 300 }
    limit_state.expression = "tip + 2e-5"
    [model]
    kind = "plane-solid"
    mesh = "mesh.vtu"
    plane = "stress"
    """
    (tmp_path / "study.toml").write_text(study + CANTILEVER.replace("-1e3", '"-P"'))
    (warning,) = fr.solve(fr.load(tmp_path).problem, fr.FORM()).warnings
    assert "move tip from -2e-05 to" in warning
