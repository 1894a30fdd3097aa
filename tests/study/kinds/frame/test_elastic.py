import pickle

import numpy as np
import pytest
from pytest import approx
from scipy.spatial import Delaunay

import femrel as fr
from femrel.evaluation.evaluator import Evaluator
from femrel.fem.frame import band, stiffness
from femrel.fem.frame.responses import MEMBER_QUANTITIES, NODE_QUANTITIES
from femrel.fem.frame.skeleton import Skeleton

QUANTITIES = [*NODE_QUANTITIES, *MEMBER_QUANTITIES]
EVERYTHING = {"model.responses": {name: {"quantity": name} for name in QUANTITIES}}

BEAM = """
[variables]
w = { distribution = "normal", mean = 3, std = 1 }
[model]
kind = "frame"
nodes = { A = [0, 0], B = [8, 0] }
members.beam = { nodes = "A-B", modulus = 200, area = 2, inertia = 5, section_modulus = 0.5 }
supports = { A = "fixed", B = "roller" }
loads = [{ on = "beam", per_length = [0, "-w"] }]
[limit_state]
expression = "1 - deflection"
"""
W, L, EI = 3, 8, 1000


@pytest.fixture(params=["abreast", "in turn", "sparse"])
def solver(request, monkeypatch):
    """Each way to factorise, whatever the structure's size."""
    monkeypatch.setattr(band, "_WIDEST_ABREAST", 99 if request.param == "abreast" else -1)
    monkeypatch.setattr(stiffness, "_WIDEST_BAND", -1 if request.param == "sparse" else 99)


def test_propped_cantilever(load, responses):
    found = responses(load(BEAM, EVERYTHING))
    assert found["reaction_y"] == approx([5 * W * L / 8, 3 * W * L / 8])
    assert found["reaction_moment"] == approx(W * L**2 / 8)
    assert found["hogging_moment"] == found["bending_moment"] == approx(W * L**2 / 8)
    assert found["sagging_moment"] == approx(9 * W * L**2 / 128)
    assert found["shear_force"] == approx(5 * W * L / 8)
    assert found["rotation"] == approx([0, W * L**3 / (48 * EI)])
    assert found["deflection"] == approx(W * L**4 / (184.63 * EI), rel=1e-3)


def test_cantilever_at_any_slope_gives_the_same_forces(load, responses):
    c, s = np.cos(2.2), np.sin(2.2)
    sloped = {
        "model.nodes.B": [L * c, L * s],
        "model.supports.B": None,
        "model.loads": [{"on": "beam", "normal": "-w", "per_length": [2 * c, 2 * s]}],
    }
    found = responses(load(BEAM, EVERYTHING | sloped))
    assert found["axial_force"] == approx(2 * L)
    assert found["hogging_moment"] == approx(W * L**2 / 2)
    assert found["stress"] == approx(2 * L / 2 + W * L**2 / 2 / 0.5)
    assert found["drift"] == approx(W * L**3 / (8 * EI))
    assert found["displacement"][1] == approx(np.hypot(W * L**4 / (8 * EI), L**2 / 400))


def test_a_beam_with_no_free_unknown(load, responses):
    found = responses(load(BEAM, EVERYTHING | {"model.supports.B": "fixed"}))
    assert found["hogging_moment"] == approx(W * L**2 / 12)
    assert found["sagging_moment"] == approx(W * L**2 / 24)
    assert found["deflection"] == approx(W * L**4 / (384 * EI))


def test_a_hinge_at_a_fixed_support_frees_its_moment(load, responses):
    found = responses(load(BEAM, {**EVERYTHING, "model.members.beam.hinges": "A"}))
    assert found["reaction_moment"] == approx(0, abs=1e-12)
    assert found["bending_moment"] == approx(W * L**2 / 8)
    assert found["deflection"] == approx(5 * W * L**4 / (384 * EI))


def test_three_hinged_portal_and_the_moment_at_one_end(load, responses):
    portal = {
        "model.nodes": {"A": [0, 0], "B": [0, 3], "C": [4, 3], "D": [8, 3], "E": [8, 0]},
        "model.members.beam.nodes": "A-B-D-E",
        "model.supports": {"A": "pinned", "E": "pinned"},
        "model.hinges": "C",
        "model.loads": [{"on": "B-D", "per_length": [0, "-w"]}],
        "model.responses": {
            "thrust": {"quantity": "reaction_x", "at": "A"},
            "ends": {"quantity": "sagging_moment", "on": "B-C", "at": ["B", "C"]},
        },
    }
    found = responses(load(BEAM, portal))
    assert found["thrust"] == approx(W * L**2 / (8 * 3))
    assert found["ends"] == approx([-W * L**2 / 8, 0], abs=1e-9)


