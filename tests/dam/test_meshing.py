import numpy as np
import pytest

from femrel.dam.cut import Cut
from femrel.dam.meshing import RockBlock, mesh_outline
from femrel.dam.outline import Outline
from femrel.dam.section import Section
from femrel.errors import InputError
from femrel.fem.mesh import Mesh

KOYNA = [[0, 0], [70, 0], [19.25, 66.5], [14.8, 103], [0, 103]]
OUTLINES = {
    "koyna": KOYNA,
    "clockwise, closed, in survey coordinates": [
        [512_345.6 + x, 1200.3 + y] for x, y in [*KOYNA[::-1], KOYNA[-1]]
    ],
    "triangle": [[0, 0], [80, 0], [0, 100]],
    "weir": [[0, 0], [1.5, 0], [3, 0], [1, 4], [0, 4]],
    "overhangs": [
        [0, 0], [70, 0], [12, 80], [12, 95], [16, 97], [16, 100], [-4, 100], [-4, 97], [0, 97],
    ],
    "bucket and parapets": [
        [0, 0], [95, 0], [95, 14], [92, 14], [85, 8], [75, 10], [10, 90], [10, 100], [9.5, 100],
        [9.5, 99], [0.5, 99.1], [0.5, 100.2], [0, 100.2],
    ],
    "downstand": [[0, 0], [40, 0], [8, 50], [-6, 50], [-6, 20], [-4, 20], [-4, 46], [0, 46]],
    "steps": [[0, 0], *([40 - 3 * i, 4 * (i + k)] for i in range(12) for k in (0, 1)), [0, 48]],
    "knife edges": [[0, 0], [100, 0], [40, 1], [5, 50], [3, 80]],
}  # fmt: skip


def check(corners, levels):
    outline = Outline.through(corners)
    rock = RockBlock(outline.height, outline.height / 2)
    section = Section.of(mesh_outline(outline, rock, refinement=0.3))
    mesh = section.mesh
    areas = mesh.cell_areas

    assert areas.min() > 0
    assert areas[mesh.regions["dam"]].sum() == pytest.approx(outline.area)
    assert mesh.area - outline.area == pytest.approx((outline.width + 2 * rock.extent) * rock.depth)
    assert section.outline.corners == pytest.approx(outline.corners, abs=1e-6, rel=0)
    x, y = mesh.points.T
    on_box = np.isclose(x, x.min(), rtol=0) | np.isclose(x, x.max(), rtol=0) | (y == y.min())
    assert np.array_equal(section.fixed, np.flatnonzero(on_box))
    for share in levels:
        cut = Cut(section, outline.level + share * outline.height)
        area, *moments = cut.moments.sum(axis=0)
        assert area == pytest.approx(cut.body.area)
        assert np.array(moments) / area == pytest.approx(cut.body.centroid - cut.body.heel)
        assert cut.crossings.lengths.sum() == pytest.approx(cut.body.width)


@pytest.mark.parametrize("name", OUTLINES)
def test_a_mesh_fills_its_outline_and_is_cut_exactly_at_any_level(name):
    check(OUTLINES[name], levels=(0, 0.1, 0.5, 0.613, 0.97))


@pytest.mark.parametrize("seed", range(12))
def test_jagged_outlines(seed):
    rng = np.random.default_rng(seed)
    angles = np.sort(rng.uniform(0.05, np.pi - 0.05, 14))
    rim = rng.uniform(20, 60, (14, 1)) * np.column_stack([np.cos(angles), np.sin(angles)])
    check([[-40, 0], [40, 0], *rim], levels=(0,))


def test_the_shipped_dam_has_the_papers_mesh(shipped):
    structure = shipped().model.structure
    mesh = structure.section.mesh
    assert [(kind, len(nodes)) for kind, nodes in mesh.cells] == [("quad8", 2432)]
    assert (len(mesh.regions["dam"]), len(structure.free)) == (640, 14_592)


def test_the_rock_under_a_small_dam_starts_with_cells_of_the_dams_size():
    mesh = mesh_outline(Outline.through(OUTLINES["weir"]), RockBlock(240, 240))
    assert mesh.centroids[mesh.regions["foundation"], 1].max() == pytest.approx(-3 / 20 / 2)


def test_distorted_cells_are_cut_closely():
    outline = Outline.through([[0, 0], [40, 0], [40, 40], [0, 40]])
    grid = mesh_outline(outline, refinement=0.2)
    points, ((_, nodes),) = grid.points.copy(), grid.cells
    inner = np.all((points > 0) & (points < 40), axis=1)
    points[inner] += np.random.default_rng(0).uniform(-2, 2, (inner.sum(), 2))
    cut = Cut(Section.of(Mesh(points, (("quad", nodes[:, :4]),), grid.regions)), 20.5)
    assert cut.moments.sum(axis=0) == pytest.approx(40 * 19.5 * np.array([1, 20, 9.75]), rel=2e-4)


@pytest.mark.parametrize(
    ("corners", "message"),
    [
        ([[0, 0], [10, 0], [0, 10], [10, 10]], "crosses itself"),
        ([[0, 0], [10, 0], [10, 10], [5, 0], [0, 10]], "crosses itself"),
        ([[0, 0], [10, 0], [5, 0]], "crosses itself"),
        ([[0, 0], [10, 0], [10, 0], [0, 0]], "three different corners"),
        ([[1, 1], [1, 1], [1, 1]], "three different corners"),
        ([[0, 0], [10, 1], [0, 10]], "one level base"),
        ([[0, 0], [3, 0], [5, 2], [7, 0], [10, 0], [0, 10]], "one level base"),
    ],
)
def test_impossible_outlines(corners, message):
    with pytest.raises(InputError, match=message):
        Outline.through(corners)
