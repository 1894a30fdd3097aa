import pickle

import numpy as np
import pytest
from pytest import approx

import femrel as fr
from femrel.evaluation.evaluator import Evaluator
from femrel.fem.frame import collapse
from femrel.study.kinds.frame import mechanisms

FORM = {"method": {"name": "form"}}

BEAM = """
[variables]
M = { distribution = "lognormal", mean = 100, cov = 0.1 }
w = { distribution = "gumbel", mean = 10, cov = 0.2 }
[model]
kind = "plastic-frame"
nodes = { A = [0, 0], B = [8, 0] }
members.beam = { nodes = "A-B", plastic_moment = "M" }
supports = { A = "fixed", B = "fixed" }
loads = [{ on = "beam", per_length = [0, "-w"] }]
[limit_state]
expression = "collapse_factor - 1"
"""

STOREYS = """
[variables]
Mc = { distribution = "lognormal", mean = 150, cov = 0.1, per_element = "columns" }
Mb = { distribution = "lognormal", mean = 140, cov = 0.1, per_element = "beams" }
q = { distribution = "gumbel", mean = 28, cov = 0.2 }
H = { distribution = "gumbel", mean = 45, cov = 0.3 }
[model]
kind = "plastic-frame"
grid = { x = [0, 6, 13], y = [0, 4, 7.5] }
members.columns = { nodes = ["A0-A2", "B0-B2", "C0-C2"], plastic_moment = "Mc" }
members.beams = { nodes = ["A1-C1", "A2-C2"], plastic_moment = "Mb" }
supports = { A0-C0 = "fixed" }
loads = [{ on = "beams", per_length = [0, "-q"] }, { at = "A1-A2", force = ["H", 0] }]
[limit_state]
expression = "collapse_factor - 1"
"""


def portal(changes=None):
    return fr.load("plastic-frame", FORM | (changes or {}))


def portal_utilisation(x, height=5):
    """The greatest of the work equations of sway, beam and the two combined mechanisms."""
    m1, m2, m3, m4, m5, across, down = (x[f"x{i}"] for i in range(1, 8))
    sway, beam = height * np.abs(across), 5 * down
    return np.max(
        [
            sway / (m1 + m2 + m4 + m5),
            beam / (m2 + 2 * m3 + m4),
            (height * across + beam) / (m1 + 2 * m3 + 2 * m4 + m5),
            (beam - height * across) / (m1 + 2 * m2 + 2 * m3 + m5),
        ],
        axis=0,
    )


@pytest.mark.parametrize(
    ("supports", "factor"),
    [
        (("fixed", "fixed"), 16),
        (("fixed", "roller"), 6 + 4 * np.sqrt(2)),
        (("pinned", "roller"), 8),
    ],
)
def test_beams_collapse_at_the_textbook_loads(load, responses, supports, factor):
    study = load(BEAM, {"model.supports": dict(zip("AB", supports, strict=True))})
    assert responses(study)["collapse_factor"] == approx(factor * 100 / 640, rel=5e-4)


@pytest.mark.parametrize("exchanged", [120, 0], ids=["warm start", "linprog alone"])
def test_the_programme_is_the_worst_work_equation(samples, monkeypatch, exchanged):
    study = portal({"variables.x6": {"distribution": "normal", "mean": 0, "std": 50}})
    monkeypatch.setattr(collapse, "_MOST_EXCHANGED", exchanged)
    model, x = pickle.loads(pickle.dumps(study.problem.model)), samples(study, 30 + 20 * exchanged)
    assert model.solve_batch(x)["utilisation"] == approx(portal_utilisation(x), rel=1e-9)


def test_warm_starts_agree_with_linprog_and_not_with_the_batch(load, samples, monkeypatch):
    study = load(STOREYS)
    model, x = study.problem.model, samples(study, 20)
    warm = model.solve_batch(x)["utilisation"]
    assert [model.solve({n: v[i] for n, v in x.items()})["utilisation"] for i in range(20)] == [
        *warm
    ]
    monkeypatch.setattr(collapse, "_MOST_EXCHANGED", 0)
    assert pickle.loads(pickle.dumps(model)).solve_batch(x)["utilisation"] == approx(warm, rel=1e-9)


@pytest.mark.parametrize("margin", ["1 - utilisation", "collapse_factor - 1"])
def test_the_portal_has_its_three_mechanisms(margin):
    g = Evaluator(portal({"limit_state.expression": margin}).problem)
    modes = fr.FORM().run(g, np.random.default_rng(0)).modes
    betas = [mode.design_points[0].beta for mode in modes.values()]
    assert betas == approx([2.7118, 2.8825, 3.4375], rel=1e-3)