def test_truss_forces_follow_from_statics(responses):
    chords = {"force": {"quantity": "axial_force", "on": ["B2-B3", "T3-T4", "B0-T1"]}}
    changes = {"model.responses": chords, "limit_state.expression": "1 - stress"}
    found = responses(fr.load("truss-23", changes | {"method": {"name": "form"}}))
    chord = (15_000 * 1000 - 5000 * (800 + 400)) / 200  # by moments about T3
    assert found["force"] == approx([chord, -chord, -15_000 * np.sqrt(2)])
    assert found["stress"].max() == approx(45_000 / 20)


def test_a_pitched_frame_agrees_with_opensees(gable, responses):
    # OpenSeesPy 3.7.1, with elasticBeamColumn and Truss; the brace's weight went to its ends.
    found = responses(gable(EVERYTHING))
    assert found["displacement_x"][1:4] == approx(
        [0.002042964467, 0.003217417095, 0.005401527998], rel=1e-8
    )
    assert found["displacement_y"][2] == approx(-0.003638168485, rel=1e-8)
    assert found["reaction_moment"] == approx(13.21016157, rel=1e-8)
    assert found["reaction_y"] == approx([58.00866155, 78.18826227], rel=1e-8)


@pytest.mark.parametrize("quantity", QUANTITIES)
def test_every_gradient_is_exact_and_costs_one_solve(gable, gradient_error, quantity):
    study = gable({"limit_state.expression": f"1 - sum({quantity}**2)"})
    assert gradient_error(study) < 1e-6
    assert Evaluator(study.problem).gradient_solves == 1


def test_a_point_has_the_same_digits_in_any_batch(gable, samples, solver):
    for study in (gable(EVERYTHING), fr.load("frame-12-storey", {"method": {"name": "form"}})):
        model, x = study.problem.model, samples(study, 37)
        whole = model.solve_batch(x)
        model.solve(study.problem.space.means)
        part = model.solve_batch({name: value[11:14] for name, value in x.items()})
        alone = pickle.loads(pickle.dumps(model)).solve({n: value[12] for n, value in x.items()})
        for name, value in whole.items():
            assert np.array_equal(value[11:14], part[name])
            assert np.array_equal(value[12], alone[name])
        alike = model.solve_batch({name: value[[12] * 9] for name, value in x.items()})
        assert all(np.array_equal(alike[name][8], alone[name]) for name in alone)


def test_the_factor_is_reused_while_only_loads_change(gable):
    study = gable()
    model, x = study.problem.model, study.problem.space.means
    first = model.solve(x)
    model.linearise(x | {"H": 55.0})[1](first)
    loads = {name: np.repeat([value], 4, axis=0) for name, value in x.items()}
    model.solve_batch(loads | {"H": np.arange(4.0)})
    assert model.stiffness.factorisations == 1
    stiffer = model.solve_batch(loads | {"E": np.array([2e8, 3e8, 4e8, 2e8])})["displacement_x"]
    assert model.stiffness.factorisations == 1 + 4
    assert np.array_equal(stiffer[3], first["displacement_x"])
    assert not np.array_equal(stiffer[2], stiffer[3])


@pytest.mark.parametrize("seed", range(6))
def test_an_irregular_truss_agrees_with_a_dense_solve(seed, solver):
    rng = np.random.default_rng(seed)
    points = rng.uniform(0, [10, 1 + seed], (8 + 4 * seed, 2))
    sides = Delaunay(points).simplices[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2)
    ends, held = np.unique(np.sort(sides), axis=0), np.zeros((len(points), 3), bool)
    held[:2, :2], bars = True, np.ones(len(ends), bool)
    skeleton = Skeleton(("",) * len(points), ends, bars, np.zeros(ends.shape, bool), held)
    equations = stiffness.Stiffness(skeleton, points)
    weights, loads = rng.uniform(1, 9, (5, len(ends))), rng.normal(size=(5, equations.size))
    dense = np.linalg.solve([equations.matrix(w).toarray() for w in weights], loads[..., None])
    assert equations.solve(weights, loads) == approx(dense[..., 0], rel=1e-7)


