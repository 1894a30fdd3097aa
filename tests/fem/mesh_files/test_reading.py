"""The samples were written by Gmsh 4.15: clockwise triangles on [0, 2] x [0, 1] and
quadrilaterals on [2, 3] x [0, 1], with groups that overlap and share names and numbers."""

import tracemalloc
from pathlib import Path

import meshio
import numpy as np
import pytest

from femrel import limits
from femrel.errors import InputError
from femrel.fem.mesh import Mesh
from femrel.fem.mesh_files import read_mesh
from tests.fem.solid.grids import KINDS, grid, rectangle, save

SAMPLES = Path(__file__).with_name("samples")
GMSH = sorted(path.name for path in SAMPLES.glob("*.msh"))
BEETALOO_LINES = {f"L{i}": n for i, n in enumerate([4, 4, 8, 4, 4, 12, 4, 4, 4, 12])}


def sizes(groups):
    return {name: len(members) for name, members in groups.items()}


def refusal(path):
    with pytest.raises(InputError) as caught:
        read_mesh(path)
    assert path.name in str(caught.value)
    return str(caught.value)


@pytest.mark.parametrize(
    ("name", "cells", "nodes", "area", "regions", "boundaries"),
    [
        ("koyna_quad4.vtu", 600, 651, 3588.975, {}, {"fixed": 20}),
        (
            "dam_foundation_tri3_v22.msh",
            *(3042, 1628, 17500),
            {"100": 1354, "200": 1688},
            {"1000": 52, "2000": 20, "3000": 37, "4000": 12, "5000": 24},
        ),
        ("beetaloo_dam_quad8_v22.msh", 112, 397, 464.48, {"A0": 112, "PART0": 112}, BEETALOO_LINES),
        (
            "beetaloo_dam_cpe8.inp",
            *(112, 397, 464.48),
            {"EAll": 112, "PART0_elements": 112},
            {"L9_nodes": 12, "nodes": 60, "PART0_nodes": 60},
        ),
        ("mixedtriquad_v41.msh", 52, 56, 0.386444, {"domain": 52}, {"boundary": 22}),
        (
            "compact_tension_cps3_cps4r.inp",
            *(1046, 1098, 1604.128),
            {"Symmetry": 53, "Hole": 38, "CrackZone": 631},
            {"Symmetry": 53, "Hole": 38},
        ),
        ("plate_cpe3_cpe4r.inp", 95, 121, 323.463, {}, {}),
        ("quarter_002_2nd.vtu", 906, 2863, 78.4137, {"0": 906}, {}),
    ],
)
def test_public_meshes(real_data, name, cells, nodes, area, regions, boundaries):
    mesh = read_mesh(real_data / "meshes" / name)
    assert (mesh.n_cells, len(mesh.points)) == (cells, nodes)
    assert mesh.area == pytest.approx(area, rel=2e-6)
    assert sizes(mesh.regions) == regions
    assert boundaries.items() <= sizes(mesh.boundaries).items()
    assert not mesh.doubts


@pytest.mark.parametrize("name", GMSH)
def test_gmsh_files_keep_every_group(name):
    mesh = read_mesh(SAMPLES / name)
    areas = {name: mesh.cell_areas[cells].sum() for name, cells in mesh.regions.items()}
    assert areas == pytest.approx({"left side": 2, "2": 1, "béton": 3})
    assert sizes(mesh.boundaries) == {"base": 11, "2": 4, "left side": 7}
    assert mesh.points[mesh.node_groups["pin"]].tolist() == [[0, 0]]
    base = mesh.points[mesh.boundaries["base"]]
    assert np.all(base[..., 1] == 0) and np.all(base[:, 1, 0] > base[:, 0, 0])


def test_gmsh_s_abaqus_export_is_the_same_mesh():
    deck, mesh = read_mesh(SAMPLES / "gmsh.inp"), read_mesh(SAMPLES / "binary-2.2.msh")
    assert deck.points == pytest.approx(mesh.points)
    assert np.array_equal(deck.boundaries["base"], mesh.boundaries["base"])
    assert len(deck.regions["left_side"]) == len(mesh.regions["left side"])


