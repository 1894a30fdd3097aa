import numpy as np
import pytest

from femrel.errors import InputError
from tests.fem.solid.grids import grid, rectangle, save
from tests.study.kinds.solid.building import BEAM, build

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
