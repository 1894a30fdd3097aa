import numpy as np
import pytest

from femrel.fem.assembly import ElementSum
from femrel.fem.mesh import Mesh
from femrel.fem.solid.edges import Edges
from femrel.fem.solid.elements import Elements, lame, unknowns_of
from femrel.fem.solid.locating import locate
from femrel.fem.solid.shapes import cell_basis, shape_functions
from femrel.fem.solid.stability import loose_node
from femrel.fem.solid.statics import Solid
from tests.fem.solid.grids import KINDS, grid, rectangle

MIXED = ("triangle+quad", "quad8+triangle6+quad9")


def warped(s, t):
    bulge = np.sin(np.pi * s) * np.sin(np.pi * t)
    return 2 * s + 0.17 * bulge + 0.2 * t**2, t - 0.11 * bulge + 0.1 * s


def solid_and_constants(mesh, plane, held):
    constants = np.repeat(lame(200.0, 0.3, plane), mesh.n_cells)
    return Solid(mesh, plane, held, np.zeros(mesh.n_cells, int)), constants


@pytest.mark.parametrize("plane", ["strain", "stress"])
@pytest.mark.parametrize("kind", KINDS + MIXED)
def test_patch_of_curved_cells_carries_a_uniform_stress_exactly(kind, plane):
    mesh, (xx, yy, xy) = grid(kind, 3, 3, warped), (3.0, -1.0, 2.0)
    zz = 0.3 * (xx + yy) * (plane == "strain")
    last = len(mesh.points) - 1
    solid, constants = solid_and_constants(mesh, plane, np.array([0, 1, 2 * last + 1]))
    edges = Edges(mesh, mesh.outline)
    load = edges.traction_load(edges.normals @ [[xx, xy], [xy, yy]])
    u = solid.expanded(solid.factorised(constants)[1].solve(load[solid.free]))
    places = np.unique(solid.stresses.corners(np.arange(mesh.n_cells)))
    stresses = solid.stresses.at_places(places)(constants, u).reshape(-1, 4)
    assert np.abs(stresses - [xx, yy, xy, zz]).max() < 1e-9
    slopes = np.linalg.lstsq(mesh.points, u.reshape(-1, 2))[0]
    hooke = np.array([xx - 0.3 * (yy + zz), yy - 0.3 * (xx + zz), 2.6 * xy]) / 200
    assert [slopes[0, 0], slopes[1, 1], slopes[0, 1] + slopes[1, 0]] == pytest.approx(hooke)
    centres = solid.elements.centre_stresses(u, 200.0, 0.3, plane)
    assert np.abs(centres.T - [xx, yy, xy]).max() < 1e-9


def errors_in_a_thick_cylinder(kind, n):
    """Root mean square errors against Lame's solution for radii 1 and 2 and a unit pressure."""
    mesh = grid(
        kind,
        n,
        2 * n,
        lambda s, t: (1 + s) * np.array([np.cos(t * np.pi / 2), np.sin(t * np.pi / 2)]),
    )
    held = np.flatnonzero(np.abs(mesh.points).ravel() < 1e-12)
    solid, constants = solid_and_constants(mesh, "stress", held)
    radii = np.linalg.norm(mesh.points, axis=1)
    load = Edges(mesh, mesh.edges_through(np.flatnonzero(radii < 1 + 1e-9))).pressure_load(1.0)
    u = solid.expanded(solid.factorised(constants)[1].solve(load[solid.free])).reshape(-1, 2)
    ((_, nodes),) = mesh.cells
    basis = cell_basis(kind, mesh.points[nodes])
    shapes = shape_functions(kind, basis.X.T)[0]
    slopes = np.array([function[0].grad for function in basis.basis])
    x = shapes @ mesh.points[nodes]
    squares = np.sum(x**2, axis=-1, keepdims=True)
    stretch = (0.7 + 1.3 * 4 / squares) / 600
    gradient = stretch[..., None] * np.eye(2)
    gradient = gradient - (2 * 1.3 * 4 / 600 / squares**2 * x)[..., None] * x[..., None, :]
    misses = (
        np.sum((shapes @ u[nodes] - stretch * x) ** 2, axis=-1),
        np.sum((np.einsum("njeq,eni->eqij", slopes, u[nodes]) - gradient) ** 2, axis=(-1, -2)),
    )
    return np.sqrt([np.sum(miss * basis.dx) for miss in misses])