@pytest.mark.parametrize("suffix", [".msh", ".vtu", ".inp"])
@pytest.mark.parametrize("kind", KINDS)
def test_clockwise_cells_are_turned_with_their_middle_nodes(tmp_path, kind, suffix):
    mirrored = grid(kind, 3, 2, lambda s, t: (-3 * s, t))
    mesh = read_mesh(save(tmp_path / f"m{suffix}", mirrored))
    assert mesh.area == pytest.approx(3) and mesh.cell_areas.min() > 0
    assert any("Clockwise" in note for note in mesh.notes)
    sides = mesh.points[mesh.sides]
    assert sides.mean(axis=1) == pytest.approx(sides[:, :2].mean(axis=1))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("name", ["text-2.2.msh", "gmsh.inp"])
def test_files_saved_on_windows_under_any_suffix(tmp_path, name, encoding):
    text = (SAMPLES / name).read_text(encoding="utf-8").replace("\n", "\r\n")
    (tmp_path / "MESH.TXT").write_bytes(text.encode(encoding))
    assert len(read_mesh(tmp_path / "MESH.TXT").regions["béton"]) == 90


def test_doubled_cells_and_unused_nodes_are_dropped(tmp_path):
    square = rectangle("quad", 2, 1, 2, 1)
    cells = square.cells[0][1] + 1
    doubled = Mesh(
        np.vstack([[9, 9], square.points]), (("quad", np.vstack([cells, cells[:, ::-1]])),)
    )
    mesh = read_mesh(save(tmp_path / "m.vtu", doubled, cell_data={"material": [[1, 2, 3, 3]]}))
    assert (mesh.n_cells, len(mesh.points), mesh.area, len(mesh.notes)) == (2, 6, 2, 2)
    assert {name: cells.tolist() for name, cells in mesh.regions.items()} == {
        "1": [0],
        "2": [1],
        "3": [0, 1],
    }
    assert mesh.labels.tolist() == [1, 2, 3, 4, 5, 6]


def test_linear_cells_are_raised_to_fit_quadratic_neighbours(tmp_path):
    mesh = read_mesh(save(tmp_path / "m.vtu", rectangle("triangle+quad8+quad", 3, 2, 3, 2)))
    assert [kind for kind, _ in mesh.cells] == ["triangle6", "quad8"]
    assert len(np.unique(mesh.points, axis=0)) == len(mesh.points) == 31
    assert (mesh.area, len(mesh.outline)) == (6, 10)


def test_a_collapsed_quadrilateral_is_a_triangle(tmp_path):
    points = np.array([[0, 0], [1, 0], [1, 1], [0, 1], [2, 0.0]])
    collapsed = Mesh(points, (("quad", np.array([[0, 1, 2, 3], [1, 4, 2, 2]])),))
    mesh = read_mesh(save(tmp_path / "m.inp", collapsed))
    assert sizes(dict(mesh.cells)) == {"triangle": 1, "quad": 1} and mesh.area == 1.5


def test_survey_coordinates_lose_no_area(tmp_path):
    far = grid("quad8", 4, 4, lambda s, t: (4.5e5 + s / 10, 5.6e6 + t / 10))
    assert read_mesh(save(tmp_path / "m.vtu", far)).area == pytest.approx(0.01, rel=1e-7)


@pytest.mark.parametrize("rows", [1, 2, 3])
def test_parts_that_touch_without_sharing_nodes_raise_a_doubt(tmp_path, rows):
    left, right = grid("quad", 1, 1), grid("quad", 1, rows, lambda s, t: (1 + s, t))
    cells = np.vstack([left.cells[0][1], right.cells[0][1] + 4])
    both = Mesh(np.vstack([left.points, right.points]), (("quad", cells),))
    assert "open crack" in read_mesh(save(tmp_path / "m.vtu", both)).doubts[0]


