import pytest

from femrel.errors import InputError
from tests.fem.solid.grids import rectangle, save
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