def test_fixed_and_random_coordinates_give_the_same_frame(gable, responses, gradient_error, solver):
    fixed = gable(EVERYTHING | {"variables.rise": 2})
    moving = responses(gable(EVERYTHING))
    for name, value in responses(fixed).items():
        assert value == approx(moving[name], rel=1e-9, abs=1e-9)
    assert gradient_error(fixed) < 1e-6


@pytest.mark.parametrize("solver", ["abreast", "in turn"], indirect=True)
def test_a_sample_that_is_a_mechanism_is_refused(load, solver):
    flat = {
        "variables.h": {"distribution": "normal", "mean": 1, "std": 1},
        "model.nodes.C": [4, "h"],
        "model.members.beam": {"nodes": "A-C-B", "bar": True, "modulus": 1, "area": 1},
        "model.supports.B": "pinned",
        "limit_state.expression": "1 - displacement_y",
    }
    with pytest.raises(fr.AnalysisError, match="is a mechanism at this point"):
        load(BEAM, flat).problem.model.solve_batch({"h": np.array([1.0, 0]), "w": np.ones(2)})


def test_a_structure_with_nothing_random_is_solved_once(load):
    fixed = {
        "model.loads": [{"at": "B", "moment": 2}],
        "limit_state.expression": "w - bending_moment",
    }
    result = fr.solve(load(BEAM, fixed).problem, fr.FORM())
    assert (result.beta_form, result.solves) == (approx(1), 1)


def test_a_negative_area_is_held_at_a_floor_and_reported(load, responses):
    changes = {
        "variables.A": {"distribution": "normal", "mean": 2, "std": 1},
        "model.members.beam.area": "A",
        "model.loads": [{"at": "B", "force": [1, 0]}],
        "limit_state.expression": "0.5 - displacement_x",
    }
    study = load(BEAM, changes)
    assert responses(study, A=-1.0)["displacement_x"][1] == approx(L / (200 * 2e-3))
    assert any("beam.area" in text for text in fr.solve(study.problem, fr.FORM()).warnings)


def test_the_fingerprint_follows_the_solve_and_nothing_else(gable):
    def mark(changes):
        return gable(changes).problem.model.fingerprint()

    same = [{"variables.H.cov": 0.3}, {"limit_state.expression": "2 - displacement_x"}]
    assert {mark(changes) for changes in same} == {mark({})}
    different = [
        {},
        {"model.members.rafters.hinges": "R"},
        {"model.members.rafters.inertia": 4e-4},
        {"model.members.brace.area": "A / 21"},
        {"model.supports.T": "fixed"},
        {"model.nodes.T": [11, 0]},
        {"model.loads": [{"at": "Q", "force": ["H", 0]}]},
        {"model.responses.displacement_x": {"quantity": "displacement_x", "at": "Q"}},
    ]
    assert len({mark(changes) for changes in different}) == len(different)


def test_the_drawn_shape_is_the_elastic_curve(load):
    study = load(BEAM, {"model.supports.A": "pinned"})
    model, x = study.problem.model, study.problem.space.means
    drawing, fields = model.drawing(x), model.fields(x)
    along = drawing.points[:, 0]
    curve = -W * along * (L**3 - 2 * L * along**2 + along**3) / (24 * EI)
    assert fields["displacement"] == approx(np.c_[0 * curve, curve])
    middles = along[drawing.cells[0][1]].mean(axis=1)
    assert fields["bending_moment"] == approx(W * middles * (L - middles) / 2)


def test_the_drawing_has_supports_loads_and_pins(gable):
    study = gable()
    model, x = study.problem.model, study.problem.space.means | {"rise": 3.0}
    drawing = model.drawing(x)
    assert drawing.labels["R"] == (5, 7)
    assert drawing.supports.tolist() == [[0, 0, 1, 1, 1], [10, 0, 1, 1, 0]]
    assert drawing.forces.tolist() == [[0, 0, 3, -7], [0, 4, 40, -5]]
    assert drawing.moments.tolist() == [[0, 4, 10]]
    assert drawing.tractions[0, 2:] == approx([4, 0])
    assert len(drawing.pins) == 3
    assert set(drawing.elements[drawing.regions["rafters"]]) == {2, 3}
    assert model.describe(x).units["displacement_x"] == "m"