@pytest.mark.parametrize("kind", KINDS)
def test_displacement_and_strain_converge_at_the_theoretical_rates(kind):
    degree = 1 if kind in ("triangle", "quad") else 2
    rates = np.log2(errors_in_a_thick_cylinder(kind, 20) / errors_in_a_thick_cylinder(kind, 40))
    assert rates == pytest.approx([degree + 1, degree], abs=0.06)


@pytest.mark.parametrize("kind", KINDS + MIXED)
def test_mass_has_the_right_total_and_polar_moment(kind):
    mesh = rectangle(kind, 3, 2, 3, 2)
    elements = Elements(mesh)
    mass = ElementSum(elements.mass(), elements.size)(np.ones(mesh.n_cells))
    turn = (mesh.points[:, ::-1] * [-1, 1]).ravel()
    assert mass.sum() == pytest.approx(2 * 6)
    assert turn @ mass @ turn == pytest.approx(6 * (3**2 + 2**2) / 3)
    assert elements.node_shares.sum(axis=1) @ mesh.points[:, 0] == pytest.approx(6 * 1.5)


@pytest.mark.parametrize("kind", ["quad", "triangle6"])
def test_water_that_ends_within_an_edge(kind):
    mesh, level = grid(kind, 2, 5, lambda s, t: (10 * s + 4 * t, 10 * t)), 7.3
    face = mesh.edges_through(np.flatnonzero(np.isclose(mesh.points @ [1, -0.4], 0)))
    wet = Edges(mesh, face, below=level)
    depths = level - wet.points[..., 1]
    forces = wet.pressure_load(depths).reshape(-1, 2)
    assert forces.sum(axis=0) == pytest.approx(level**2 / 2 * np.array([1, -0.4]))
    assert forces[:, 0] @ mesh.points[:, 1] == pytest.approx(level**3 / 6)
    blocks = wet.normal_mass(7 / 8 * np.sqrt(level * np.maximum(depths, 0)))
    mass = ElementSum(blocks, 2 * len(mesh.points))(np.ones(len(face)))
    assert mass[::2, ::2].sum() == pytest.approx(7 / 12 * level**2 / np.hypot(1, 0.4), rel=1e-4)


@pytest.mark.parametrize("kind", KINDS)
def test_points_are_found_in_curved_cells(kind):
    mesh = grid(kind, 4, 3, warped)
    for point in np.column_stack(warped(*np.random.default_rng(0).uniform(0.05, 0.95, (2, 10)))):
        cell, at = locate(mesh, point)
        assert shape_functions(kind, at[None])[0][0] @ mesh.points[
            mesh.cell(cell)[1]
        ] == pytest.approx(point)
    assert locate(mesh, np.array([-0.1, 0.0])) is None


def test_mechanisms_are_found_on_meshes_of_any_size():
    for mesh in (grid("quad8", 2, 2), rectangle("quad", 300, 60, 5e3, 1)):
        x, y = mesh.points.T
        base, end = np.flatnonzero(y == 0), np.flatnonzero(x == 0)
        for held in (base[:0], 2 * base + 1, np.array([0, 1]), np.append(2 * base, 1)):
            assert loose_node(mesh, held) is not None
        for held in (unknowns_of(end), np.append(2 * base + 1, 0)):
            assert loose_node(mesh, held) is None
    square = grid("quad", 2, 2)
    assert loose_node(square, np.array([8, 9])) is not None


def test_a_part_that_hangs_on_one_node_is_loose():
    points = np.array([[0, 0], [1, 0], [1, 1], [0, 1], [2, 1], [2, 2], [1, 2.0]])
    mesh = Mesh(points, (("quad", np.array([[0, 1, 2, 3], [2, 4, 5, 6]])),))
    assert loose_node(mesh, np.arange(4)) == 5
    assert loose_node(mesh, np.array([0, 1, 2, 3, 9])) is None
    assert loose_node(mesh, np.array([0, 1, 8, 9])) is None  # a three-hinged arch
    assert loose_node(mesh, np.array([0, 1, 10, 11])) is not None  # with its hinges in line