def test_the_likeliest_mechanism_is_not_the_one_at_the_means():
    problem = portal().problem
    at_means = problem.model.fields(problem.space.means)["hinges"]
    at_failure = problem.model.fields(fr.solve(problem, fr.FORM()).design_point)
    assert {(x, y) for x, y, _ in at_means} == {(0, 0), (5, 5), (10, 5), (10, 0)}
    assert {(x, y) for x, y, _ in at_failure["hinges"]} == {(0, 0), (0, 5), (10, 5), (10, 0)}
    assert at_failure["displacement"] == approx(np.array([[0, 0], *[[5, 0]] * 3, [0, 0]]), abs=1e-9)
    assert problem.model.describe({}).facts["Mechanism 1"] == "hinges at A, B, D, E"


def test_a_hinge_within_a_span_is_drawn(load):
    problem = load(BEAM).problem
    fields = problem.model.fields(problem.space.means)
    assert fields["hinges"] == approx(np.array([[0, 0, -0.5], [4, 0, 1], [8, 0, -0.5]]))
    along = problem.model.drawing(problem.space.means).points[:, 0]
    assert fields["displacement"][:, 1] == approx(-np.minimum(along, 8 - along) / 2)


def test_a_rare_load_brings_its_own_mechanism():
    steady = {f"variables.x{i}": 134.9 for i in range(1, 6)}
    loads = {
        "variables.x6": {"distribution": "normal", "mean": 95, "std": 2},
        "variables.x7": {"distribution": "lognormal", "mean": 0.5, "cov": 3},
    }
    sigma = np.sqrt(np.log(10))
    beta = (np.log((6 * 134.9 / 5 - 95) / 0.5) + sigma**2 / 2) / sigma
    assert fr.solve(portal(steady | loads).problem, fr.FORM()).beta_form == approx(beta, rel=1e-3)


def test_modes_follow_the_limit_state_when_the_loads_are_of_unit_size():
    unit = {
        "model.loads": [{"at": "B", "force": [1, 0]}, {"at": "C", "force": [0, -0.1]}],
        "limit_state.expression": "collapse_factor - x6",
    }
    assert fr.solve(portal(unit).problem, fr.FORM()).beta_form == approx(2.7118, rel=1e-3)


def test_the_modes_of_another_frame_hold_its_collapses(load):
    g = Evaluator(load(STOREYS, {"variables.H.mean": 60}).problem)
    x = g.space.draw(np.random.default_rng(0), 12_000)
    collapsed = x[g.values(x) <= 0]
    by_mode = np.min([g.mode(name).values(collapsed) for name in g.modes], axis=0)
    assert len(collapsed) > 150
    assert np.mean(by_mode <= 0) > 0.97
    assert np.all(by_mode >= g.values(collapsed) - 1e-9)


@pytest.mark.parametrize(
    ("bays", "storeys", "wind"), [(2, 3, 30), pytest.param(3, 5, 22, marks=pytest.mark.slow)]
)
def test_lone_beams_are_not_lost_among_many_sway_mechanisms(load, bays, storeys, wind):
    lines = "ABCD"[: bays + 1]
    changes = {
        "model.grid": {
            "x": [6 * i for i in range(bays + 1)],
            "y": [3.5 * i for i in range(storeys + 1)],
        },
        "model.members.columns.nodes": [f"{line}0-{line}{storeys}" for line in lines],
        "model.members.beams.nodes": [f"A{i + 1}-{lines[-1]}{i + 1}" for i in range(storeys)],
        "model.supports": {f"A0-{lines[-1]}0": "fixed"},
        "model.loads": [
            {"on": "beams", "per_length": [0, "-q"]},
            {"at": f"A1-A{storeys}", "force": ["H", 0]},
        ],
        "variables.q.mean": 24,
        "variables.H.mean": wind,
    }
    problem, rng = load(STOREYS, changes).problem, np.random.default_rng(3)
    g = Evaluator(problem)
    # Importance sampling toward heavy floors, strong wind and both, with no use of the modes.
    centres = np.c_[np.zeros((3, g.space.dim - 2)), [[3.2, 0], [0, 3.2], [2.2, 2.2]]]
    u = centres[rng.integers(3, size=3000)] + rng.standard_normal((3000, g.space.dim))
    u = u[g.standard_values(u) <= 0]
    weights = 1 / np.exp(u @ centres.T - (centres**2).sum(axis=1) / 2).sum(axis=1)
    held = np.min([g.mode(name).standard_values(u) for name in g.modes], axis=0) <= 0
    share = np.average(held, weights=weights)
    assert share > 0.95
    assert problem.model.selection.covered == approx(share, abs=0.03)