def test_vtu_arrays_become_groups_but_results_do_not(tmp_path):
    strip = rectangle("quad", 10, 1, 10, 1)
    cell_data = {"id": [np.arange(10)], "stage": [np.arange(10) // 4], "stress": [np.ones(10) / 3]}
    cell_data["MaterialIDs"] = [np.repeat([7.0, 8.0], 5)]
    point_data = {"base": (strip.points[:, 1] == 0).astype(np.int8)}
    mesh = read_mesh(save(tmp_path / "m.vtu", strip, cell_data=cell_data, point_data=point_data))
    assert sizes(mesh.regions) == {"7": 5, "8": 5, "stage:0": 4, "stage:1": 4, "stage:2": 2}
    assert sizes(mesh.boundaries) == {"base": 10}


def test_vtu_arrays_of_text_are_passed_over(tmp_path):
    title = '<Array type="String" Name="title" format="ascii">97 0</Array>'
    text = save(tmp_path / "m.vtu", grid("quad", 2, 2)).read_text()
    (tmp_path / "m.vtu").write_text(text.replace("<Piece", f"<FieldData>{title}</FieldData><Piece"))
    assert read_mesh(tmp_path / "m.vtu").n_cells == 4


ASSEMBLY = """\
*Heading
two blocks, 2 x 1
*Part, name=Block
*Node
10, 0., 0.
20, 1., 0.
*Node
** a comment among the nodes
30, 1., 1.
40, 0., 1.D0
50, 2., 0.
60, 2., 1.
*Element, type=CPE4R,
 elset=first
1, 10, 20,
   30, 40
*include, input=more\\Cells.inp
*Elset, elset=Both
FIRST, 5
*Nset, nset=Foot, generate
10, 20, 10
*End Part
*Assembly, name=Assembly
*Instance, name=A, part=Block
*End Instance
*Instance, name=B, part=Block
 10., 0., 0.
 10., 0., 0., 10., 0., 1., 90.
*End Instance
*Elset, elset=_Top_S3, internal, instance=B, generate
1, 5, 4
*Surface, type=ELEMENT, name=Top
_Top_S3, S3
*Nset, nset=Tips
A.60, B.Foot
*End Assembly
"""


def test_abaqus_parts_are_placed_and_their_sets_followed(tmp_path):
    (tmp_path / "more").mkdir()
    (tmp_path / "more/cells.inp").write_text("*ELEMENT, TYPE=cps4\n5, 20, 50, 60, 30\n")
    (tmp_path / "m.inp").write_text(ASSEMBLY)
    mesh = read_mesh(tmp_path / "m.inp")
    assert mesh.area == pytest.approx(4)
    expected = {"first": 2, "A.first": 1, "B.first": 1, "Both": 4, "A.Both": 2, "B.Both": 2}
    assert sizes(mesh.regions) == expected
    assert mesh.points[mesh.boundaries["Top"]][..., 0] == pytest.approx(np.full((2, 2), 9))
    assert mesh.points[mesh.node_groups["Tips"]] == pytest.approx(
        np.array([[2, 1], [10, 0], [10, 1]])
    )
    assert len(mesh.boundaries["Foot"]) == 2


@pytest.mark.parametrize(
    ("cards", "words"),
    [
        ("*ELEMENT, TYPE=C3D8\n", "three-dimensional"),
        ("*ELEMENT, TYPE=COH2D4\n", "COH2D4 elements cannot be used"),
        ("*ELEMENT, TYPE=CPS3\n1, 1, 2, 9\n", "node 9 is used but never defined"),
        ("*ELEMENT, TYPE=CPS3\n1, 1, 2\n", "cut short"),
        ("*ELEMENT, TYPE=T2D2\n1, 1, 2\n", "no triangles or quadrilaterals"),
        ("3, 5, 5\n", "node 3 is defined twice"),
        ("4, nan, 5\n*ELEMENT, TYPE=CPS3\n1, 1, 2, 4\n", "not numbers"),
        ("*NODE, SYSTEM=C\n4, 1, 45\n", "polar"),
        ("*NGEN\n1, 3\n", "*NGEN at line 5"),
        ("*ELSET, ELSET=a\nb\n", "names 'B'"),
        ("*NSET, NSET=a, GENERATE\n1, 99999999999\n", "more than the limit"),
        ("*INCLUDE, INPUT=m.inp\n", "over and over"),
        ("*PART, NAME=open\n", "cut short"),
    ],
)
def test_bad_decks(tmp_path, cards, words):
    (tmp_path / "m.inp").write_text("*NODE\n1, 0, 0\n2, 1, 0\n3, 0, 1\n" + cards)
    assert words in refusal(tmp_path / "m.inp")


@pytest.mark.parametrize("name", [*GMSH, "m.vtu", "m.inp"])
def test_a_file_cut_short_is_refused(tmp_path, name):
    whole = SAMPLES / name if name in GMSH else save(tmp_path / name, grid("quad", 12, 12))
    data = whole.read_bytes()
    for share in np.linspace(0, 0.97, 23):
        (tmp_path / f"cut-{name}").write_bytes(data[: int(share * len(data))])
        refusal(tmp_path / f"cut-{name}")


@pytest.mark.parametrize("name", [*GMSH, "gmsh.inp"])
def test_damaged_files_never_give_a_traceback(tmp_path, name):
    rng, refused = np.random.default_rng(0), 0
    for _ in range(40):
        data = bytearray((SAMPLES / name).read_bytes())
        at = int(len(data) * rng.random() ** 2)
        data[at : at + rng.integers(4)] = rng.choice([b"", b"-", b"9", b" ", b"\n", b"\xff", b"x"])
        (tmp_path / name).write_bytes(data)
        try:
            read_mesh(tmp_path / name)
        except InputError:
            refused += 1
    assert refused > 10


@pytest.mark.parametrize("suffix", [".msh", ".vtu", ".inp"])
def test_three_dimensions_are_refused(tmp_path, suffix):
    corners = np.vstack([np.zeros(3), np.eye(3)])
    for cells in ([("tetra", [[0, 1, 2, 3]])], [("triangle", [[1, 2, 3]])]):
        path = tmp_path / f"m{suffix}"
        meshio.Mesh(corners, cells).write(path, "gmsh22" if suffix == ".msh" else None)
        assert "three-dimensional" in refusal(path)


@pytest.mark.parametrize("kind", KINDS)
def test_a_node_pushed_through_its_neighbours_is_refused(tmp_path, kind):
    mesh = grid(kind, 2, 2)
    mesh.points[np.all(mesh.points == 0.5, axis=1)] = [1.3, 0.6]
    assert "tangled" in refusal(save(tmp_path / "m.vtu", mesh))


@pytest.mark.parametrize("suffix", [".msh", ".vtu", ".inp"])
def test_the_size_limit(tmp_path, monkeypatch, suffix):
    monkeypatch.setattr(limits, "ELEMENTS", 8)
    assert "9 elements is more" in refusal(save(tmp_path / f"m{suffix}", grid("quad", 3, 3)))


@pytest.mark.parametrize(
    ("head", "row", "tail"),
    [
        (
            "$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Elements\n600000\n",
            "1 2 0 1 2 3\n",
            "$EndElements",
        ),
        (
            "$MeshFormat\n4.1 0 8\n$EndMeshFormat\n$Elements\n1 600000\n",
            "1 1 2 3\n",
            "$EndElements",
        ),
        ("*NODE\n*Element, type=CPS3\n", "1, 1, 2, 3\n", ""),
    ],
)
def test_a_large_mesh_is_refused_before_it_takes_memory(tmp_path, head, row, tail):
    (path := tmp_path / "m.txt").write_text(head + 600_000 * row + tail)
    tracemalloc.start()
    try:
        assert "600,000 elements is more" in refusal(path)
        assert tracemalloc.get_traced_memory()[1] < 5 * path.stat().st_size
    finally:
        tracemalloc.stop()


def test_other_files(tmp_path):
    assert "no such file" in refusal(tmp_path / "m.msh")
    (tmp_path / "m.msh").write_text("$MeshFormat\n4 0 8\n$EndMeshFormat\n")
    assert "version 4.1 or 2.2" in refusal(tmp_path / "m.msh")
    (tmp_path / "m.geo").write_text("Point(1) = {0, 0, 0};\n")
    assert "no mesh" in refusal(tmp_path / "m.geo")
