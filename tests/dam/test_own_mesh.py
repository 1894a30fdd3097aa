"""Dams on the user's own mesh."""

import meshio
import numpy as np
import pytest

from femrel.dam.meshing import RockBlock, mesh_outline
from femrel.dam.outline import Outline
from femrel.errors import InputError

OUTLINE = [[0, 0], [60, 0], [30, 100], [0, 100]]
CONCRETE = {"modulus": 30e9, "poisson": 0.2, "density": 2400}
ROCK = {"modulus": 20e9, "poisson": 0.25}
LOADS = {"water": {"upstream": 95, "downstream": 8}, "joints": [{"level": 61.7, "friction": 1}]}


@pytest.fixture
def mesh_file(tmp_path):
    """Our own coarse mesh as a file, in groups 1 (rock), 2 (lower dam) and 3 (upper dam)."""

    def write(change=lambda points, cells, groups: None):
        mesh = mesh_outline(Outline.through(OUTLINE), RockBlock(100, 50), 0.25)
        points, cells = mesh.points.copy(), mesh.cells[0][1].copy()
        groups = np.digitize(mesh.centroids[:, 1], [0, 50]) + 1
        points, cells, groups = change(points, cells, groups) or (points, cells, groups)
        data = {"MaterialIDs": [groups]}
        flat = np.column_stack([points, np.zeros(len(points))])
        meshio.write(tmp_path / "dam.vtu", meshio.Mesh(flat, [("quad8", cells)], cell_data=data))
        return {
            "mesh": str(tmp_path / "dam.vtu"),
            "concrete": CONCRETE | {"region": [2, 3]},
            "rock": ROCK | {"region": 1},
        }

    return write


@pytest.mark.parametrize(
    ("change", "keys"),
    [
        (lambda p, c, g: None, {}),
        (lambda p, c, g: (1000 * p, c, g), {"scale": 0.001}),
        (lambda p, c, g: (p[:, ::-1], c, g), {"up": "x"}),
    ],
    ids=["as it is", "in millimetres", "x upward"],
)
def test_a_mesh_file_gives_what_its_outline_does(dam, mesh_file, short_quake, change, keys):
    read = dam(None, **mesh_file(change), **keys, **LOADS, **short_quake)
    meshed = dam(OUTLINE, rock=ROCK | {"extent": 100, "depth": 50}, **LOADS, **short_quake)
    for name in ("normal_force", "shear_force", "crest_displacement"):
        assert read(name) == pytest.approx(meshed(name), abs=1e-7 * abs(meshed(name)).max())


def test_zones_have_their_own_weight_and_share_a_field(dam, mesh_file):
    field = {"distribution": "lognormal", "mean": 30e9, "cov": 0.1, "per_element": "dam"}
    zones = [
        CONCRETE | {"region": 2, "modulus": "E"},
        CONCRETE | {"region": 3, "modulus": "E / 2", "density": 2000},
    ]
    keys = mesh_file() | {"concrete": zones}
    zoned = dam(None, variables={"E": field | {"correlation_length": 20}}, **keys)
    moduli = zoned.model.structure.materials.by_cell("modulus", {"E": np.arange(1, 41) * 1e9})

    assert zoned("normal_force") == pytest.approx(9.81 * 50 * (2400 * 52.5 + 2000 * 37.5))
    assert moduli[:40] == pytest.approx(np.arange(1, 41) * np.repeat([1e9, 0.5e9], 20))


def test_a_gallery_lightens_the_dam_and_takes_no_joint(dam, mesh_file):
    keys = mesh_file(lambda p, c, g: (p, np.delete(c, 6, axis=0), np.delete(g, 6)))
    hole = 12.5 * (60 - 0.3 * 18.75) / 5
    assert dam(None, **keys)("normal_force") == pytest.approx(2400 * 9.81 * (4500 - hole))
    with pytest.raises(InputError, match=r"joints\[0\].level is 20, .* through an opening"):
        dam(None, joints=[{"level": 20, "friction": 1}], **keys)


def test_rock_that_is_taken_for_concrete_is_doubted(dam, mesh_file):
    def warnings(change, **keys):
        return dam(None, mesh=mesh_file(change)["mesh"], **keys).problem.caveats.warnings

    (warning,) = warnings(lambda p, c, g: None)
    assert "taken as the dam, which slides at y = -50" in warning
    assert not warnings(lambda p, c, g: None, concrete=CONCRETE | {"region": [1, 2, 3]})
    assert not warnings(lambda p, c, g: (p, c[g > 1], g[g > 1]))


def embedded(points, cells, groups):
    groups[4] = 1


def in_two(points, cells, groups):
    groups[20:25] = 1


def unjoined(points, cells, groups):
    cells[:40] += len(points)
    return np.vstack([points, points]), cells, groups


@pytest.mark.parametrize(
    ("change", "keys", "message"),
    [
        (embedded, {}, "rock touches the dam above its lowest level"),
        (in_two, {}, "dam is in 2 separate pieces"),
        (unjoined, {}, "base is not joined to the rock"),
        (None, {"concrete": CONCRETE | {"region": 2}}, r"20 cells have no material.*\(3\)"),
        (None, {"concrete": CONCRETE | {"region": [1, 2, 3]}}, "rock.region shares cells"),
        (None, {"concrete": CONCRETE}, "concrete.region: the mesh has no group 'dam'"),
        (None, {"rock": ROCK | {"region": 1, "extent": 5}}, "rock.extent is for an outline"),
        (None, {"fixed": "bottom"}, "model.fixed: the mesh has no group 'bottom'"),
        (None, {"mesh": "absent.msh"}, "model.mesh: .*absent.msh"),
    ],
)
def test_meshes_that_are_no_dam(dam, mesh_file, change, keys, message):
    with pytest.raises(InputError, match=message):
        dam(None, **(mesh_file(change) if change else mesh_file()) | keys)


def test_a_published_mesh_of_triangles_agrees_with_our_own(shipped, real_data):
    common = {"water": {"upstream": 95}, "drains__distance": 6}
    own = {
        "outline": None,
        "mesh": str(real_data / "meshes" / "dam_foundation_tri3_v22.msh"),
        "concrete__region": 200,
        "rock__region": 100,
        "rock__extent": None,
    }
    theirs, named = shipped(**own, **common), shipped(fixed=[1000, 2000], **own, **common)
    ours = shipped(outline=OUTLINE, rock__extent=100, rock__depth=50, **common)

    assert theirs("sliding_factor").min() == pytest.approx(ours("sliding_factor").min(), rel=0.03)
    assert theirs.model.fingerprint() == named.model.fingerprint()
    with pytest.raises(InputError, match="fixed holds the dam"):
        shipped(fixed=[1000, 5000], **own, **common)


def test_the_published_koyna_mesh(dam, real_data):
    concrete = {"modulus": 31027e6, "poisson": 0.15, "density": 2643}
    koyna = dam(None, mesh=str(real_data / "meshes" / "koyna_quad4.vtu"), concrete=concrete)
    frequencies = koyna.model.fields({})["frequencies"]
    assert frequencies == pytest.approx([3.0599, 8.1614, 10.9830, 16.1474], abs=1e-4)


def test_a_curved_mesh_with_x_upward(dam, real_data):
    path = str(real_data / "meshes" / "beetaloo_dam_cpe8.inp")
    shear = dam(None, mesh=path, up="x", water={"upstream": 30})("shear_force")
    assert shear == pytest.approx(9810 * 30**2 / 2)
    with pytest.raises(InputError, match="y points up"):
        dam(None, mesh=path)