def test_too_few_modes_are_warned_of(monkeypatch):
    monkeypatch.setattr(mechanisms, "MOST_MODES", 2)
    monkeypatch.setattr(mechanisms, "_DOUBTFUL", 0.99)
    assert "account for only" in fr.solve(portal().problem, fr.FORM()).warnings[0]


def test_gradients_are_exact(load, gradient_error):
    study = load(STOREYS)
    assert Evaluator(study.problem).gradient_solves == 1
    assert gradient_error(study) < 1e-6
    assert gradient_error(study, "mechanism 2") < 1e-6


def test_a_random_height(samples, gradient_error):
    nodes = {f"model.nodes.{name}": [5 * i, "h"] for i, name in enumerate("BCD")}
    study = portal({"variables.h": {"distribution": "normal", "mean": 5, "std": 0.4}, **nodes})
    model, x = study.problem.model, samples(study, 8)
    outputs = model.solve_batch(x)
    assert outputs["utilisation"] == approx(portal_utilisation(x, x["h"]))
    sway = model.respond(outputs, x, ["utilisation"], "mechanism 1")["utilisation"]
    assert sway == approx(x["h"] * x["x6"] / (x["x1"] + x["x2"] + x["x4"] + x["x5"]))
    assert gradient_error(study, "mechanism 1") < 1e-4


def test_a_brace_yields_in_sway(responses):
    braced = {
        "model.members.brace": {"nodes": "A-D", "bar": True, "axial_capacity": 60},
        "model.loads": [{"at": "B", "force": ["x6", 0]}],
    }
    study = portal(braced)
    resisted = 4 * 134.9 / 5 + 60 * 10 / np.hypot(10, 5)
    assert responses(study)["collapse_factor"] == approx(resisted / 50)
    extension = study.problem.model.fields(study.problem.space.means)["plastic_extension"]
    assert extension == approx([0, 0, 0, 0, 5 * 10 / np.hypot(10, 5)])


def test_units_do_not_matter(load, responses):
    scaled = {
        "model.grid": {"x": [0, 6000, 13_000], "y": [0, 4000, 7500]},
        "variables.Mc.mean": 150e6,
        "variables.Mb.mean": 140e6,
        "variables.H.mean": 45e3,
    }
    assert responses(load(STOREYS, scaled)) == approx(responses(load(STOREYS)), rel=1e-9)


def test_a_member_that_never_yields_can_have_a_huge_capacity(load, responses):
    rigid = {"model.members.beams.plastic_moment": 1e12, "model.supports": {"A0-C0": "pinned"}}
    assert responses(load(STOREYS, rigid))["collapse_factor"] == approx(3 * 150 / (4 * 90))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"model.plastic_moments.C": None}, "beam.plastic_moment is missing.*B-C can yield at C"),
        ({"model.plastic_moments.C": -1}, "plastic_moments.C should be positive"),
        ({"model.plastic_moments.F": 1}, "has no node 'F'"),
        ({"model.plastic_moments.B-D": 1}, "node B has one already"),
        ({"model.hinges": "C"}, "node C is pinned"),
        ({"model.loads": [{"on": "beam", "normal": 1}]}, "can yield under its load"),
        ({"model.loads": [{"at": "B", "force": [0, "-x7"]}]}, "cannot collapse"),
        ({"model.loads": None}, "cannot collapse"),
        ({"model.members.beam.axial_capacity": 5}, "go together"),
        ({"model.supports": {"A": "roller", "E": "roller"}}, "node A is free to move in x"),
        ({"limit_state.expression": "1 - utilization"}, "did you mean 'utilisation'"),
    ],
)
def test_bad_input(changes, message):
    with pytest.raises(fr.InputError, match=message):
        portal(changes)


def test_mechanisms_that_differ_at_a_corner_have_their_own_words(load):
    model = load(STOREYS).problem.model
    words = [model.describe({}).facts[mode.capitalize()] for mode in model.modes]
    assert len(set(words)) == len(words)
    assert "hinges at 0.5 of B2-C2, B2 in B2-C2, C2 in B2-C2" in words
